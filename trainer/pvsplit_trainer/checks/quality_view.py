"""The view of the data that the checks share: rows at a coarse step, with the sun beside them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.quality import DARK_WM2, PAIRED_SHARE, ZERO_SHARE
from pvsplit_trainer.measurements import Measurements

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

DAYLIGHT_WM2 = DARK_WM2  # daylight is whatever is not dark
_LONGEST_SUB_STEP_S = 900.0
# Snow lasts until the air has been this mild for some days. With no thermometer, it may lie wherever winters are
# cold and while the noon sun is low: from October to the middle of March in central Europe.
_THAW_C, _THAW_DAYS = 5.0, 5
_SNOWY_LATITUDE_DEG, _WINTER_SUN = 36.0, math.sin(math.radians(40))
_HIGH_SUN = math.sin(math.radians(35))  # at noon. Below it, a neighbour's house may shade the whole plant.


@dataclass(frozen=True)
class QualityView:
    data: Measurements
    site: Site

    @classmethod
    def of(cls, data: Measurements, site: Site, step_s: float) -> "QualityView":
        """Means at about `step_s`. They are of complete rows, so patchy data is still checked."""
        data = data.complete()
        rows = round(step_s / data.step_s)
        if rows <= 1 or not len(data):
            return cls(data, site)
        return cls(data.coarsened(step_s, PAIRED_SHARE).complete(), site)

    @classmethod
    def of_meter(cls, data: Measurements, site: Site, step_s: float) -> "QualityView":
        """Means at about `step_s` of every row that has power, whether or not it has irradiance."""
        return cls(metered(metered(data).coarsened(step_s, PAIRED_SHARE)), site)

    def where(self, keep: Mask) -> "QualityView":
        return self if keep.all() else QualityView(self.data.where(keep), self.site)

    @cached_property
    def middle_s(self) -> Array:
        return self.data.time_s + self.data.step_s / 2

    @cached_property
    def day(self) -> NDArray[np.int64]:
        return self.data.solar_day(self.site.longitude_deg)

    @cached_property
    def slot(self) -> NDArray[np.int64]:
        """Each row's place on an unbroken grid of steps."""
        return np.asarray(np.round((self.middle_s - self.middle_s[0]) / self.data.step_s), np.int64)

    @cached_property
    def ghi_wm2(self) -> Array:
        """Irradiance above the sensor's reading in the dark. NaN where there is none."""
        ghi_wm2 = self.data.column("ghi_wm2")
        if not len(read_wm2 := ghi_wm2[np.isfinite(ghi_wm2)]):
            return ghi_wm2
        dark = read_wm2 < min(np.quantile(read_wm2, 0.05), 2 * DAYLIGHT_WM2) + 10
        return ghi_wm2 - (np.median(read_wm2[dark]) if dark.mean() > 0.15 else 0.0)

    @cached_property
    def light_wm2(self) -> Array:
        """Irradiance, or a clear sky's where there is none."""
        unread = np.isnan(self.ghi_wm2)
        return np.where(unread, self.clear_wm2, self.ghi_wm2) if unread.any() else self.ghi_wm2

    @cached_property
    def dark(self) -> Mask:
        return self.light_wm2 < DAYLIGHT_WM2

    @cached_property
    def bright(self) -> Mask:
        """The brightest third of the daylight."""
        lit_wm2 = self.light_wm2[self.light_wm2 > min(DAYLIGHT_WM2, self.light_wm2.max() - 1)]
        return np.asarray(self.light_wm2 >= np.quantile(lit_wm2, 2 / 3))

    @cached_property
    def nothing_kw(self) -> float:
        """The net power below which a reading counts as zero."""
        return zero_band_kw(self.data.net_kw)

    @cached_property
    def days(self) -> pd.DataFrame:
        """For each day, whether `snow_may_lie`, and whether it is `fair`: neither snow nor shade can hide a plant."""
        temp_c = pd.Series(self.data.column("temp_c")).groupby(self.day).mean()
        noon_s = (temp_c.index.to_numpy() + 0.5) * 86400.0 - 240 * self.site.longitude_deg
        height = self.sun_at(noon_s)[:, 2]
        winter = (height < _WINTER_SUN) & (abs(self.site.latitude_deg) > _SNOWY_LATITUDE_DEG)
        snow = np.where(temp_c.isna(), winter, temp_c.rolling(_THAW_DAYS, min_periods=1).mean() < _THAW_C)
        return pd.DataFrame({"snow_may_lie": snow, "fair": ~snow & (height > _HIGH_SUN)}, temp_c.index)

    @cached_property
    def sun(self) -> Array:
        """East, north and up, in the middle of each row."""
        return self.data.sun(self.site)

    @cached_property
    def clear_wm2(self) -> Array:
        return self.clear_sky_wm2(0.0)

    def sun_at(self, time_s: Array) -> Array:
        return sun_vectors(time_s, float(self.site.latitude_deg), float(self.site.longitude_deg))

    def clear_sky_wm2(self, late_s: float) -> Array:
        """GHI under a very clear sky, as stamps that are `late_s` late would record it.

        Unlike the usual clear-sky models this one has twilight, since the clock is judged at dawn and dusk.
        """
        parts = math.ceil(self.data.step_s / _LONGEST_SUB_STEP_S)
        offsets_s = ((np.arange(parts) + 0.5) / parts - 0.5) * self.data.step_s - late_s
        cos_zenith = np.array([self.sun_at(self.middle_s + offset_s)[:, 2] for offset_s in offsets_s])
        thin_air = 1 + 4e-5 * self.site.altitude_m
        return np.asarray(thin_air * 1090 * (np.maximum(cos_zenith + 0.01, 0) ** 1.15).mean(axis=0))

    def periods(self, days: int) -> NDArray[np.int64]:
        """Numbers the rows by stretches of equal length, each of about so many days with data."""
        rank = np.cumsum(np.diff(self.day, prepend=self.day[0]) > 0)
        return np.asarray(rank * max(1, round((rank[-1] + 1) / days)) // (rank[-1] + 1))


def metered(data: Measurements) -> Measurements:
    """Only the rows that have net power."""
    return data.where(np.isfinite(data.net_kw))


def with_light(data: Measurements, site: Site) -> Measurements:
    """Every row that has net power, with about a clear sky's irradiance where none was measured."""
    data = metered(data)
    if not (unread := np.isnan(ghi_wm2 := data.column("ghi_wm2"))).any():
        return data
    ghi_wm2 = ghi_wm2.copy()
    ghi_wm2[unread] = QualityView(data.where(unread), site).clear_wm2
    return replace(data, frame=data.frame.assign(ghi_wm2=ghi_wm2))


def zero_band_kw(power_kw: Array) -> float:
    return ZERO_SHARE * float(np.quantile(np.abs(power_kw), 0.99))


def runs(starts_anew: Mask) -> tuple[Rows, Rows]:
    """The first row and the length of each run."""
    first = np.flatnonzero(np.r_[True, starts_anew[1:]])
    return first, np.diff(first, append=len(starts_anew))


def group_means(values: Array, groups: NDArray[np.int64]) -> Array:
    """The mean of each row's group."""
    return np.asarray(np.bincount(groups, values)[groups] / np.bincount(groups)[groups])


def spread(values: Array) -> float:
    """The standard deviation that the bulk of the values suggests."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def running_median(values: Array, length: int) -> Array:
    return pd.Series(values).rolling(length, center=True, min_periods=1).median().to_numpy()
