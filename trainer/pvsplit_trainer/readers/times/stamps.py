"""Reads a column of times: ISO 8601, the usual local spellings, epoch numbers and spreadsheet days."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsplit_trainer.readers.limits import DAY, SECOND
from pvsplit_trainer.readers.table import Cells, Mask, Times, Values, as_floats, as_text, distinct, is_number, matching
from pvsplit_trainer.readers.times.dates import SPREADSHEET_DAYS_TO_1970, parse_dates
from pvsplit_trainer.readers.times.zones import offset_s

NO_TIME = np.iinfo(np.int64).min
_STAMP = (
    r"(?i)^(?P<date>[345]\d{4}|.{6,}?)(?:(?:T|[\s,_@]+(?:at |um |- )?)(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])(?:\.? ?m)?\b\.?)?\s*(?P<zone>[-+−]\d[\d:]*|[a-z]{1,5}(?: ?[-+]\d[\d:]*)?)?"
    r"(?P<year> \d{4})?(?:\s*[(\[].*|\s+[a-z]{3,5})?)?$"
)
_CLOCK_FIRST = r"(?i)^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)[\s,]+(.{6,})$"
_RANGE = r"(?i)^(.*\d:\d\d(?::\d\d)?(?: ?[ap]m)?)\s*(?:-|–|to|bis)\s*((?:\S{6,} )?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)$"
_ISO_INTERVAL = r"^(\d{4}-?\d\d-?\d\d[T ]\d\d[^/]*)/(?:\d{4}-?\d\d-?\d\d[T ]\d\d.*|P.+)$"
_DATED_RANGE = r"(?i)^(.*\d:\d\d.*?)\s+(?:-|–|to|bis|tot|à|a)\s+.*\d:\d\d.*$"
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])):?((?:[01]\d|2[0-4])(?::?[0-5]\d){0,2})$"


@dataclass(frozen=True)
class Stamps:
    time: Times  # in UTC where `zoned`, otherwise as the local clock showed; NO_TIME where unreadable
    zoned: Mask
    date_order: str | None = None
    are_ranges: bool = False  # each was written as "from - to", and is now its start
    has_hour_24: bool = False
    has_hour_0: bool = True  # some time is written as 00:00


def parse_stamps(cells: Cells, date_order: str | None, cite: Callable[[int], str]) -> Stamps:
    if pa.types.is_timestamp(cells.type):
        return _from_timestamps(cells)
    if is_number(cells):
        return _from_numbers(as_floats(cells), cite)
    text = as_text(cells)
    if matching(text[:200], '^="').any():  # a formula that keeps a spreadsheet from touching it
        text = pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    if matching(text[:200], r"[^\x00-\x7f]").any():
        text = pc.replace_substring_regex(text, r"[\pZ\x{200b}\x{200e}\x{200f}]+", " ")
    sample = [cell[:100] for cell in text[:200].to_pylist() if re.search(r"\d", cell)]
    if _mostly(r"\d+([.,]\d+)?([eE]\+?\d+)?$", sample):
        text = pc.replace_substring(text, ",", ".")
        return _from_numbers(as_floats(pc.if_else(matching(text, r"^\d+(\.\d+)?([eE]\+?\d+)?$"), text, None)), cite)

    # 12:00-12:15 is a range and 12:00-05:00 an offset: only a range's end changes from row to row.
    are_ranges = len({found[2] for cell in sample if (found := re.match(_RANGE, cell))}) > min(2, len(sample) // 2 or 1)
    if are_ranges:
        text = pc.replace_substring_regex(text, _RANGE, r"\1")
    elif spelling := next((each for each in (_ISO_INTERVAL, _DATED_RANGE) if _mostly(each, sample)), None):
        text, are_ranges = pc.replace_substring_regex(text, spelling, r"\1"), True
    dated = pc.if_else(matching(text, r"\d"), text, None)
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):
            dated[:20].cast(pa.timestamp("us", zone))  # a cast of the whole column is slow to fail
            stamps = _from_timestamps(dated.cast(pa.timestamp("us", zone)))
            return replace(stamps, are_ranges=are_ranges)
    text = pc.replace_substring_regex(text, r"^[^:]*[A-Za-z]{3}[^:]* \d{4}$", r"\0 0:00")  # that 2025 is not 20:25
    for pattern, replacement in ((_CLOCK_FIRST, r"\2 \1"), (_COMPACT, r"\1 \2")):
        if _mostly(pattern, sample):
            text = pc.replace_substring_regex(text, pattern, replacement)
    return replace(_from_text(text, date_order, cite), are_ranges=are_ranges)


def _mostly(pattern: str, sample: list[str]) -> bool:
    return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) > len(sample)


def _from_timestamps(cells: Cells) -> Stamps:
    ticks = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64()).fill_null(NO_TIME)
    return Stamps(ticks.to_numpy(), np.full(len(cells), cells.type.tz is not None))


def _from_numbers(numbers: Values, cite: Callable[[int], str]) -> Stamps:
    """The size of a number says what it counts: any other reading lies centuries away."""
    numbers = np.where((numbers >= 0) & (numbers < 9e18), numbers, np.nan)
    known = numbers[np.isfinite(numbers)]
    typical = float(np.median(known)) if len(known) else 0.0
    sample = [f"{number:.0f}" for number in known[:: len(known) // 200 + 1]]
    if sum(bool(re.match(_COMPACT, cell)) for cell in sample) > 0.95 * len(sample) or 1.9e7 < typical < 2.2e7:
        digits = as_text(pa.array(numbers, from_pandas=True).cast(pa.int64(), safe=False))
        return _from_text(pc.replace_substring_regex(digits, _COMPACT, r"\1 \2"), None, cite)
    if typical < 1e5:
        return _stamps(np.round((numbers - SPREADSHEET_DAYS_TO_1970) * 86400) * SECOND, np.zeros(len(numbers), bool))
    per_second = next((size for size in (1, 1e3, 1e6) if typical < 1e10 * size), 1e9)
    return _stamps(np.round(numbers / per_second * 1e3) * 1e3, np.ones(len(numbers), bool))


def _from_text(text: Cells, date_order: str | None, cite: Callable[[int], str]) -> Stamps:
    fields = pc.extract_regex(pc.replace_substring_regex(text, r'[\x{a0}\x{202f}]|^["\']|"$', " "), _STAMP)

    def field(name: str) -> Cells:
        return pc.struct_field(fields, name).fill_null("")

    def number(name: str) -> Values:
        digits = pc.replace_substring(field(name), ",", ".")
        return as_floats(pc.if_else(pc.equal(digits, ""), "0", digits))

    dates, which_date = distinct(pc.binary_join_element_wise(field("date"), field("year"), ""))
    days, order = parse_dates(dates, date_order, lambda at: cite(int(np.argmax(which_date == at))))

    hour, minute, second = number("hour"), number("minute"), number("second")
    morning, afternoon = matching(field("half"), "[aA]"), matching(field("half"), "[pP]")
    hour = np.where((morning | afternoon) & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    clock_s = np.where((minute < 60) & (second < 61), 3600 * hour + 60 * minute + second, np.nan)
    clock_s[clock_s > 86400] = np.nan  # 24:00 is the last time of a day

    zones, which_zone = distinct(field("zone"))
    offsets_s = np.array([offset_s(zone) for zone in zones], float)[which_zone]
    time = days[which_date] * DAY + np.round((clock_s - np.nan_to_num(offsets_s)) * SECOND)
    has_24, has_0 = (bool(((clock_s == each) & np.isfinite(time)).any()) for each in (86400, 0))
    return replace(_stamps(time, np.isfinite(offsets_s)), date_order=order, has_hour_24=has_24, has_hour_0=has_0)


def _stamps(time: Values, zoned: Mask) -> Stamps:
    readable = np.abs(time) < 9e18
    return Stamps(np.where(readable, np.where(readable, time, 0).astype(np.int64), NO_TIME), zoned)
