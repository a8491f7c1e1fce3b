"""Holds the meter's clock against the sun, by when the site exports.

A roof to the east or west moves the hump of export by hours, but never into the dark. A battery or a generator exports
in the dark, but not in one hump that fits between a dawn and a dusk.
"""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.checks.findings import Fault, between, offset_text
from pvsplit_trainer.checks.quality_view import QualityView

_PERIOD_DAYS = 14
_FEWEST_DAYS = 2  # with export in the dark, in a period
_LEAST_LIKENESS = 0.8  # the correlation of the mean day's export with a clear sky's light
_LEFT_IN_THE_DARK = 0.1  # of the export in the dark, once the clock is put right
_ROOF_S = 3 * 3600.0  # how far from noon a steep roof to the east or west peaks
_SLACK_S = 900.0  # for what the stamps of a long interval leave open


def check_export_clock(survey: QualityView) -> Fault | None:
    export_kw = np.where(survey.data.net_kw < -10 * survey.nothing_kw, -survey.data.net_kw, 0.0)
    if not export_kw[survey.clear_wm2 == 0].any():
        return None
    period = survey.periods(_PERIOD_DAYS)
    judged = np.flatnonzero(np.bincount(period, export_kw))
    late_s = np.array([_offset_s(survey.where(period == each), export_kw[period == each]) for each in judged])
    if not (off := late_s != 0).any():
        return None
    usual_s = float(np.angle(np.exp(2j * np.pi * late_s[off] / 86400).sum()) * 86400 / (2 * np.pi))
    evidence = (
        f"the site exports while the sun is down, and its export peaks about {_hours_text(usual_s)} "
        f"{'after' if usual_s > 0 else 'before'} noon"
    )
    cure = "Name the zone that the times are really in with --tz, such as --tz Europe/Zurich"
    if off.mean() > 0.5:
        raise InputError(
            f"the clock or the place disagrees with the sun: {evidence}. {cure}{_other_cure(survey, usual_s)}"
        )
    bad = np.isin(period, judged[off])
    return Fault(
        "clock_changes", f"The clock is off the sun, at least {between(survey.day[bad])}: {evidence}. {cure}.", bad
    )


def _offset_s(view: QualityView, export_kw: Array) -> float:
    """By how much the stamps are late, if that explains the export in the dark, and else 0."""
    astray = (export_kw > 0) & (view.clear_wm2 == 0)
    if len(np.unique(view.day[astray])) < _FEWEST_DAYS:
        return 0.0
    late_s = _after_noon_s(view, export_kw)
    light_wm2 = view.clear_sky_wm2(late_s)
    if abs(late_s) < _SLACK_S or export_kw[light_wm2 == 0].sum() > _LEFT_IN_THE_DARK * export_kw[astray].sum():
        return 0.0
    # With a reversed sign it is the import that follows the sun.
    import_kw = view.data.net_kw.clip(0)
    roof_s = float(np.clip(_after_noon_s(view, import_kw), -_ROOF_S, _ROOF_S))
    reversed_likeness = _likeness(view, import_kw, view.clear_sky_wm2(roof_s))
    return late_s if _likeness(view, export_kw, light_wm2) > max(_LEAST_LIKENESS, reversed_likeness) else 0.0


def _after_noon_s(view: QualityView, power_kw: Array) -> float:
    """The time of the power's centre of mass."""
    turn = np.exp(2j * np.pi * (view.data.local_s(view.site.longitude_deg) / 86400 - 0.5))
    return float(np.angle(power_kw @ turn) * 86400 / (2 * np.pi))


def _likeness(view: QualityView, power_kw: Array, light_wm2: Array) -> float:
    hour = np.unique(view.middle_s % 86400 // 3600, return_inverse=True)[1]
    power, light = (np.bincount(hour, values) / np.bincount(hour) for values in (power_kw, light_wm2))
    return float(np.corrcoef(power, light)[0, 1]) if np.ptp(power) and np.ptp(light) else 0.0


def _hours_text(late_s: float) -> str:
    return offset_text(1800 * max(round(abs(late_s) / 1800), 1))


def _other_cure(view: QualityView, late_s: float) -> str:
    longitude = view.site.longitude_deg
    if abs(late_s) < 1.5 * view.data.step_s + 1800:
        return ", or say with --stamp which moment of its interval a time marks"
    if abs((late_s - 480 * longitude + 43200) % 86400 - 43200) < 3600:
        return f"; it would also fit if the longitude's sign is wrong (west is negative): --lon {-longitude:g}"
    return ""
