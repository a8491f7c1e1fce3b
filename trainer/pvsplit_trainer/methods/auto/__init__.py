"""The default method: one robust regression over several time scales, on a fuller model of the plant."""

from dataclasses import replace

import numpy as np

from pvsplit_shared.model import Plant, Site
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_trainer.battery import idle_band_kw
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.measurements import Measurements, evenly_chosen
from pvsplit_trainer.methods.auto.contrasts import Contrasts
from pvsplit_trainer.methods.auto.regression import Regression
from pvsplit_trainer.methods.auto.routine import routine_of
from pvsplit_trainer.methods.auto.unknowns import Parts, Unknowns
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.progress import progress

_FIT_STEP_S = 600.0  # at shorter steps, sensor and roofs are too often under different clouds
_MOST_ROWS = 55_000  # a year at that step
_ROUNDS, _ROUND_OF_CLIPPING = 4, 1
_ROUGH_DAYS = 60
_SURE, _ROUGHLY_SURE = 5.0, 1.0  # in standard errors, that the inverters clip: on all the days, and on those few
_DEEP_NIGHT = -0.3  # in cos(zenith)
_SHADE_WITH_BATTERY = 0.4  # one that charges at its limit looks like shade in the morning
_ALL_PARTS = Parts()


def fit(data: Measurements, site: Site, settings: MethodSettings, parts: Parts = _ALL_PARTS) -> Fit:
    data = data.averaged_up_to(_FIT_STEP_S).thinned(_MOST_ROWS, site.longitude_deg)
    planes, cos_zenith = planes_deg(site.latitude_deg), data.sun(site)[:, 2]
    dark_wm2 = data.column("ghi_wm2")[cos_zenith < -0.1]
    offset_wm2 = float(np.clip(np.median(dark_wm2), -50, 50)) if len(dark_wm2) and parts.night_offset else 0.0
    base = Plant(planes, (0.0,) * len(planes), ghi_offset_wm2=offset_wm2, reflection_loss=parts.reflection)
    idle_kw = idle_band_kw(data)
    data = data.where(cos_zenith > _DEEP_NIGHT)

    informative = np.abs(data.net_kw) >= idle_kw
    if idle_kw:
        parts = replace(parts, shading=_SHADE_WITH_BATTERY * parts.shading)
    unknowns, contrasts = Unknowns(data, site, base, parts), Contrasts(data, informative)
    routine = routine_of(data, site.longitude_deg)
    regression = rough = Regression(unknowns, contrasts, routine, data.net_kw)
    few = evenly_chosen(
        data.solar_day(site.longitude_deg), _ROUGH_DAYS / len(np.unique(data.solar_day(site.longitude_deg)))
    )
    if few.mean() < 0.5:  # The first rounds only have to come near, and a part of a long record does for that.
        part = data.where(few)
        rough = Regression(
            unknowns.of_rows(few),
            Contrasts(part, informative[few]),
            routine._replace(basis=routine.basis[few]),
            part.net_kw,
        )
    for round_ in progress(range(_ROUNDS - 1), "fitting the plant"):
        if round_ == _ROUND_OF_CLIPPING and parts.clipping:
            _try_clipping(unknowns, rough)
        rough.step()
    if rough is not regression:  # spares most sites the second of the costly rounds below
        _drop_false_limit(unknowns, rough, _ROUGHLY_SURE)
    regression.go_on_from(rough)
    regression.step()
    if _drop_false_limit(unknowns, regression, _SURE):
        regression.step()

    plant = unknowns.plant(regression.x)
    if not sum(plant.alpha_kwp):
        plant = replace(base, reflection_loss=False)
    parameters: dict[str, float | str] = {"fit_step_s": data.step_s, "longest_lag_s": contrasts.lags_s[-1]}
    pv_kw = unknowns.pv_kw(regression.x)[informative].sum()
    stored_share = float(np.clip(regression.stored_kw(informative) / (pv_kw + 1e-9), 0, 1))
    return Fit(plant, parameters, tuple(_reasons(plant, contrasts, float(np.mean(~informative)))), stored_share)


def _try_clipping(unknowns: Unknowns, regression: Regression) -> None:
    """A limit above every reading has no slope to follow, so start from one that bites."""
    pv_kw = unknowns.pv_kw(regression.x)
    if pv_kw.any():
        regression.x[unknowns.inverse_limit] = 1 / np.quantile(pv_kw[pv_kw > 0], 0.95)


def _drop_false_limit(unknowns: Unknowns, regression: Regression, errors: float) -> bool:
    """A false limit learnt in winter would ruin the summer, so it must bite often and be beyond doubt."""
    limit = unknowns.inverse_limit
    if not regression.x[limit]:
        return False
    free = regression.x.copy()
    free[limit] = 0
    free_kw = unknowns.pv_kw(free)
    often = np.sum(free_kw * regression.x[limit] > 1.05) > 0.01 * np.sum(free_kw > 0)
    if often and regression.x[limit] - 1 / free_kw.max() > errors * np.sqrt(regression.covariance[limit, limit]):
        return False
    regression.x[limit] = 0
    return True


def _reasons(plant: Plant, contrasts: Contrasts, idle_share: float) -> list[str]:
    lags = ", ".join(map(duration_text, contrasts.lags_s))
    reasons = [
        f"Method auto combined changes of power over {lags} with its level, since no one time scale suits every site."
        " Quiet hours counted most, and demand's own routine was fitted alongside."
    ]
    if idle_share:
        reasons.append(f"{idle_share:.0%} of the rows in or near daylight were not fitted: the meter was held at zero.")
    if plant.limit_kw:
        reasons.append(f"The inverters clip at {plant.limit_kw:.3g} kW: power stops rising there.")
    shading = np.array(plant.shading)[2:]  # lower down, the table also mends DISC's errors
    if shading.min() < 0.6:
        azimuth_deg = 360 * shading.min(axis=0).argmin() / shading.shape[1]
        reasons.append(f"Shade was fitted; it is deepest with the sun at an azimuth near {azimuth_deg:.0f}°.")
    if abs(plant.ghi_offset_wm2) >= 1:
        reasons.append(f"The pyranometer reads {plant.ghi_offset_wm2:.1f} W/m² in the dark, which is taken off.")
    return reasons
