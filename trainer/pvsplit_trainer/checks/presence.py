"""Whether the meter shows PV, shows that there is none, or cannot tell."""

from enum import StrEnum

import numpy as np
import pandas as pd

from pvsplit_trainer.checks.clouds import SIGNIFICANT, response
from pvsplit_trainer.checks.findings import Fault
from pvsplit_trainer.checks.quality_view import QualityView

_SUNNY_WM2 = 350.0
_FEWEST_SUNNY_DAYS = 7  # one of so many is fine in almost any climate
_TELLING_DAYS = 28  # sunny ones with irradiance: a plant that answers none of their clouds is not there
_SMALLEST_KWP, _SMALLEST_SHARE = 1.0, 0.15  # of mean demand. A plant that is below both is not looked for.
_DEEP_DIP = 0.5  # of the lowest hour of the nights around
_OFTEN = 0.1  # of the days: a little less than the Sundays, on which even a business is quiet


class Presence(StrEnum):
    SEEN = "seen"
    NONE = "none"
    UNKNOWN = "unknown"

    @classmethod
    def of(cls, detected: bool, may_hide: bool) -> "Presence":
        return cls.SEEN if detected else cls.UNKNOWN if may_hide else cls.NONE


def find_pv(survey: QualityView) -> tuple[Presence, Fault | None]:
    hourly = QualityView.of_meter(survey.data, survey.site, 3600)
    lows = _daily_lows(hourly)
    if _exports_in_sunshine(survey) or _dips(lows) or _answers_clouds(survey) or _answers_clouds(hourly):
        return Presence.SEEN, None
    sunny = lows[lows["sunny"]]
    if len(sunny) < _FEWEST_SUNNY_DAYS:
        return Presence.UNKNOWN, Fault(
            "pv_unknown",
            "The data cannot tell whether there is PV: none shows, but there are too few days with a high sun and no "
            "risk of snow. More weeks of data would tell.",
        )
    if sunny["measured"].sum() < _TELLING_DAYS and _demand_could_hide_pv(sunny, float(hourly.data.net_kw.mean())):
        return Presence.UNKNOWN, Fault(
            "pv_unknown",
            "The meter cannot tell PV from daytime demand: the site does not export, and its demand could hide a "
            "plant. A month of irradiance from the site or from nearby would tell.",
        )
    return Presence.NONE, Fault(
        "no_pv",
        "No PV can be detected: power does not answer the sunshine. Either the site has none, or it is very small "
        "beside the demand.",
    )


def _exports_in_sunshine(view: QualityView) -> bool:
    """As it does not in the dark, where only a battery or a generator can."""
    exporting = view.data.net_kw < -view.nothing_kw
    by_day = exporting & view.bright
    in_the_dark = exporting[view.dark].mean() if view.dark.any() else 0.0
    return len(np.unique(view.day[by_day])) >= 2 and by_day.sum() > (0.01 + 3 * in_the_dark) * view.bright.sum()


def _answers_clouds(view: QualityView) -> bool:
    return len(view.data) > 2 and response(view) < -SIGNIFICANT


def _daily_lows(hourly: QualityView) -> pd.DataFrame:
    """For each day, the lowest hour of its brightest light, and that of the nights around it."""
    net_kw, light_wm2 = pd.Series(hourly.data.net_kw, hourly.day), pd.Series(hourly.light_wm2, hourly.day)
    noon = (light_wm2 >= 0.7 * light_wm2.groupby(level=0).transform("max")) & ~hourly.dark
    lows = pd.DataFrame({"noon_kw": net_kw.where(noon), "night_kw": net_kw.where(hourly.dark)}).groupby(level=0).min()
    lows["night_kw"] = lows["night_kw"].rolling(3, center=True, min_periods=1).min()
    lows["suns"] = light_wm2.groupby(level=0).max() / 1000
    lows["measured"] = pd.Series(hourly.ghi_wm2, hourly.day).where(noon).groupby(level=0).count() > 0
    lows["sunny"] = (1000 * lows["suns"] > _SUNNY_WM2) & ~hourly.days["snow_may_lie"]
    return lows.dropna(subset="noon_kw")


def _dips(lows: pd.DataFrame) -> bool:
    """Whether noon is often far below the night. Demand alone is hardly ever lower by day."""
    dips = (lows["night_kw"] > 0) & (lows["noon_kw"] < _DEEP_DIP * lows["night_kw"])
    return bool(dips.sum() >= max(2, _OFTEN * len(lows)))


def _demand_could_hide_pv(lows: pd.DataFrame, mean_kw: float) -> bool:
    """Where noon and night are alike, a plant would have to match daytime demand in every weather."""
    gap_kwp = (lows["noon_kw"] - lows["night_kw"].fillna(0.0)) / lows["suns"]
    return bool(gap_kwp.quantile([_OFTEN, 0.5]).abs().max() > max(_SMALLEST_KWP, _SMALLEST_SHARE * mean_kw))
