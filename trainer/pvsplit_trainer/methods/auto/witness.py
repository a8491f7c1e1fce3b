"""Whether the irradiance was measured under the roofs' own clouds, judged by how the meter answers it.

A distant station, a satellite or a weather model has the day's weather about right, and the single clouds wrong. Noise
in a regressor pulls its slope towards zero, so a fit to such irradiance would shrink the plant.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Plant, Site
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_trainer.measurements import Measurements

_STEP_S, _LONG_LAG_S = 1800.0, 3 * 3600.0  # over half an hour, the roofs of one site are all under one sky
_USUAL_DAYS = 15
_LEAST_SLOPE_RATIO = 0.88  # of the short lag's to the long lag's. Sensors at the site give 0.95 or more.
_LEAST_SLOPE = 0.8  # sensors at the site give 0.94 or more
_MOST_STORED = 0.15  # a true battery on half a site shows as up to 0.06
_MOST_EXCESS = 0.07  # of the clear-sky power. Sensors at the site leave up to 0.04.
_EXCESS_QUANTILE, _LEAST_ROWS = 0.93, 10
_USUAL_SHORTFALL = 0.05  # what the errors of a right model give
_DULL = 0.7  # of the clear-sky power


@dataclass(frozen=True)
class Agreement:
    slope: float  # of the meter on the plant model, over hours
    slope_ratio: float  # that from step to step over it, at the most that the data allows
    excess: float  # how far PV at times exceeds the model under dull skies, as a share of the clear-sky power
    shortfall: float  # the share by which bright skies show the plant too small, as far as the slope allows
    slope_error: float
    stored_share: float = 0.0  # of the PV, that the fit gave to batteries

    @property
    def misses_clouds(self) -> bool:
        # A fit explains a weak answer to clouds by inventing batteries, so these confirm a low slope.
        margin = 0.0 if self.stored_share > _MOST_STORED else 2 * self.slope_error
        return self.slope_ratio < _LEAST_SLOPE_RATIO or self.slope + margin < _LEAST_SLOPE

    @property
    def is_distant(self) -> bool:
        return self.misses_clouds or self.excess > _MOST_EXCESS


def agreement(data: Measurements, site: Site, plant: Plant, idle_kw: float) -> Agreement:
    data = data.averaged_up_to(_STEP_S)
    model_kw, clear_kw = (
        plant_kw(site, plant, view.time_s, view.step_s, view.column("ghi_wm2"), view.column("temp_c"))
        for view in (data, data.under_clear_sky(site))
    )
    net_kw = np.where(np.abs(data.net_kw) >= 3 * idle_kw, data.net_kw, np.nan)
    table = pd.DataFrame({"net": net_kw, "model": model_kw}, data.time_s)
    # Only the departures from the usual day count, since demand has a course of its own.
    by_hour = table.groupby(data.time_s % 86400)
    table -= by_hour.rolling(_USUAL_DAYS, center=True, min_periods=1).mean().droplevel(0).sort_index()
    day, lag_s = data.solar_day(site.longitude_deg), data.step_s * max(round(_LONG_LAG_S / data.step_s), 2)
    (short, short_error), (long, long_error) = (_slope(table, day, each_s) for each_s in (data.step_s, lag_s))
    most_ratio = (short + 2 * math.hypot(short_error, long_error)) / long if long > 3 * long_error else math.inf

    # Demand by day is hardly ever lower than by night.
    demand_kw, sunny = net_kw + model_kw, clear_kw > 0.5 * np.quantile(clear_kw, 0.95)
    lowest_kw = pd.Series(np.where(clear_kw == 0, data.net_kw, np.nan)).groupby(day).transform("min")
    excess_kw, dull = lowest_kw.to_numpy() - demand_kw, model_kw < _DULL * clear_kw
    shortfall = max(_high(excess_kw[sunny & ~dull] / model_kw[sunny & ~dull]), 0.0)
    excess = _high((excess_kw - shortfall * model_kw)[sunny & dull] / clear_kw[sunny & dull])
    return Agreement(long, most_ratio, excess, min(max(shortfall - _USUAL_SHORTFALL, 0.0), 3 * long_error), long_error)


def _high(shares: Array) -> float:
    shares = shares[np.isfinite(shares)]
    return float(np.quantile(shares, _EXCESS_QUANTILE)) if len(shares) >= _LEAST_ROWS else 0.0


def _slope(table: pd.DataFrame, day: NDArray[np.int64], lag_s: float) -> tuple[float, float]:
    """That of the meter's fall on the model's rise over a lag, with its standard error from how the days disagree."""
    fall, rise = (np.nan_to_num(table.to_numpy() - table.reindex(table.index - lag_s).to_numpy()) * [-1, 1]).T
    rise = rise * (fall != 0)
    if not rise.any():
        return 0.0, math.inf
    slope = float(fall @ rise / (rise @ rise))
    return slope, float(np.linalg.norm(np.bincount(day - day[0], (fall - slope * rise) * rise)) / (rise @ rise))
