"""Chooses among a site's neighbours, and joins their views into one sky."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.job import Witness
from pvsplit_trainer.fleet.sky.view import FINEST_STEP_S, SkyView, mean_clear_sky_wm2
from pvsplit_trainer.fleet.sky.witness import LEAST_LIGHT_WM2
from pvsplit_trainer.measurements import Measurements

_LEAST_CORRELATION = 0.3  # with the site's own view; below it a neighbour is under another sky, or has seen none
_LEAST_WEIGHT = 0.1  # of the best neighbour's
_LEAST_VARIANCE = 0.03**2  # of the clear-sky index: no two roofs agree better
_VARIANCE_PER_KM = 0.15**2 / 20  # clouds differ with distance: by about 0.15 in the index at 20 km
_TAIL = 3.0  # degrees of freedom of a view's error, which is small unless a long load is taken for a cloud
_ROUNDS = 4


@dataclass(frozen=True)
class SharedSky:
    ghi_wm2: Array  # for each row of the site's data; NaN where no neighbour saw the sky
    neighbours: tuple[str, ...]  # the weightiest first


def shared_sky(data: Measurements, site: Site, own: bytes | None, witnesses: Sequence[Witness]) -> SharedSky | None:
    """None if no witness is of use. The site's own view only judges the witnesses, and is no part of the sky."""
    grid = data.coarsened(FINEST_STEP_S)
    light_wm2 = mean_clear_sky_wm2(site, grid.time_s, grid.step_s)
    time_s, light_wm2 = grid.time_s[light_wm2 > LEAST_LIGHT_WM2], light_wm2[light_wm2 > LEAST_LIGHT_WM2]
    index, error = np.stack([SkyView.unpacked(each.view).over(time_s, grid.step_s) for each in witnesses], axis=1)
    own_index = SkyView.unpacked(own).over(time_s, grid.step_s)[0] if own else np.full(len(time_s), np.nan)
    distances_km = np.array([each.distance_km for each in witnesses])
    sky_index, chosen = combined(index, error, own_index, light_wm2, distances_km)
    if not chosen:
        return None
    seen = np.isfinite(sky_index)
    sky = SkyView(time_s[seen], grid.step_s, sky_index[seen], np.zeros(seen.sum()))
    row_index, clear_wm2 = sky.over(data.time_s, data.step_s)[0], mean_clear_sky_wm2(site, data.time_s, data.step_s)
    row_index[np.isnan(row_index) & (clear_wm2 <= LEAST_LIGHT_WM2)] = 1.0
    return SharedSky(row_index * clear_wm2, tuple(witnesses[at].id for at in chosen))


def combined(index: Array, error: Array, own: Array, light_wm2: Array, distances_km: Array) -> tuple[Array, list[int]]:
    """The clear-sky index from a row of `index` and `error` for each witness, and the rows that had a say in it."""
    importance = light_wm2**2
    useful = np.flatnonzero(
        np.isfinite(index).any(axis=1) & ~(_correlation(index, own, importance) < _LEAST_CORRELATION)
    )
    if not len(useful):
        return np.full(len(own), np.nan), []
    index, error = index[useful], error[useful]
    from_own = _mean((index - own) ** 2, importance)
    apart = (
        _LEAST_VARIANCE + _VARIANCE_PER_KM * distances_km[useful] + np.nan_to_num(from_own - np.fmin.reduce(from_own))
    )
    variance = apart
    for _ in range(_ROUNDS):
        sky = _robust_mean(index, variance[:, None] + error**2)
        variance = apart + _mean((index - sky) ** 2, importance)
    best_first = [at for at in np.argsort(variance) if _LEAST_WEIGHT * variance[at] <= variance.min()]
    return _robust_mean(index[best_first], (variance[:, None] + error**2)[best_first]), useful[best_first].tolist()


def _robust_mean(index: Array, variance: Array) -> Array:
    """The centre of Student's t distribution for each interval, by reweighting."""
    mean = _mean(index.T, 1 / variance.T)
    for _ in range(_ROUNDS):
        mean = _mean(index.T, 1 / (_TAIL * variance + (index - mean) ** 2).T)
    return mean


def _correlation(index: Array, own: Array, weights: Array) -> Array:
    """Each row's with `own`; NaN where the two share no interval, or one never changes."""
    first, second = (each - _mean(each, weights)[:, None] for each in (index + 0 * own, own + 0 * index))
    spread = np.sqrt(_mean(first**2, weights) * _mean(second**2, weights))
    return _mean(first * second, weights) / np.where(spread > 0, spread, np.nan)


def _mean(values: Array, weights: Array) -> Array:
    """Along the last axis, over the values that are known."""
    total = np.where(np.isnan(values), 0, weights).sum(axis=-1)
    return np.asarray(np.nansum(values * weights, axis=-1) / np.where(total > 0, total, np.nan))
