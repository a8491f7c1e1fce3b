"""The output folder: each site's model, and a record of what it was trained from, by which a rerun skips it."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model_file import checksum, load_model, save_model
from pvsplit_shared.records import parse_record
from pvsplit_shared.versions import Format, NewerVersion
from pvsplit_trainer.fleet.job import Job, Quality, Success
from pvsplit_trainer.fleet.names import file_stem
from pvsplit_trainer.readers.formats.sources import find_sources
from pvsplit_trainer.readers.limits import MAX_FILE_BYTES, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import printable

VERSIONS = Format(migrations=())  # of a site's record
_FIRST_OPTIONS = (
    "tz",
    "stamp",
    "columns",
    "units",
    "export_positive",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
    "per_file",
)


@dataclass(frozen=True)
class _Record:
    version: int
    fingerprint: str
    model_checksum: str
    quality: Quality


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.summary = path, path / "summary.csv"
        self._models, self._records = path / "models", path / "records"
        self._release = version("pvsplit")
        self._digest = cache(_content_digest)  # a weather file serves many sites

    def create(self, inputs: Sequence[Path]) -> None:
        """Refuses a folder where a run would write over its inputs, or where the next would read its output."""
        own = [path.resolve() for path in (self.summary, self._models, self._records)]
        for path in set(inputs):
            if any(path.resolve().is_relative_to(each) or each.is_relative_to(path.resolve()) for each in own):
                raise InputError(f"the output {self.path} overlaps the input {printable(path)}; choose another folder")
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"the output {self.path} is a file; give a folder")
        for folder in (self._models, self._records):
            folder.mkdir(parents=True, exist_ok=True)

    def model_path(self, site_id: str) -> Path:
        return self._models / f"{file_stem(site_id)}.json"

    def fingerprint(self, job: Job) -> str:
        """A digest of all that decides the model. Files count by content, so copying or moving them changes nothing."""
        files = [
            (self._digest(source.path), _deciding(job.options.for_file(source.path)))
            for source in find_sources(job.paths)
        ]
        facts = [self._release, asdict(job.site), asdict(job.settings), files, *["unchecked"] * (not job.checks)]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def done(self, site_id: str, fingerprint: str) -> Success | None:
        """What an earlier run left, if it is whole and was trained from the same inputs."""
        with suppress(OSError, ValueError, RecursionError):
            record, model = self._record(site_id), load_model(self.model_path(site_id))
            if (record.fingerprint, record.model_checksum) == (fingerprint, checksum(model)):
                return Success(model, record.quality)
        return None

    def refuse_newer(self, site_id: str) -> None:
        """What a later release left is not stale, so only `--force` may replace it."""
        for read in (lambda: self._record(site_id), lambda: load_model(self.model_path(site_id))):
            try:
                read()
            except NewerVersion as error:
                raise NewerVersion(f"a newer release trained this site: {error}, or pass --force") from None
            except (OSError, ValueError, RecursionError):
                continue

    def keep(self, site_id: str, fingerprint: str, success: Success) -> None:
        save_model(success.model, self.model_path(site_id))
        record = _Record(VERSIONS.version, fingerprint, checksum(success.model), success.quality)
        write_whole(self._record_path(site_id), json.dumps(asdict(record), indent=1) + "\n")

    def _record(self, site_id: str) -> _Record:
        return parse_record(_Record, VERSIONS.upgraded(json.loads(self._record_path(site_id).read_bytes())))

    def _record_path(self, site_id: str) -> Path:
        return self._records / self.model_path(site_id).name


def _deciding(options: ReadOptions) -> dict[str, object]:
    """An option that came later counts only if it is given, so that its coming does not outdate every result."""
    return {name: value for name, value in asdict(options).items() if value or name in _FIRST_OPTIONS}


def _content_digest(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{printable(path)} is not an ordinary file")  # a pipe would hang the run
    refuse_beyond(MAX_FILE_BYTES, path.stat().st_size, "bytes in a file", printable(path))
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
