"""The irradiance of a clear sky, as a mean over an interval."""

import math

import numpy as np

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, own
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.physics.design import LONGEST_SUB_STEP_S
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2, clear_sky_index
from pvsplit_shared.physics.sun import sun_vector


@inlined
def clear_sky_mean_wm2(
    time_s: float, step_s: float, sin_latitude: float, cos_latitude: float, longitude_deg: float
) -> float:
    parts, total_wm2 = math.ceil(step_s / LONGEST_SUB_STEP_S), 0.0
    for part in range(parts):
        sun = sun_vector(time_s + (part + 0.5) * step_s / parts, sin_latitude, cos_latitude, longitude_deg)
        total_wm2 += clear_sky_ghi_wm2(sun[2])
    return total_wm2 / parts


def clear_sky_means_wm2(time_s: Array, step_s: float, latitude_deg: float, longitude_deg: float) -> Array:
    _fill_means(own(time_s), step_s, latitude_deg, longitude_deg, ghi_wm2 := np.empty(len(time_s)))
    return ghi_wm2


@Kernel
def _fill_means(time_s: Array, step_s: float, latitude_deg: float, longitude_deg: float, ghi_wm2: Array) -> None:
    sin_latitude, cos_latitude = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    for row in range(len(time_s)):
        ghi_wm2[row] = clear_sky_mean_wm2(time_s[row], step_s, sin_latitude, cos_latitude, longitude_deg)


def clear_sky_indices(ghi_wm2: Array, cos_zenith: Array) -> Array:
    """`clear_sky_index` for many rows. It is 0 while the sun is down."""
    _fill_indices(own(ghi_wm2), own(cos_zenith), indices := np.empty(len(ghi_wm2)))
    return indices


@Kernel
def _fill_indices(ghi_wm2: Array, cos_zenith: Array, indices: Array) -> None:
    for row in range(len(indices)):
        indices[row] = clear_sky_index(ghi_wm2[row], cos_zenith[row]) if cos_zenith[row] > 0 else 0.0
