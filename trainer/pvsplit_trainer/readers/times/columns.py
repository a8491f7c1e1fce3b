"""Finds the columns that make up a table's times."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsplit_trainer.readers.limits import DAY
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import column_option, listed, quoted
from pvsplit_trainer.readers.table import Cells, NotATable, Table, Values, as_floats, as_text, distinct, matching
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.times.zones import zone_in_header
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

_MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"
_PERIODS_IN_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class TimeColumns:
    """The columns that make up a time, joined into one."""

    positions: tuple[int, ...]
    cells: Cells
    stamp: str | None = None  # what the names say of the moment that it marks
    has_both_ends: bool = False
    periods: Values | None = None  # where a day's intervals are numbered from 1; the cells are then only the dates
    period: int = 0  # the length of each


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
        is_start = bool(START.search(words[at]))
        return (
            not END.search(words[at]),
            bool(zone_in_header(name)),
            words[at] == "time",
            zoned,
            names_time(name),
            is_start,
        )

    chosen = [max(filter(samples.__getitem__, dates), key=merit, default=dates[0])]
    cells = table.columns[chosen[0]]
    if clocks and not any(re.search(r":|\d{9}|^\d+\.\d+$", re.sub(_MIDNIGHT, "", cell)) for cell in samples[chosen[0]]):
        chosen.append(max(clocks, key=lambda at: (not END.search(words[at]), ":" in "".join(samples[at]))))
        days = pc.replace_substring_regex(as_text(cells), _MIDNIGHT, "")
        clock = _where_dated(days, table.columns[chosen[1]])
        if numbered := _numbered_periods(table.names[chosen[1]], clock):
            return TimeColumns(tuple(chosen), days, "end", False, *numbered)
        cells = _joined(days, _clock_text(clock))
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
    numbered = names_time(name) and re.search(
        r"(?i)time|zeit|hour|hh|stunde|heure|ora|uur|tijd|klo|period|interval|godz", name
    )
    pattern = r"\d\d?[:h]\d\d|\d\d? ?[apAP][mM]" + (r"|\d{1,6}$|\d\d?\.\d+$" if numbered else "")
    return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) > len(sample)


def _where_dated(date: Cells, clock: Cells) -> Cells:
    """The number in a row of totals must not decide how the other rows' clock is read."""
    return pc.if_else(matching(date, r"\d"), as_text(clock), "")


def _numbered_periods(name: str, cells: Cells) -> tuple[Values, int] | None:
    """The numbers and their length, if a column counts a day's hours, or shorter periods, from 1."""
    text = as_text(cells)
    whole = matching(text, r"^\d{1,3}$")
    if whole.mean() < 0.9 or not (numbers := as_floats(pc.if_else(whole, text, None)))[whole].all():
        return None
    for count in _PERIODS_IN_A_DAY if re.search(r"(?i)period|interval", name) else _PERIODS_IN_A_DAY[:1]:
        if count * 23 / 24 <= np.nanmax(numbers) <= count * 25 / 24 and (numbers >= count).any():
            return numbers, DAY // count
    return None


def _clock_text(cells: Cells) -> Cells:
    """Times of day as text, from text, or from hours, HHMM or HHMMSS numbers, or a spreadsheet's fractions of a day."""
    text = as_text(cells)
    spellings, which = distinct(text)
    numbers = [float(each) for each in spellings if re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", each)]
    if 2 * len(numbers) <= len(spellings) or (max(numbers) > 1 and all("." in each for each in spellings if each)):
        return text

    def respelt(spelling: str) -> str:
        if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", spelling):
            return spelling
        if digits > 2:
            return spelling.zfill(4 if digits <= 4 else 6)
        seconds = round(float(spelling) * (86400 if fractions else 3600))
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    largest = max(numbers)
    digits = max((len(each) for each in spellings if each.isdecimal() and len(each) <= 6), default=0)
    fractions = largest <= 1 and any(number % 1 for number in numbers)
    return pa.chunked_array([pa.array([respelt(each) for each in spellings]).take(which)])


def _calendar_columns(table: Table, words: list[str]) -> TimeColumns:
    """Year, month and day (or day of the year) and hour in a column each, perhaps with minute and second."""
    words = [re.sub(r" (utc|gmt|local|[ecmpl]st)\b.*", "", name) for name in words]
    for date_parts in ((YEAR, MONTH, DAY_OF_MONTH), (YEAR, DAY_OF_YEAR)):
        parts = (*date_parts, *CLOCK_PARTS)
        found = [next((at for at, name in enumerate(words) if part.fullmatch(name)), None) for part in parts]
        if None not in found[: len(date_parts) + 1]:
            break
    else:
        names = listed([quoted(name) for name in table.names])
        dated = [name for name, cells in zip(table.names, table.columns, strict=True) if _begins_with_a_date(cells)]
        cure = f"; add {table.advice(*(column_option('time', name) for name in dated[:4]))}" * bool(dated)
        raise NotATable(f"{table.name}: no time column among {names}{cure}")
    cells = [as_text(table.columns[at]) for at in found if at is not None]
    if DAY_OF_YEAR in date_parts:
        cells[1] = pc.utf8_lpad(cells[1], 3, "0")  # as in ISO 8601's 2025-032
    date, clock = pc.binary_join_element_wise(*cells[: len(date_parts)], "-"), cells[len(date_parts) :]
    if len(clock) == 1:
        time_of_day = _clock_text(_where_dated(cells[0], clock[0]))
    else:
        time_of_day = pc.binary_join_element_wise(*(pc.utf8_lpad(part, 2, "0") for part in clock), ":")
    return TimeColumns(tuple(at for at in found if at is not None), _joined(date, time_of_day))


def _begins_with_a_date(cells: Cells) -> bool:
    return date_column(as_text(cells[:3]).to_pylist()) is not None


def _joined(date: Cells, clock: Cells) -> Cells:
    """A date without its time of day must not pass for midnight."""
    return pc.if_else(pc.equal(clock, ""), "", pc.binary_join_element_wise(date, clock, " "))
