"""The design matrix M: the power of 1 kWp on each plane, so that PV is M α."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import kernel
from pvsplit_shared.model import Constants, Site
from pvsplit_shared.physics.irradiance import diffuse_on_plane_wm2, heat_factor, relative_pressure, split_light
from pvsplit_shared.physics.planes import normals, planes_deg
from pvsplit_shared.physics.sun import distance_factor, sun_vector

Array = NDArray[np.float64]

LONGEST_SUB_STEP_S = 600.0
_ROWS_PER_TASK = 50_000


class Scene(NamedTuple):
    """A site and the model's constants, in the form that kernels take."""

    sin_latitude: float
    cos_latitude: float
    longitude_deg: float
    pressure_ratio: float
    albedo: float
    beta_k_per_wm2: float
    gamma_per_k: float


def scene_of(site: Site, constants: Constants) -> Scene:
    latitude = math.radians(site.latitude_deg)
    return Scene(
        math.sin(latitude),
        math.cos(latitude),
        float(site.longitude_deg),
        relative_pressure(float(site.altitude_m)),
        constants.albedo,
        constants.beta_k_per_wm2,
        constants.gamma_per_k,
    )


@kernel
def _fill_rows(
    scene: Scene, planes: Array, step_s: float, time_s: Array, ghi_wm2: Array, temp_c: Array, out: Array
) -> None:
    parts = math.ceil(step_s / LONGEST_SUB_STEP_S)
    for row in range(len(time_s)):
        for part in range(parts):
            at_s = time_s[row] + (part + 0.5) * step_s / parts
            east, north, up = sun_vector(at_s, scene.sin_latitude, scene.cos_latitude, scene.longitude_deg)
            direct, sky, ground = split_light(ghi_wm2[row], up, distance_factor(at_s), scene.pressure_ratio)
            for j in range(planes.shape[1]):
                incidence = max(east * planes[0, j] + north * planes[1, j] + up * planes[2, j], 0.0)
                light = direct * incidence + diffuse_on_plane_wm2(sky, scene.albedo * ground, planes[2, j])
                out[row, j] += (
                    light * heat_factor(light, temp_c[row], scene.beta_k_per_wm2, scene.gamma_per_k) / (1000 * parts)
                )


def design_matrix(
    site: Site, time_s: Array, step_s: float, ghi_wm2: Array, temp_c: Array, *, threads: int | None = None
) -> Array:
    """The paper's M in kW per kWp, for intervals that start at `time_s`. `threads` defaults to every core."""
    scene, planes = scene_of(site, Constants()), normals(planes_deg(site.latitude_deg))
    columns = [np.array(column, np.float64) for column in (time_s, ghi_wm2, temp_c)]
    out = np.zeros((len(time_s), planes.shape[1]))

    def fill(first: int) -> None:
        rows = slice(first, first + _ROWS_PER_TASK)
        _fill_rows(scene, planes, float(step_s), columns[0][rows], columns[1][rows], columns[2][rows], out[rows])

    with ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        list(pool.map(fill, range(0, len(out), _ROWS_PER_TASK)))
    return out
