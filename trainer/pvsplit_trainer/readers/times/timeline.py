"""Gives each row of a table its instant in UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.limits import DAY, HOUR, are_few
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import counted, printable, quoted
from pvsplit_trainer.readers.table import Cells, Mask, Table, Times, Values, as_text, matching
from pvsplit_trainer.readers.times.columns import TimeColumns
from pvsplit_trainer.readers.times.dates import ORDERS, UnknownOrder
from pvsplit_trainer.readers.times.marking import clue_to_ends
from pvsplit_trainer.readers.times.stamps import NO_TIME, Stamps, parse_stamps
from pvsplit_trainer.readers.times.zones import (
    Placed,
    find_zone,
    offset_name,
    offsets_of,
    to_utc,
    zone_in_header,
    zone_in_text,
)
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_EARLIEST, _LATEST = (int(np.datetime64(year, "us").astype(np.int64)) for year in ("1980", "2100"))


@dataclass(frozen=True)
class Timeline:
    table: Table
    stamps: Stamps
    stamp: str
    zone: str | None
    positions: tuple[int, ...] = ()  # of the time columns
    guess: str | None = None  # the clue that the stamp rests on, or "" for none; None if it was stated
    drops_skipped_hour: bool = False
    takes_stamp: bool = True  # whether an option could still choose another
    takes_zone: bool = True

    def __str__(self) -> str:
        zone = f"in {printable(self.zone)}" if self.zone else "with their own zone"
        return f"times {zone}" + (f", {ORDERS[self.stamps.date_order]}" if self.stamps.date_order else "")

    @property
    def onward(self) -> slice:
        """Turns the rows so that the newest is last."""
        ends = [time for time in (*self.stamps.time[:50], *self.stamps.time[-50:]) if time != NO_TIME]
        return slice(None, None, -1 if ends and ends[0] > ends[-1] else 1)

    def instants(self, rows: NDArray[np.intp] | None, matters: Mask) -> Times:
        """UTC for these rows or all, NO_TIME where there is none. A row that `matters` holds a reading other than 0."""
        own = slice(None) if rows is None else rows
        time, zoned = self.stamps.time[own], self.stamps.zoned[own]
        if self.zone is None:
            return time
        local = np.flatnonzero(~zoned & (time != NO_TIME))
        clock = _with_late_midnights(time[local])
        placed = to_utc(clock, find_zone(self.zone), self.stamp == "end")

        def place(faults: Mask) -> str:
            at = local[np.argmax(faults)]
            return self.table.place(int(at if rows is None else rows[at]))

        if (impossible := placed.skipped & matters[local]).any():
            self._settle_skipped_hour(clock, placed, place(impossible))
        if placed.undecided.any():
            self.table.warn(
                f"left out the hour when clocks went back, since its rows fit either pass ({place(placed.undecided)}). "
                f"If the file keeps standard time all year, add {self._standard_time(clock)}"
            )
        time = time.copy()
        time[local] = np.where(placed.skipped | placed.undecided, NO_TIME, placed.time)
        return time

    def _settle_skipped_hour(self, clock: Times, placed: Placed, place: str) -> None:
        """A whole hour of readings shows a clock that does not follow the zone, unless its autumn says otherwise."""
        skipped = np.unique(clock[placed.skipped])
        hour_before = np.unique(clock[np.isin(clock // HOUR, skipped // HOUR - 1)])
        fault = f"clocks in {printable(self.zone)} skipped this time"
        cure = f"If the file keeps standard time all year, add {self._standard_time(clock)}"
        if len(skipped) >= 0.75 * len(hour_before) and not (placed.repeats_an_hour or self.drops_skipped_hour):
            raise InputError(f"{place}: {fault}. {cure}; if not, add {self.table.advice('--skipped-hour drop')}")
        self.table.warn(
            f"left out {counted(len(skipped), 'row')} ({place}), since {fault}"
            + f". {cure}" * (not placed.repeats_an_hour)
        )

    def _standard_time(self, clock: Times) -> str:
        east_s = offsets_of(find_zone(self.zone or "UTC"), int(clock[0]))[0]
        return self.table.advice(f"--tz {offset_name(east_s)}", own=bool(self.table.facts.zone))


def read_timeline(table: Table, columns: TimeColumns, options: ReadOptions) -> Timeline:
    def cite(row: int) -> str:
        return f"{table.place(row)}: {quoted(as_text(columns.cells[row : row + 1])[0])}"

    names = " ".join(f"{table.names[at]} {table.units[at]}" for at in columns.positions)
    try:
        stamps = parse_stamps(columns.cells, options.date_order or _order_in_header(names), cite)
    except UnknownOrder as doubt:
        cures = (f"{table.advice(f'--date-order {order}')} ({ORDERS[order]})" for order in doubt.orders)
        raise InputError(f"{doubt}; add {' or '.join(cures)}") from None
    _account_for_unreadable(table, columns.cells, stamps.time == NO_TIME, cite)
    stamps = replace(stamps, time=_without_strays(table, stamps.time, cite))

    zone = None
    legends = " ".join(table.facts.legends[at] for at in columns.positions) if table.facts.legends else ""
    if (local := ~stamps.zoned & (stamps.time != NO_TIME)).any():
        zone = zone_in_header(names) or _zone(
            table, zone_in_text(f"{names} {legends}"), options, int(stamps.time[local][0])
        )
        if zone is None:
            raise InputError(
                f"{cite(int(np.argmax(local)))} has no time zone; add the zone of the file's clock, such as "
                f"{table.advice('--tz Europe/Zurich', '--tz UTC', '--tz UTC+01:00')} (for standard time all year)"
            )
    if columns.periods is not None:
        stamps = _with_periods(stamps, columns.periods, columns.period, zone)
    evident = _evident_stamp(table, columns, stamps)
    stamp, guess = (evident, None) if evident else _stamp(table, columns, stamps, zone, options)
    drops, takes_zone = options.skipped_hour == "drop", bool(zone) and not zone_in_header(names)
    return Timeline(table, stamps, stamp, zone, columns.positions, guess, drops, not evident, takes_zone)


def _zone(table: Table, abbreviated: str | None, options: ReadOptions, time: int) -> str | None:
    """What the file states wins. But many write "CET" or "UTC+1" of a clock that also keeps summer time."""
    stated = table.facts.zone or abbreviated
    if not (stated and options.tz):
        return stated or options.tz
    own, given = (offsets_of(find_zone(zone), time) for zone in (stated, options.tz))
    if own == given:
        return stated
    if table.facts.layout is None and stated != "UTC" and (set(own) < set(given) or not table.facts.zone):
        table.warn(
            f"it states {stated}, but is read in {printable(options.tz)} as asked. If its clock never changes, add "
            + table.advice(f"--tz {stated}")
        )
        return options.tz
    cure = table.advice(f"--tz {printable(options.tz)}", own=True)
    table.remarks.append(f"its own zone, {stated}, is used; to overrule that, add {cure}")
    return stated


def _evident_stamp(table: Table, columns: TimeColumns, stamps: Stamps) -> str | None:
    """Where the file gives each interval whole."""
    if stamps.are_ranges or columns.has_both_ends or table.facts.step:
        return "start"
    return None if columns.periods is None else "end"


def _stamp(
    table: Table, columns: TimeColumns, stamps: Stamps, zone: str | None, options: ReadOptions
) -> tuple[str, str | None]:
    """The moment that the times mark, and the `Timeline.guess` behind it."""
    if options.stamp and table.facts.stamp not in (None, options.stamp):
        cure = table.advice(f"--stamp {options.stamp}", own=True)
        if table.scopes:  # the option is then more likely meant for another file
            table.remarks.append(f"its times are known to mark the {table.facts.stamp}; to overrule that, add {cure}")
            return str(table.facts.stamp), None
        table.warn(
            f"its times are known to mark the {table.facts.stamp}, but are read as the {options.stamp}, as asked"
        )
    if stated := options.stamp or table.facts.stamp or columns.stamp:
        return stated, None
    if set(PLAIN_NAMES.values()).isdisjoint(table.names) or stamps.has_hour_24:
        clue = clue_to_ends(stamps, columns.cells, zone)
        return ("end", clue) if clue else ("start", "")
    return "start", None  # as the plain format defines


def _with_periods(stamps: Stamps, numbers: Values, period: int, zone: str | None) -> Stamps:
    """The end of each numbered period. A day that has 23 or 25 hours of them counts time, and not the clock."""
    known = (stamps.time != NO_TIME) & np.isfinite(numbers)
    offset = np.where(known, numbers, 0).astype(np.int64) * period
    days, which = np.unique(np.where(known, stamps.time, 0), return_inverse=True)
    last = np.zeros(len(days), np.int64)
    np.maximum.at(last, which, offset)
    begin, end = (to_utc(days + each, find_zone(zone or "UTC"), False).time for each in (0, DAY))
    counts_time = ((end - begin != DAY) & (last == end - begin))[which] & ~stamps.zoned
    time = np.where(counts_time, begin[which], stamps.time) + offset
    known &= counts_time | (offset <= DAY)
    return replace(stamps, time=np.where(known, time, NO_TIME), zoned=stamps.zoned | counts_time)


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
            f"{cite(int([*broken[:1], *rows[:1], 0][0]))} is not a time such as 2025-06-01T12:00:00Z; mend it"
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
