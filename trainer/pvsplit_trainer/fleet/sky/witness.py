"""What a site has seen of the sky: through its irradiance sensor, or else through the PV in its meter."""

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Z_90, Model, Site
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_trainer.fleet.sky.view import FINEST_STEP_S, SkyView, mean_clear_sky_wm2
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.splitting import Split

LEAST_LIGHT_WM2 = 5.0  # of a clear sky; below it there is no sky to speak of

_SENSOR_ERROR = 0.02  # in the clear-sky index; how far a distant source strays is learnt by those who use it
_INDICES = np.array([0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2])  # at which the plant's power is tabulated
_LEAST_RISE = 1e-4  # of the capacity, from one of them to the next


def view_of(data: Measurements, site: Site, found: Split) -> SkyView | None:
    """None for a site that has neither irradiance nor PV."""
    screening = found.trained.screening
    frame = found.table[["pv_kw", "pv_low_kw", "pv_high_kw"]].assign(
        ghi_wm2=screening.data.frame["ghi_wm2"], temp_c=data.frame["temp_c"]
    )
    rows = Measurements(frame, data.step_s).coarsened(FINEST_STEP_S)
    clear_wm2 = mean_clear_sky_wm2(site, rows.time_s, rows.step_s)
    rows, clear_wm2 = rows.where(clear_wm2 > LEAST_LIGHT_WM2), clear_wm2[clear_wm2 > LEAST_LIGHT_WM2]

    index, error = np.full((2, len(rows)), np.nan)
    for period in found.periods if screening.pv_detected else ():
        within = np.asarray((rows.frame.index >= period.first) & (rows.frame.index <= period.last))
        if within.any() and period.model.capacity.low_kwp > 0:
            index[within], error[within] = _from_meter(period.model, rows.where(within), clear_wm2[within])
    measured = np.isfinite(rows.column("ghi_wm2"))
    index[measured], error[measured] = (rows.column("ghi_wm2") / clear_wm2)[measured], _SENSOR_ERROR
    seen = np.isfinite(index + error)
    return SkyView(rows.time_s[seen], rows.step_s, index[seen], error[seen]) if seen.any() else None


def _from_meter(model: Model, rows: Measurements, clear_wm2: Array) -> tuple[Array, Array]:
    """The sky under which the plant gives the estimated PV, and the skies that give the edges of its band.

    Going through the plant's model takes out the roof's tilt and shade, which the neighbours do not share.
    """
    temp_c = np.nan_to_num(rows.column("temp_c"), nan=model.plant.assumed_temp_c)
    curve_kw = np.array(
        [plant_kw(model.site, model.plant, rows.time_s, rows.step_s, index * clear_wm2, temp_c) for index in _INDICES]
    )
    rises_kw = np.maximum(np.diff(np.maximum.accumulate(curve_kw), axis=0), _LEAST_RISE * model.capacity.kwp)
    starts_kw = np.cumsum(rises_kw, axis=0) - rises_kw
    index, low, high = (
        np.diff(_INDICES) @ ((rows.column(name) - starts_kw) / rises_kw).clip(0, 1)
        for name in ("pv_kw", "pv_low_kw", "pv_high_kw")
    )
    return index, (high - low) / (2 * Z_90)
