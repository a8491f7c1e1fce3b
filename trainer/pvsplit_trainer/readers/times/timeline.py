"""Finds a table's time columns and gives each row its instant in UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.limits import DAY, are_few
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import counted, listed, printable, quoted
from pvsplit_trainer.readers.table import Cells, Mask, NotATable, Table, Times, as_text, distinct, matching
from pvsplit_trainer.readers.times.dates import ORDERS, date_column
from pvsplit_trainer.readers.times.stamps import NO_TIME, Stamps, parse_stamps
from pvsplit_trainer.readers.times.zones import find_zone, to_utc, zone_in_header
from pvsplit_trainer.readers.vocabulary import (
    CLOCK_PARTS,
    DAY_OF_MONTH,
    DAY_OF_YEAR,
    END,
    MONTH,
    START,
    YEAR,
    find_name,
    names_time,
    words_of,
)

_EARLIEST, _LATEST = (int(np.datetime64(year, "us").astype(np.int64)) for year in ("1980", "2100"))
_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"


@dataclass(frozen=True)
class TimeColumns:
    """The columns that make up a time, joined into one."""

    positions: tuple[int, ...]
    cells: Cells
    stamp: str | None = None  # what the names say of the moment that it marks
    has_both_ends: bool = False


@dataclass(frozen=True)
class Timeline:
    table: Table
    stamps: Stamps
    stamp: str
    zone: str | None

    def __str__(self) -> str:
        zone = f"in {printable(self.zone)}" if self.zone else "with their own zone"
        return f"times {zone}" + (f", {ORDERS[self.stamps.date_order]}" if self.stamps.date_order else "")

    def instants(self, rows: NDArray[np.intp] | None, matters: Mask) -> Times:
        """UTC for these rows or all, NO_TIME where there is none. A row that `matters` holds a reading other than 0."""
        own = slice(None) if rows is None else rows
        time, zoned = self.stamps.time[own], self.stamps.zoned[own]
        if self.zone is None:
            return time
        local = np.flatnonzero(~zoned & (time != NO_TIME))
        placed = to_utc(_with_late_midnights(time[local]), find_zone(self.zone), self.stamp == "end")

        def place(faults: Mask) -> str:
            at = local[np.argmax(faults)]
            return self.table.place(int(at if rows is None else rows[at]))

        if (impossible := placed.skipped & matters[local]).any():
            raise InputError(
                f"{place(impossible)}: clocks in {printable(self.zone)} skipped this time. If the file keeps standard "
                "time all year, give its offset, such as --tz UTC+01:00; otherwise delete the rows of that hour"
            )
        if placed.undecided.any():
            self.table.remarks.append(
                f"left out the hour when clocks went back, since its rows fit either pass ({place(placed.undecided)}); "
                "if the file keeps standard time all year, --tz needs an offset such as UTC+01:00"
            )
        time = time.copy()
        time[local] = np.where(placed.skipped | placed.undecided, NO_TIME, placed.time)
        return time


def read_timeline(table: Table, columns: TimeColumns, options: ReadOptions) -> Timeline:
    def cite(row: int) -> str:
        return f"{table.place(row)}: {quoted(as_text(columns.cells[row : row + 1])[0])}"

    names = " ".join(f"{table.names[at]} {table.units[at]}" for at in columns.positions)
    stamps = parse_stamps(columns.cells, options.date_order or _order_in_header(names), cite)
    _account_for_unreadable(table, columns.cells, stamps.time == NO_TIME, cite)
    stamps = replace(stamps, time=_without_strays(table, stamps.time, cite))

    zone = None
    if (local := ~stamps.zoned & (stamps.time != NO_TIME)).any():
        zone = zone_in_header(names) or options.tz
        if zone is None:
            raise InputError(
                f"{cite(int(np.argmax(local)))} has no time zone; add --tz with the zone of the file's clock, such as "
                "--tz Europe/Zurich, --tz UTC, or --tz UTC+01:00 for standard time all year"
            )
    if stamps.are_ranges or columns.has_both_ends:
        return Timeline(table, stamps, "start", zone)
    if stamps.has_hour_24 and not (options.stamp or columns.stamp):
        table.remarks.append("24:00 appears, which usually ends an interval; if the times mark ends, add --stamp end")
    return Timeline(table, stamps, options.stamp or columns.stamp or "start", zone)


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    samples = [[cell for cell in as_text(column[:200]).to_pylist() if cell][:30] for column in table.columns]
    words = [words_of(name) for name in table.names]
    dates = [at for at in range(len(words)) if _holds_dates(table.names[at], samples[at], at)]
    clocks = [at for at in range(len(words)) if at not in dates and _holds_clocks(table.names[at], samples[at])]
    named = {role: find_name(options.columns.get(role), table.names) for role in ("date", "time")}
    all_times = dates + clocks
    if (time := named["time"]) is not None:
        dates, clocks = (dates, [time]) if time in clocks or named["date"] is not None else ([time], clocks)
    if named["date"] is not None:
        dates = [named["date"]]
    if not dates:
        return _calendar_columns(table, words)

    def merit(at: int) -> tuple[bool, ...]:
        name, zoned = table.names[at], bool(re.search(r"Z$|:\d\d[-+]\d+|^\d{10,}$", samples[at][0]))
        return not END.search(words[at]), bool(zone_in_header(name)), words[at] == "time", zoned, names_time(name)

    chosen = [max(filter(samples.__getitem__, dates), key=merit, default=dates[0])]
    cells = table.columns[chosen[0]]
    if clocks and not any(re.search(r":|\d{9}|^\d+\.\d+$", re.sub(_MIDNIGHT, "", cell)) for cell in samples[chosen[0]]):
        chosen.append(max(clocks, key=lambda at: (not END.search(words[at]), ":" in "".join(samples[at]))))
        days = pc.replace_substring_regex(as_text(cells), _MIDNIGHT, "")
        cells = _joined(days, _clock_text(table.columns[chosen[1]]))
    ends = [at for at in all_times if END.search(words[at]) and not START.search(words[at])]
    if chosen[-1] in ends or table.units[chosen[0]] == "TS":  # Campbell loggers stamp a record as they close it
        return TimeColumns(tuple(chosen), cells, "end")
    return TimeColumns(tuple(chosen), cells, None, bool(ends) and bool(START.search(words[chosen[-1]])))


def _holds_dates(name: str, sample: list[str], position: int) -> bool:
    """A bare number is a time only under such a name, or in the first column: counters and ids look the same."""
    dates = [cell for cell in sample if date_column([cell]) is not None]
    bare = all(re.fullmatch(r"\d+([.,]\d+)?(e.*)?", cell) for cell in dates)
    epochs = len(set(dates)) > 1 and all(re.match(r"1\d{9}", cell) for cell in dates)
    return 2 * len(dates) > len(sample) and (not bare or names_time(name) or (position == 0 and (epochs or not name)))


def _holds_clocks(name: str, sample: list[str]) -> bool:
    numbered = names_time(name) and re.search(r"(?i)time|zeit|hour|hh|stunde|heure|ora|uur|tijd|klo", name)
    pattern = r"\d\d?[:h]\d\d|\d\d? ?[apAP][mM]" + (r"|\d{1,4}$|\d\d?\.\d+$" if numbered else "")
    return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) > len(sample)


def _clock_text(cells: Cells) -> Cells:
    """Times of day as text, from text, or from hours, HHMM numbers or a spreadsheet's fractions of a day."""
    text = as_text(cells)
    spellings, which = distinct(text)
    numbers = [float(each) for each in spellings if re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?", each)]
    if 2 * len(numbers) <= len(spellings) or (max(numbers) > 1 and all("." in each for each in spellings if each)):
        return text

    def respelt(spelling: str) -> str:
        if not re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?", spelling):
            return spelling
        if largest >= 100:
            return spelling.zfill(4)
        seconds = round(float(spelling) * (86400 if fractions else 3600))
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    largest = max(numbers)
    fractions = largest <= 1 and any(number % 1 for number in numbers)
    return pa.chunked_array([pa.array([respelt(each) for each in spellings]).take(which)])


def _calendar_columns(table: Table, words: list[str]) -> TimeColumns:
    """Year, month and day (or day of the year) and hour in a column each, perhaps with minute and second."""
    for date_parts in ((YEAR, MONTH, DAY_OF_MONTH), (YEAR, DAY_OF_YEAR)):
        parts = (*date_parts, *CLOCK_PARTS)
        found = [next((at for at, name in enumerate(words) if part.fullmatch(name)), None) for part in parts]
        if None not in found[: len(date_parts) + 1]:
            break
    else:
        names = listed([quoted(name) for name in table.names])
        raise NotATable(f"{table.name}: no time column among {names}; name it with --column time=NAME")
    cells = [as_text(table.columns[at]) for at in found if at is not None]
    if DAY_OF_YEAR in date_parts:
        cells[1] = pc.utf8_lpad(cells[1], 3, "0")  # as in ISO 8601's 2025-032
    date, clock = pc.binary_join_element_wise(*cells[: len(date_parts)], "-"), cells[len(date_parts) :]
    if len(clock) == 1:
        time_of_day = _clock_text(clock[0])
    else:
        time_of_day = pc.binary_join_element_wise(*(pc.utf8_lpad(part, 2, "0") for part in clock), ":")
    return TimeColumns(tuple(at for at in found if at is not None), _joined(date, time_of_day))


def _joined(date: Cells, clock: Cells) -> Cells:
    """A date without its time of day must not pass for midnight."""
    return pc.if_else(pc.equal(clock, ""), "", pc.binary_join_element_wise(date, clock, " "))


def _order_in_header(names: str) -> str | None:
    found = re.search(r"\b(dd|tt|jj|mm|yy)\W(dd|mm)\W(yy|jj|aa|dd)", names.lower())
    return {"mm": "mdy", "yy": "ymd"}.get(found[1], "dmy") if found else None


def _account_for_unreadable(table: Table, cells: Cells, unreadable: Mask, cite: Callable[[int], str]) -> None:
    """Blank rows pass in silence, totals and footers with a remark, and broken dates only if they are few."""
    if not unreadable.any():
        return
    rows = np.flatnonzero(unreadable)
    filled = np.any([matching(as_text(column.take(rows)), ".") for column in table.columns], axis=0)
    rows = rows[filled & ~matching(as_text(table.columns[0].take(rows)), "^#")]
    broken = rows[matching(as_text(cells.take(rows)), r"\d\W?\d.*\d")]
    if (
        unreadable.all()
        or len(rows) > max(10, len(table) / 2)
        or (len(broken) and not are_few(len(broken), len(table)))
    ):
        raise InputError(
            f"{cite(int([*broken[:1], *rows[:1], 0][0]))} is not a time such as 2025-06-01T12:00:00Z; "
            "mend it, or see --column time=NAME and --date-order"
        )
    if len(rows):
        table.remarks.append(f"left out {counted(len(rows), 'row')} without a time (first: {cite(int(rows[0]))})")


def _without_strays(table: Table, time: Times, cite: Callable[[int], str]) -> Times:
    """Drops the dates of an unset clock, and the few that lie over a year from all the others."""
    known = time != NO_TIME
    stray = known & ((time < _EARLIEST) | (time >= _LATEST))
    if not (good := time[known & ~stray]).size:
        raise InputError(f"{cite(int(np.argmax(stray)))} is not a time between 1980 and 2100")
    if np.ptp(good) > 366 * DAY:
        good = np.sort(good, kind="stable")
        for group in np.split(good, np.flatnonzero(np.diff(good) > 366 * DAY) + 1):
            if are_few(len(group), len(good)) and 2 * len(group) < len(good):
                stray |= (time >= group[0]) & (time <= group[-1])
    if not stray.any():
        return time
    first = cite(int(np.argmax(stray)))
    table.remarks.append(f"left out {counted(int(stray.sum()), 'row')} dated far from the rest (first: {first})")
    return np.where(stray, NO_TIME, time)


def _with_late_midnights(local: Times) -> Times:
    """Some exports close a day with 00:00 under that day's date, where others write 24:00."""
    if len(local) < 3:
        return local
    direction = 1 if local[0] <= local[-1] or local[0] < local[1] else -1
    time = local[::direction]
    before, after = np.append(time[0], time[:-1]), np.append(time[1:], time[-1] + 2 * DAY)
    late = (time % DAY == 0) & (before >= time + DAY * 23 // 24) & (before < time + DAY) & (after > time + DAY)
    return np.asarray((time + DAY * late)[::direction])
