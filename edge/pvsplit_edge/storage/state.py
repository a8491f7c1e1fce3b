"""What outlives a restart: lifetime energy, the scale of the SunSpec registers, and the estimator's state.

Energy is served only up to a ceiling that is already on disk, and a restart resumes from that ceiling, so no crash
can make the counter fall. The ceiling is raised well ahead of the count, which keeps the counter smooth and the writes
few. The count is saved beside it, so the reserve that a crash hands out is earned back and never adds up.
"""

import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pvsplit_edge.storage.estimator_file import save_estimator, saved_estimator
from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator_state import EstimatorState
from pvsplit_shared.files import write_whole
from pvsplit_shared.records import Within, parse_record
from pvsplit_shared.versions import Format, NewerVersion

VERSIONS = Format()
_COPIES = ("state.json", "state.backup.json")
_MIN_RESERVE_KWH = 0.01
_MAX_RESERVE_H = 5 / 60  # at full power
_SAVE_S, _RETRY_S = 900.0, 2.0
_ESTIMATOR_SAVE_S = 3600.0  # what it learns in an hour is not worth more of an SD card
_MAX_COUNTS = 0x7FFF


@dataclass(frozen=True)
class Saved:
    format: Literal["pvsplit-state"]
    version: int
    energy_kwh: Annotated[float, Within(0, 1e12)]
    ceiling_kwh: Annotated[float, Within(0, 1e12)]
    power_exponent: Annotated[int, Within(0, 10)] | None = None
    model_checksum: str = ""
    estimator_memory: tuple[float, ...] = ()


class Remembered(NamedTuple):
    """What an estimator has learnt while running, and the model that it belongs to."""

    model_checksum: str
    memory: tuple[float, ...]
    state: EstimatorState | None = None


class State:
    """The cycle calls `follow` and reads the properties. The other methods belong to the disk's thread."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        restored, self._damage = _restore(folder)
        self._saved = restored or Saved("pvsplit-state", VERSIONS.version, 0.0, 0.0)
        self._start_kwh = self._energy_kwh = self._saved.energy_kwh
        self._floor_kwh = self._saved.ceiling_kwh
        self._exponent, self._capacity_kwp = self._saved.power_exponent, 0.0
        remembered = Remembered(self._saved.model_checksum, self._saved.estimator_memory, saved_estimator(folder))
        self.recall: Callable[[], Remembered] = lambda: remembered
        self._attempted_s, self._write_problem = -math.inf, ""
        self._estimator_due_s = time.monotonic() + _ESTIMATOR_SAVE_S

    @property
    def served_kwh(self) -> float:
        return math.nan if self._damage else max(self._floor_kwh, min(self._energy_kwh, self._saved.ceiling_kwh))

    @property
    def power_exponent(self) -> int:
        return self._exponent or 0

    @property
    def problem(self) -> str:
        return self._damage or self._write_problem

    def follow(self, energy_kwh: float, recall: Callable[[], Remembered]) -> None:
        """Count a cycle's energy. `recall` is called only when a save is due, so a cycle copies nothing."""
        if energy_kwh > 0:
            self._energy_kwh += energy_kwh
        self.recall = recall

    def record(self, energy_kwh: float, model_checksum: str, memory: tuple[float, ...]) -> None:
        """`follow`, for a caller that has only the estimator's memory."""
        self.follow(energy_kwh, lambda: Remembered(model_checksum, memory))

    def memory_of(self, model_checksum: str) -> tuple[float, ...]:
        remembered = self.recall()
        return remembered.memory if remembered.model_checksum == model_checksum else ()

    def adopt(self, capacity_kwp: float) -> None:
        """Some clients read a scale factor only once, so it is chosen with room to spare and kept while it fits."""
        self._capacity_kwp = capacity_kwp
        if self._exponent is None or 1.2 * capacity_kwp * 1000 > _MAX_COUNTS * 10**self._exponent:
            self._exponent = math.ceil(math.log10(max(2 * capacity_kwp * 1000 / _MAX_COUNTS, 1)))

    def save_if_due(self) -> None:
        energy_kwh, waited_s = self._energy_kwh, time.monotonic() - self._attempted_s
        # A short run reserves little, so that a crash soon after a start hardly shows.
        reserve_kwh = min(energy_kwh - self._start_kwh, self._capacity_kwp * _MAX_RESERVE_H)
        reserve_kwh = max(reserve_kwh, _MIN_RESERVE_KWH) if energy_kwh > self._start_kwh else 0.0
        if self._write_problem:
            due = waited_s > _RETRY_S
        else:
            running_out = energy_kwh + reserve_kwh / 2 > self._saved.ceiling_kwh
            due = running_out or waited_s > _SAVE_S or self._exponent != self._saved.power_exponent
        if due:
            self._save(energy_kwh, max(self._saved.ceiling_kwh, energy_kwh + reserve_kwh))

    def save_at_exit(self) -> None:
        """Once the cycle has stopped, nothing more will be served, so no reserve is needed."""
        self._estimator_due_s = -math.inf
        self._save(self._energy_kwh, max(self._floor_kwh, self._energy_kwh))

    def _save(self, energy_kwh: float, ceiling_kwh: float) -> None:
        checksum, memory, whole = self.recall()
        if not all(map(math.isfinite, memory)):  # An estimator that has gone wrong is cured by a restart.
            memory, whole = (), None
        state = Saved("pvsplit-state", VERSIONS.version, energy_kwh, ceiling_kwh, self._exponent, checksum, memory)
        first, self._attempted_s = self._attempted_s < 0, time.monotonic()
        whole = whole if self._attempted_s >= self._estimator_due_s else None
        if self._damage or (state == self._saved and not (first or whole or self._write_problem)):
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            text = json.dumps(asdict(state), indent=1) + "\n"
            for name in _COPIES:
                write_whole(self._folder / name, text)
            if whole:
                save_estimator(self._folder, whole)
                self._estimator_due_s = self._attempted_s + _ESTIMATOR_SAVE_S
        except OSError as error:
            self._write_problem = f"cannot save to {self._folder}: {error.strerror}; lifetime energy waits meanwhile"
        else:
            self._saved, self._write_problem = state, ""


def _restore(folder: Path) -> tuple[Saved | None, str]:
    """The better of the copies; or, if there are copies and none can be read, why not."""
    copies, damage = [], ""
    for name in _COPIES:
        try:
            copies.append(parse_record(Saved, VERSIONS.upgraded(json.loads((folder / name).read_bytes()))))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except NewerVersion as error:  # The other copy may be older, and saving it would destroy this one.
            return None, f"lifetime energy is unknown, as {folder / name} cannot be read: {error}"
        except (OSError, InputError, ValueError, RecursionError) as error:
            damage = (
                f"lifetime energy is unknown, as {folder / name} cannot be read ({error}); "
                f"restore it, or delete {' and '.join(_COPIES)} to count from zero, and restart"
            )
    return (max(copies, key=lambda copy: copy.ceiling_kwh), "") if copies else (None, damage)
