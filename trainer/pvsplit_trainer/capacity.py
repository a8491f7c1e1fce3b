"""The plant in a few stable figures: its capacity and main orientations, with their uncertainty.

α is not unique, and its walls soak up noise. So the figures are those of the one or two plain arrays that best imitate
the fitted plant.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Z_90, Capacity, Orientation, Plant, Site
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.planes import normals
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_trainer.measurements import Measurements

_CANDIDATES_DEG = (
    (0.0, 180.0),
    *((float(t), float(a)) for t in (*range(5, 55, 5), 60, 75, 90) for a in range(0, 360, 10)),
)
_ROWS = 1500
_MILD_SHADE = 0.07
_SYSTEM_EFFICIENCY = 0.95  # of inverter and wiring, assumed so that the capacity compares with a nameplate
_SECOND_ARRAY_GAIN = 0.015  # of the size: how much closer two arrays must come than one
_LEAN_DEG = 10.0
# Standard deviations. The first two are what no amount of data removes; the last is what is known without any.
_LEAST_SIZE_ERROR, _LEAST_LEAN_ERROR_DEG, _MOST_LEAN_ERROR_DEG = 0.06, 6.0, 20.0
_LEAST_BIAS = 0.01
_SOLAR_GAIN_SHARE = 0.07  # of daytime demand


@dataclass(frozen=True)
class Description:
    capacity: Capacity
    bias: float  # the relative standard deviation of the plant's power


def describe(data: Measurements, site: Site, plant: Plant, known_bias: float | None = None) -> Description:
    """`known_bias` is for a plant that was not fitted to this irradiance, so that the days cannot show its error."""
    data = data.averaged_up_to(900)
    inputs = (data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c"))
    free_kw = plant_kw(site, replace(plant, limit_kw=None), *inputs)
    if not free_kw.any():
        return Description(Capacity(0.0, 0.0, 0.0), 1.0)
    lit = np.flatnonzero(free_kw)
    lit = lit[:: len(lit) // _ROWS + 1]
    sample = data.where(np.isin(np.arange(len(data)), lit))
    candidates = _plain_arrays(sample, site, plant, _CANDIDATES_DEG)
    # Mild shade is partly how the fit sharpens its coarse planes; deep shade must not pass for a turn of the roofs.
    open_sky = replace(plant, limit_kw=None, shading=np.clip(plant.shading, 1 - _MILD_SHADE, 1 + _MILD_SHADE).tolist())
    chosen, sizes_kwp = _imitation(candidates, plant_kw(site, open_sky, *inputs)[lit])
    imitation_kw = candidates[:, chosen] @ sizes_kwp
    kwp = float(
        sizes_kwp.sum() / _SYSTEM_EFFICIENCY * (imitation_kw**2 @ free_kw[lit]) / (imitation_kw**2 @ imitation_kw)
    )

    lean = _plain_arrays(data, site, plant, ((0.0, 180.0), (_LEAN_DEG, 90.0), (_LEAN_DEG, 180.0)))
    model_kw = plant_kw(site, plant, *inputs)
    if known_bias is None:
        bias, size_error, lean_error_deg = _errors(data, site, model_kw, kwp * (lean[:, 1:] - lean[:, :1]) / _LEAN_DEG)
        # Demand that answers the sunshine errs alike on every day, so the days' scatter does not show it.
        solar_gain = min(_SOLAR_GAIN_SHARE * float(np.median(np.abs(data.net_kw + model_kw)[lit])) / kwp, 1.0)
        bias, size_error = math.hypot(bias, solar_gain), math.hypot(size_error, solar_gain)
    else:
        bias, size_error = known_bias, math.hypot(known_bias, 1.5 * _LEAST_SIZE_ERROR)
        lean_error_deg = min(_LEAST_LEAN_ERROR_DEG * size_error / _LEAST_SIZE_ERROR, _MOST_LEAN_ERROR_DEG)
    half_width_kwp = Z_90 * kwp * size_error
    directions_deg = [_CANDIDATES_DEG[plane] for plane in chosen]
    if len(chosen) == 1:  # one plain array lies too flat for scattered roofs, and α's mean too flat for a wall
        directions_deg = [max(directions_deg[0], _mean_direction_deg(plant))]
    orientations = tuple(
        _orientation(float(share), *direction_deg, lean_error_deg)
        for share, direction_deg in sorted(zip(sizes_kwp / sizes_kwp.sum(), directions_deg, strict=True), reverse=True)
    )
    return Description(Capacity(kwp, max(kwp - half_width_kwp, 0.0), kwp + half_width_kwp, orientations), bias)


def _plain_arrays(data: Measurements, site: Site, plant: Plant, planes_deg: tuple[tuple[float, float], ...]) -> Array:
    plain = replace(plant, planes_deg=planes_deg, alpha_kwp=(0.0,) * len(planes_deg), shading=Plant.shading)
    return design_matrix(site, data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c"), plant=plain)


def _imitation(candidates: Array, target_kw: Array) -> tuple[list[int], Array]:
    """The best candidate, or the best pair where that is clearly better, by exhaustive least squares."""
    gram, overlap = candidates.T @ candidates, candidates.T @ target_kw
    own = np.diag(gram)
    single = int(np.argmax(overlap**2 / own))
    size_kwp = overlap[single] / own[single]
    first_kwp = (np.outer(overlap, own) - gram * overlap) / (np.outer(own, own) * (1 + 1e-9) - gram**2)
    balanced = np.minimum(first_kwp, first_kwp.T) > 0.25 * size_kwp
    explained = np.where(balanced & _distinct_roofs(), first_kwp * overlap[:, None] + first_kwp.T * overlap, 0)
    one, other = map(int, np.unravel_index(explained.argmax(), explained.shape))
    misses = target_kw @ target_kw - np.array([size_kwp * overlap[single], explained[one, other]])
    single_miss_kw, pair_miss_kw = np.sqrt(np.maximum(misses, 0) / len(target_kw))
    if single_miss_kw - pair_miss_kw < _SECOND_ARRAY_GAIN * size_kwp:
        return [single], np.array([size_kwp])
    return [one, other], first_kwp[[one, other], [other, one]]


def _mean_direction_deg(plant: Plant) -> tuple[float, float]:
    east, north, up = normals(plant.planes_deg) @ plant.alpha_kwp
    return math.degrees(math.atan2(math.hypot(east, north), up)), math.degrees(math.atan2(east, north)) % 360


@cache
def _distinct_roofs() -> NDArray[np.bool_]:
    """The pairs of candidates that are pitched roofs, facing well apart. Any other pair only imitates blur."""
    tilt_deg, azimuth_deg = np.array(_CANDIDATES_DEG).T
    pitched = (tilt_deg >= 15) & (tilt_deg <= 50)
    apart_deg = np.abs((azimuth_deg[:, None] - azimuth_deg + 180) % 360 - 180)
    return np.asarray(np.outer(pitched, pitched) & (apart_deg >= 80) & (np.abs(tilt_deg[:, None] - tilt_deg) <= 15))


def _errors(data: Measurements, site: Site, model_kw: Array, lean_kw_per_deg: Array) -> tuple[float, float, float]:
    """Relative deviations of power and of capacity, and that of the direction in degrees.

    They follow from how much single days disagree, in a Huber regression of the meter's changes on the model's.
    """
    rows = np.delete(np.arange(len(data)), data.run_starts())
    rows = rows[model_kw[rows] > 0]
    columns, implied_kw = np.column_stack([model_kw, lean_kw_per_deg]), data.net_kw + model_kw
    slopes, residual_kw = columns[rows] - columns[rows - 1], implied_kw[rows] - implied_kw[rows - 1]
    if len(rows) < 10:
        return 1.0, 1.0, _MOST_LEAN_ERROR_DEG
    corner_kw = np.quantile(np.abs(residual_kw), 0.6)
    inner = slopes[np.abs(residual_kw) <= corner_kw]
    curvature = inner.T @ inner + 1e-18 * np.eye(3)
    days = np.flatnonzero(np.diff(data.solar_day(site.longitude_deg)[rows], prepend=-np.inf))
    scores = np.add.reduceat(slopes * np.clip(residual_kw, -corner_kw, corner_kw)[:, None], days)
    scores = (scores - scores.mean(axis=0)) * math.sqrt(len(days) / max(len(days) - 3, 1))
    size, *leans_deg = np.linalg.norm(scores @ np.linalg.pinv(curvature), axis=0)
    bias = np.linalg.norm(scores[:, 0]) / curvature[0, 0]
    return (
        min(math.hypot(bias, _LEAST_BIAS), 1.0),
        min(math.hypot(min(size, 2 * bias), _LEAST_SIZE_ERROR), 1.0),
        min(math.hypot(np.mean(leans_deg), _LEAST_LEAN_ERROR_DEG), _MOST_LEAN_ERROR_DEG),
    )


def _orientation(share: float, tilt_deg: float, azimuth_deg: float, lean_error_deg: float) -> Orientation:
    half_width_deg = min(Z_90 * lean_error_deg / share, 90.0)
    turn_deg = half_width_deg / math.sin(math.radians(tilt_deg)) if tilt_deg > half_width_deg else 180.0
    return Orientation(share, tilt_deg, azimuth_deg, half_width_deg, min(turn_deg, 180.0))
