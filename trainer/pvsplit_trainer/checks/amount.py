"""Whether there is enough daylight to learn from."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2
from pvsplit_trainer.measurements import Measurements

MIN_DAYS = 2
MIN_DAYLIGHT_H = 16


def refuse_too_little(data: Measurements, site: Site) -> None:
    complete = data.complete()
    if not len(complete):
        raise InputError(
            "too little data: no row has both power and irradiance; check that the files cover the same days"
        )
    lit = complete.column("ghi_wm2") > DAYLIGHT_WM2
    if not lit.any():
        raise InputError(
            f"the data holds no daylight: irradiance never exceeds {DAYLIGHT_WM2:.0f} W/m² while the meter reads. "
            "The rows may all be from the night, the pyranometer may be dead or covered, or its unit may be wrong"
        )
    hours = lit.sum() * data.step_s / 3600
    days = int(np.count_nonzero(np.diff(complete.solar_day(site.longitude_deg)[lit]))) + 1
    if hours < MIN_DAYLIGHT_H or days < MIN_DAYS:
        raise InputError(
            f"too little data: power and irradiance cover {hours:.1f} h of daylight on {days} day{'s' * (days != 1)}. "
            f"Training needs at least {MIN_DAYLIGHT_H} h on {MIN_DAYS} days, and does best with some weeks"
        )
