"""Whether there is enough daylight to learn from."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2, Mask, QualityView, metered
from pvsplit_trainer.measurements import Measurements

MIN_DAYS = 2
MIN_DAYLIGHT_H = 16


def refuse_too_little(data: Measurements, site: Site) -> None:
    """Only the meter is needed. It is day where either the pyranometer or the sun's position says so."""
    data = metered(data)
    if not len(data):
        raise InputError("too little data: no row has power; check the meter's file and its columns")
    if _suffices(data, site, lit := data.column("ghi_wm2") > DAYLIGHT_WM2):
        return
    lit |= QualityView(data, site).clear_wm2 > DAYLIGHT_WM2
    if not lit.any():
        raise InputError(
            "the data holds no daylight: the sun is down whenever the meter reads. The rows may all be from the night, "
            "or the clock or the place may be wrong"
        )
    if not _suffices(data, site, lit):
        hours, days = _amount(data, site, lit)
        raise InputError(
            f"too little data: the meter covers {hours:.1f} h of daylight on {days} day{'s' * (days != 1)}. "
            f"Training needs at least {MIN_DAYLIGHT_H} h on {MIN_DAYS} days, and does best with some weeks"
        )


def _suffices(data: Measurements, site: Site, lit: Mask) -> bool:
    hours, days = _amount(data, site, lit)
    return hours >= MIN_DAYLIGHT_H and days >= MIN_DAYS


def _amount(data: Measurements, site: Site, lit: Mask) -> tuple[float, int]:
    """The hours of these rows, and the days on which they lie."""
    days = np.count_nonzero(np.diff(data.solar_day(site.longitude_deg)[lit], prepend=-np.inf))
    return float(lit.sum() * data.step_s / 3600), int(days)
