"""Fits the plant to what the data has: the clouds that a pyranometer saw, or else the meter's clear-sky envelope."""

from dataclasses import replace

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Plant, Site
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_shared.quality import DARK_WM2, PAIRED_SHARE
from pvsplit_trainer.battery import idle_band_kw
from pvsplit_trainer.checks.amount import MIN_DAYLIGHT_H
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.auto.envelope import envelope_plant
from pvsplit_trainer.methods.auto.witness import Agreement, agreement
from pvsplit_trainer.methods.fit import Fit, fit, scaled
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.temperature import with_temperature

_ENVELOPE_STEP_S = 900.0  # shorter means still show the bright edges of clouds
_LEAST_COVERAGE = 0.25  # of the daylight: with less irradiance than this, the whole meter shows the plant better
_LEAST_SLOPE = 0.8  # demand that falls in fine weather can raise the meter's slope by about a quarter


def has_irradiance(data: Measurements) -> bool:
    """Whether enough daylight has both power and irradiance to learn how the two agree."""
    return bool(np.sum(data.complete().column("ghi_wm2") > DARK_WM2) * data.step_s >= MIN_DAYLIGHT_H * 3600)


def fit_plant(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    if not has_irradiance(data):
        if settings.method != "auto":
            raise InputError(
                f"--method {settings.method} needs irradiance, and the data has none or too little; "
                "leave the method out to work from the meter alone"
            )
        return _from_meter(data, site, "The data has no irradiance")
    complete = with_temperature(data.complete())
    fitted = fit(complete, site, settings)
    if settings.method != "auto":
        return fitted
    idle_kw = idle_band_kw(complete)
    plain = replace(
        fitted.plant, smoothing=Plant.smoothing, beam_gains=Plant.beam_gains, sensor_shade=Plant.sensor_shade
    )
    found = replace(agreement(complete, site, plain, idle_kw), stored_share=fitted.stored_share)
    if found.is_distant:
        envelope = _from_meter(data, site, _distance_text(found))
        # The envelope misses PV that daytime demand always hides. The meter's answer to the weather still shows it.
        gain = max(_LEAST_SLOPE * agreement(complete, site, envelope.plant, idle_kw).slope, 1.0)
        if any(envelope.plant.alpha_kwp):
            plant = scaled(envelope.plant, gain)
            return replace(envelope, plant=replace(plant, ghi_offset_wm2=fitted.plant.ghi_offset_wm2))
        return replace(fitted, sky_known=False, stored_share=0.0)
    by_day = (data.sun(site)[:, 2] > 0) & np.isfinite(data.net_kw)
    coverage = float(np.isfinite(data.column("ghi_wm2"))[by_day].mean())
    if coverage < _LEAST_COVERAGE and np.mean(data.net_kw[by_day] < -idle_kw) > _LEAST_COVERAGE:
        return _from_meter(data, site, f"Irradiance covers only {coverage:.0%} of the daylight")
    return replace(fitted, plant=scaled(fitted.plant, 1 + found.shortfall), doubt=found.shortfall)


def _from_meter(data: Measurements, site: Site, cause: str) -> Fit:
    data = data.coarsened(_ENVELOPE_STEP_S, PAIRED_SHARE)
    data, planes = with_temperature(data.where(np.isfinite(data.net_kw)), site), planes_deg(site.latitude_deg)
    base = Plant(planes, (0.0,) * len(planes), reflection_loss=True)
    plant = envelope_plant(data, site, base, idle_band_kw(data, site))
    reason = f"{cause}, so the plant was fitted to the meter's clearest hours, against the base load of its nights."
    return Fit(plant, {"fit_step_s": data.step_s}, (reason,), sky_known=False)


def _distance_text(found: Agreement) -> str:
    sign = "the meter follows its clouds only in part" if found.misses_clouds else "PV often exceeds it"
    return (
        f"The irradiance seems to come from afar, as from a satellite or a weather model: {sign}. It sees other clouds"
    )
