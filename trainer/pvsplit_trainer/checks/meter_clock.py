"""Holds the meter's clock against the pyranometer's, by when each sees the same clouds."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.checks.clouds import surprises
from pvsplit_trainer.checks.cures import clock_cure
from pvsplit_trainer.checks.findings import Fault, between, offset_text
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2, QualityView, running_median
from pvsplit_trainer.checks.sun_clock import sun_offset_s

_FURTHEST_S = 26 * 3600
_RUINOUS_S = 600.0
_PERIOD_DAYS = 7
_THROUGHOUT = 0.9  # of the days; a lag on fewer is daylight saving's, which no one shift undoes
# Clouds take their time to reach a distant station, and a satellite or a weather model blurs them. So a short lag
# counts only where the two series correlate as those of one place do.
_BLUR_S, _SAME_CLOUDS = 5400.0, 0.2
_CERTAIN = 5.0  # standard errors, for a lag of up to an hour or of whole hours; half as much again for the many others


def check_meter_clock(survey: QualityView) -> Fault | None:
    step_s = survey.data.step_s
    half_width = int(_FURTHEST_S / step_s)
    # Gaps longer than the reach are closed up, so that a stray date costs no memory.
    slot = np.cumsum(np.diff(survey.slot, prepend=0).clip(max=half_width + 1)) + half_width
    power, light = np.zeros((2, slot[-1] + half_width + 1))
    power[slot] = surprises(survey, survey.data.net_kw, 2)
    light[slot] = surprises(survey, survey.ghi_wm2, 2) * (survey.ghi_wm2 > DAYLIGHT_WM2)

    period = survey.periods(_PERIOD_DAYS)
    starts = slot[np.diff(period, prepend=-1) > 0]
    sums = np.array(
        [
            _sums(power[first - half_width : end + half_width], light[first:end])
            for first, end in zip(starts, [*starts[1:], slot[-1] + 1], strict=True)
        ]
    )
    # The whole, then ever shorter ends of it, then each period: daylight saving holds for a part of the data only.
    parts = (*np.cumsum(sums, axis=0)[::-1], *np.cumsum(sums[::-1], axis=0)[::-1], *sums)
    lag = next(filter(None, (_clear_lag(part, step_s) for part in parts)), 0)
    if not lag:
        return None

    days, day = np.unique(survey.day, return_inverse=True)
    lagged, prompt = (
        np.abs(np.convolve(np.bincount(day, light[slot] * power[slot + by]), np.ones(5))[2:-2]) for by in (lag, 0)
    )
    off = running_median(np.asarray(lagged > prompt, np.float64), 5) > 0.5
    message = (
        f"meter and pyranometer clocks disagree: the meter sees each cloud {offset_text(lag * step_s)} "
        f"{'after' if lag > 0 else 'before'} the pyranometer"
    )
    cure = _cure(survey, lag * step_s, bool(off.mean() > _THROUGHOUT))
    if abs(lag) * step_s < _RUINOUS_S:
        return Fault("clocks_apart", f"The {message}. {cure}.")
    if off.mean() > 0.5:
        raise InputError(f"the {message}. {cure}")
    if not off.any():
        return None
    return Fault("clocks_apart", f"The {message}, on days {between(days[off])}. {cure}.", off[day])


def _sums(power: Array, light: Array) -> Array:
    """At each lag: the sum of products, that of their squares, and those of power's and of light's own squares."""
    pairs = ((power, light), (power**2, light**2), (power**2, np.sign(light**2)))
    sums = [_correlate(*pair) for pair in pairs]
    return np.array([*sums, np.full(len(sums[0]), light @ light)])


def _correlate(longer: Array, shorter: Array) -> Array:
    size = 1 << len(longer).bit_length()
    spectrum = np.fft.rfft(longer, size) * np.conj(np.fft.rfft(shorter, size))
    return np.fft.irfft(spectrum, size)[: len(longer) - len(shorter) + 1]


def _clear_lag(sums: Array, step_s: float) -> int:
    """The lag in steps that fits far better than none, or 0. It holds whichever way the meter's sign runs."""
    products, squares, power_squares, light_squares = sums
    none, best = len(products) // 2, int(np.argmax(np.abs(products)))
    lag_s = abs(best - none) * step_s
    needed = _CERTAIN if lag_s <= 3600 or (lag_s % 3600 == 0 and lag_s <= 14 * 3600) else 1.5 * _CERTAIN
    certain = products[best] ** 2 > needed**2 * max(squares[best], 1e-6)
    if lag_s <= _BLUR_S and products[best] ** 2 < _SAME_CLOUDS**2 * power_squares[best] * light_squares[best]:
        return 0
    # Beside its peak, the correlation of second differences swings back by up to two thirds.
    margin = 1.2 if abs(best - none) == 1 else 2.0
    return best - none if certain and abs(products[best]) > margin * abs(products[none]) else 0


def _cure(view: QualityView, lag_s: float, is_throughout: bool) -> str:
    options = ["--tz"] * (abs(lag_s) >= 1800) + ["--stamp"] * (abs(lag_s) <= 3600)
    suspects = {"The meter's times": (lag_s, 0.0), "The pyranometer's times": (0.0, -lag_s)}
    whose = "The times of one of them"
    if abs(lag_s) >= 1800 and (late_s := sun_offset_s(view)) is not None:
        whose = "The meter's times" if abs(late_s) < abs(late_s + lag_s) else "The pyranometer's times"
        suspects = {whose: suspects[whose]}
    cure = clock_cure(view.data, *suspects.values()) if is_throughout else ""
    return f"{whose} probably need another {' or '.join(options)}{cure}"
