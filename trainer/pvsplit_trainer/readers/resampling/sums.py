"""Adds up directions, tariffs and phases. A row that lacks one of them is unknown, unless that stands for zero."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvsplit_trainer.readers.columns.roles import DIRECTIONS
from pvsplit_trainer.readers.resampling.series import Series
from pvsplit_trainer.readers.table import Times


def with_idle_zeros(series: Sequence[Series]) -> list[Series]:
    """Writes out the zeros that were left out, while the rows are still the file's own and not yet means."""
    found = list(series)
    for inward, outward in DIRECTIONS.values():
        addends: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        for at, each in enumerate(series):
            if each.role in (inward, outward) and each.intervals.end is None:
                addends[each.role, each.share].append(at)
        for positions in addends.values():
            given = np.concatenate([_known(series[at]) for at in positions])
            for at in positions:
                others = [series[other] for own in addends.values() if own is not positions for other in own]
                times = [_known(other) for other in others if _is_idle_beside(series[at], other, outward)]
                if times and len(idle := np.setdiff1d(np.concatenate(times), given)):
                    found[at], given = _with_zeros(series[at], idle), np.append(given, idle)
    return found


def _is_idle_beside(one: Series, other: Series, outward: str) -> bool:
    """Whether `one` is zero wherever it is absent and `other` is not."""
    if one.intervals.step != other.intervals.step:
        return False
    if one.blank_is_zero or (one.role == other.role and (one.share or "").startswith("tariff")):
        return True
    # Export is zero every night. A file that never says so leaves its zeros out, perhaps in both directions.
    silent = [each for each in (one, other) if each is one or each.role == outward]
    never_zero = all(len(_known(each)) and not (each.intervals.values == 0).any() for each in silent)
    return one.source == other.source and one.role != other.role and never_zero


def _known(series: Series) -> Times:
    return series.intervals.start[np.isfinite(series.intervals.values)]


def _with_zeros(series: Series, idle: Times) -> Series:
    intervals = series.intervals
    start = np.union1d(intervals.start, idle)
    values = np.full(len(start), np.nan)
    values[np.searchsorted(start, intervals.start)] = intervals.values
    values[np.searchsorted(start, idle)] = 0.0
    return replace(series, intervals=replace(intervals, start=start, values=values), zeros=len(idle))
