"""Keeps the history across restarts, with few and small writes, for the sake of an SD card.

Each UTC day has a file, which is replaced whole every quarter of an hour while that day lasts, and then left alone.
The latest cycles are saved only at exit, as they would be out of date by the next write anyway.
"""

import json
import time
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

import numpy as np

from pvsplit_edge.outputs.http.history import CYCLE_COLUMNS, DAY_S, SLOT_COLUMNS, History, numbers_json, used
from pvsplit_edge.text_files import read_text
from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.versions import Format, NewerVersion

_MARK, _FORMAT = "pvsplit-curves", Format()
_DAYS, _RECENT = "????-??-??.json", "recent.json"
_SAVE_S, _RETRY_S = 900.0, 10.0
_FAREWELL_S = 10.0  # the longest that a hung disk delays the daemon's exit
_MAX_BYTES = 1 << 20
_MAX_NUMBER = 2.0**32  # beyond any time in Unix seconds, and any energy or power


class HistoryFiles:
    """Fills `history` from `folder`, and then saves it there on a thread of its own."""

    def __init__(self, folder: Path, history: History) -> None:
        self._folder, self._history = folder, history
        self.problem = ""  # with writing
        self.note = ""  # on what could not be read, which is a gap in a curve and no fault of the gateway
        self._foreign: set[Path] = set()  # files that must be neither replaced nor deleted
        days = [self._read(path, SLOT_COLUMNS) for path in self._listed(_DAYS)]
        slots = np.concatenate([np.empty((0, len(SLOT_COLUMNS))), *days])
        history.restore(slots, self._read(folder / _RECENT, CYCLE_COLUMNS))
        self._saved = {day: hash(used(slots).tobytes()) for day, slots in history.days.items()}
        self._stop = Event()
        self._thread = Thread(target=self._keep_saving, name="curves", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(_FAREWELL_S)

    def _keep_saving(self) -> None:
        while not self._stop.wait(_RETRY_S if self.problem else _SAVE_S):
            self._save(at_exit=False)
        self._save(at_exit=True)

    def _save(self, at_exit: bool) -> None:
        days = {day: used(slots) for day, slots in self._history.days.items()}
        marks = {day: hash(slots.tobytes()) for day, slots in days.items()}
        try:
            for day, slots in days.items():
                if marks[day] != self._saved.get(day):
                    self._write(self._path(day), SLOT_COLUMNS, slots.tolist())
            if at_exit and self._history.cycles:
                self._write(self._folder / _RECENT, CYCLE_COLUMNS, list(map(list, self._history.cycles.copy())))
            outdated = set(self._listed(_DAYS)) - set(map(self._path, days)) - self._foreign
            for path in (*outdated, *self._listed(".*.draft")):  # A power cut can leave a draft.
                path.unlink()
        except OSError as error:
            self.problem = f"cannot save the page's curves to {self._folder}: {error.strerror}; they wait in memory"
        else:
            self._saved, self.problem = marks, ""

    def _path(self, day: int) -> Path:
        return self._folder / time.strftime("%Y-%m-%d.json", time.gmtime(day * DAY_S))

    def _listed(self, pattern: str) -> list[Path]:
        with suppress(OSError):
            return sorted(self._folder.glob(pattern))
        return []

    def _write(self, path: Path, columns: tuple[str, ...], rows: list[list[float]]) -> None:
        if path not in self._foreign:
            head = json.dumps({"format": _MARK, "version": _FORMAT.version, "columns": columns}).removesuffix("}")
            lines = ",\n".join(map(numbers_json, rows))
            self._folder.mkdir(parents=True, exist_ok=True)
            write_whole(path, f'{head}, "rows": [\n{lines}\n]}}\n')

    def _read(self, path: Path, columns: tuple[str, ...]) -> Array:
        try:
            if self._listed(path.name):
                return _parse(read_text(path, _MAX_BYTES), columns)
        except InputError as error:
            self.note = f"the curves lack {path}: {error}"
            self._foreign.add(path)
            if not isinstance(error, NewerVersion):
                with suppress(OSError):
                    path.replace(path.with_name(f".{path.name}.damaged"))  # Kept, and out of the way.
                    self._foreign.remove(path)
        return np.empty((0, len(columns)))


def _parse(text: str, columns: tuple[str, ...]) -> Array:
    try:
        document = _FORMAT.upgraded(json.loads(text))
        rows = np.array(document["rows"], dtype=np.float64).reshape(len(document["rows"]), len(columns))
        laid_out = document["format"] == _MARK and tuple(document["columns"]) == columns
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        laid_out = False
    if not laid_out:
        raise InputError("it is cut short, or is not a file of curves")
    # Both kinds of row begin with a start and a length. Only a cycle's powers may be unknown.
    required = rows if columns == SLOT_COLUMNS else rows[:, :2]
    if np.isnan(required).any() or (rows[:, :2] < 0).any() or (np.abs(rows) > _MAX_NUMBER).any():
        raise InputError("it holds an impossible number")
    return rows
