"""Rows in which an instrument was wild, stuck or dead.

`pvsplit_shared.quality` judges each row from the past alone. These checks add hindsight: a frozen value was already
wrong when it first appeared, and the whole record tells a battery's zeros from a dead meter's.
"""

from dataclasses import replace

import numpy as np

from pvsplit_shared import quality
from pvsplit_shared.status import Status
from pvsplit_trainer.checks.findings import Fault, between
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2, Mask, QualityView, Rows, runs
from pvsplit_trainer.measurements import Measurements

_MIN_GHI_WM2, _MAX_GHI_WM2 = quality.GHI_RANGE_WM2
# With hindsight, a rest that the judge excused is a fault if it lasts this long while the light changes by this much,
# or if it outlasts any day and night.
_STUCK_S, _CHANGE_WM2, _ENDLESS_H = 3 * 3600, 150.0, 36.0


def wild_irradiance(data: Measurements) -> Fault:
    ghi_wm2 = data.column("ghi_wm2")
    return Fault(
        "irradiance_spikes",
        f"Irradiance lies outside {_MIN_GHI_WM2:.0f} to {_MAX_GHI_WM2:.0f} W/m² at times, "
        "as from a loose wire or a logger's error code.",
        (ghi_wm2 < _MIN_GHI_WM2) | (ghi_wm2 > _MAX_GHI_WM2),
        "irradiance out of range",
        only_irradiance=True,
    )


def wild_power(data: Measurements) -> Fault:
    size_kw = np.abs(data.net_kw)
    flowing_kw = np.unique(
        size_kw[:: len(data) // 200_000 + 1]
    )  # neither a battery's zeros nor a logger's error code should set the scale
    limit_kw = quality.most_power_kw(np.quantile(flowing_kw, 0.98, method="lower")) if len(flowing_kw) > 50 else np.inf
    return Fault(
        "power_spikes",
        f"Power leaps beyond {limit_kw:.3g} kW at times, far above its usual peak, "
        "as from a bad reading or a counter's reset.",
        size_kw > limit_kw,
        "spikes of power",
    )


def without_wild_temperatures(data: Measurements) -> tuple[Measurements, Fault | None]:
    """The rows stay, since a model can do without temperature."""
    temp_c, (low_c, high_c) = data.column("temp_c"), quality.TEMP_RANGE_C
    wild = (temp_c < low_c) | (temp_c > high_c)
    if not wild.any():
        return data, None
    return replace(data, frame=data.frame.assign(temp_c=data.frame["temp_c"].mask(wild))), Fault(
        "temperature_spikes",
        f"The air temperature lies outside {low_c:.0f} to {high_c:.0f} °C in {wild.sum():,} of the rows, as from a "
        "loose wire or a logger's error code. Those readings are ignored.",
    )


def stuck_pyranometer(data: Measurements) -> Fault:
    ghi_wm2 = data.column("ghi_wm2")
    first, length = runs(ghi_wm2 != np.roll(ghi_wm2, 1))
    dim_for_a_day = (length * data.step_s > 86400) & (ghi_wm2[first] > quality.NO_LIGHT_WM2)
    stuck = _frozen(data, first, Status.IRRADIANCE_FROZEN) | dim_for_a_day
    bad = np.repeat(stuck, length)
    return Fault(
        "pyranometer_stuck",
        f"The pyranometer is stuck{_when(data, bad)}: it repeats one irradiance for too long. "
        "Check the sensor and its logger.",
        bad,
        "a frozen pyranometer",
        only_irradiance=True,
    )


def stuck_meter(data: Measurements) -> Fault:
    """One value for hours while the light changes. A quiet night, an export limit and a battery are no such thing."""
    power_kw, ghi_wm2 = data.column("p_kw"), data.column("ghi_wm2")
    first, length = runs(power_kw != np.roll(power_kw, 1))
    darkest_wm2 = np.minimum.reduceat(ghi_wm2, first)
    hours = length * data.step_s / 3600
    still = _lasts(length, data) & (
        (np.maximum.reduceat(ghi_wm2, first) - darkest_wm2 > _CHANGE_WM2) | (hours > _ENDLESS_H)
    )
    at_limit = (power_kw[first] <= 0.98 * np.quantile(power_kw, 0.001)) & (hours < 24)
    at_zero = power_kw[first] == 0
    rests_at_zero = np.count_nonzero(at_zero & (hours >= 0.5)) > 2 + 0.02 * hours.sum() / 24
    excused = np.where(at_zero, rests_at_zero | (at_limit & (darkest_wm2 > DAYLIGHT_WM2)), at_limit)
    bad = np.repeat((still | _frozen(data, first, Status.METER_FROZEN)) & ~excused, length)
    return Fault(
        "meter_stuck",
        f"The meter is stuck{_when(data, bad)}: it repeats one power for too long. Check the meter and its logger.",
        bad,
        "a frozen meter",
    )


def dead_pyranometer(survey: QualityView) -> Fault:
    """Darkness under a high sun, which no cloud brings. Needs a sound clock."""
    dark = survey.data.column("ghi_wm2") < quality.NO_LIGHT_WM2
    first, length = runs((dark != np.roll(dark, 1)) | (survey.day != np.roll(survey.day, 1)))
    # Under snow a live sensor still follows the day, if faintly, so a dark morning counts only if it ends abruptly.
    after_wm2 = survey.ghi_wm2[(first + length).clip(max=len(dark) - 1)]
    before_wm2 = survey.ghi_wm2[(first - 1).clip(0)]
    abrupt = np.maximum(before_wm2, after_wm2) > 2 * DAYLIGHT_WM2
    highest_wm2 = np.maximum.reduceat(survey.clear_wm2 * dark, first)
    day = survey.day - survey.day[0]
    all_day = np.bincount(day, ~dark)[day[first]] == 0
    dead = (abrupt & (highest_wm2 > 200)) | (all_day & (highest_wm2 > 100))
    bad = np.repeat(dead, length) & (survey.clear_wm2 > 0)
    return Fault(
        "pyranometer_dead",
        f"The pyranometer is dead or covered at times{_when(survey.data, bad)}: it reads no irradiance while the sun "
        "is high. Check its wiring and its dome.",
        bad,
        "zero irradiance by day",
        only_irradiance=True,
    )


def impossible_light(survey: QualityView) -> Fault:
    """Light at night, or far above a clear sky's. A day with hours of it is lost whole. Needs a sound clock."""
    bad = survey.ghi_wm2 > quality.most_ghi_wm2(survey.sun[:, 2])
    day = survey.day - survey.day[0]
    return Fault(
        "irradiance_at_night",
        "The pyranometer shows irradiance at times when the sun is down or too low to give it. "
        "Check the sensor and its logger.",
        bad | (np.bincount(day, bad)[day] * survey.data.step_s >= _STUCK_S),
        "irradiance by night",
        only_irradiance=True,
    )


def _frozen(data: Measurements, first: Rows, flag: Status) -> Mask:
    """For each run of one value, whether the judge set it aside in daylight, when it had cause to move.

    The judge is not told the sun's height, since the clock is not yet known to be sound.
    """
    readings, no_sun = np.column_stack(data.readings()), np.full(len(data), np.nan)
    status = quality.judge_rows(quality.judge_of(), data.time_s, data.step_s, readings, no_sun)
    return np.asarray(np.logical_or.reduceat((status & int(flag) > 0) & (data.column("ghi_wm2") > DAYLIGHT_WM2), first))


def _when(data: Measurements, bad: Mask) -> str:
    """The dates, in UTC."""
    return f" {between(data.solar_day(0.0)[bad])}" if bad.any() else ""


def _lasts(length: Rows, data: Measurements) -> Mask:
    return length >= max(4, _STUCK_S / data.step_s)
