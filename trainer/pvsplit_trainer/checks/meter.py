"""Whether the meter counts import as positive, shows export, and shows any PV at all."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.quality import ZERO_SHARE
from pvsplit_trainer.checks.clouds import SIGNIFICANT, response
from pvsplit_trainer.checks.findings import Fault, between
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2, Mask, QualityView

_BOTH_DIRECTIONS = "give both directions, with --column import=NAME --column export=NAME"


def refuse_reversed_sign(survey: QualityView) -> None:
    """Export in the dark alone proves nothing where a battery or a generator runs, so the clouds have their say."""
    net_kw, dark = survey.data.net_kw, survey.light_wm2 < DAYLIGHT_WM2
    if not (has_night := dark.sum() >= 5):
        dark = survey.light_wm2 <= np.quantile(survey.light_wm2, 0.1)
    nothing_kw = _nothing_kw(net_kw)
    exporting, importing = np.mean(net_kw[dark] < -nothing_kw), np.mean(net_kw[dark] > nothing_kw)
    if "battery_kw" in survey.data.frame and exporting > 0.1:
        flipped_kw = net_kw + 2 * survey.data.column("battery_kw")
        if np.mean(flipped_kw[dark] < -nothing_kw) < exporting / 10:
            raise InputError(
                "the battery's sign looks reversed: with it, demand is negative in the dark. Charging must be "
                "positive; or give --column charge=NAME --column discharge=NAME"
            )
    clouds = response(survey)
    rises_by_day = np.mean(net_kw[_bright(survey)] > nothing_kw) > importing + 0.3
    if has_night and clouds > -SIGNIFICANT / 2 and importing < 0.02 and (exporting > 0.9 or rises_by_day):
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
    if not bad.any() or response(survey, bad) < SIGNIFICANT:
        return None
    return Fault(
        "sign_changes",
        f"The sign of power looks reversed on days {between(survey.day[bad])}. If they are in a file of their own, "
        "pass --for FILE --export-positive.",
        bad,
    )


def check_export(survey: QualityView) -> Fault | None:
    """A meter that shows export as import, or as zero."""
    power_kw, light_wm2 = survey.data.column("p_kw"), survey.light_wm2.clip(0)
    nothing_kw = _nothing_kw(power_kw)
    if np.mean(power_kw < -nothing_kw) > 0.001:
        return None
    dark, bright = light_wm2 < DAYLIGHT_WM2, _bright(survey)
    touches_zero = np.quantile(power_kw[~dark], 0.02) < 0.25 * np.mean(power_kw)
    if touches_zero and max(response(survey, bright), response(survey)) > SIGNIFICANT:
        raise InputError(
            "the meter never shows export, and its power rises with bright sunshine, so it seems to give export "
            f"as import. Use a signed reading, or {_BOTH_DIRECTIONS}"
        )
    zero = power_kw <= nothing_kw
    hidden = light_wm2[zero].sum() / light_wm2.sum()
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
    """Either clouds raise the import, or the site exports in sunshine as it does not in the dark."""
    exporting = survey.data.net_kw < -_nothing_kw(survey.data.net_kw)
    dark = survey.light_wm2 < DAYLIGHT_WM2
    in_the_dark = exporting[dark].mean() if dark.any() else 0.0
    if exporting[_bright(survey)].mean() > 0.05 + 3 * in_the_dark:
        return True
    hourly = QualityView.of_meter(survey.data, survey.site, 3600)
    return any(len(view.data) > 2 and response(view) < -SIGNIFICANT for view in (survey, hourly))


def _exports_by_night(view: QualityView) -> Mask:
    """The rows of the days that mostly export in the dark."""
    day = view.day - view.day[0]
    return np.asarray(np.bincount(day, np.sign(view.data.net_kw) * (view.light_wm2 < DAYLIGHT_WM2))[day] < 0)


def _nothing_kw(power_kw: Array) -> float:
    """The power below which a reading counts as zero."""
    return ZERO_SHARE * float(np.quantile(np.abs(power_kw), 0.99))


def _bright(view: QualityView) -> Mask:
    """The brightest third of the daylight."""
    lit_wm2 = view.light_wm2[view.light_wm2 > min(DAYLIGHT_WM2, view.light_wm2.max() - 1)]
    return np.asarray(view.light_wm2 >= np.quantile(lit_wm2, 2 / 3))
