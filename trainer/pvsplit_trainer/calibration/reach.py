"""How far a model reaches beyond its training: to other paths of the sun, and to panels that snow had covered."""

import math
from dataclasses import replace

import numpy as np

from pvsplit_shared.model import Z_90, Model
from pvsplit_shared.quality import HIGH_SUN_COS_ZENITH
from pvsplit_trainer.measurements import Measurements

_SNOW_BELOW_C = 2.0  # as a day's mean
_WINTER_COS_ZENITH = 0.4  # with no thermometer, snow is possible where the noon sun stays under 24°
_MOSTLY = 0.7
_SNOW_ERROR = 0.3  # relative, if every day may have had snow
_SEASON_ERROR = 0.1  # of the capacity, if the sun was seen along one path only
_SLIGHT_PLANT = 0.1  # of the peak of demand


def veiled_share(data: Measurements, model: Model) -> float:
    """The share of the clear-sky light that came from a low sun, or on days when snow may have lain."""
    cos_zenith = np.maximum(data.sun(model.site)[:, 2], 0)
    day = data.solar_day(model.site.longitude_deg)
    days = data.frame.assign(cos_zenith=cos_zenith).groupby(day)
    temp_c, noon = days["temp_c"].transform("mean").to_numpy(), days["cos_zenith"].transform("max").to_numpy()
    veiled = np.where(np.isnan(temp_c), noon < _WINTER_COS_ZENITH, temp_c < _SNOW_BELOW_C) | (
        noon < HIGH_SUN_COS_ZENITH
    )
    return float(cos_zenith[veiled].sum() / (cos_zenith.sum() + 1e-9))


def with_reach(model: Model, veiled: float, peak_kw: float) -> Model:
    """Widen the capacity's interval, and the band, for what training could not see."""
    capacity, fusion = model.capacity, model.fusion
    unseen_kwp = peak_kw if veiled > _MOSTLY and capacity.low_kwp < _SLIGHT_PLANT * peak_kw else 0.0
    season_kwp = Z_90 * _SEASON_ERROR * float(np.mean(fusion.novelty or 1.0)) * capacity.kwp
    snow_error = _SNOW_ERROR * veiled**2
    below_kwp = math.hypot(capacity.kwp - capacity.low_kwp, season_kwp)
    above_kwp = math.hypot(
        capacity.high_kwp - capacity.kwp, season_kwp, Z_90 * (snow_error * capacity.kwp + unseen_kwp)
    )
    return replace(
        model,
        capacity=replace(capacity, low_kwp=max(capacity.kwp - below_kwp, 0.0), high_kwp=capacity.kwp + above_kwp),
        fusion=replace(fusion, bias=math.hypot(fusion.bias, snow_error), unseen_kwp=unseen_kwp),
    )
