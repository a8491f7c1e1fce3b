"""Readings that cannot be, or are unlikely to be, in the unit that they were read in."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.quality import GHI_RANGE_WM2
from pvsplit_trainer.checks.findings import Fault
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2, QualityView
from pvsplit_trainer.measurements import Measurements

MAX_GHI_WM2 = GHI_RANGE_WM2[1]
# The highest that true air is typically at: for an afternoon, through one day and night, and through a week of them.
_HOTTEST_AFTERNOON_C, _HOTTEST_DAY_C, _HOTTEST_WEEK_C = 57.0, 49.0, 46.0
_HOTTEST_K = 330.0  # a usual reading beyond this is in no unit of temperature, but an error code
_SUNNY_WM2 = 800.0  # within a factor of two of the brightest hours in any season but a high latitude's winter
_SAMPLE_ROWS = 200_000


def refuse_implausible_units(data: Measurements, site: Site | None = None) -> None:
    """Refuses only what this much data cannot truly hold, and lets a few wild readings or a dead sensor pass."""
    ghi_wm2, temp_c = _sample(data, "ghi_wm2"), _sample(data, "temp_c")
    if _is_in_kilowatts(data) and not (site and _is_polar_night(data, site)):
        raise InputError(
            f"irradiance follows the days but peaks at {np.quantile(ghi_wm2, 0.999):.2g} W/m², so its unit is "
            "probably kW/m²; pass --unit ghi=kW/m2"
        )
    lit_wm2 = np.unique(ghi_wm2[ghi_wm2 > DAYLIGHT_WM2])  # a logger's error code counts once
    if len(lit_wm2) >= 10 and np.quantile(lit_wm2, 0.85) > MAX_GHI_WM2:
        raise InputError(
            f"irradiance often exceeds {MAX_GHI_WM2:.0f} W/m², more than the sun gives, so its unit is wrong"
            + light_cure(np.quantile(lit_wm2, 0.99) / _SUNNY_WM2, data.step_s)
        )
    if len(np.unique(temp_c)) >= 5 and _hottest_usual_c(data) < (usual := float(np.median(temp_c))) < _HOTTEST_K:
        unit, name = ("K", "kelvin") if usual > 200 else ("F", "°F")
        raise InputError(
            f"the air temperature is typically {usual:.0f} °C, so its unit is probably {name}; pass --unit temp={unit}"
        )


def doubtful_power_unit(survey: QualityView) -> Fault | None:
    """A house in W has the figures of a town in kW, but a town's demand does not leap when a kettle boils."""
    size_kw = np.abs(survey.data.net_kw)
    peak_kw = np.quantile(size_kw, 0.999)
    night_kw = size_kw[survey.dark]
    leaps = len(night_kw) > 0 and np.quantile(night_kw, 0.99) > 2 * np.quantile(night_kw, 0.25)
    if peak_kw > 1e6:
        raise InputError(f"power reaches {peak_kw:,.0f} kW, so its unit is probably W; pass --unit power=W")
    if peak_kw > 20_000 or (peak_kw > 1500 and leaps):
        return Fault(
            "power_unit",
            f"Power reaches {peak_kw:,.0f} kW. Unless the site is that large, its unit is W: pass --unit power=W.",
        )
    if 0 < peak_kw < 0.15:
        return Fault(
            "power_unit",
            f"Power never exceeds {peak_kw:.2g} kW. Unless the site is that small, its unit is MW: "
            "pass --unit power=MW.",
        )
    return None


def doubtful_temperature_unit(survey: QualityView) -> Fault | None:
    """A winter in °F passes for a summer in °C, but not under a winter sun."""
    temp_c = survey.data.column("temp_c")
    if np.isnan(temp_c).all() or (usual_c := np.nanmedian(temp_c)) < 17 + 33 * max(survey.sun[:, 2].max(), 0):
        return None
    return Fault(
        "temperature_unit",
        f"The air temperature is typically {usual_c:.0f} °C, too warm for this place and season. "
        "If it is in °F, pass --unit temp=F.",
    )


def light_cure(times_too_high: float, step_s: float) -> str:
    """What 1 W/m² amounts to in each unit, over one step."""
    sizes = {"kW/m2": 1e-3, "Wh/m2": step_s / 3600, "J/m2": step_s, "J/cm2": step_s / 1e4}
    return unit_cure(
        "ghi", times_too_high, sizes | {"kJ/m2": step_s / 1e3, "MJ/m2": step_s / 1e6, "kWh/m2": step_s / 3.6e6}
    )


def unit_cure(role: str, times_too_high: float, sizes: dict[str, float]) -> str:
    misfits = {unit: abs(np.log(max(times_too_high, 1e-12) / size)) for unit, size in sizes.items()}
    unit = min(misfits, key=misfits.__getitem__)
    return f". It would fit with --unit {role}={unit}" * bool(misfits[unit] < np.log(2) and sizes[unit] != 1)


def _hottest_usual_c(data: Measurements) -> float:
    """A record may be nothing but hot afternoons, unless it goes round the clock."""
    time_s = data.time_s[np.isfinite(data.column("temp_c"))]
    rows_by_quarter = np.bincount((time_s % 86400 // 21600).astype(np.int64), minlength=4)
    if rows_by_quarter.min() <= rows_by_quarter.max() / 2:
        return _HOTTEST_AFTERNOON_C
    return _HOTTEST_WEEK_C if len(time_s) * data.step_s >= 7 * 86400 else _HOTTEST_DAY_C


def _is_polar_night(data: Measurements, site: Site) -> bool:
    """Twilight follows the days, and truly peaks at a W/m² or two."""
    return bool(data.sun(site)[:, 2].max() <= 0)


def _sample(data: Measurements, name: str) -> Array:
    values = data.column(name)[:: len(data) // _SAMPLE_ROWS + 1]
    return values[np.isfinite(values)]


def _is_in_kilowatts(data: Measurements) -> bool:
    """Tiny readings that rest near zero and rise smoothly, as neither a night's nor a dead sensor's noise does."""
    ghi = _sample(data, "ghi_wm2")
    if len(ghi) * (len(data) // _SAMPLE_ROWS + 1) * data.step_s < 20 * 3600:
        return False
    low, high = np.quantile(ghi, [0.02, 0.999])
    ghi = np.clip(ghi, low, high)
    return bool(0.05 < high < 2 and abs(low) < 0.1 * high and np.diff(ghi).std() < 0.9 * ghi.std())
