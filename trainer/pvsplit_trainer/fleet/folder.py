"""The output folder: each site's results, and a record of what they came from, by which a rerun skips it."""

import base64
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
from pvsplit_trainer.fleet.job import Facts, Job, Outline, Quality, Success, View
from pvsplit_trainer.fleet.names import file_stem
from pvsplit_trainer.readers.formats.catalogue import NO_LAYOUT
from pvsplit_trainer.readers.formats.sources import find_sources
from pvsplit_trainer.readers.limits import MAX_FILE_BYTES, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import printable

# Version 1 of a site's record knew no facts and no estimates.
VERSIONS = Format(migrations=(lambda record: record | {"facts": None, "estimates_digest": None},))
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
_VIEW_VERSIONS = Format()
_DAMAGED = (OSError, ValueError, RecursionError)


@dataclass(frozen=True)
class _Record:
    version: int
    fingerprint: str
    model_checksum: str
    quality: Quality
    facts: Facts | None
    estimates_digest: str | None


@dataclass(frozen=True)
class _StoredView:
    version: int
    fingerprint: str
    outline: Outline
    packed_base64: str | None


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.summary = path, path / "summary.csv"
        self.page, self.group_summary = path / "fleet.html", path / "groups.csv"
        self._models, self._records, self._views = path / "models", path / "records", path / "skies"
        self._estimates, self._groups = path / "estimates", path / "groups"
        self._release = version("pvsplit")
        self._digest = cache(_content_digest)  # a weather file serves many sites

    def create(self, inputs: Sequence[Path]) -> None:
        """Refuses a folder where a run would write over its inputs, or where the next would read its output."""
        folders = self._models, self._records, self._views, self._estimates, self._groups
        own = [path.resolve() for path in (self.summary, self.page, self.group_summary, *folders)]
        for path in set(inputs):
            real = path.resolve()
            if any(real.is_relative_to(each) or each.is_relative_to(real) for each in own):
                raise InputError(f"the output {self.path} overlaps the input {printable(path)}; choose another folder")
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"the output {self.path} is a file; give a folder")
        for folder in (self._models, self._records, self._views):
            folder.mkdir(parents=True, exist_ok=True)

    def model_path(self, site_id: str) -> Path:
        return self._models / f"{file_stem(site_id)}.json"

    def estimates_path(self, site_id: str) -> Path:
        return self._estimates / f"{file_stem(site_id)}.csv"

    def group_path(self, group: str) -> Path:
        return self._groups / f"{file_stem(group)}.csv"

    def fingerprint(self, job: Job) -> str:
        """A digest of all the site's own inputs. Files count by content, so copying or moving them changes nothing."""
        files = [
            (self._digest(source.path), self._reading(job.options.for_file(source.path)))
            for source in find_sources(job.paths)
        ]
        facts = [self._release, asdict(job.site), asdict(job.settings), files, *["unchecked"] * (not job.checks)]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def done(self, site_id: str, fingerprint: str, *, estimates: bool = False) -> Success | None:
        """What an earlier run left, if it is whole and came from the same inputs. `estimates` asks for those too."""
        with suppress(*_DAMAGED):
            record = self._record(site_id)
            if record.fingerprint != fingerprint:
                return None
            if estimates and record.estimates_digest != _file_digest(self.estimates_path(site_id)):
                return None
            if record.model_checksum == checksum(model := load_model(self.model_path(site_id))):
                return Success(model, record.quality, record.facts)
        return None

    def view(self, site_id: str, fingerprint: str) -> View | None:
        """The site's own view of the sky, if it is whole and came from the same inputs."""
        with suppress(*_DAMAGED):
            stored = self._stored_view(site_id)
            packed = base64.b64decode(stored.packed_base64) if stored.packed_base64 else None
            digest = hashlib.sha256(packed).hexdigest() if packed else None
            if (stored.fingerprint, stored.outline.digest) == (fingerprint, digest):
                return View(stored.outline, packed)
        return None

    def refuse_newer(self, site_id: str) -> None:
        """What a later release left is not stale, so only `--force` may replace it."""
        for read in (self._record, self._stored_view, lambda site_id: load_model(self.model_path(site_id))):
            try:
                read(site_id)
            except NewerVersion as error:
                raise NewerVersion(f"a newer release trained this site: {error}, or pass --force") from None
            except _DAMAGED:
                continue

    def keep(self, site_id: str, fingerprint: str, success: Success) -> None:
        save_model(success.model, self.model_path(site_id))
        digest = None
        if success.table is not None:
            from pvsplit_trainer.estimation import write_estimate  # a run with nothing to do needs no kernels

            self._estimates.mkdir(exist_ok=True)
            write_estimate(success.table, self.estimates_path(site_id))
            digest = _file_digest(self.estimates_path(site_id))
        record = _Record(VERSIONS.version, fingerprint, checksum(success.model), success.quality, success.facts, digest)
        write_whole(self._record_path(site_id), json.dumps(asdict(record), indent=1) + "\n")

    def keep_view(self, site_id: str, fingerprint: str, view: View) -> None:
        text = base64.b64encode(view.packed).decode() if view.packed else None
        stored = _StoredView(_VIEW_VERSIONS.version, fingerprint, view.outline, text)
        write_whole(self._view_path(site_id), json.dumps(asdict(stored)) + "\n")

    def _reading(self, options: ReadOptions) -> dict[str, object]:
        """A layout of the user's own counts by content too."""
        if options.layout in (None, NO_LAYOUT):
            return _deciding(options)
        path = Path(str(options.layout))
        return _deciding(options) | {"layout": list(map(self._digest, sorted(path.glob("*.toml")) or [path]))}

    def _stored_view(self, site_id: str) -> _StoredView:
        return parse_record(_StoredView, _VIEW_VERSIONS.upgraded(json.loads(self._view_path(site_id).read_bytes())))

    def _view_path(self, site_id: str) -> Path:
        return self._views / self.model_path(site_id).name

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
    return _file_digest(path)


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
