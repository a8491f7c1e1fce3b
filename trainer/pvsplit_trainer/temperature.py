"""What stands in where the air temperature is missing."""

from dataclasses import replace

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.quality import DARK_WM2
from pvsplit_trainer.measurements import Measurements

ASSUMED_TEMP_C = 20.0
_LEAST_SHARE = 0.2  # of the rows in daylight


def usual_temp_c(data: Measurements, site: Site | None = None) -> float | None:
    """The mean in daylight, or None if too few rows have a temperature. With a `site`, no irradiance is needed."""
    temp_c = _by_day_c(data, site)
    known = np.isfinite(temp_c)
    return float(np.clip(temp_c[known].mean(), -60, 60)) if known.sum() > _LEAST_SHARE * len(known) else None


def with_temperature(data: Measurements, site: Site | None = None) -> Measurements:
    usual_c = usual_temp_c(data, site)
    frame = data.frame.assign(temp_c=ASSUMED_TEMP_C) if usual_c is None else data.frame.fillna({"temp_c": usual_c})
    return replace(data, frame=frame)


def temperature_reasons(data: Measurements, site: Site | None, usual_c: float | None) -> list[str]:
    if usual_c is None:
        return [
            f"The data has no air temperature, so {ASSUMED_TEMP_C:.0f} °C is assumed, here and in every estimate."
            " A season 10 K warmer or colder than the training days costs about 4 %."
        ]
    missing = np.isnan(_by_day_c(data, site)).mean()
    if missing > 0.01:
        return [f"{missing:.0%} of the rows in daylight have no temperature; {usual_c:.0f} °C is assumed."]
    return []


def _by_day_c(data: Measurements, site: Site | None) -> Array:
    return data.column("temp_c")[(data.under_clear_sky(site) if site else data).column("ghi_wm2") > DARK_WM2]
