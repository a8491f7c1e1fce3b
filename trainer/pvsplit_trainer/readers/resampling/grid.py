"""Brings series from any number of files onto one step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.quality import SEPARATE_SHARE
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.columns.roles import DIRECTIONS, METER_ROLES
from pvsplit_trainer.readers.limits import DAY, LONGEST_STEP, MAX_ROWS, SECOND, refuse_beyond
from pvsplit_trainer.readers.overlaps import in_order
from pvsplit_trainer.readers.phrases import counted, duration, listed, period, printable, warning
from pvsplit_trainer.readers.resampling.coverage import sources_of, with_partial_columns_settled
from pvsplit_trainer.readers.resampling.intervals import Intervals
from pvsplit_trainer.readers.resampling.series import Series
from pvsplit_trainer.readers.resampling.sums import with_idle_zeros
from pvsplit_trainer.readers.table import Times, Values
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_MOST_READINGS = 0.9  # of a role must fit the common step; a little coarse data does not blur the rest

Track = tuple[Times, Values]


def combine(series: Sequence[Series], notes: list[str]) -> Measurements:
    """The measurements on the shortest step that the meter and the pyranometer can both fill."""
    series = with_idle_zeros(series)
    for each in (each for each in series if each.zeros):
        notes.append(f"{each.source}: {each.role} is taken as 0 in {counted(each.zeros, 'row')} that leave it out")
    essential = [each for each in series if each.role != "temp"]
    essential = essential or [each for each in series if each.intervals.step <= LONGEST_STEP]
    if not essential:
        raise InputError("too little data: the rows do not show a step of at most 1 h")
    step = _common_step(essential, notes)
    essential = [each for each in essential if each.intervals.step <= step]
    # The meter's own stamps are kept where they can be.
    leader = max(essential, key=lambda each: (each.intervals.step, each.role in METER_ROLES))
    phase = leader.intervals.phase
    as_written = all(_same_rows(each.intervals, leader.intervals) for each in essential)

    def track(each: Series) -> Track:
        intervals = each.intervals
        if (as_written and _same_rows(intervals, leader.intervals)) or (
            intervals.end is None and intervals.step == step and not ((intervals.start - phase) % step).any()
        ):
            return intervals.start, intervals.values
        return _averaged(intervals, step, phase, each.source)

    tracks = [(each, track(each)) for each in essential]
    time = _union([own_time for _, (own_time, _) in tracks])
    if not len(time):
        raise InputError(f"{leader.source}: too little data: no interval of {duration(step)} has readings throughout")
    columns = {name: _column(time, role, tracks, notes) for role, name in PLAIN_NAMES.items() if role != "temp"}
    columns["temp_c"] = _temperature(time, [track(each) for each in _thermometers(series)])
    sources = listed(list(dict.fromkeys(each.source for each in essential)))
    if sources_of(series, "ghi").isdisjoint(sources_of(series, *METER_ROLES)):
        _refuse_disjoint(time, columns["p_kw"], columns["ghi_wm2"], sources)
    columns |= {name: np.full(len(time), np.nan) for name in ("p_kw", "ghi_wm2") if columns[name] is None}
    present = {name: values for name in PLAIN_NAMES.values() if (values := columns[name]) is not None}
    present = with_partial_columns_settled(time, present, series, notes)
    if len({each.source for each in essential}) > 1 or any(each.intervals.step != step for each in essential):
        notes.append(f"Together: {counted(len(time), 'row')} at {duration(step)}")
    index = pd.DatetimeIndex(time, dtype="datetime64[us, UTC]", name="time")
    return Measurements(pd.DataFrame(present, index), step / SECOND)


def _common_step(series: Sequence[Series], notes: list[str]) -> int:
    """Also warns where the earlier rows alone would have given another, since their results then change."""
    by_role = [[each for each in series if each.role == role] for role in dict.fromkeys(each.role for each in series)]
    step = max(_step_for([each.intervals for each in own]) for own in by_role)
    filled = [each for each in series if len(each.intervals.start)]
    begin = min((each.intervals.start[0] for each in filled), default=0)
    early = [each.intervals for each in filled if each.intervals.start[0] <= begin + DAY or each.intervals.step > step]
    earlier = max((each.earlier_step or each.step for each in early), default=step)
    for own in by_role:
        steps = list(dict.fromkeys(each.intervals.step for each in sorted(own, key=_begin)))
        if len(steps) > 1 and max(steps) >= step:
            changes = " to ".join(map(duration, steps))
            notes.append(warning(f"the step of {own[0].role} changed from {changes}; all rows are at {duration(step)}"))
            break
    else:
        if earlier != step:
            notes.append(warning(f"the step changed from {duration(earlier)}; all rows are at {duration(step)}"))
        elif any(each.earlier_step == step for each in early):
            notes.append(warning(f"the step changed its timing; all rows are on one grid of {duration(step)}"))
    for each in series:
        if each.intervals.step > step:
            rows = counted(len(each.intervals.start), "row")
            notes.append(warning(f"{each.source}: left out {rows} of {each.role} at {duration(each.intervals.step)}"))
    return step


def _begin(series: Series) -> list[int]:
    return list(series.intervals.start[:1])


def _column(time: Times, role: str, tracks: Sequence[tuple[Series, Track]], notes: list[str]) -> Values | None:
    """A role's values from all that gives them: whole, as shares to be added, or as two directions."""
    directions = DIRECTIONS.get(role, ())
    givers = [each for each, _ in tracks if each.role in (role, *directions)]
    sources = listed(list(dict.fromkeys(each.source for each in givers)))

    def merged(found: list[Track]) -> Values:
        if len(found) > 1:
            times, values = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
            found = [in_order(times, values, f"{role} in {sources}", "give only one meter's files", notes)]
        return _at(time, found[0])

    def added(addends: list[Values], what: str) -> Track:
        given = np.isfinite(addends).sum(axis=0)
        partial, whole = np.count_nonzero((given > 0) & (given < len(addends))), np.count_nonzero(given == len(addends))
        cure = ". If what is left out is 0, add --blank zero" * all(each.intervals.end is None for each in givers)
        if whole < 0.1 * np.isfinite(addends).sum(axis=1).min():
            raise InputError(f"{sources}: {what} are hardly ever given for the same time{cure}")
        if partial:
            notes.append(
                warning(f"{sources}: left out {counted(int(partial), 'row')} with only a part of {what}{cure}")
            )
        return time, np.sum(addends, axis=0)

    own = [(each.share, track) for each, track in tracks if each.role == role]
    found = [track for share, track in own if share is None]
    if shares := list(dict.fromkeys(share for share, _ in own if share)):
        addends = [merged([track for each, track in own if each == share]) for share in shares]
        found.append(added(addends, f"the {role} of {printable(listed(shares))}"))
    if directions:
        inward, outward = (_column(time, direction, tracks, notes) for direction in directions)
        if inward is not None and outward is not None:
            found.append(added([inward, -outward], " and ".join(directions)))
    return merged(found) if found else None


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
    time, means = slot[heads][enough] + phase, (np.add.reduceat(share * values[owner], heads) / covered)[enough]
    # A row that is a slot keeps its place though it is empty, as it would if no row needed averaging.
    lengths = intervals.step if intervals.end is None else intervals.end - intervals.start
    empty = intervals.start[~known & (lengths == step) & ((intervals.start - phase) % step == 0)]
    at = np.searchsorted(time, empty)
    return np.insert(time, at, empty), np.insert(means, at, np.nan)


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
