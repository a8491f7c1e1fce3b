"""What passes from one estimator of a site to the next, when the model or the step changes."""

import math

import numpy as np

from pvsplit_shared.filtering import trends
from pvsplit_shared.filtering.block import DRIFT_AFTER_S
from pvsplit_shared.filtering.conditions import CONDITIONS, FIRST_OF_PLANT, GAINS, SOUND, first_chances
from pvsplit_shared.filtering.layers import Layers

_REMEMBERED = ("changed_s", "limit_kw", "added_kwp")
_SAME_PLANT = 0.15  # of its size: half the way to the nearest condition's gain
# A memory of state format 1: the day, then three rows with a column for each of these gains. The second has votes.
_FORMAT_1_GAINS, _FORMAT_1_VOTES_FOR_DRIFT = (1.0, 0.02, 0.25, 0.5, 0.73, 1.33, 1.8), 2.5


def memory_of(layers: Layers) -> tuple[float, ...]:
    return (*(float(layers.state[name][0]) for name in _REMEMBERED), *layers.chances.tolist())


def recall(layers: Layers, memory: tuple[float, ...]) -> None:
    """A memory that fits no release is passed over, and the estimator starts afresh."""
    gains = len(_FORMAT_1_GAINS)
    if not all(map(math.isfinite, memory)):
        return
    if len(memory) == len(_REMEMBERED) + CONDITIONS and min(memory) >= 0 < sum(memory[len(_REMEMBERED) :]):
        for name, value in zip(_REMEMBERED, memory, strict=False):
            layers.state[name] = value
        layers.chances[:] = memory[len(_REMEMBERED) :]
    elif len(memory) == 1 + 3 * gains:
        _, votes, lead = np.reshape(memory[1:], (3, gains))
        if votes.max() >= _FORMAT_1_VOTES_FOR_DRIFT:
            gain = _FORMAT_1_GAINS[int(np.argmax(np.where(votes >= _FORMAT_1_VOTES_FOR_DRIFT, lead, -np.inf)))]
            condition = int(np.argmin(np.abs(GAINS - gain)))
            layers.chances[[SOUND, condition]] = layers.chances[[condition, SOUND]]
            layers.state["changed_s"] = DRIFT_AFTER_S


def inherit(layers: Layers, earlier: Layers) -> None:
    """Demand's routine passes on, as far as the earlier one has learnt it. So does what is wrong with the site.

    A model of another size has taken up the change of the plant, and so starts without those conditions.
    """
    if math.isnan(earlier.trends.state["time_s"][0]):
        return
    layers.chances[:] = earlier.chances
    for name in (*_REMEMBERED, "battery_s", "block_s"):
        layers.state[name] = earlier.state[name]
    if abs(layers.size_kw / earlier.size_kw - 1) > _SAME_PLANT:  # the routine was learnt against the wrong plant
        layers.chances[FIRST_OF_PLANT:], layers.state["changed_s"] = first_chances()[FIRST_OF_PLANT:], 0.0
        layers.chances[SOUND] = max(1 - layers.chances[SOUND + 1 :].sum(), 0.0)
        return
    routine = slice(trends.LEVEL, None)
    layers.trends.mean[routine] = earlier.trends.mean[routine]
    layers.trends.mean[trends.LEVEL] += earlier.regimes.base_kw - layers.regimes.base_kw
    # Only the variances, and doubled: the two models need not agree on what is routine and what is regime.
    layers.trends.covariance[routine, routine] = 2 * np.diag(np.diag(earlier.trends.covariance)[routine])
    for name in ("time_s", "temp_c"):
        layers.trends.state[name] = earlier.trends.state[name]
