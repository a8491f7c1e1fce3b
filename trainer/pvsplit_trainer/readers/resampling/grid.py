"""Brings series from any number of files onto one step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.quality import SEPARATE_SHARE
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.columns.roles import DIRECTIONS
from pvsplit_trainer.readers.limits import MAX_ROWS, SECOND, refuse_beyond
from pvsplit_trainer.readers.overlaps import in_order
from pvsplit_trainer.readers.phrases import counted, duration, listed, period
from pvsplit_trainer.readers.resampling.coverage import tell_partial, with_unmetered_battery
from pvsplit_trainer.readers.resampling.intervals import Intervals
from pvsplit_trainer.readers.resampling.series import Series
from pvsplit_trainer.readers.table import Mask, Times, Values
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_MOST_READINGS = 0.9  # of a role must fit the common step; a little coarse data does not blur the rest
_METER = ("power", *DIRECTIONS["power"])

Track = tuple[Times, Values]


def combine(series: Sequence[Series], notes: list[str]) -> Measurements:
    """The measurements on the shortest step that the meter and the pyranometer can both fill."""
    essential = [each for each in series if each.role != "temp"]
    roles = dict.fromkeys(each.role for each in essential)
    step = max(_step_for([each.intervals for each in essential if each.role == role]) for role in roles)
    for each in essential:
        if each.intervals.step > step:
            rows = counted(len(each.intervals.start), "row")
            notes.append(f"{each.source}: left out {rows} of {each.role} at {duration(each.intervals.step)}")
    essential = [each for each in essential if each.intervals.step <= step]
    # The meter's own stamps are kept where they can be.
    leader = max(essential, key=lambda each: (each.intervals.step, each.role in _METER))
    phase = leader.intervals.phase
    as_written = all(_same_rows(each.intervals, leader.intervals) for each in essential)

    def track(each: Series) -> Track:
        intervals = each.intervals
        if (as_written and _same_rows(intervals, leader.intervals)) or (
            intervals.end is None and intervals.step == step and not ((intervals.start - phase) % step).any()
        ):
            return intervals.start, intervals.values
        return _averaged(intervals, step, phase, each.source)

    tracks = [(each.role, track(each)) for each in essential]
    time = _union([own_time for _, (own_time, _) in tracks])
    if not len(time):
        raise InputError(f"{leader.source}: too little data: no interval of {duration(step)} has readings throughout")
    sources = listed(list(dict.fromkeys(each.source for each in essential)))

    def values_of(role: str) -> Values | None:
        found = [own for own_role, own in tracks if own_role == role]
        if role in DIRECTIONS:
            inward, outward = map(values_of, DIRECTIONS[role])
            if inward is not None and outward is not None:
                found.append((time, _net(inward, outward, role, sources)))
        if len(found) > 1:
            cure = f"leave one out, or add --for FILE --column {role}=none"
            times, values = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
            found = [in_order(times, values, f"{role} in {sources}", cure, notes)]
        return _at(time, found[0]) if found else None

    columns = {name: values_of(role) for role, name in PLAIN_NAMES.items()}
    columns["temp_c"] = _temperature(time, [track(each) for each in _thermometers(series)])
    if _sources(series, "ghi").isdisjoint(_sources(series, *_METER)):
        _refuse_disjoint(time, columns["p_kw"], columns["ghi_wm2"], sources)
    if columns["ghi_wm2"] is None:
        columns["ghi_wm2"] = np.full(len(time), np.nan)
    if (power := columns["p_kw"]) is not None:
        metered = np.isfinite(power)
        for name, what in (("ghi_wm2", "irradiance"), ("temp_c", "temperature"), ("pv_kw", "true PV")):
            if (values := columns[name]) is not None:
                tell_partial(time, values, metered, what, notes)
        if (battery := columns["battery_kw"]) is not None:
            columns["battery_kw"] = with_unmetered_battery(time, battery, metered, *_battery_files(time, series), notes)
    if len({each.source for each in essential}) > 1 or any(each.intervals.step != step for each in essential):
        notes.append(f"Together: {counted(len(time), 'row')} at {duration(step)}")
    index = pd.DatetimeIndex(time, dtype="datetime64[us, UTC]", name="time")
    frame = pd.DataFrame({name: values for name, values in columns.items() if values is not None}, index)
    return Measurements(frame, step / SECOND)


def _sources(series: Sequence[Series], *roles: str) -> set[str]:
    return {each.source for each in series if each.role in roles}


def _battery_files(time: Times, series: Sequence[Series]) -> tuple[Mask, Mask]:
    """The rows of meter files that lack the battery column which others have; and those of a gateway's log."""
    with_battery = _sources(series, "battery", *DIRECTIONS["battery"])
    unlisted, failed = np.zeros(len(time), bool), np.zeros(len(time), bool)
    for each in series:
        if each.role in _METER and len(start := each.intervals.start):
            latest = start[np.maximum(np.searchsorted(start, time, side="right") - 1, 0)]
            own = (time >= latest) & (time < latest + each.intervals.step)
            if each.source not in with_battery and with_battery <= _sources(series, *_METER):
                unlisted |= own
            elif each.gaps_are_failures:
                failed |= own
    return unlisted, failed


def _net(inward: Values, outward: Values, role: str, sources: str) -> Values:
    net = inward - outward
    has_inward, has_outward, both = (int(np.isfinite(values).sum()) for values in (inward, outward, net))
    if both < 0.1 * min(has_inward, has_outward):
        raise InputError(
            f"{sources}: {' and '.join(DIRECTIONS[role])} are hardly ever given for the same time, and a missing "
            f"reading is not taken for zero. Fill in the zeros, or give one signed column with --column {role}=NAME"
        )
    return net


def _step_for(series: list[Intervals]) -> int:
    """A mean cannot be split, so a longer step wins unless little was taken at it."""
    if len(series) == 1:
        return series[0].step
    series = sorted(series, key=lambda each: each.step)
    covered = np.cumsum([each.covered for each in series])
    return series[int(np.argmax(covered >= _MOST_READINGS * covered[-1]))].step


def _same_rows(one: Intervals, other: Intervals) -> bool:
    return one.end is other.end is None and one.step == other.step and np.array_equal(one.start, other.start)


def _averaged(intervals: Intervals, step: int, phase: int, source: str) -> Track:
    """The time-weighted mean in each slot that is covered well enough. Holes cost neither time nor memory."""
    known = np.isfinite(intervals.values)
    start, values = intervals.start[known] - phase, intervals.values[known]
    end = start + intervals.step if intervals.end is None else intervals.end[known] - phase
    if not len(start):
        return start, values
    first = start // step
    slots = (end - 1) // step - first + 1
    refuse_beyond(2 * MAX_ROWS, int(slots.sum()), "pieces of intervals", source)
    owner = np.repeat(np.arange(len(start)), slots)
    slot = (first[owner] + np.arange(len(owner)) - (np.cumsum(slots) - slots)[owner]) * step
    share = (np.minimum(end[owner], slot + step) - np.maximum(start[owner], slot)) / step
    heads = np.flatnonzero(np.diff(slot, prepend=slot[0] - 1))
    covered = np.add.reduceat(share, heads)
    enough = covered >= SEPARATE_SHARE - 1e-9
    # The last slot waits until the readings have reached its end, or later rows would change its mean.
    last_end = intervals.start[-1] + intervals.step if intervals.end is None else intervals.end[-1]
    enough[-1] &= last_end - phase >= slot[-1] + step - intervals.step // 2
    return slot[heads][enough] + phase, (np.add.reduceat(share * values[owner], heads) / covered)[enough]


def _union(times: list[Times]) -> Times:
    if all(np.array_equal(time, times[0]) for time in times[1:]):
        return times[0]
    joined = np.sort(np.concatenate(times), kind="stable")
    return joined[np.diff(joined, prepend=joined[0] - 1) > 0]


def _at(time: Times, track: Track) -> Values:
    own_time, values = track
    if np.array_equal(own_time, time):
        return values
    if not len(own_time):
        return np.full(len(time), np.nan)
    nearest = np.minimum(np.searchsorted(own_time, time), len(own_time) - 1)
    return np.where(own_time[nearest] == time, values[nearest], np.nan)


def _thermometers(series: Sequence[Series]) -> list[Series]:
    """The one that is logged with the pyranometer first: a meter's own is more likely indoors."""
    weather = {each.source for each in series if each.role == "ghi"}
    return sorted((each for each in series if each.role == "temp"), key=lambda each: each.source not in weather)


def _temperature(time: Times, tracks: list[Track]) -> Values:
    values = np.full(len(time), np.nan)
    for track in tracks:
        values = np.where(np.isnan(values), _at(time, track), values)
    return values


def _refuse_disjoint(time: Times, power: Values | None, sunlight: Values | None, sources: str) -> None:
    known = [np.isfinite(values) for values in (power, sunlight) if values is not None]
    spans = [(time[np.argmax(each)], time[-1 - np.argmax(each[::-1])]) for each in known if each.any()]
    if len(spans) == 2 and max(first for first, _ in spans) - min(last for _, last in spans) > 3600 * SECOND:
        raise InputError(
            f"{sources}: power ({period(*spans[0])}) and irradiance ({period(*spans[1])}) do not overlap in time"
        )
