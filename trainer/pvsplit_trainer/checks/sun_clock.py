"""Holds dawn and dusk, as the pyranometer saw them, against the sun at the stated time and place.

Cloud and hills can delay first light and hasten last light, but never the reverse. So a day's length tests the
latitude whatever the clock says, and on a day of full length the middle tests the clock.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.cures import clock_cure
from pvsplit_trainer.checks.findings import Fault, between, offset_text
from pvsplit_trainer.checks.quality_view import QualityView, running_median, spread

_EDGE_WM2 = 15.0
_LONGEST_EDGE_GAP_S = 3600.0
_CRISP_S = 1800.0  # how much of each end a day may lose and still tell the time
_NOTICEABLE_S = 600.0
_OPEN_HORIZON_S = 1000.0  # what haze alone takes from each end of a day
_RUINOUS_S = 2700.0
_DOUBTFUL_DEG = 4.0


@dataclass(frozen=True)
class _Days:
    """The days on which both dawn and dusk were seen."""

    day: NDArray[np.int64]
    late_s: Array  # of the day's middle
    lost_s: Array  # at each end, against a clear sky
    lost_deg: Array  # the same, in the sun's height
    rough_late_s: float  # from the light's centre of mass: good to an hour, and needs no night


def check_sun(survey: QualityView) -> Fault | None:
    days = _compare_days(survey)
    _refuse_wrong_lengths(survey, days)
    crisp = days.lost_s < _CRISP_S
    day, late_s = days.day[crisp], days.late_s[crisp]
    if len(day) < 2:
        _refuse_light_in_the_dark(survey, days.rough_late_s)
        return None

    usual_s = float(np.median(late_s))
    scatter_s = max(spread(np.diff(late_s)) / np.sqrt(2), float(np.median(np.abs(days.lost_s[crisp]))) / 3)
    weekly_s = running_median(late_s, 7)
    off = np.abs(weekly_s) > _RUINOUS_S
    jumps = len(day) >= 10 and np.ptp(weekly_s[3:-3]) > _RUINOUS_S
    advice = " The offset changes with the date, as daylight saving does, so name a zone such as Europe/Zurich"
    if off.mean() > 0.5:
        message = _offset_message(survey, float(np.median(late_s[off])))
        raise InputError(f"{message}.{advice}" if jumps else message + _cure(survey, late_s[off]))
    if jumps and off.sum() >= 4:
        bad = np.interp(survey.day, day, np.abs(weekly_s) > 1800) > 0
        return Fault(
            "clock_changes",
            f"The clock is about {offset_text(np.median(late_s[off]))} off the sun on days {between(day[off])}. "
            "If the times are local with daylight saving, name their zone with --tz, such as --tz Europe/Zurich.",
            bad,
        )
    # A hill on one side moves the day's middle too, but by no more than it shortens the day.
    shade_s = max(float(np.median(days.lost_s[crisp])) - _OPEN_HORIZON_S, 0.0)
    noticeable_s = min(0.75 * _NOTICEABLE_S + shade_s, _NOTICEABLE_S)
    if abs(usual_s) > max(noticeable_s, 0.4 * survey.data.step_s) + 3 * scatter_s / np.sqrt(len(day)):
        message = _offset_message(survey, usual_s)
        return Fault("clock_offset", f"{message[0].upper()}{message[1:]}{_cure(survey, usual_s)}.")
    return None


def sun_offset_s(survey: QualityView) -> float | None:
    """How late the irradiance's stamps are, if dawn and dusk tell."""
    days = _compare_days(survey)
    late_s = days.late_s[days.lost_s < _CRISP_S]
    return float(np.median(late_s)) if len(late_s) >= 3 else None


def _compare_days(view: QualityView) -> _Days:
    solar_s = view.data.local_s(view.site.longitude_deg)
    centre = np.sum(view.ghi_wm2.clip(0) * np.exp(2j * np.pi * (solar_s / 86400 - 0.5)))
    has_a_noon = abs(centre) > 0.3 * view.ghi_wm2.clip(0).sum()
    rough_late_s = float(np.angle(centre) / (2 * np.pi) * 86400) if has_a_noon else 0.0
    shift_s = 3600.0 * round(rough_late_s / 3600) if abs(rough_late_s) > 5400 else 0.0
    day = np.floor((solar_s - shift_s) / 86400).astype(np.int64)
    # The clear sky goes through the same rows and the same search, which cancels the bias of long steps and of gaps.
    clear = _edges(view, view.clear_sky_wm2(shift_s) if shift_s else view.clear_wm2, day)
    delay = (_edges(view, view.ghi_wm2, day) - clear).dropna()
    lost_s = ((delay["dawn"] - delay["dusk"]) / 2).to_numpy()
    dawn_s = clear["dawn"][delay.index].to_numpy() - shift_s
    seen_deg, due_deg = (np.degrees(np.arcsin(view.sun_at(at_s)[:, 2])) for at_s in (dawn_s + lost_s, dawn_s))
    late_s = shift_s + delay.mean(axis=1).to_numpy()
    return _Days(delay.index.to_numpy(), late_s, lost_s, seen_deg - due_deg, rough_late_s)


def _edges(view: QualityView, light_wm2: Array, day: NDArray[np.int64]) -> pd.DataFrame:
    """The times at which each day's light first rises above the threshold, and last falls below it."""
    time_s, above = view.middle_s, light_wm2 > _EDGE_WM2
    lit = np.flatnonzero(above & (np.roll(above, 1) | np.roll(above, -1)))  # a lone reading is no dawn
    first, last = lit[np.diff(day[lit], prepend=-np.inf) > 0], lit[np.diff(day[lit], append=np.inf) > 0]
    edges = {}
    for name, inner, outer in (("dawn", first, first - 1), ("dusk", last, last + 1)):
        outer = outer.clip(0, len(day) - 1)
        gap_s = time_s[outer] - time_s[inner]
        seen = (light_wm2[outer] <= _EDGE_WM2) & (np.abs(gap_s) <= max(_LONGEST_EDGE_GAP_S, view.data.step_s))
        fall_wm2 = np.where(seen, light_wm2[inner] - light_wm2[outer], np.nan)
        edges[name] = time_s[inner] + gap_s * (light_wm2[inner] - _EDGE_WM2) / fall_wm2
    return pd.DataFrame(edges, day[first])


def _length_misfit_deg(days: _Days) -> float:
    """By how much of the sun's height the days' ends miss those of an average sky."""
    return float(np.quantile(np.abs(days.lost_deg - 1.5), 0.75)) if len(days.day) >= 2 else np.nan


def _refuse_wrong_lengths(view: QualityView, days: _Days) -> None:
    """Days that are too long are impossible. Short ones may be a valley's, unless another place explains them."""
    if not (misfit_deg := _length_misfit_deg(days)) > _DOUBTFUL_DEG:
        return
    too_long = np.sum(days.lost_deg < -3) > max(2, len(days.day) / 3)
    far_too_short = len(days.day) >= 5 and np.quantile(days.lost_deg, 0.2) > 14
    just_dull = not too_long and len(days.day) < 10 and misfit_deg < 2 * _DOUBTFUL_DEG
    better = "" if just_dull else _better_place(view, min(_DOUBTFUL_DEG, misfit_deg / 2))
    if better or too_long or far_too_short:
        raise InputError(
            "the hours of daylight in the irradiance do not fit the sun at this latitude and date"
            + (better or "; check --lat and --lon, and the order of day and month")
        )


def _refuse_light_in_the_dark(view: QualityView, rough_late_s: float) -> None:
    """The last resort, for data that shows no dawn and dusk."""
    light_wm2 = np.where(view.ghi_wm2 > _EDGE_WM2, view.ghi_wm2, 0)
    share = light_wm2[view.clear_wm2 == 0].sum() / max(light_wm2.sum(), 1)
    if share > 0.03 and abs(rough_late_s) > _RUINOUS_S:
        raise InputError(_offset_message(view, rough_late_s))
    if share > 0.2:
        raise InputError(
            f"{share:.0%} of the irradiance comes while the sun is down. Either the pyranometer is stuck, or the "
            f"column is not irradiance, or the place is wrong{_better_place(view)}"
        )


def _brightness_misfit(view: QualityView) -> float:
    """How far the sunniest days are from a clear sky's energy, as a logarithm."""
    day = view.day - view.day[0]
    seen, clear = (np.bincount(day, light)[np.unique(day)] + 1 for light in (view.ghi_wm2.clip(0), view.clear_wm2))
    return abs(float(np.log(np.quantile(seen / clear, 0.95) / 0.95)))


def _better_place(view: QualityView, misfit_deg: float = _DOUBTFUL_DEG) -> str:
    """Advice, if one of the usual slips in the coordinates explains the light."""
    latitude, longitude = view.site.latitude_deg, view.site.longitude_deg
    slips = (
        ("the latitude's sign is wrong (south is negative)", -latitude, longitude),
        ("the longitude's sign is wrong (west is negative)", latitude, -longitude),
        ("both signs are wrong (south and west are negative)", -latitude, -longitude),
        ("latitude and longitude are swapped", longitude, latitude),
    )
    for slip, north_deg, east_deg in slips:
        if abs(north_deg) <= 90:
            there = QualityView(view.data, Site(north_deg, east_deg, view.site.altitude_m))
            days = _compare_days(there)
            on_time = _length_misfit_deg(days) < misfit_deg and abs(np.median(days.late_s)) < 2 * _NOTICEABLE_S
            if on_time and _brightness_misfit(there) < _brightness_misfit(view) + 0.05:
                return f"; it would fit if {slip}: --lat {north_deg:g} --lon {east_deg:g}"
    return ""


def _cure(view: QualityView, late_s: Array | float) -> str:
    """The meter's clock has already been held against the pyranometer's, so both are late."""
    usual_s = float(np.median(late_s))
    return clock_cure(view.data, (usual_s, usual_s))


def _offset_message(view: QualityView, late_s: float) -> str:
    step_s, cures = view.data.step_s, []
    if abs(late_s) > 1500:
        late_s = 1800.0 * round(late_s / 1800)
        cures.append("name the zone that the times are really in with --tz")
    if abs(late_s) < 1.4 * step_s + 300:
        cures.append(
            f"say with --stamp which moment of its interval a time marks (probably {'end' if late_s > 0 else 'start'})"
        )
    cure = ", or ".join(cures) or "check the logger's clock and the longitude"
    return (
        f"the clock or the place disagrees with the sun: daylight comes about {offset_text(late_s)} too "
        f"{'late' if late_s > 0 else 'early'}. To cure it, {cure}{_better_place(view)}"
    )
