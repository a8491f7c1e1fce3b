"""A model in use, with the files beside it: the model before it, and the record of learning.

Learning and `pvsplit-edge model` both change them, and the daemon reads them. docs/learning.md describes the record.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Site
from pvsplit_shared.records import Within, parse_record
from pvsplit_shared.versions import Format, NewerVersion

if sys.platform != "win32":
    import fcntl

VERSIONS = Format(migrations=())
_MAX_BYTES = 1 << 20
_ELSEWHERE_DEG = 0.5  # more than a place that was given roughly

Outcome = Literal["waiting", "created", "replaced", "kept", "failed"]


@dataclass(frozen=True)
class Round:
    """One attempt to learn."""

    time: str  # ISO 8601, UTC
    outcome: Outcome
    reason: str
    days: Annotated[int, Within(0)] = 0  # that a new model was fitted on
    model_id: str = ""  # of the model that it left in use


@dataclass(frozen=True)
class LearningRecord:
    format: Literal["pvsplit-learning"] = "pvsplit-learning"
    version: int = VERSIONS.version
    latest: Round | None = None
    learnt: Round | None = None  # the latest round that gave a new model
    failures: Annotated[int, Within(0)] = 0  # in a row
    due_day: int | None = None  # the solar day, since 1970, on which the next nightly round is due
    held_since: str = ""  # the time of a rollback, until the user lets learning go on
    service_ran: str = ""  # when the gateway's nightly service last ran to its end

    def after(self, latest: Round, due_day: int | None = None) -> "LearningRecord":
        learnt = latest if latest.outcome in ("created", "replaced") else self.learnt
        failures = self.failures + 1 if latest.outcome == "failed" else 0
        return replace(self, latest=latest, learnt=learnt, failures=failures, due_day=due_day)


@dataclass(frozen=True)
class ModelSlot:
    model: Path

    @property
    def previous(self) -> Path:
        return self.model.with_suffix(f".previous{self.model.suffix}")

    @property
    def record(self) -> Path:
        return self.model.with_suffix(".learning.json")

    def read_record(self) -> LearningRecord | None:
        """None where nothing has ever tried to learn."""
        try:
            if not self.record.exists():
                return None
            if not self.record.is_file() or self.record.stat().st_size > _MAX_BYTES:
                raise InputError("it is not a small, ordinary file")
            return parse_record(LearningRecord, VERSIONS.upgraded(json.loads(self.record.read_bytes())))
        except (OSError, ValueError, RecursionError) as error:
            kind = NewerVersion if isinstance(error, NewerVersion) else InputError
            raise kind(f"the record {self.record} cannot be read: {getattr(error, 'strerror', error)}") from None

    def record_or_new(self) -> LearningRecord:
        """A damaged record must not end learning for good, so it starts afresh. One from a later release is refused."""
        try:
            return self.read_record() or LearningRecord()
        except NewerVersion:
            raise
        except InputError:
            return LearningRecord()

    def write_record(self, record: LearningRecord) -> None:
        write_whole(self.record, json.dumps(asdict(record), indent=1) + "\n")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For the moment of a change, so that a rollback and the end of a round cannot undo each other."""
        target = self.record.resolve()
        descriptor = os.open(target.with_name(f".{target.name}.lock"), os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            if sys.platform != "win32":
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    def remove_drafts(self) -> None:
        """Those that a power cut has left. Only the holder of the lock may do this."""
        for target in (path.resolve() for path in (self.model, self.previous, self.record)):
            for path in target.parent.iterdir():
                if path.name.startswith(f".{target.name}.") and path.suffix == ".draft":
                    path.unlink()


def same_place(one: Site, other: Site) -> bool:
    """Whether models of these two sites can take each other's place."""
    apart_deg = abs(one.latitude_deg - other.latitude_deg), abs(one.longitude_deg - other.longitude_deg)
    return max(apart_deg) <= _ELSEWHERE_DEG


def time_now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
