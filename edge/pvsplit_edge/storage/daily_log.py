"""Averaged readings in one CSV file a day, which `pvsplit train` reads as they are.

Each flush replaces the day's file whole. Appending would write less, but a power cut could tear a line, and the first
digits of a number are a wrong number.
"""

import csv
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from pvsplit_edge.config import LogTable
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Snapshot, iso_time
from pvsplit_shared.files import write_whole

Row = dict[str, str]

_PATTERN = "pvsplit-v1-????-??-??.csv"
_COLUMNS = ("time", *(role.column for role in Role))
_DECIMALS = {"power": 4, "irradiance": 2, "temperature": 2}
_MIN_COVERAGE = 0.75  # so that meter and pyranometer are averaged over much the same time
_MAX_WAITING_ROWS = 10_000
_RETRY_S = 10.0


class DailyLog:
    """The cycle calls `record`; the disk's thread flushes."""

    def __init__(self, folder: Path, settings: LogTable) -> None:
        self._folder, self._settings = folder, settings
        self._start_s, self._expected = math.nan, 1.0
        self._sums: dict[Role, list[float]] = defaultdict(lambda: [0.0, 0])
        self._waiting: deque[Row] = deque(maxlen=_MAX_WAITING_ROWS)
        self._due_s = 0.0  # The first row goes out at once, for the installer to see.
        self.problem = ""

    def record(self, snapshot: Snapshot) -> None:
        if Alarm.CLOCK_UNTRUSTED in snapshot.alarms or not self._settings.max_mb:
            return  # Rows at the wrong time would spoil the training.
        step_s, cycle_s = self._settings.step_s, snapshot.timing.cycle_s
        start_s = snapshot.time_s if cycle_s > step_s else (snapshot.time_s + cycle_s / 2) // step_s * step_s
        if start_s != self._start_s:
            self.end_row()
            self._start_s, self._expected = start_s, max(step_s // cycle_s, 1)
        for role, device in snapshot.inputs.items():
            sums = self._sums[role]
            if not math.isnan(device.value):
                sums[0] += device.value
                sums[1] += 1

    def end_row(self) -> None:
        cells = {
            role.column: f"{total / count:z.{_DECIMALS[role.quantity]}f}"
            if count >= _MIN_COVERAGE * self._expected
            else ""
            for role, (total, count) in self._sums.items()
        }
        self._sums.clear()
        if any(cells.values()):
            self._waiting.append({"time": iso_time(self._start_s), **cells})

    def flush_if_due(self) -> None:
        crowded = len(self._waiting) > _MAX_WAITING_ROWS / 2 and not self.problem
        if self._waiting and (crowded or time.monotonic() >= self._due_s):
            self.flush()

    def flush(self) -> None:
        rows = list(self._waiting.copy())
        if not rows:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for day, rows_of_day in groupby(rows, key=lambda row: row["time"][:10]):
                path = self._folder / _PATTERN.replace("????-??-??", day)
                _merge(path, rows_of_day)
                self._prune(keep=path)
        except OSError as error:
            self.problem = f"cannot write to {self._folder}: {error.strerror}; the newest rows wait in memory"
        else:
            self.problem = ""
            for row in rows:
                if self._waiting and self._waiting[0] is row:
                    self._waiting.popleft()
        self._due_s = time.monotonic() + min(self._settings.flush_s, _RETRY_S if self.problem else math.inf)

    def _prune(self, keep: Path) -> None:
        sizes = {path: path.stat().st_size for path in sorted(self._folder.glob(_PATTERN))}
        excess = sum(sizes.values()) - self._settings.max_mb * 1e6
        for path, size in sizes.items():
            if excess > 0 and path != keep:
                path.unlink()
                excess -= size


def _merge(path: Path, rows: Iterable[Row]) -> None:
    """After the clock has stepped back, the later of two rows for one time is the one to believe."""
    by_time = {row["time"]: row for row in (*_existing_rows(path), *rows)}
    has_battery = any(Role.BATTERY.column in row for row in by_time.values())
    columns = [column for column in _COLUMNS if has_battery or column != Role.BATTERY.column]
    lines = [columns, *([by_time[stamp].get(column, "") for column in columns] for stamp in sorted(by_time))]
    write_whole(path, "".join(",".join(line) + "\n" for line in lines))


def _existing_rows(path: Path) -> list[Row]:
    try:
        text = path.read_text("ascii")
        header, *lines = csv.reader(text.splitlines())
        if not text.endswith("\n") or tuple(header) not in (_COLUMNS, _COLUMNS[:-1]):
            raise ValueError
        return [dict(zip(header, line, strict=True)) for line in lines]
    except FileNotFoundError:
        return []
    except (ValueError, csv.Error):  # Edited or damaged: keep it, out of the trainer's sight.
        path.replace(path.with_name(f".{path.name}.damaged"))
        return []
