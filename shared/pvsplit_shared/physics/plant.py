"""The plant's power from irradiance alone: M α, smoothed over the site's extent and clipped by its inverters."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table, own
from pvsplit_shared.model import SMOOTHING_TIMES_S, Plant, Site
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.physics.design import Scene, add_planes, scene_of
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2
from pvsplit_shared.physics.sensor_shade import restored_wm2

_KNEE_SHARPNESS = 30  # means over time and over several inverters round the corner of a clipped curve
_DAWN_PADDING_WM2 = 50.0


class Response(NamedTuple):
    """A plant at one time step, in the form that kernels take."""

    step_s: float
    alpha_kwp: Array
    limit_kw: float
    lag_shares: Array  # how much of each past level shows in an interval's mean
    lag_decays: Array


def without_empty_planes(plant: Plant) -> Plant:
    used = [plane for plane, kwp in enumerate(plant.alpha_kwp) if kwp > 0] or [0]
    return replace(
        plant, planes_deg=tuple(plant.planes_deg[j] for j in used), alpha_kwp=tuple(plant.alpha_kwp[j] for j in used)
    )


def response_of(plant: Plant, step_s: float) -> Response:
    steps = step_s / np.array(SMOOTHING_TIMES_S)
    shares = np.array(plant.smoothing) * -np.expm1(-steps) / steps
    limit_kw = float(plant.limit_kw or math.inf)
    return Response(float(step_s), np.array(plant.alpha_kwp, np.float64), limit_kw, shares, np.exp(-steps))


@inlined
def planes_kw(
    scene: Scene, response: Response, time_s: float, ghi_wm2: float, temp_c: float, scratch: Array
) -> tuple[float, float]:
    """M α for one interval, and the mean cosine of the sun's zenith angle."""
    scratch[:] = 0.0
    cos_zenith = add_planes(scene, time_s, response.step_s, ghi_wm2, temp_c, scratch)
    power_kw = 0.0
    for j in range(len(scratch)):
        power_kw += scratch[j] * response.alpha_kwp[j]
    return power_kw, cos_zenith


@inlined
def smoothed_kw(response: Response, power_kw: float, height: float, fresh: bool, levels: Array) -> float:
    """Mix in the recent past. `levels` keeps it relative to a clear sky, so the sun's own course is not delayed."""
    clear_wm2 = clear_sky_ghi_wm2(height) + _DAWN_PADDING_WM2
    level = mixed = power_kw / clear_wm2
    for lag in range(len(levels)):
        behind = 0.0 if fresh else levels[lag] - level
        mixed += response.lag_shares[lag] * behind
        levels[lag] = level + response.lag_decays[lag] * behind
    return max(mixed * clear_wm2, 0.0) if power_kw > 0 else 0.0


@inlined
def clipped_kw(power_kw: float, limit_kw: float) -> float:
    if power_kw < 0.5 * limit_kw:
        return power_kw
    return limit_kw / math.pow(1 + (limit_kw / power_kw) ** _KNEE_SHARPNESS, 1 / _KNEE_SHARPNESS)


def plant_kw(site: Site, plant: Plant, time_s: Array, step_s: float, ghi_wm2: Array, temp_c: Array) -> Array:
    """The plant's power over complete rows."""
    ghi_wm2 = restored_wm2(site, plant, time_s, step_s, ghi_wm2)
    return responded_kw(plant, time_s, step_s, *free_power_kw(site, plant, time_s, step_s, ghi_wm2, temp_c))


def free_power_kw(
    site: Site, plant: Plant, time_s: Array, step_s: float, ghi_wm2: Array, temp_c: Array
) -> tuple[Array, Array]:
    """`planes_kw` for many rows."""
    out, plant = np.empty((2, len(time_s))), without_empty_planes(plant)
    scene, response, scratch = scene_of(site, plant), response_of(plant, step_s), np.empty(len(plant.alpha_kwp))
    _fill_free(scene, response, own(time_s), own(ghi_wm2), own(temp_c), scratch, out)
    return out[0], out[1]


def responded_kw(plant: Plant, time_s: Array, step_s: float, free_kw: Array, cos_zenith: Array) -> Array:
    """What the site's extent and its inverters make of M α."""
    out, levels = np.empty(len(time_s)), np.empty(len(plant.smoothing))
    _fill_responded(response_of(plant, step_s), own(time_s), own(free_kw), own(cos_zenith), levels, out)
    return out


@Kernel
def _fill_free(
    scene: Scene, response: Response, time_s: Array, ghi_wm2: Array, temp_c: Array, scratch: Array, out: Table
) -> None:
    for row in range(len(time_s)):
        out[0, row], out[1, row] = planes_kw(scene, response, time_s[row], ghi_wm2[row], temp_c[row], scratch)


@Kernel
def _fill_responded(
    response: Response, time_s: Array, free_kw: Array, cos_zenith: Array, levels: Array, out: Array
) -> None:
    for row in range(len(time_s)):
        fresh = row == 0 or time_s[row] - time_s[row - 1] > 1.5 * response.step_s
        out[row] = clipped_kw(smoothed_kw(response, free_kw[row], cos_zenith[row], fresh, levels), response.limit_kw)
