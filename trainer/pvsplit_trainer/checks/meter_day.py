"""Reads the meter's clock from the shape of its sunniest days, for a site whose plant is known."""

import numpy as np
import pandas as pd

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.checks.quality_view import QualityView

_DAY_S = 86400.0
_NOTICEABLE_S = 2700.0  # demand's own rhythm moves the meter's day by less
# From hourly readings, training can mistake a roof's direction by as much as this, unless demand is very calm.
_NOTICEABLE_HOURLY_S, _CALM = 5700.0, 0.995
_ALIKE = 0.97  # the correlation from which the plant, and not demand, shapes the lowest readings


def meter_offset_s(view: QualityView, clear_kw: Array) -> float:
    """How late the meter's stamps are against the plant's clear day; 0 unless that is plain in the usual month."""
    month = view.periods(30)
    months = (_compare(view.where(month == each), clear_kw[month == each]) for each in range(month.max() + 1))
    if not (known := [each for each in months if each]):
        return 0.0
    late_s, likeness = np.median(known, axis=0)
    least_s = _NOTICEABLE_HOURLY_S if view.data.step_s > 1800 and likeness < _CALM else _NOTICEABLE_S
    return float(late_s) if abs(late_s) >= least_s else 0.0


def _compare(view: QualityView, clear_kw: Array) -> tuple[float, float] | None:
    """The offset at which the lowest readings of each time of day best mirror the plant, and their correlation."""
    step_s = view.data.step_s
    slot_s = view.middle_s % _DAY_S // step_s * step_s
    lowest_kw = pd.Series(view.data.net_kw).groupby(slot_s).quantile(0.1).to_numpy()
    times_s, plant_kw = np.unique(slot_s), pd.Series(clear_kw).groupby(slot_s).median().to_numpy()
    if len(times_s) < 0.9 * _DAY_S / step_s or not np.ptp(plant_kw) * np.ptp(lowest_kw):
        return None
    shifts_s = np.arange(-_DAY_S / 2, _DAY_S / 2, 300.0)
    moved = (np.interp(times_s - shift_s, times_s, plant_kw, period=_DAY_S) for shift_s in shifts_s)
    likeness = np.array([-np.corrcoef(lowest_kw, each)[0, 1] for each in moved])
    exports = lowest_kw.min() < -0.25 * plant_kw.max()
    return (float(shifts_s[likeness.argmax()]), float(likeness.max())) if exports and likeness.max() > _ALIKE else None
