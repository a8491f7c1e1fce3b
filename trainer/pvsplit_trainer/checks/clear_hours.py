"""The plant's size from the meter alone, by how far each day's clearest hours take power below the night's base load.

Cloud and demand can only make a day's size too small. So the upper edge of some weeks is the plant, and a change is a
step in that edge.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.physics.planes import normals
from pvsplit_trainer.base_load import base_load_kw
from pvsplit_trainer.checks.quality_view import Mask, QualityView, Rows

_BASE_QUANTILE = 0.1  # of net power in the dark
_USUAL_TILT_DEG, _DIFFUSE_SHARE = 25.0, 0.2
_EDGE_QUANTILE, _TOP_QUANTILE = 0.85, 0.97  # of the days: a fine one, and the finest but for strays
_NEAR_DAYS, _FEWEST_DAYS = 21, 10
_LEAST_STEP, _OUTAGE = 0.25, 0.8  # of the larger size. A spell that passes must be an outage, or it may be a season.
_DAY_OVER_DARK = 2.0  # how much more a hot spell adds to demand by day than after dark
_WEATHER_DAYS, _CHANCE = 3.0, 1e-3  # how long one weather lasts, and how seldom a dull spell may pass for a change


@dataclass(frozen=True)
class ClearHours:
    """Day by day. A size of 1 is about the most that the meter ever shows."""

    day: NDArray[np.int64]
    size: Array
    peak_kw: Array  # under a clear sky, at a size of 1
    busy_kw: Array  # how far demand rises above its base load in the dark
    fair: Mask  # neither snow nor a low sun can hide the plant

    def level(self, days: Rows) -> float:
        return max(float(np.quantile(self.size[days], _EDGE_QUANTILE)), 0.0) if len(days) else 0.0

    def era_level(self, days: Rows) -> float:
        """By the fair days, if there are enough."""
        fair = days[self.fair[days]]
        return self.level(fair if len(fair) >= _FEWEST_DAYS else days)


def clear_hours(survey: QualityView) -> ClearHours | None:
    """None if the meter never falls below its base load."""
    view = QualityView.of_meter(survey.data, survey.site, 3600)
    night = view.clear_wm2 == 0
    taken_kw = base_load_kw(view.data, night, _BASE_QUANTILE).clip(0) - view.data.net_kw
    clear_kw = _clear_kw(view, taken_kw)
    rows = pd.DataFrame({"clear": clear_kw, "busy": np.where(night, -taken_kw, np.nan)}, view.day)
    peak_kw = rows["clear"].groupby(level=0).max()
    core = clear_kw > 0.5 * peak_kw[view.day].to_numpy()
    hours = pd.Series(taken_kw[core] / clear_kw[core], view.day[core]).groupby(level=0)
    size = hours.quantile(0.8)[hours.count() >= 2]
    if len(size) < 2:
        return None
    fair, busy_kw = view.days["fair"][size.index], rows["busy"].groupby(level=0).mean().fillna(0.0)
    return ClearHours(
        *(np.asarray(column) for column in (size.index, size, peak_kw[size.index], busy_kw[size.index], fair))
    )


def _clear_kw(view: QualityView, taken_kw: Array) -> Array:
    """A usual roof under a clear sky, bent hour by hour to the most that the meter shows."""
    normal = normals([(_USUAL_TILT_DEG, 180.0 if view.site.latitude_deg > 0 else 0.0)])[:, 0]
    beam = np.maximum(view.sun @ normal, 0) / np.maximum(view.sun[:, 2], 0.1)
    roof_wm2 = view.clear_wm2 * (_DIFFUSE_SHARE + (1 - _DIFFUSE_SHARE) * beam)
    lit = roof_wm2 > 0.3 * roof_wm2.max()
    hour = view.data.local_s(view.site.longitude_deg) % 86400 // 3600
    gain = pd.Series(taken_kw[lit] / roof_wm2[lit]).groupby(hour[lit]).quantile(_TOP_QUANTILE).clip(lower=0)
    return np.asarray(roof_wm2 * gain.reindex(hour, fill_value=0.0).to_numpy())


def next_changes(clear: ClearHours, changes: list[int]) -> list[int]:
    """The day of the plainest step besides the known changes, or the two days that bound an outage, or none."""
    found = [
        step
        for era in np.split(np.arange(len(clear.day)), np.searchsorted(clear.day, changes))
        for days in (era, era[::-1])
        for at in _candidates(clear, days)
        if (step := _step(clear, days[:at][::-1], days[at:]))
    ]
    return max(found)[1] if found else []


def _candidates(clear: ClearHours, days: Rows) -> Rows:
    """The places at which a day stands well above all of the days before it."""
    size = clear.size[days]
    before = pd.Series(size).rolling(_FEWEST_DAYS).max().shift().to_numpy()
    return np.flatnonzero((size * (1 - _LEAST_STEP / 3) > before)[: max(len(days) - _FEWEST_DAYS + 1, 0)])


def _step(clear: ClearHours, small: Rows, large: Rows) -> tuple[float, list[int]] | None:
    """Its strength and its days, if there is a true step between two sides. Each is ordered away from the step."""
    low, high = clear.level(small[: _FEWEST_DAYS + 4]), clear.level(large[:_NEAR_DAYS])
    bar = (low + high) / 2
    if low >= (1 - _LEAST_STEP) * high or high < _LEAST_STEP or clear.size[large[0]] < bar:
        return None
    spell = small[: int(np.argmax(np.r_[clear.size[small] > bar, True]))]
    reached = min(float(np.mean(clear.size[large[:_NEAR_DAYS]] > bar)), 0.9)
    strength = -len(spell) / _WEATHER_DAYS * math.log(1 - reached)
    if strength < -math.log(_CHANCE):
        return None
    if not _beyond_demand(clear, small[:_NEAR_DAYS], large[:_NEAR_DAYS], low, high):
        return None
    first, plainness = int(clear.day[max(small[0], large[0])]), (high - low) * reached
    if _lasts(clear, small, large, bar, high):
        return plainness, [first]
    ends = len(spell) < len(small) and clear.fair[spell].sum() >= _FEWEST_DAYS
    if ends and clear.level(spell) < (1 - _OUTAGE) * high:
        return plainness, [first, int(clear.day[max(small[len(spell)], spell[-1])])]
    return None


def _beyond_demand(clear: ClearHours, small: Rows, large: Rows, low: float, high: float) -> bool:
    """Demand that grows by day, as for cooling, hides PV too. But it seldom does so without showing after dark."""
    small_kw, large_kw = clear.busy_kw[small].mean(), clear.busy_kw[large].mean()
    step_kw = (high - low) * clear.peak_kw[np.r_[small, large]].mean()
    # Demand that leaves no PV at all on any day is far less likely than demand that hides a part.
    return bool(step_kw > small_kw + _DAY_OVER_DARK * (max(small_kw - large_kw, 0) + small_kw * low / high))


def _lasts(clear: ClearHours, small: Rows, large: Rows, bar: float, high: float) -> bool:
    """Whether the whole of the smaller side stays small, even on days when nothing else can hide the plant."""
    fair = small[clear.fair[small]]
    return bool(
        len(fair) >= _FEWEST_DAYS
        and clear.level(fair) < min(bar, (1 - _LEAST_STEP) * clear.era_level(large))
        and np.quantile(clear.size[small], _TOP_QUANTILE) < (1 - _LEAST_STEP / 2) * high
    )
