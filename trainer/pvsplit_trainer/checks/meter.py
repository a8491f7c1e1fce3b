"""Whether the meter counts import as positive, and shows export."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.checks.clouds import SIGNIFICANT, response
from pvsplit_trainer.checks.cures import battery_cure, sign_cure
from pvsplit_trainer.checks.findings import Fault, between
from pvsplit_trainer.checks.presence import Presence, find_pv
from pvsplit_trainer.checks.quality_view import Mask, QualityView, zero_band_kw

_BOTH_DIRECTIONS = "add the file or the column that holds the export"
_SELDOM = 0.02  # of the rows
_NEAR_DAYS = 14


def refuse_reversed_sign(survey: QualityView) -> None:
    """Export in the dark alone proves nothing where a battery or a generator runs, so the clouds have their say."""
    net_kw, dark = survey.data.net_kw, survey.dark
    if not (has_night := dark.sum() >= 5):
        dark = survey.light_wm2 <= np.quantile(survey.light_wm2, 0.1)
    nothing_kw = survey.nothing_kw
    exporting, importing = np.mean(net_kw[dark] < -nothing_kw), np.mean(net_kw[dark] > nothing_kw)
    if "battery_kw" in survey.data.frame and exporting > 0.1:
        flipped_kw = net_kw + 2 * survey.data.column("battery_kw")
        if np.mean(flipped_kw[dark] < -nothing_kw) < exporting / 10:
            raise InputError(
                "the battery's sign looks reversed: with it, demand is negative in the dark" + battery_cure(survey.data)
            )
    clouds = response(survey)
    rises_by_day = np.mean(net_kw[survey.bright] > nothing_kw) > importing + 0.3
    if has_night and clouds > -SIGNIFICANT / 2 and importing < _SELDOM and (exporting > 0.9 or rises_by_day):
        evidence = "the site never imports in the dark" + ", yet does in sunshine" * bool(rises_by_day)
    elif clouds > SIGNIFICANT and exporting > 0.05 and response(survey, ~_exports_by_night(survey)) > -SIGNIFICANT:
        evidence = "power rises with the sunshine, and the site exports in the dark"
    else:
        return
    raise InputError(
        f"the sign of power looks reversed: {evidence}. If this meter counts export as positive, pass --export-positive"
    )


def reversed_days(survey: QualityView) -> Fault | None:
    """As when a meter was rewired, or one file of several has the other sign."""
    bad = _exports_by_night(survey)
    if not bad.any() or not (response(survey, bad) > SIGNIFICANT or _mirrors_the_rest(survey, bad)):
        return None
    return Fault(
        "sign_changes",
        f"The sign of power looks reversed on days {between(survey.day[bad])}{sign_cure(survey.data, bad)}.",
        bad,
    )


def check_export(survey: QualityView) -> Fault | None:
    """A meter that shows export as import, or as zero."""
    power_kw, light_wm2 = survey.data.column("p_kw"), survey.light_wm2.clip(0)
    nothing_kw = zero_band_kw(power_kw)
    if np.mean(power_kw < -nothing_kw) > 0.001:
        return None
    dark, bright = survey.dark, survey.bright
    touches_zero = np.quantile(power_kw[~dark], 0.02) < 0.25 * np.mean(power_kw)
    if (touches_zero and max(response(survey, bright), response(survey)) > SIGNIFICANT) or _bounces_off_zero(survey):
        raise InputError(
            "the meter never shows export, and its power rises with bright sunshine, so it seems to give export "
            f"as import. Use a signed reading, or {_BOTH_DIRECTIONS}"
        )
    zero = power_kw <= nothing_kw
    hidden = light_wm2[zero].sum() / max(light_wm2.sum(), 1.0)
    has_battery = np.count_nonzero(zero & dark) > 0.05 * np.count_nonzero(zero)
    if hidden < (0.9 if has_battery else 0.03):
        return None
    message = (
        f"meter never shows export although it should: it rests at zero through {hidden:.0%} of the sunshine, so it "
        f"seems to count import only. Use a signed reading, or {_BOTH_DIRECTIONS}. If instead a battery or an export "
        "limit holds it at zero, PV cannot be seen at those times"
    )
    if hidden > 0.6:
        raise InputError(f"the {message}")
    return Fault("no_export", f"The {message}.", zero & ~dark)


def shows_pv(survey: QualityView) -> bool:
    return find_pv(survey)[0] is Presence.SEEN


def _exports_by_night(view: QualityView) -> Mask:
    """The rows of the days that mostly export in the dark."""
    day = view.day - view.day[0]
    return np.asarray(np.bincount(day, np.sign(view.data.net_kw) * view.dark)[day] < 0)


def _mirrors_the_rest(view: QualityView, rows: Mask) -> bool:
    """Whether these days never import in the dark, and their mean day is that of the nearest others, upside down."""
    days, others = np.unique(view.day[rows]), np.unique(view.day[~rows])
    if min(len(days), len(others)) < 2 or np.mean(view.data.net_kw[rows & view.dark] > view.nothing_kw) > _SELDOM:
        return False
    hour, net_kw = view.middle_s % 86400 // 3600, pd.Series(view.data.net_kw)
    these_kw, those_kw = (
        net_kw.where(np.isin(view.day, _nearest(*pair))).groupby(hour).mean()
        for pair in ((days, others), (others, days))
    )
    return bool((these_kw + those_kw).abs().sum() < 0.5 * (these_kw - those_kw).abs().sum())


def _nearest(days: NDArray[np.int64], others: NDArray[np.int64]) -> NDArray[np.int64]:
    return days[np.argsort(np.abs(np.subtract.outer(days, others)).min(axis=1))[:_NEAR_DAYS]]


def _bounces_off_zero(view: QualityView) -> bool:
    """Whether power falls to zero as the sun rises and as it sets, with a hump between: export, folded over."""
    power_kw = view.data.column("p_kw")
    if not view.dark.any() or (base_kw := float(np.quantile(power_kw[view.dark], 0.1))) <= view.nothing_kw:
        return False
    dips, east = (power_kw > view.nothing_kw) & (power_kw < 0.3 * base_kw), view.sun[:, 0] > 0
    days = len(np.unique(view.day))
    twice = min(len(np.unique(view.day[dips & side])) for side in (east, ~east)) >= max(3, 0.1 * days)
    hump = np.median(power_kw[view.bright]) > 2 * base_kw and np.mean(power_kw <= view.nothing_kw) < _SELDOM
    return bool(twice and hump and dips[view.bright].mean() < dips[~view.bright & ~view.dark].mean())
