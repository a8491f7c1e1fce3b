"""Time zones, and the two nights a year on which a local clock jumps."""

import re
import zoneinfo
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches

import numpy as np
import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.limits import DAY, HOUR, SECOND
from pvsplit_trainer.readers.phrases import quoted
from pvsplit_trainer.readers.table import Mask, Times

# Only abbreviations with one meaning. CST and IST, for example, each have three, and so need --tz.
_ABBREVIATIONS_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ABBREVIATIONS_H |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ABBREVIATIONS_H |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(0?\d|1[0-4])(?::?([0-5]\d))?")


@dataclass(frozen=True)
class Placed:
    """Local times in UTC. Those that are `skipped` never happened; the `undecided` happened twice."""

    time: Times
    skipped: Mask
    undecided: Mask
    repeats_an_hour: bool = False  # which shows that the clock follows the zone

    @property
    def lost(self) -> int:
        return int(self.skipped.sum() + self.undecided.sum())


def offset_s(text: str) -> int | None:
    """Seconds east of Greenwich, for an offset or an abbreviation."""
    if found := _OFFSET.fullmatch(text.upper()):
        return (1 if found[1] == "+" else -1) * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    hours = _ABBREVIATIONS_H.get(text.upper())
    return None if hours is None else 3600 * hours


def find_zone(name: str) -> tzinfo:
    if _OFFSET.fullmatch(name.upper()) or name.upper() in ("UTC", "Z"):
        return timezone(timedelta(seconds=offset_s(name) or 0))
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        known = {key.lower(): key for key in sorted(zoneinfo.available_timezones())}
    if name.lower() in known:
        return zoneinfo.ZoneInfo(known[name.lower()])
    close = get_close_matches(name.lower(), known, n=1, cutoff=0.8)
    advice = (
        f"the nearest is --tz {known[close[0]]}" if close else "give one such as --tz Europe/Zurich or --tz UTC+01:00"
    )
    raise InputError(f"{quoted(name)} is not a time zone; {advice}")


def zone_in_header(name: str) -> str | None:
    """The zone in a name such as `Time (UTC)` or `Date Time, GMT-07:00`."""
    for region in re.findall(r"\b[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", name):
        with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return zoneinfo.ZoneInfo(region).key
    found = re.search(r"(?:UTC|GMT)(?![A-Z/])( ?[-+]\d[\d:]*)?", name.upper())
    return found[0] if found and offset_s(found[0]) is not None and "LOCAL" not in name.upper() else None


def zone_in_text(text: str) -> str | None:
    """As in a header, or else the offset of an abbreviation such as MST."""
    if zone := zone_in_header(re.sub(r"\bUT\b", "UTC", text)):
        return zone
    offsets = {offset_s(word) for word in re.findall(r"\b[A-Z]{3,4}\b|^[-+]\d\d:\d\d$", text)} - {None}
    return offset_name(offsets.pop() or 0) if len(offsets) == 1 else None


def offset_name(east_s: int) -> str | None:
    """The name that `--tz` takes for an offset, if any clock has it."""
    name = f"UTC{'-' if east_s < 0 else '+'}{abs(east_s) // 3600:02}:{abs(east_s) // 60 % 60:02}" if east_s else "UTC"
    return name if offset_s(name) == east_s else None


def offsets_of(zone: tzinfo, time: int) -> list[int]:
    """The zone's offsets in the year of this time, in seconds. Standard time comes first."""
    year = int(np.datetime64(int(time), "us").astype("datetime64[Y]").astype(int)) + 1970
    offsets = (datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    return sorted({round(offset.total_seconds()) for offset in offsets})


def to_utc(local: Times, zone: tzinfo, ends_intervals: bool) -> Placed:
    """Place local times, given in the file's order."""
    placed = _place(local, zone)
    if ends_intervals and placed.lost:
        # Many meters end an interval by the clock that it began with: 02:00 in spring, and 03:00 twice in autumn.
        before = _place(local - 1, zone)
        if before.lost < placed.lost:
            return replace(before, time=before.time + 1)
    if placed.skipped.any():
        # Some meters change their clock an hour late: the hours run 1, 2, 4. Then 3 is free for the rows of 2.
        offsets_s = offsets_of(zone, int(local[placed.skipped][0]))
        later = local + placed.skipped * (offsets_s[-1] - offsets_s[0]) * SECOND
        hours = np.unique(later[placed.skipped] // HOUR)
        taken = np.isin(later // HOUR, hours[np.isin(hours, local[~placed.skipped] // HOUR)])
        return _place(np.where(taken, local, later), zone)
    return placed


def _place(local: Times, zone: tzinfo) -> Placed:
    index = pd.DatetimeIndex(local.view("datetime64[us]"))
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT").tz_convert(None).to_numpy()
        for summer in (True, False)
    )
    skipped = np.isnat(one)
    earlier, later = np.minimum(one, other).view(np.int64), np.maximum(one, other).view(np.int64)
    undecided = earlier != later
    twice = np.flatnonzero(undecided)
    moves = np.sign(np.diff(local))
    if len(twice) and abs(moves.sum()) >= 0.5 * np.abs(moves).sum():  # only a file in order can tell which is which
        for rows in np.split(twice, np.flatnonzero((np.diff(twice) > 1) | (np.abs(np.diff(local[twice])) > DAY)) + 1):
            rows = rows if moves.sum() >= 0 else rows[::-1]
            if (second := _second_pass(local[rows])) is not None:
                earlier[rows[second]] = later[rows[second]]
                undecided[rows] = False
    return Placed(earlier, skipped, undecided, len(twice) > undecided.sum())


def _second_pass(local: Times) -> Mask | None:
    """Which rows of the repeated hour came after the clock went back, if their order shows it."""
    moves = np.diff(local)
    for back in (np.flatnonzero(moves < 0), np.flatnonzero(moves <= 0)):
        if len(back) == 1:
            return np.asarray(np.arange(len(local)) > back[0])
    if len(local) % 2 == 0 and (moves[::2] == 0).all() and (moves[1::2] > 0).all():  # sorted by the local clock
        return np.tile([False, True], len(local) // 2)
    return None
