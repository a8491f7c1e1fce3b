"""The plant's capacity over time, cut into eras at each lasting change."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.checks.clear_hours import clear_hours, next_changes
from pvsplit_trainer.checks.daily_size import DailySizes, SizeGauge
from pvsplit_trainer.checks.findings import Fault, date_of
from pvsplit_trainer.checks.quality_view import QualityView, Rows, spread
from pvsplit_trainer.checks.steps import MIN_STEP, candidate_days, confirmed_day

_MAX_CHANGES = 6
_UNSEEN_DAYS = 10
_SHARP_SCATTER = 0.3  # of the size, from day to day. Measured sites give 0.1 to 0.29 with a sensor, and 0.7 without.
_DEEP_LOSS = 0.45  # what is left of the plant, at the most
_BARE_DAYS = 10  # a loss that outlasts so many mild days is not snow


@dataclass(frozen=True)
class Era:
    """A stretch of days in which the plant had one size."""

    first: date
    last: date
    size: float


@dataclass(frozen=True)
class History:
    """Sizes are shares of the largest era's. Each era after the first starts with a change."""

    eras: tuple[Era, ...] = ()
    days: tuple[date, ...] = ()
    sizes: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()  # standard
    from_meter: bool = False  # sizes are of each day's clearest hours, so an era is their upper edge

    @property
    def changes(self) -> tuple[date, ...]:
        return tuple(era.first for era in self.eras[1:])


class _Trace(NamedTuple):
    """What one witness says of the plant's size, on a scale of its own."""

    changes: list[int]
    levels: Array  # one for each era
    day: NDArray[np.int64]
    size: Array
    error: Array
    sharp: bool = False  # single days show the size well
    from_meter: bool = False


def trace_capacity(survey: QualityView) -> tuple[History, Fault | None]:
    trace = _best_trace(survey)
    if trace is None or not trace.levels.any():
        return History(), None
    trace = _without_snow(trace, survey)
    changes, levels, largest = trace.changes, trace.levels, trace.levels.max()
    bounds = pairwise([survey.day[0], *changes, survey.day[-1] + 1])
    eras = [
        Era(date_of(first), date_of(end - 1), float(level / largest))
        for (first, end), level in zip(bounds, levels, strict=True)
    ]
    sizes, errors = (tuple((values / largest).tolist()) for values in (trace.size, trace.error))
    history = History(tuple(eras), tuple(map(date_of, trace.day)), sizes, errors, trace.from_meter)
    if not changes:
        return history, None
    # An era like the present one, as before an outage, is kept. A date may be a day or two early.
    as_now = np.abs(levels - levels[-1]) <= MIN_STEP / 2 * levels[-1]
    bad = ~as_now[np.searchsorted(changes, survey.day, "right")] | np.isin(survey.day, np.add.outer(changes, (0, 1)))
    told = "; ".join(_tell(before, after) for before, after in pairwise(eras))
    instruments = "the pyranometer and the meter" if np.isfinite(survey.ghi_wm2).any() else "the meter"
    message = (
        f"The PV capacity changed: {told}. Training uses the plant as it is now. "
        f"If the plant is the same, check {instruments}."
    )
    return history, Fault("capacity_change", message, bad)


def _best_trace(survey: QualityView) -> _Trace | None:
    """The site's own clouds measure the plant more finely than the meter alone does, and distant ones less finely."""
    measured = survey.where(np.isfinite(survey.ghi_wm2))
    by_clouds = _by_clouds(measured) if len(measured.data) else None
    if by_clouds and by_clouds.sharp and _covers(measured, survey):
        return by_clouds
    by_meter = _by_clear_hours(survey)
    if by_clouds and by_clouds.changes and not (by_meter and by_meter.changes) and _is_plain(by_clouds, survey):
        return by_clouds
    return by_meter


def _is_plain(trace: _Trace, survey: QualityView) -> bool:
    """Whether the changes stand although the meter's clearest hours do not show them."""
    fair = survey.days["fair"]
    fair_days = min(fair.to_numpy()[era].sum() for era in _eras(fair.index.to_numpy(), trace.changes))
    starts = all(before < _DEEP_LOSS * after for before, after in pairwise(trace.levels))
    return trace.sharp or (starts and fair_days >= _BARE_DAYS)


def _covers(measured: QualityView, survey: QualityView) -> bool:
    """Whether too few days lack irradiance for a change to hide among them."""
    lit, metered = (np.unique(view.day[view.clear_wm2 > 0]) for view in (measured, survey))
    return len(metered) - len(lit) < _UNSEEN_DAYS


def _by_clouds(survey: QualityView) -> _Trace | None:
    gauge = SizeGauge(survey)
    if (daily := gauge.daily([])) is None:
        return None
    changes: list[int] = []
    while len(changes) < _MAX_CHANGES and (found := _next_change(gauge, daily, changes)):
        changes, daily = sorted([*changes, found[0]]), found[1]
    levels = [max(daily.level(era), 0) for era in _eras(daily.day, changes)]
    level = np.array(levels)[np.searchsorted(changes, daily.day, "right")]
    running = level > _DEEP_LOSS * level.max()
    sharp = running.sum() > 1 and spread(np.diff(daily.size[running] / level[running])) < np.sqrt(2) * _SHARP_SCATTER
    return _Trace(changes, np.array(levels), daily.day, daily.size, daily.error, bool(sharp))


def _by_clear_hours(survey: QualityView) -> _Trace | None:
    if (clear := clear_hours(survey)) is None:
        return None
    changes: list[int] = []
    while len(changes) < _MAX_CHANGES and (found := next_changes(clear, changes)):
        changes = sorted(changes + found)
    levels = [clear.era_level(era) for era in _eras(clear.day, changes)]
    return _Trace(
        changes, np.array(levels), clear.day, clear.size, clear.busy_kw.clip(0) / clear.peak_kw, from_meter=True
    )


def _eras(day: NDArray[np.int64], changes: list[int]) -> list[Rows]:
    return np.split(np.arange(len(day)), np.searchsorted(day, changes))


def _without_snow(trace: _Trace, survey: QualityView) -> _Trace:
    """A deep or a passing loss, all of it on days when snow may lie, is no change of the plant."""
    snowy = survey.days["snow_may_lie"]
    for number, days in enumerate(_eras(snowy.index.to_numpy(), trace.changes)):
        level, beside = (
            trace.levels[number],
            trace.levels[[n for n in (number - 1, number + 1) if 0 <= n < len(trace.levels)]],
        )
        if not len(beside) or level >= beside.min() or np.sum(~snowy.to_numpy()[days]) >= _BARE_DAYS:
            continue
        if len(beside) == 2 or level < _DEEP_LOSS * beside[0]:
            # If the plant comes out of the snow at another size, that is a change.
            same = len(beside) == 2 and beside.min() > (1 - 2 * MIN_STEP) * beside.max()
            changes = np.delete(trace.changes, [number - 1, number] if same else max(number - 1, 0)).tolist()
            levels = np.delete(trace.levels, [number - 1, number] if same else number)
            return _without_snow(trace._replace(changes=changes, levels=levels), survey)
    return trace


def _next_change(gauge: SizeGauge, daily: DailySizes, changes: list[int]) -> tuple[int, DailySizes] | None:
    """A shape fitted across a change bends to hide it, so each candidate is judged on a shape that allows for it."""
    for candidate in candidate_days(daily, changes):
        refitted = gauge.daily([*changes, candidate])
        if refitted and (day := confirmed_day(refitted, changes, candidate)):
            return day, refitted
    return None


def _tell(before: Era, after: Era) -> str:
    if before.size <= 0.1 * after.size:
        return f"it started on {after.first}"
    if after.size <= 0.1 * before.size:
        return f"it stopped on {after.first}"
    change = after.size / before.size - 1
    return f"it {'rose' if change > 0 else 'fell'} by about {abs(change):.0%} on {after.first}"
