"""What a site has seen of the sky: through its irradiance sensor, or else through the PV in its meter."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_trainer.base_load import base_load_kw
from pvsplit_trainer.fleet.sky.view import ERRORS, FINEST_STEP_S, SkyView, clear_sky_wm2, daylight
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.splitting import Period, Split

_SMALL_GAPS = 0.02  # of the daylight: so little is not worth filling from the meter
_KNOTS = np.linspace(0, 1.2, 7)  # the clear-sky indices at which the plant's power is tabulated
_CLEAR = 5  # the knot of a clear sky
_LEAST_RISE = 1e-3  # of the capacity, from one knot to the next
_LEAST_LOAD = 0.01  # of the capacity: a battery may hold the nights still, and the days not


class PowerCurves:
    """A site's PV in each interval, as a rising function of the clear-sky index. NaN where it has no plant.

    Going through the plant's model takes out the roof's tilt and shade, which the neighbours do not share.
    """

    def __init__(self, rows: Measurements, site: Site, periods: Sequence[Period]) -> None:
        self._rises_kw = np.full((len(_KNOTS) - 1, len(rows)), np.nan)
        self.size_kw, self.idle_kw = np.full((2, len(rows)), np.nan)
        for period in periods:
            within = np.asarray((rows.frame.index >= period.first) & (rows.frame.index <= period.last))
            if within.any() and period.model.capacity.low_kwp > 0:
                part, plant, size_kw = rows.where(within), period.model.plant, period.model.capacity.kwp
                light_wm2, temp_c = clear_sky_wm2(part, site), part.column("temp_c")
                temp_c = np.where(np.isnan(temp_c) | (not plant.uses_temperature), plant.assumed_temp_c, temp_c)
                power_kw = [plant_kw(site, plant, part.time_s, part.step_s, k * light_wm2, temp_c) for k in _KNOTS]
                rises_kw = np.diff(np.maximum.accumulate(power_kw), axis=0)
                self._rises_kw[:, within] = np.maximum(rises_kw, _LEAST_RISE * size_kw)
                self.size_kw[within], self.idle_kw[within] = size_kw, period.model.fusion.idle_band_kw
        self.clear_kw = self._rises_kw[:_CLEAR].sum(axis=0)

    def power_kw(self, indices: Array) -> Array:
        """A column for each of `indices`."""
        return np.asarray(self._rises_kw.T @ ((indices - _KNOTS[:-1, None]) / _KNOTS[1]).clip(0, 1))

    def index(self, power_kw: Array) -> Array:
        """The inverse, continued as a straight line at both ends."""
        starts_kw = np.cumsum(self._rises_kw, axis=0) - self._rises_kw
        beyond_kw = power_kw - power_kw.clip(0, self._rises_kw.sum(axis=0))
        inside = _KNOTS[1] * ((power_kw - starts_kw) / self._rises_kw).clip(0, 1).sum(axis=0)
        return np.asarray(inside + beyond_kw / self.clear_kw)


def view_of(data: Measurements, site: Site, found: Split) -> SkyView | None:
    """The irradiance that passed the checks, and elsewhere the meter. None if the site has neither that nor PV."""
    rows = daylight(data, site)
    sound = found.trained.screening.data.frame[["ghi_wm2"]].reindex(data.frame.index)
    measured = daylight(Measurements(sound, data.step_s), site).column("ghi_wm2") / clear_sky_wm2(rows, site)
    index, error = measured, 0 * measured
    if np.isnan(measured).sum() > _SMALL_GAPS * len(measured):
        view = meter_view(data, site, PowerCurves(rows, site, found.periods))
        index, error = np.where(np.isnan(measured), [view.index, view.error], [index, error])
    seen = np.isfinite(index)
    return SkyView(rows.time_s[seen], rows.step_s, index[seen], error[seen]) if seen.any() else None


def meter_view(data: Measurements, site: Site, curves: PowerCurves) -> SkyView:
    """Over the site's `daylight`, with NaN where the meter says nothing, as while a battery holds it at zero."""
    coarse, rows = data.coarsened(FINEST_STEP_S), daylight(data, site)
    dark = clear_sky_wm2(coarse, site) == 0
    base_kw = pd.Series(base_load_kw(coarse, dark), coarse.frame.index)
    load_kw = (coarse.net_kw - base_kw)[dark].clip(lower=0).mean()
    error = np.fmax(load_kw, _LEAST_LOAD * curves.size_kw) / curves.clear_kw
    index = curves.index(base_kw[rows.frame.index].to_numpy() - rows.net_kw)
    telling = (np.abs(rows.net_kw) >= curves.idle_kw) & (error < ERRORS[-1])
    return SkyView(rows.time_s, rows.step_s, np.where(telling, index, np.nan), np.where(telling, error, np.nan))
