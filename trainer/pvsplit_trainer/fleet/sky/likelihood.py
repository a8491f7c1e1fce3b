"""How well each sky explains what a witness shows.

A view errs in one of a few ways, and each witness has its own mix of them. That mix is learnt from how it agrees with
the others. A wrong clock, a battery or an office's day shift so leave a witness with little to say.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.fleet.sky.view import ERRORS, INDICES, SkyView

SKIES = np.linspace(0.02, 1.22, 31)  # the clear-sky indices that are told apart

# The ways: at base load; with usual, large or very large loads on; under other clouds; and with nothing to tell.
USUAL_MIX = np.array([0.4, 0.45, 0.08, 0.02, 0.04, 0.01])
OTHER_CLOUDS = 4
_LOADS = (2.5, 8.0, 30.0)  # in units of a view's `error`, as is the next
_BASE_SCATTER = 0.15
_MODEL_ERROR, _DIFFUSE_INDEX = 0.05, 0.2  # a plant's model errs by this share of the index plus this
_CLOUD_SCATTER = 0.2  # in the index
_TAIL = 4  # degrees of freedom: every error now and then is far larger than usual

_MOST_ROWS = 1500  # to learn a mix from
_PRIOR_ROWS = 20
_ROUNDS = 10


def likelihood(view: SkyView, mix: Array) -> Array:
    """A row for each interval and a column for each of `SKIES`. A row that the witness did not see is all ones."""
    index, error = view.levels()
    return np.where(np.isnan(view.index)[:, None], 1.0, (_densities() @ mix.astype(np.float32))[index, error])


def learnt_mix(view: SkyView, others: Array) -> Array:
    """By expectation-maximisation. `others` is the chance of each sky in each interval, without this witness."""
    rows = np.flatnonzero(np.isfinite(view.index))
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    index, error = view.levels()[:, rows]
    by_way, mix = np.einsum("rs,rsw->rw", others[rows], _densities()[index, error]), USUAL_MIX
    for _ in range(_ROUNDS):
        mix = (normalised(by_way * mix).sum(axis=0) + _PRIOR_ROWS * USUAL_MIX) / (len(rows) + _PRIOR_ROWS)
    return mix


def normalised(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


@cache
def _densities() -> NDArray[np.float32]:
    """Of the index that a view shows, by that index, its error, the true sky and the way."""
    from scipy import special, stats  # slow to import, and a fleet with irradiance never comes here

    shortfall, error = SKIES - INDICES[:, None, None], ERRORS[:, None]
    scatter = np.hypot(_MODEL_ERROR * (SKIES + _DIFFUSE_INDEX), _BASE_SCATTER * error)
    onset = special.expit(2 * shortfall / scatter)  # a load only ever lowers the index
    ways = (
        stats.t.pdf(shortfall, _TAIL, scale=scatter),
        *(onset * stats.lomax.pdf(shortfall.clip(0), 3, scale=3 * (load * error + scatter)) for load in _LOADS),
        stats.t.pdf(shortfall, _TAIL, scale=np.hypot(scatter, _CLOUD_SCATTER)),
        np.full(onset.shape, 1 / np.ptp(INDICES)),
    )
    densities = np.stack(ways, axis=-1, dtype=np.float32)
    densities[:, 0, :, 1:OTHER_CLOUDS] = densities[:, 0, :, :1]  # the least error is a sensor's, which has no loads
    return densities
