"""The irradiance of a clear sky, as a mean over an interval."""

import math

import numpy as np

from pvsplit_shared.jit import kernel, lean_kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.physics.design import LONGEST_SUB_STEP_S
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2
from pvsplit_shared.physics.sun import sun_vector


@lean_kernel
def clear_sky_mean_wm2(
    time_s: float, step_s: float, sin_latitude: float, cos_latitude: float, longitude_deg: float
) -> float:
    parts, total_wm2 = math.ceil(step_s / LONGEST_SUB_STEP_S), 0.0
    for part in range(parts):
        sun = sun_vector(time_s + (part + 0.5) * step_s / parts, sin_latitude, cos_latitude, longitude_deg)
        total_wm2 += clear_sky_ghi_wm2(sun[2])
    return total_wm2 / parts


@kernel
def clear_sky_means_wm2(time_s: Array, step_s: float, latitude_deg: float, longitude_deg: float) -> Array:
    sin_latitude, cos_latitude = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    ghi_wm2 = np.empty(len(time_s))
    for row in range(len(time_s)):
        ghi_wm2[row] = clear_sky_mean_wm2(time_s[row], step_s, sin_latitude, cos_latitude, longitude_deg)
    return ghi_wm2
