"""From measurements to a model: check, fit the plant, then learn the filter's account of the site."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pvsplit_shared.model import Capacity, Fusion, Model, Plant, Site, Training
from pvsplit_shared.model_file import rounded
from pvsplit_shared.quality import PAIRED_SHARE
from pvsplit_trainer.calibration.learn import calibrated
from pvsplit_trainer.calibration.reach import veiled_share, with_reach
from pvsplit_trainer.calibration.reasons import UNSEEN_WARNING, fusion_reasons
from pvsplit_trainer.capacity import Description, describe
from pvsplit_trainer.checks.findings import Finding
from pvsplit_trainer.checks.screen import Screening, screen, unchecked
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.choice import fit_plant, has_irradiance
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.temperature import ASSUMED_TEMP_C, temperature_reasons, usual_temp_c, with_temperature

_COARSE_STEP_S = 900.0  # enough for figures about the whole plant


@dataclass(frozen=True)
class Trained:
    model: Model
    screening: Screening


def train(
    data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True, start: Model | None = None
) -> Trained:
    """`start` is an earlier model of the site. It makes training quicker, and keeps the shade of unseen seasons."""
    data = replace(data, frame=data.frame.drop(columns="pv_kw", errors="ignore"))
    screening = screen(data, site) if checks else unchecked(data, site)
    model = model_of(fit_plant(screening.data, site, settings), screening, site, settings.method, start)
    if model.fusion.unseen_kwp:
        screening = replace(screening, findings=(*screening.findings, Finding("plant_unseen", UNSEEN_WARNING)))
    warnings = tuple(finding.message for finding in screening.findings)
    return Trained(replace(model, training=replace(model.training, warnings=warnings)), screening)


def prepared(data: Measurements) -> Measurements:
    """What a fit to irradiance takes: complete rows, a temperature in each, and no true PV."""
    return with_temperature(replace(data, frame=data.frame.drop(columns="pv_kw", errors="ignore")).complete())


def model_of(fitted: Fit, screening: Screening, site: Site, method: str, start: Model | None = None) -> Model:
    """Everything in a model that follows from its fitted plant."""
    data, sun_from = screening.data, None if fitted.sky_known else site
    used = data.complete() if fitted.sky_known else data.where(np.isfinite(data.net_kw))
    usual_c = usual_temp_c(used, sun_from)
    plant = replace(
        _with_earlier_shade(fitted.plant, start),
        assumed_temp_c=ASSUMED_TEMP_C if usual_c is None else usual_c,
        uses_temperature=usual_c is not None,
    )
    first, last = (f"{stamp:%Y-%m-%dT%H:%M:%SZ}" for stamp in used.frame.index[[0, -1]])
    days = len(np.unique(used.solar_day(site.longitude_deg)))
    warnings = tuple(finding.message for finding in screening.findings)
    training = Training(method, data.step_s, first, last, len(used), days, fitted.parameters, warnings=warnings)
    bare = Model(site, plant, Capacity(0.0, 0.0, 0.0), training, Fusion(uses_irradiance=has_irradiance(data)))
    model = calibrated(bare, data, fitted, start)

    coarse = used.coarsened(_COARSE_STEP_S, PAIRED_SHARE)
    coarse = coarse.where(np.isfinite(coarse.net_kw))
    description = _described(model, used if fitted.sky_known else coarse, fitted)
    capacity, bias = description.capacity, math.hypot(description.bias, model.fusion.bias, fitted.doubt)
    if not screening.pv_detected:  # what the fit found may be noise, so no interval may rule out zero
        capacity, bias = replace(capacity, low_kwp=0.0, orientations=()), 1.0
    model = replace(model, capacity=capacity, fusion=replace(model.fusion, bias=bias))
    model = with_reach(model, veiled_share(coarse, model), float(np.quantile(np.abs(used.net_kw), 0.99)))
    reasons = (
        *fitted.reasons,
        *temperature_reasons(used, sun_from, usual_c),
        *fusion_reasons(model.fusion, fitted.stored_share),
    )
    training = replace(training, reasons=reasons)
    return Model(site, rounded(model.plant), rounded(model.capacity, 3), training, rounded(model.fusion, 5))


def _described(model: Model, data: Measurements, fitted: Fit) -> Description:
    if fitted.sky_known:
        return describe(prepared(data), model.site, model.plant)
    # From the meter alone, the plant is as uncertain as the daytime demand that hides it.
    fusion, clear = model.fusion, with_temperature(data.under_clear_sky(model.site))
    bias = min(fusion.hidden_share * abs(fusion.levels_kw[0]) / (0.5 * fusion.size_kw), 1.0)
    return describe(clear, model.site, replace(model.plant, ghi_offset_wm2=0.0), bias)


def _with_earlier_shade(plant: Plant, start: Model | None) -> Plant:
    """A fit leaves exactly 1 wherever it did not see the sun."""
    if start is None or np.shape(start.plant.shading) != np.shape(plant.shading):
        return plant
    shading = np.where(np.equal(plant.shading, 1), start.plant.shading, plant.shading)
    return replace(plant, shading=tuple(map(tuple, shading.tolist())))
