"""The design matrix M: the power of 1 kWp on each plane, so that PV is M α."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table, own
from pvsplit_shared.model import Plant, Site
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.physics.irradiance import (
    DIFFUSE_INCIDENCE_ANGLE_MODIFIER,
    clear_sky_index,
    diffuse_on_plane_wm2,
    disc_dni_wm2,
    incidence_angle_modifier,
    relative_pressure,
    temperature_derate,
    transposition_components,
)
from pvsplit_shared.physics.planes import normals, planes_deg
from pvsplit_shared.physics.sun import distance_factor, sun_vector
from pvsplit_shared.physics.tables import beam_gain, unshaded

LONGEST_SUB_STEP_S = 900.0
_ROWS_PER_TASK = 50_000


class Scene(NamedTuple):
    """A site and its plant's optics, in the form that kernels take."""

    sin_latitude: float
    cos_latitude: float
    longitude_deg: float
    pressure_ratio: float
    albedo: float
    beta_k_per_wm2: float
    gamma_per_k: float
    ghi_offset_wm2: float
    reflection_loss: bool
    low_light_wm2: float
    corrected: bool  # whether the two tables hold anything but ones
    beam_gains: Array
    shading: Table
    normals: Table


def scene_of(site: Site, plant: Plant) -> Scene:
    latitude = math.radians(site.latitude_deg)
    beam_gains, shading = np.array(plant.beam_gains, np.float64), np.array(plant.shading, np.float64)
    return Scene(
        math.sin(latitude),
        math.cos(latitude),
        float(site.longitude_deg),
        relative_pressure(float(site.altitude_m)),
        float(plant.constants.albedo),
        float(plant.constants.beta_k_per_wm2),
        float(plant.constants.gamma_per_k),
        float(plant.ghi_offset_wm2),
        plant.reflection_loss,
        float(plant.low_light_wm2),
        bool((beam_gains != 1).any() or (shading != 1).any()),
        beam_gains,
        shading,
        normals(plant.planes_deg),
    )


@inlined
def sun_at(scene: Scene, time_s: float) -> tuple[float, float, float]:
    return sun_vector(time_s, scene.sin_latitude, scene.cos_latitude, scene.longitude_deg)


@inlined
def add_planes(scene: Scene, time_s: float, step_s: float, ghi_wm2: float, temp_c: float, out: Array) -> float:
    """Add the interval's row of M to `out`, and return the mean cosine of the sun's zenith angle.

    A long interval is cut into parts, which share its light in proportion to that cosine.
    """
    parts = math.ceil(step_s / LONGEST_SUB_STEP_S)
    sun, mean_cos_zenith = (0.0, 0.0, 0.0), 0.0
    for part in range(parts):
        sun = sun_at(scene, time_s + (part + 0.5) * step_s / parts)
        mean_cos_zenith += max(sun[2], 0.0) / parts
    light_wm2 = ghi_wm2 - scene.ghi_offset_wm2
    if mean_cos_zenith > 0 and light_wm2 > 0:
        for part in range(parts):
            at_s = time_s + (part + 0.5) * step_s / parts
            east, north, cos_zenith = sun_at(scene, at_s) if parts > 1 else sun
            if cos_zenith > 0:
                _add_instant(
                    scene,
                    at_s,
                    east,
                    north,
                    cos_zenith,
                    light_wm2 * cos_zenith / mean_cos_zenith,
                    temp_c,
                    1 / parts,
                    out,
                )
    return mean_cos_zenith


@inlined
def _add_instant(
    scene: Scene,
    time_s: float,
    east: float,
    north: float,
    cos_zenith: float,
    ghi_wm2: float,
    temp_c: float,
    weight: float,
    out: Array,
) -> None:
    distance = distance_factor(time_s)
    dni_wm2 = disc_dni_wm2(ghi_wm2, cos_zenith, distance, scene.pressure_ratio)
    if scene.corrected:
        dni_wm2 *= beam_gain(scene.beam_gains, clear_sky_index(ghi_wm2, cos_zenith))
    direct_wm2, sky_wm2, ground_wm2 = transposition_components(ghi_wm2, dni_wm2, cos_zenith, distance)
    if scene.corrected:
        direct_wm2 *= unshaded(scene.shading, east, north, cos_zenith)
    planes, low_light_wm2 = scene.normals, scene.low_light_wm2
    for j in range(len(out)):
        incidence = max(east * planes[0, j] + north * planes[1, j] + cos_zenith * planes[2, j], 0.0)
        diffuse_wm2 = diffuse_on_plane_wm2(sky_wm2, scene.albedo * ground_wm2, planes[2, j])
        if scene.reflection_loss:
            incidence, diffuse_wm2 = (
                incidence * incidence_angle_modifier(incidence),
                diffuse_wm2 * DIFFUSE_INCIDENCE_ANGLE_MODIFIER,
            )
        plane_wm2 = direct_wm2 * incidence + diffuse_wm2
        efficiency = temperature_derate(plane_wm2, temp_c, scene.beta_k_per_wm2, scene.gamma_per_k)
        if low_light_wm2 > 0:
            efficiency *= plane_wm2 * (1 + low_light_wm2 / 1000) / (plane_wm2 + low_light_wm2)
        out[j] += plane_wm2 * max(efficiency, 0.0) * (weight / 1000)


@Kernel
def _fill_rows(scene: Scene, step_s: float, time_s: Array, ghi_wm2: Array, temp_c: Array, out: Table) -> None:
    for row in range(len(time_s)):
        add_planes(scene, time_s[row], step_s, ghi_wm2[row], temp_c[row], out[row])
        if math.isnan(ghi_wm2[row]):
            out[row] = math.nan


def design_matrix(
    site: Site,
    time_s: Array,
    step_s: float,
    ghi_wm2: Array,
    temp_c: Array,
    *,
    plant: Plant | None = None,
    threads: int | None = None,
) -> Array:
    """M in kW per kWp, for intervals that start at `time_s`.

    It is the paper's, unless `plant` gives other planes and optics. `threads` defaults to every core.
    """
    if plant is None:
        planes = planes_deg(site.latitude_deg)
        plant = Plant(planes, (0.0,) * len(planes))
    scene = scene_of(site, plant)
    out = np.zeros((len(time_s), len(plant.planes_deg)))

    def fill(first: int) -> None:
        rows = slice(first, first + _ROWS_PER_TASK)
        _fill_rows(scene, float(step_s), own(time_s[rows]), own(ghi_wm2[rows]), own(temp_c[rows]), out[rows])

    with ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        list(pool.map(fill, range(0, len(out), _ROWS_PER_TASK)))
    return out
