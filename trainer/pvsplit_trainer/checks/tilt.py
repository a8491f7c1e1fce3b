"""Whether the pyranometer is level, from the shape of its clearest hours."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvsplit_shared.physics.planes import normals
from pvsplit_trainer.checks.findings import Fault, between, compass_point
from pvsplit_trainer.checks.survey import Array, Survey

_PERIOD_DAYS = 30
_LOWEST_SUN = np.sin(np.radians(12))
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


def check_tilt(survey: Survey) -> Fault | None:
    period = survey.periods(_PERIOD_DAYS)
    hours = _clearest_hours(survey)
    fits = {cells["period"].iloc[0]: _fit(cells) for _, cells in hours.groupby("period") if len(cells) >= 4}
    tilted = [number for number, fit in fits.items() if fit.tilted]
    if not tilted:
        if len(hours) < 4 or (usual := hours["clearness"].median()) < 1.25:
            return None
        return Fault(
            "pyranometer_high",
            f"The pyranometer reads {usual - 1:.0%} more than a clear sky gives. It may be tilted, or its calibration "
            "or unit may be wrong; the capacity will come out too low.",
        )
    fit = min((fits[number] for number in tilted), key=lambda fit: fit.misfit / fit.level_misfit)
    bad = np.isin(period, tilted)
    passing = sum(fit.level for fit in fits.values()) > len(tilted)
    return Fault(
        "pyranometer_tilted",
        f"The pyranometer seems tilted by about {fit.tilt_deg:.0f}° to the {compass_point(fit.azimuth_deg)}"
        f"{f', {between(survey.day[bad])}' if passing else ''}. It must be level, not in the plane of the panels; "
        "otherwise capacity and orientation come out wrong.",
        bad if passing else None,
    )


def _clearest_hours(survey: Survey) -> pd.DataFrame:
    """For each period and hour of the day, one of the brightest rows in which the light was steady."""
    clearness = survey.ghi_wm2 / np.maximum(survey.clear_wm2, 1)
    steady = np.zeros(len(clearness), bool)
    calm = np.abs(np.diff(clearness, 2)) < (0.03 + survey.data.step_s / 60_000) * np.maximum(clearness[1:-1], 1) ** 2
    steady[1:-1] = calm & (survey.slot[2:] - survey.slot[:-2] == 2)
    rows = pd.DataFrame(survey.sun, columns=["east", "north", "up"]).assign(
        clearness=clearness,
        period=survey.periods(_PERIOD_DAYS),
        hour=(survey.middle_s + 240 * survey.site.longitude_deg) % 86400 // 3600,
    )[steady & (survey.sun[:, 2] > _LOWEST_SUN)]
    cells = rows.groupby(["period", "hour"])["clearness"]
    chosen = (cells.transform("size") >= 3) & (rows["clearness"] == cells.transform("quantile", 0.9, "lower"))
    return pd.DataFrame(rows[chosen])


def _fit(cells: pd.DataFrame) -> _Fit:
    sun, clearness = cells[["east", "north", "up"]].to_numpy(), cells["clearness"].to_numpy()[:, None]
    up, planes = sun[:, 2:], normals(_PLANES_DEG)
    diffuse = 0.08 + 0.04 / up
    expected: Array = (1 - diffuse) * np.maximum(sun @ planes, 0) / up + diffuse * (0.6 + 0.4 * planes[2])
    haze = np.median(clearness / expected, axis=0).clip(0.8, 1.08)
    misfit = (2 * np.abs(clearness - haze * expected) / (1 + clearness)).mean(axis=0)
    best = int(np.argmin(misfit))
    tilt_deg, azimuth_deg = _PLANES_DEG[best]
    return _Fit(tilt_deg, azimuth_deg, misfit[best], misfit[0], float(np.sort(clearness[:, 0])[-2]))
