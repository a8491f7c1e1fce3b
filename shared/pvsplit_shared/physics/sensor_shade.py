"""A tree or a mast may shade the pyranometer and not the roofs. The light that it lately saw then stands in."""

import math

import numpy as np

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table, own
from pvsplit_shared.model import Plant, Site
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.physics.irradiance import TWILIGHT_WM2, clear_sky_ghi_wm2
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.physics.tables import unshaded

_MEMORY_S = 5400.0  # about as long as the sun takes to pass behind a tree


@inlined
def lost_wm2(light_wm2: float, cos_zenith: float, elapsed_s: float, step_s: float, recent: Array) -> float:
    """How far the light has fallen below that of the last hours. `recent` keeps their mean clear-sky index."""
    clear_wm2 = clear_sky_ghi_wm2(cos_zenith) + TWILIGHT_WM2
    index = min(max(light_wm2, 0.0) / clear_wm2, 1.0) if cos_zenith > 0 else 0.0
    recent[0] = recent[0] * math.exp(-max(elapsed_s, step_s) / _MEMORY_S) - index * math.expm1(-step_s / _MEMORY_S)
    return max(float(recent[0]) - index, 0.0) * clear_wm2 if cos_zenith > 0 else 0.0


def lost_light_wm2(time_s: Array, step_s: float, light_wm2: Array, sun: Array, shade: Array | None = None) -> Array:
    """`lost_wm2` for complete rows. With a table of `shade`, only the share that the roofs have not lost."""
    out, table = np.empty(len(time_s)), np.array(Plant.shading if shade is None else shade, np.float64)
    _fill_lost(own(time_s), step_s, own(light_wm2), own(sun), table, np.zeros(1), out)
    return out


def restored_wm2(site: Site, plant: Plant, time_s: Array, step_s: float, ghi_wm2: Array) -> Array:
    """What the pyranometer would read without its own shade."""
    if not (shade := np.array(plant.sensor_shade)).any():
        return ghi_wm2
    sun = sun_vectors(time_s + step_s / 2, site.latitude_deg, site.longitude_deg)
    return ghi_wm2 + lost_light_wm2(time_s, step_s, ghi_wm2 - plant.ghi_offset_wm2, sun, shade)


@Kernel
def _fill_lost(
    time_s: Array, step_s: float, light_wm2: Array, sun: Table, shade: Table, recent: Array, out: Array
) -> None:
    for row in range(len(time_s)):
        elapsed_s = time_s[row] - time_s[max(row - 1, 0)]
        out[row] = lost_wm2(light_wm2[row], sun[row, 2], elapsed_s, step_s, recent)
        if out[row] > 0:
            out[row] *= unshaded(shade, sun[row, 0], sun[row, 1], sun[row, 2])
