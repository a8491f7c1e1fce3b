"""Whether the pyranometer is level and reads true, from the shape and the height of its clearest hours."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.physics.planes import normals
from pvsplit_trainer.checks.clear_hours import clear_hours
from pvsplit_trainer.checks.findings import Fault, between, compass_point
from pvsplit_trainer.checks.quality_view import QualityView, Rows, runs

_PERIOD_DAYS = 30
_LOWEST_SUN = np.sin(np.radians(12))
_HIGH_SUN_WM2 = 250.0  # under a clear sky
_DIM_INDEX, _FINE_SIZE = 0.55, 0.75  # a day's best light over a clear sky's, and its best PV over that of any day
_FINE_DAYS = 4  # a weather model misses one fine day, or even three, but hardly more in a row
_PLANES_DEG = np.array([(0, 0), *((tilt, azimuth) for tilt in range(5, 65, 5) for azimuth in range(0, 360, 15))])


class _Fit(NamedTuple):
    tilt_deg: float
    azimuth_deg: float
    misfit: float
    level_misfit: float
    brightest: float  # over a clear sky

    @property
    def tilted(self) -> bool:
        # Cloud and shade only take light away, so some hour must outshine a level sensor.
        explains = self.misfit < 0.1 and self.level_misfit > max(3 * self.misfit, self.misfit + 0.08)
        return self.tilt_deg >= 10 and explains and self.brightest > 1.03

    @property
    def level(self) -> bool:
        return self.level_misfit < 0.04


def check_pyranometer(survey: QualityView) -> Fault | None:
    period, clear_sky_index = survey.periods(_PERIOD_DAYS), survey.ghi_wm2 / np.maximum(survey.clear_wm2, 1)
    clearest = _clearest_rows(survey, clear_sky_index, period)
    by_period = np.split(clearest, np.flatnonzero(np.diff(period[clearest])) + 1)
    fits = {
        period[rows[0]]: _fit(survey.sun[rows], clear_sky_index[rows, None]) for rows in by_period if len(rows) >= 4
    }
    tilted = [number for number, fit in fits.items() if fit.tilted]
    if not tilted:
        return _wrong_scale(survey, clear_sky_index, clearest)
    fit = min((fits[number] for number in tilted), key=lambda fit: fit.misfit / fit.level_misfit)
    bad = np.isin(period, tilted)
    passing = sum(fit.level for fit in fits.values()) > len(tilted)
    return Fault(
        "pyranometer_tilted",
        f"The pyranometer seems tilted towards the {compass_point(fit.azimuth_deg)}"
        f"{f', {between(survey.day[bad])}' if passing else ''}. It must be level, not in the plane of the panels; "
        "otherwise capacity and orientation come out wrong.",
        bad if passing else None,
        only_irradiance=True,
    )


def dim_pyranometer(survey: QualityView) -> Fault | None:
    """A spell in which the sensor sees no fine day, although the plant has several. The meter must show PV."""
    high = np.isfinite(survey.ghi_wm2) & (survey.clear_wm2 > _HIGH_SUN_WM2)
    if not high.any() or (clear := clear_hours(survey)) is None:
        return None
    index = pd.Series(survey.ghi_wm2[high] / survey.clear_wm2[high]).groupby(survey.day[high]).quantile(0.8)
    fine = pd.Series(clear.size, clear.day).reindex(index.index).to_numpy() > _FINE_SIZE
    dim = index.to_numpy() < _DIM_INDEX
    if dim.all() or fine[~dim].mean() < 0.25:  # then the meter's best days need not be fine ones
        return None
    first, length = runs(dim != np.roll(dim, 1))
    days = index.index.to_numpy()[np.repeat(np.add.reduceat(fine & dim, first) >= _FINE_DAYS, length)]
    if not len(days):
        return None
    return Fault(
        "pyranometer_dim",
        f"The pyranometer sees too little light {between(days)}: it shows dull days while the plant gives its full "
        "power. It was probably covered, shaded or dirty.",
        np.isin(survey.day, days),
        only_irradiance=True,
    )


def _wrong_scale(view: QualityView, clear_sky_index: Array, clearest: Rows) -> Fault | None:
    high_sun = view.sun[:, 2] > 2 * _LOWEST_SUN
    if len(clearest) >= 4 and (usual := np.median(clear_sky_index[clearest])) > 1.25:
        evidence = f"reads {usual - 1:.0%} more than a clear sky gives. It may be tilted"
    elif len(np.unique(view.day[high_sun])) >= 14 and (most := np.quantile(clear_sky_index[high_sun], 0.995)) < 0.5:
        evidence = f"never reads more than {most:.0%} of what a clear sky gives. It may be covered or dirty"
    else:
        return None
    return Fault(
        "pyranometer_scale",
        f"The pyranometer {evidence}, or its calibration or unit may be wrong; the capacity is then wrong too.",
    )


def _clearest_rows(view: QualityView, clear_sky_index: Array, period: NDArray[np.int64]) -> Rows:
    """For each period and hour of the day, one of the brightest rows in which the light was steady."""
    calm = (
        np.abs(np.diff(clear_sky_index, 2))
        < (0.03 + view.data.step_s / 60_000) * np.maximum(clear_sky_index[1:-1], 1) ** 2
    )
    steady = 1 + np.flatnonzero(calm & (view.slot[2:] - view.slot[:-2] == 2) & (view.sun[1:-1, 2] > _LOWEST_SUN))
    cell = 24 * period[steady] + view.data.local_s(view.site.longitude_deg)[steady] % 86400 // 3600
    order = np.lexsort((clear_sky_index[steady], cell))
    _, first, count = np.unique(cell[order], return_index=True, return_counts=True)
    return np.asarray(steady[order][(first + 9 * (count - 1) // 10)[count >= 3]])


def _fit(sun: Array, clear_sky_index: Array) -> _Fit:
    cos_zenith, planes = sun[:, 2:], normals(_PLANES_DEG)
    diffuse = 0.08 + 0.04 / cos_zenith
    expected: Array = (1 - diffuse) * np.maximum(sun @ planes, 0) / cos_zenith + diffuse * (0.6 + 0.4 * planes[2])
    haze = np.median(clear_sky_index / expected, axis=0).clip(0.8, 1.08)
    misfit = (2 * np.abs(clear_sky_index - haze * expected) / (1 + clear_sky_index)).mean(axis=0)
    best = int(np.argmin(misfit))
    tilt_deg, azimuth_deg = _PLANES_DEG[best]
    return _Fit(tilt_deg, azimuth_deg, misfit[best], misfit[0], float(np.sort(clear_sky_index[:, 0])[-2]))
