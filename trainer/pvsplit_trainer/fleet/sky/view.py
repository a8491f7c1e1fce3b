"""One site's view of the sky, and the compact form in which it is stored and sent."""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_trainer.fleet.intervals import means_over

FINEST_STEP_S = 300.0  # a cloud takes about this long to cross a neighbourhood, so finer detail is not shared
HIGHEST_INDEX = 255 / 160

_LEVELS_PER_UNIT = 160  # of a byte: steps of 0.6 % of a clear sky, up to more than any cloud's edge gives
_HEAD = struct.Struct("<ddI")
_COS_ZENITH = np.linspace(0, 1, 501)


@dataclass(frozen=True)
class SkyView:
    """The clear-sky index, which is GHI over clear-sky GHI, in the intervals of daylight that the site has seen."""

    time_s: Array  # each interval's start, rising
    step_s: float
    index: Array
    error: Array  # standard

    def over(self, time_s: Array, step_s: float) -> tuple[Array, Array]:
        """Index and error over other intervals; NaN where less than half of one was seen."""
        index, error = means_over(self.time_s, self.step_s, np.array([self.index, self.error]), time_s, step_s, 0.5)
        return index, error

    def packed(self) -> bytes:
        """About two bytes for each interval."""
        steps = np.diff(np.round((self.time_s - self.time_s[0]) / self.step_s), prepend=0).astype("<u4")
        levels = np.round(np.clip([self.index, self.error], 0, HIGHEST_INDEX) * _LEVELS_PER_UNIT).astype(np.uint8)
        return zlib.compress(_HEAD.pack(self.time_s[0], self.step_s, len(steps)) + steps.tobytes() + levels.tobytes())

    @classmethod
    def unpacked(cls, packed: bytes) -> "SkyView":
        content = zlib.decompress(packed)
        first_s, step_s, rows = _HEAD.unpack_from(content)
        steps = np.frombuffer(content, "<u4", rows, _HEAD.size)
        index, error = np.frombuffer(content, np.uint8, offset=_HEAD.size + steps.nbytes).reshape(2, rows)
        time_s = first_s + step_s * np.cumsum(steps, dtype=np.float64)
        return cls(time_s, step_s, index / _LEVELS_PER_UNIT, error / _LEVELS_PER_UNIT)


def mean_clear_sky_wm2(site: Site, time_s: Array, step_s: float) -> Array:
    """Clear-sky GHI as a mean over each interval, so that one which holds a sunrise is not taken for night."""
    by_cos_zenith = [clear_sky_ghi_wm2(cos_zenith) for cos_zenith in _COS_ZENITH]
    parts, total_wm2 = math.ceil(step_s / FINEST_STEP_S), np.zeros(len(time_s))
    for part in range(parts):
        sun = sun_vectors(time_s + (part + 0.5) * step_s / parts, float(site.latitude_deg), float(site.longitude_deg))
        total_wm2 += np.interp(sun[:, 2], _COS_ZENITH, by_cos_zenith)
    return total_wm2 / parts
