"""Averaged readings in one CSV file a day, which `pvsplit train` reads as they are.

Each flush replaces the day's file whole. Appending would write less, but a power cut could tear a line, and the first
digits of a number are a wrong number.
"""

import math
import time
from collections import defaultdict, deque
from itertools import groupby
from pathlib import Path

from pvsplit_edge.config import LogTable
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Health, Snapshot, iso_time
from pvsplit_shared import quality
from pvsplit_shared.files import write_whole

Row = dict[str, str]

_PATTERN = "pvsplit-v1-????-??-??.csv"
_HEADER = "time,p_kw,ghi_wm2,temp_c"
_BATTERY_HEADER = _HEADER + ",battery_kw"
_DECIMALS = {"power": 4, "irradiance": 2, "temperature": 2}
_MAX_HELD_CYCLES = 3  # A held value bridges a lost frame; after that it would teach the trainer a calm that never was.
_MAX_WAITING_ROWS = 10_000
_RETRY_S = 10.0


class DailyLog:
    """The cycle calls `record`; the disk's thread flushes."""

    def __init__(self, folder: Path, settings: LogTable) -> None:
        self._folder, self._settings = folder, settings
        self._start_s, self._expected, self._cycles = math.nan, 1.0, 0
        self._sums: dict[Role, float] = defaultdict(float)
        self._counts: dict[Role, int] = defaultdict(int)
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
        self._cycles += 1
        for role, device in snapshot.inputs.items():
            bridged = device.health is Health.HELD and device.age_s <= _MAX_HELD_CYCLES * cycle_s
            measured = device.health is Health.OK or bridged
            self._sums[role] += device.value if measured else 0.0
            self._counts[role] += measured

    def end_row(self) -> None:
        cells = {role.column: self._cell(role) for role in self._sums}
        # A start or a stop takes the same cycles from every column; a failed device takes them from its own.
        if any(cells.values()) and quality.fills_block(self._cycles, self._expected, quality.PAIRED_SHARE):
            self._waiting.append({"time": iso_time(self._start_s), **cells})
        self._cycles = 0
        self._sums.clear()
        self._counts.clear()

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
                _merge(path, list(rows_of_day))
                self._prune(keep=path)
        except OSError as error:
            self.problem = f"cannot write to {self._folder}: {error.strerror}; the newest rows wait in memory"
        else:
            self.problem = ""
            for row in rows:
                if self._waiting and self._waiting[0] is row:
                    self._waiting.popleft()
        self._due_s = time.monotonic() + min(self._settings.flush_s, _RETRY_S if self.problem else math.inf)

    def _cell(self, role: Role) -> str:
        mean = quality.block_mean(self._sums[role], self._counts[role], self._cycles, quality.SEPARATE_SHARE)
        return "" if math.isnan(mean) else f"{mean:z.{_DECIMALS[role.quantity]}f}"

    def _prune(self, keep: Path) -> None:
        sizes = {path: path.stat().st_size for path in sorted(self._folder.glob(_PATTERN))}
        excess = sum(sizes.values()) - self._settings.max_mb * 1e6
        for path, size in sizes.items():
            if excess > 0 and path != keep:
                path.unlink()
                excess -= size


def _merge(path: Path, rows: list[Row]) -> None:
    """After the clock has stepped back, the later of two rows for one time is the one to believe."""
    old_header, *old_lines = _existing_lines(path) or [_HEADER]
    header = _BATTERY_HEADER if any(Role.BATTERY.column in row for row in rows) else old_header
    padding = "," * (header != old_header)
    lines = {line.partition(",")[0]: line + padding for line in old_lines}
    lines |= {row["time"]: ",".join(row.get(column, "") for column in header.split(",")) for row in rows}
    write_whole(path, "\n".join([header, *sorted(lines.values()), ""]))


def _existing_lines(path: Path) -> list[str]:
    try:
        *lines, unfinished = path.read_text("ascii", errors="replace").split("\n")
    except FileNotFoundError:
        return []
    known = lines and lines[0] in (_HEADER, _BATTERY_HEADER) and not unfinished
    if known and all(
        line.isascii() and line.isprintable() and line.count(",") == lines[0].count(",") for line in lines
    ):
        return lines
    path.replace(path.with_name(f".{path.name}.damaged"))  # Kept, out of the trainer's sight.
    return []
