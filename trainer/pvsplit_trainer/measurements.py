"""A site's readings on one time step, as every part of the trainer takes them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared import quality
from pvsplit_shared.kernel_data import Array, own
from pvsplit_shared.model import Site
from pvsplit_shared.physics.clear_sky import clear_sky_means_wm2
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_trainer.origins import Origin

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_TICKS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Measurements:
    """Interval means, indexed by the interval's start in UTC, sorted and unique.

    The float columns are `p_kw` (import positive), `ghi_wm2` and `temp_c`, then `battery_kw` (charging positive) if it
    was metered, and the true `pv_kw` for evaluation only. A gap is an absent row or a NaN; it is never filled.
    """

    frame: pd.DataFrame
    step_s: float
    origins: tuple[Origin, ...] = field(default=(), repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> Array:
        return self.frame[name].to_numpy(np.float64)

    @property
    def time_s(self) -> Array:
        """Each interval's start, in seconds since 1970."""
        stamps = pd.DatetimeIndex(self.frame.index)
        return np.asarray(stamps.view("int64") / _TICKS_PER_S[stamps.unit], np.float64)

    @property
    def net_kw(self) -> Array:
        """Demand minus PV: the meter, with a metered battery taken out."""
        power_kw = self.column("p_kw")
        return power_kw - self.column("battery_kw") if "battery_kw" in self.frame else power_kw

    def readings(self) -> tuple[Array, Array, Array, Array]:
        """Meter, irradiance, temperature and battery, as they are judged. With no metered battery, its power is 0."""
        battery_kw = self.column("battery_kw") if "battery_kw" in self.frame else np.zeros(len(self))
        return self.column("p_kw"), self.column("ghi_wm2"), self.column("temp_c"), battery_kw

    def where(self, keep: NDArray[np.bool_]) -> "Measurements":
        return self if keep.all() else replace(self, frame=self.frame[keep])

    def complete(self) -> "Measurements":
        """Only the rows that have both net power and irradiance."""
        return self.where(np.isfinite(self.net_kw) & np.isfinite(self.column("ghi_wm2")))

    def run_starts(self) -> NDArray[np.intp]:
        """The first row of each unbroken run of intervals."""
        return np.flatnonzero(np.abs(np.diff(self.time_s, prepend=-np.inf) - self.step_s) > 0.01 * self.step_s)

    def sun(self, site: Site) -> Array:
        """The unit vector (east, north, up) to the sun at each interval's middle."""
        return sun_vectors(self.time_s + self.step_s / 2, float(site.latitude_deg), float(site.longitude_deg))

    def under_clear_sky(self, site: Site) -> "Measurements":
        """The same rows with the irradiance of a clear sky."""
        ghi_wm2 = clear_sky_means_wm2(
            own(self.time_s), float(self.step_s), site.latitude_deg + 0.0, site.longitude_deg + 0.0
        )
        return replace(self, frame=self.frame.assign(ghi_wm2=ghi_wm2))

    def local_s(self, longitude_deg: float) -> Array:
        """Each interval's middle in mean solar time, in seconds since 1970."""
        return self.time_s + (self.step_s / 2 + 240 * longitude_deg)

    def solar_day(self, longitude_deg: float) -> NDArray[np.int64]:
        """Each row's day since 1970, changing at mean solar midnight so that no daylight is cut in two."""
        return np.floor(self.local_s(longitude_deg) / 86400).astype(np.int64)

    def thinned(self, most_rows: int, longitude_deg: float) -> "Measurements":
        """About `most_rows` rows, as whole days spread evenly over seasons and days of the week."""
        day = np.cumsum(np.diff(self.solar_day(longitude_deg), prepend=-np.inf) > 0) - 1
        return self.where(evenly_chosen(day, most_rows / len(self)))

    def averaged_up_to(self, longest_s: float) -> "Measurements":
        """Complete rows at the longest step within `longest_s` that leaves half of the data in unbroken runs."""
        rows = int(longest_s / self.step_s + 1e-6)
        while rows > 1:
            coarse = self.coarsened(rows * self.step_s).complete()
            if 2 * rows * (len(coarse) - len(coarse.run_starts())) >= len(self):
                return coarse
            rows //= 2
        return self

    def coarsened(self, step_s: float, share: float = quality.SEPARATE_SHARE) -> "Measurements":
        """Means over the whole multiple of the step that is nearest to `step_s`.

        A mean needs `share` of its interval, so that a lost sample costs nothing and a gap is not bridged.
        """
        rows = max(1, round(step_s / self.step_s))
        if rows == 1 or not len(self):
            return self
        step_s = rows * self.step_s
        time_s = self.time_s
        phase_s = time_s[0] % self.step_s
        block = np.floor((time_s - phase_s + self.step_s / 2) / step_s)
        first = np.flatnonzero(np.diff(block, prepend=-np.inf))
        means = {name: quality.block_means(self.column(str(name)), first, rows, share) for name in self.frame}
        return Measurements(pd.DataFrame(means, time_index(block[first] * step_s + phase_s)), step_s, self.origins)


def evenly_chosen(number: NDArray[np.integer], share: float) -> NDArray[np.bool_]:
    """That share of consecutive numbers, spread evenly and in step with no cycle, such as the week."""
    return number * _GOLDEN_RATIO % 1 < share


def is_weekend(day: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For days since 1970, which began on a Thursday."""
    return (day + 3) % 7 >= 5


def time_index(time_s: Array) -> pd.DatetimeIndex:
    """The index of a `Measurements` frame, from seconds since 1970."""
    return pd.DatetimeIndex(np.round(time_s * 1e6).astype("datetime64[us]"), tz="UTC", name="time")
