"""From a fitted plant and the same data to the model's `Fusion`."""

import math
from dataclasses import replace

import numpy as np

from pvsplit_shared.model import CLEAR_EXPORT, Fusion, Plant, Site
from pvsplit_trainer.battery import idle_band_kw
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.retired.trust.history import history_of
from pvsplit_trainer.retired.trust.likelihood import fitted

_MOST_ROWS = 12_000  # the filter has few unknowns; more rows only cost time
_LEAST_DAYS = 20
_LEAST_LIT_ROWS = 30
_MUCH_STORED = 0.025


def learn_fusion(data: Measurements, site: Site, plant: Plant, bias: float, stored_share: float) -> Fusion:
    """`bias` is the relative uncertainty that the fit left in the plant's power; `stored_share` is the fit's."""
    size_kw = max(0.9 * sum(plant.alpha_kwp), 1e-6)
    dark_kw = data.net_kw[data.sun(site)[:, 2] < -0.03]
    fusion = Fusion(
        step_s=data.step_s,
        size_kw=size_kw,
        bias=bias,
        idle_band_kw=idle_band_kw(data),
        only_pv_exports=bool(len(dark_kw) and np.quantile(dark_kw, 0.005) > -CLEAR_EXPORT * size_kw),
    )
    sample = data.thinned(max(_MOST_ROWS, round(_LEAST_DAYS * 86400 / data.step_s)), site.longitude_deg)
    history = history_of(sample, site, plant, size_kw, fusion.idle_band_kw)
    if np.count_nonzero(history.model_kw) < _LEAST_LIT_ROWS:
        return fusion
    # Weighted by the clear-sky power, since that is what it will be multiplied with.
    clear_kw = history.model_kw / np.maximum(history.clearness, 0.05)
    usual_clearness = float(np.clip(history.model_kw.sum() / clear_kw.sum(), 0.2, 1))
    fusion = fitted(replace(fusion, usual_clearness=usual_clearness), history)
    if stored_share > _MUCH_STORED:  # demand then follows the sunshine, which the filter takes for the model's error
        return replace(fusion, trust=0.0, bias=math.hypot(bias, min(stored_share, 0.25)))
    return fusion


def fusion_reasons(fusion: Fusion, stored_share: float) -> list[str]:
    if stored_share > _MUCH_STORED:
        reasons = [f"The meter hardly corrects the live estimate: batteries seem to take {stored_share:.0%} of the PV."]
    elif fusion.trust < 0.2:
        reasons = ["The meter hardly corrects the live estimate: demand varies far more than the model errs."]
    else:
        reasons = [
            f"The meter corrects the live estimate, with a trust of {fusion.trust:.0%}: demand is steady enough."
        ]
    if fusion.idle_band_kw:
        reasons.append("Something, likely a battery, often holds the meter at zero; it then tells nothing about PV.")
    if fusion.usual_clearness and not fusion.only_pv_exports:
        reasons.append("Export is not taken as proof of PV, since the nights do not rule out another source.")
    return reasons
