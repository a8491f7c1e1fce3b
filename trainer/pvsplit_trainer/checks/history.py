"""The plant's capacity over time, cut into eras at each lasting change."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from pvsplit_trainer.checks.daily_size import DailySizes, SizeGauge
from pvsplit_trainer.checks.findings import Fault, date_of
from pvsplit_trainer.checks.quality_view import QualityView
from pvsplit_trainer.checks.steps import MIN_STEP, candidate_days, confirmed_day

_MAX_CHANGES = 6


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

    @property
    def changes(self) -> tuple[date, ...]:
        return tuple(era.first for era in self.eras[1:])


def trace_capacity(survey: QualityView) -> tuple[History, Fault | None]:
    gauge = SizeGauge(survey)
    if (daily := gauge.daily([])) is None:
        return History(), None
    changes: list[int] = []
    while len(changes) < _MAX_CHANGES and (found := _next_change(gauge, daily, changes)):
        changes, daily = sorted([*changes, found[0]]), found[1]

    era = np.searchsorted(changes, daily.day, "right")
    levels = np.array([max(daily.level(np.flatnonzero(era == n)), 0) for n in range(len(changes) + 1)])
    if not (largest := levels.max()):
        return History(), None
    bounds = pairwise([survey.day[0], *changes, survey.day[-1] + 1])
    eras = [
        Era(date_of(first), date_of(end - 1), float(level / largest))
        for (first, end), level in zip(bounds, levels, strict=True)
    ]
    sizes, errors = (tuple((values / largest).tolist()) for values in (daily.size, daily.error))
    history = History(tuple(eras), tuple(map(date_of, daily.day)), sizes, errors)
    if not changes:
        return history, None
    # An era like the present one, as before an outage, is kept. A date may be a day or two early.
    as_now = np.abs(levels - levels[-1]) <= MIN_STEP / 2 * levels[-1]
    bad = ~as_now[np.searchsorted(changes, survey.day, "right")] | np.isin(survey.day, np.add.outer(changes, (0, 1)))
    told = "; ".join(_tell(before, after) for before, after in pairwise(eras))
    message = (
        f"The PV capacity changed: {told}. Training uses the plant as it is now. "
        "If the plant is the same, check the pyranometer and the meter."
    )
    return history, Fault("capacity_change", message, bad)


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
