"""From a model's fitted plant and the same data to its `Fusion`."""

from dataclasses import replace

import numpy as np

from pvsplit_shared.filtering.layers import usual_weather
from pvsplit_shared.filtering.observer import novelty_of
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import CLEAR_EXPORT, Fusion, Model, Sky
from pvsplit_shared.quality import HIGH_SUN_COS_ZENITH, NIGHT_COS_ZENITH, PAIRED_SHARE
from pvsplit_trainer.battery import idle_band_kw
from pvsplit_trainer.calibration.likelihood import fitted
from pvsplit_trainer.calibration.samples import CLEAR_KW, CLEAR_SKY_INDEX, COS_ZENITH, LOCAL_S, MODEL_KW, observed
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import Fit

# At shorter steps the filter grows too sure of itself, and costs more. Under unknown clouds it does so far sooner.
_STEP_S, _OPEN_SKY_STEP_S = 360.0, 900.0
_LEAST_SIZE = 0.05  # of the meter's peak: a scale for a site with next to no PV
_LEAST_LIT_ROWS = 10
_TRUST = 0.8  # the filter's account of demand is never quite right, so a part of its correction is held back
MUCH_STORED = 0.025
_DISTANT_SKY = Sky(slope=0.8, spread=0.2, flicker=0.15)  # a first guess
_HIDDEN_WITHOUT_EXPORT = 0.35  # an office's demand by day may be twice that by night


def calibrated(model: Model, data: Measurements, fit: Fit, start: Model | None = None) -> Model:
    """`model.fusion` says only whether irradiance is used. The result's `bias` is what batteries add to the fit's."""
    longest_s = _STEP_S if fit.sky_known else _OPEN_SKY_STEP_S
    data = data.coarsened(longest_s // data.step_s * data.step_s, PAIRED_SHARE)
    known = data.where(np.isfinite(data.net_kw))
    net_kw, cos_zenith = known.net_kw, known.sun(model.site)[:, 2]
    size_kw = max(0.9 * sum(model.plant.alpha_kwp), _LEAST_SIZE * float(np.quantile(np.abs(net_kw), 0.99)), 1e-3)
    dark_kw, zero_kw = net_kw[cos_zenith < NIGHT_COS_ZENITH], idle_band_kw(known, model.site)
    exports = np.mean(net_kw < -max(zero_kw, CLEAR_EXPORT * size_kw)) > 0.01
    seen = known.complete() if fit.sky_known else known
    novelty = np.minimum(novelty_of(seen.time_s), (start and start.fusion.novelty) or 1.0)
    base = replace(
        model.fusion,
        step_s=data.step_s,
        size_kw=size_kw,
        bias=0.0,
        trust=_TRUST if fit.sky_known else 1.0,
        idle_band_kw=zero_kw,
        may_curtail=bool(zero_kw and not (exports and len(dark_kw) and np.mean(np.abs(dark_kw) < zero_kw) > 0.02)),
        only_pv_exports=bool(len(dark_kw) and np.quantile(dark_kw, 0.005) > -CLEAR_EXPORT * size_kw),
        usual_clearness=0.65,
        witness=Sky() if fit.sky_known or not model.fusion.uses_irradiance else _DISTANT_SKY,
        novelty=tuple(novelty.tolist()),
        hidden_share=Fusion.hidden_share if exports or model.fusion.uses_irradiance else _HIDDEN_WITHOUT_EXPORT,
    )
    samples = observed(replace(model, fusion=base), data)[0]
    samples = samples[np.isfinite(samples[:, LOCAL_S])]
    if np.count_nonzero(samples[:, COS_ZENITH]) < _LEAST_LIT_ROWS:
        return replace(model, fusion=replace(base, trust=0.0))
    if base.uses_irradiance:
        base = _with_measured_weather(base, samples)
    fusion = fitted(base, samples, start.fusion if start else None)
    if fit.stored_share > MUCH_STORED:  # demand then follows the sunshine, which the filter takes for the model's error
        fusion = replace(fusion, trust=0.0, bias=min(fit.stored_share, 0.25), hidden_share=1.0)
    return replace(model, fusion=fusion)


def _with_measured_weather(fusion: Fusion, samples: Array) -> Fusion:
    """The sky to go by when the irradiance fails."""
    samples = samples[np.isfinite(samples[:, MODEL_KW])]
    high = samples[samples[:, COS_ZENITH] > HIGH_SUN_COS_ZENITH]
    if len(high) < _LEAST_LIT_ROWS or not samples[:, CLEAR_KW].any():
        return fusion
    # Weighted by the clear-sky power, since that is what it will be multiplied with.
    usual = float(np.clip(samples[:, MODEL_KW].sum() / samples[:, CLEAR_KW].sum(), 0.2, 1))
    ceiling = float(np.clip(np.quantile(high[:, CLEAR_SKY_INDEX], 0.9) + 0.05, 0.95, 1.2))
    return replace(fusion, usual_clearness=usual, weather=replace(usual_weather(usual), ceiling=ceiling))
