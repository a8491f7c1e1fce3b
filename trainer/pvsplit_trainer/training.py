"""From measurements to a model: check, fit the plant, then learn how far to trust the meter."""

from dataclasses import dataclass, replace

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model, Site, Training
from pvsplit_shared.model_file import rounded
from pvsplit_trainer.capacity import describe
from pvsplit_trainer.checks.amount import refuse_too_little
from pvsplit_trainer.checks.findings import Finding
from pvsplit_trainer.checks.quality_view import DAYLIGHT_WM2
from pvsplit_trainer.checks.screen import Screening, screen
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import Fit, fit
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.trust.learn import fusion_reasons, learn_fusion

ASSUMED_TEMP_C = 20.0
_LEAST_TEMPERATURE_SHARE = 0.2  # of the rows in daylight
_FUSION_STEP_S = 60.0


@dataclass(frozen=True)
class Trained:
    model: Model
    screening: Screening


def train(data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True) -> Trained:
    data = replace(data, frame=data.frame.drop(columns="pv_kw", errors="ignore"))
    screening = screen(data, site) if checks else _unchecked(data, site)
    fitted = fit(prepared(screening.data), site, settings)
    return Trained(model_of(fitted, screening, site, settings.method), screening)


def prepared(data: Measurements) -> Measurements:
    """What a fit takes: complete rows, a temperature in each, and no true PV."""
    data = data.complete()
    frame, usual_c = data.frame.drop(columns="pv_kw", errors="ignore"), _usual_temp_c(data)
    if usual_c is None:
        return replace(data, frame=frame.assign(temp_c=ASSUMED_TEMP_C))
    return replace(data, frame=frame.fillna({"temp_c": usual_c}))


def model_of(fitted: Fit, screening: Screening, site: Site, method: str) -> Model:
    """Everything in a model that follows from its fitted plant."""
    data = screening.data.complete()
    usual_c = _usual_temp_c(data)
    assumed_c = ASSUMED_TEMP_C if usual_c is None else usual_c
    plant = replace(fitted.plant, assumed_temp_c=assumed_c, uses_temperature=usual_c is not None)
    coarse = prepared(data).averaged_up_to(_FUSION_STEP_S)
    description = describe(coarse, site, plant)
    capacity, bias = description.capacity, description.bias
    if not screening.pv_detected:  # what the fit found may be noise, so no interval may rule out zero
        capacity, bias = replace(capacity, low_kwp=0.0, orientations=()), 1.0
    fusion = learn_fusion(coarse, site, plant, bias, fitted.stored_share)
    first, last = (f"{stamp:%Y-%m-%dT%H:%M:%SZ}" for stamp in data.frame.index[[0, -1]])
    training = Training(
        method=method,
        step_s=data.step_s,
        first=first,
        last=last,
        rows=len(data),
        days=len(np.unique(coarse.solar_day(site.longitude_deg))),
        parameters=fitted.parameters,
        reasons=(*fitted.reasons, *_temperature_reasons(data, usual_c), *fusion_reasons(fusion, fitted.stored_share)),
        warnings=tuple(finding.message for finding in screening.findings),
    )
    return Model(site, rounded(plant), rounded(capacity, 3), training, rounded(fusion))


def _unchecked(data: Measurements, site: Site) -> Screening:
    refuse_too_little(data, site)
    return Screening(data, (Finding("unchecked", "The data was not checked for mistakes, as was asked."),))


def _daylight_temps_c(data: Measurements) -> Array:
    return data.column("temp_c")[data.column("ghi_wm2") > DAYLIGHT_WM2]


def _usual_temp_c(data: Measurements) -> float | None:
    """The mean in daylight, or None if too few rows have a temperature."""
    temp_c = _daylight_temps_c(data)
    known = np.isfinite(temp_c)
    return (
        float(np.clip(temp_c[known].mean(), -60, 60)) if known.sum() > _LEAST_TEMPERATURE_SHARE * len(known) else None
    )


def _temperature_reasons(data: Measurements, usual_c: float | None) -> list[str]:
    if usual_c is None:
        return [
            f"The data has no air temperature, so {ASSUMED_TEMP_C:.0f} °C is assumed, here and in every estimate."
            " A season 10 K warmer or colder than the training days costs about 4 %."
        ]
    missing = np.isnan(_daylight_temps_c(data)).mean()
    if missing > 0.01:
        return [f"{missing:.0%} of the rows in daylight have no temperature; {usual_c:.0f} °C is assumed."]
    return []
