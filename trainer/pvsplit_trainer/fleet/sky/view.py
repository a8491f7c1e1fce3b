"""One site's view of the sky, and the compact form in which it is stored and sent."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.intervals import means_over
from pvsplit_trainer.measurements import Measurements

FINEST_STEP_S = 300.0  # a cloud takes about this long to cross a neighbourhood, so finer detail is not shared
LEAST_LIGHT_WM2 = 5.0  # of a clear sky; below it there is no sky to speak of

# The values that a view can hold, in one byte each.
INDICES = np.linspace(-2.3, 1.525, 256)
ERRORS = np.geomspace(0.004, 4, 24)

_HEAD = struct.Struct("<ddI")


@dataclass(frozen=True)
class SkyView:
    """The clear-sky index, which is GHI over clear-sky GHI, in the intervals of daylight that the site has seen.

    A meter's index is the one that would explain its reading if demand were at its base load. Any further load makes
    it too low, even negative. `error` is what the site's usual further load takes off, and is nil for a sensor.
    """

    time_s: Array  # each interval's start, rising
    step_s: float
    index: Array
    error: Array

    def over(self, time_s: Array, step_s: float) -> "SkyView":
        """The view in other intervals, with NaN where less than half of one was seen."""
        index, error = means_over(self.time_s, self.step_s, np.array([self.index, self.error]), time_s, step_s, 0.5)
        return SkyView(time_s, step_s, index, error)

    def levels(self) -> NDArray[np.uint8]:
        """The nearest of `INDICES` and of `ERRORS`, as two rows."""
        pairs = (self.index, INDICES), (self.error, ERRORS)
        return np.array([np.searchsorted((scale[1:] + scale[:-1]) / 2, values) for values, scale in pairs], np.uint8)

    def packed(self) -> bytes:
        steps = np.diff(np.round((self.time_s - self.time_s[0]) / self.step_s), prepend=0).astype("<u4")
        head = _HEAD.pack(self.time_s[0], self.step_s, len(steps))
        return zlib.compress(head + steps.tobytes() + self.levels().tobytes())

    @classmethod
    def unpacked(cls, packed: bytes) -> "SkyView":
        content = zlib.decompress(packed)
        first_s, step_s, rows = _HEAD.unpack_from(content)
        steps = np.frombuffer(content, "<u4", rows, _HEAD.size)
        index, error = np.frombuffer(content, np.uint8, offset=_HEAD.size + steps.nbytes).reshape(2, rows)
        return cls(first_s + step_s * np.cumsum(steps, dtype=np.float64), step_s, INDICES[index], ERRORS[error])


def clear_sky_wm2(data: Measurements, site: Site) -> Array:
    return data.under_clear_sky(site).column("ghi_wm2")


def daylight(data: Measurements, site: Site) -> Measurements:
    """The intervals in which a site's sky is judged."""
    coarse = data.coarsened(FINEST_STEP_S)
    return coarse.where(clear_sky_wm2(coarse, site) > LEAST_LIGHT_WM2)
