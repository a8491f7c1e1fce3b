"""What state the site is in: sound, or struck by one of the things that go wrong in the field.

Each condition has a belief of its own, and so its own forecast of the meter. A hidden Markov chain weighs them by how
well those forecasts come true. The estimate is their weighted mean, and a condition that leads is named in the status.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsplit_shared.filtering.arrays import place_of_largest
from pvsplit_shared.filtering.sample import DAY_S
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.status import Status


class _Condition(NamedTuple):
    flag: Status
    gain: float  # on the plant model
    every_days: float  # how seldom it begins, in days of daylight. Rarer ones need more evidence.
    lasts_days: float


_TABLE = (
    _Condition(Status.OK, 1.0, math.inf, math.inf),
    _Condition(Status.METER_REVERSED, 1.0, 3000, 100),
    _Condition(Status.UNEXPLAINED_EXPORT, 1.0, 1000, 3),  # a generator or a trading battery
    _Condition(Status.SENSOR_OBSCURED, 1.0, 30, 1),
    _Condition(Status.CURTAILED, 1.0, 300, 30),
    _Condition(Status.PV_GAIN, 1.0, 1000, 100),  # first panels, or many more: their size is followed
    _Condition(Status.PV_GAIN, 1.3, 1000, 100),
    _Condition(Status.PV_GAIN, 1.65, 1000, 100),
    _Condition(Status.PV_LOSS, 0.72, 1000, 30),
    _Condition(Status.PV_LOSS, 0.46, 1000, 30),
    _Condition(Status.PANELS_COVERED, 0.03, 300, 3),
)
SOUND, REVERSED, OTHER_SOURCE, OBSCURED, CURTAILED, ADDED = range(6)
FIRST_UNSEEN_IN_DARK, FIRST_OF_PLANT = OBSCURED, ADDED
CONDITIONS = len(_TABLE)
COVERED = CONDITIONS - 1
GAINS = np.array([condition.gain for condition in _TABLE])
_LARGEST_USUAL_LOG_GAIN = 1.0
GAIN_ERROR = 0.05  # of the model's power: with its heavy tails, this reaches half-way to the next gain
_ONSETS_PER_S = 1 / (DAY_S * np.array([condition.every_days for condition in _TABLE]))
_ENDS_PER_S = 1 / (DAY_S * np.array([condition.lasts_days for condition in _TABLE]))

# No model of demand is right in its tails, so evidence counts only in part, and less for blocks that are too short to
# be independent. No single block can overturn a condition.
_EVIDENCE, _INDEPENDENT_S, _MOST_EVIDENCE = 0.7, 1500.0, 5.0


def first_chances() -> Array:
    """As after some hours of daylight with no readings."""
    chances: Array = _ONSETS_PER_S * DAY_S / 10
    chances[SOUND] = 1 - chances.sum()
    return chances


def flags_of(plant_error: float) -> Array:
    """Each condition's flag. A gain that lies within the model's own relative error is followed, but is no news."""
    usual = (GAINS != 1) & (np.abs(np.log(GAINS)) < min(2 * plant_error, _LARGEST_USUAL_LOG_GAIN))
    return np.where(usual, 0.0, [float(condition.flag) for condition in _TABLE])


def evidence_weight(step_s: float) -> float:
    return _EVIDENCE * math.sqrt(min(step_s / _INDEPENDENT_S, 1.0))


@inlined
def reweigh(chances: Array, densities: Array, step_s: float, lit: bool) -> None:
    """One step of the chain. A density of NaN means that the condition could not have shown, so it does not begin."""
    for condition in range(1, CONDITIONS):
        if lit or condition < FIRST_UNSEEN_IN_DARK:
            ending = chances[condition] * min(_ENDS_PER_S[condition] * step_s, 0.5)
            chances[condition] -= ending
            chances[SOUND] += ending
        if math.isnan(densities[condition]):
            densities[condition] = densities[SOUND]
        else:
            chances[condition] += _ONSETS_PER_S[condition] * step_s
    best, total = densities[place_of_largest(densities)], 0.0
    for condition in range(CONDITIONS):
        chances[condition] *= max(densities[condition] / best, math.exp(-_MOST_EVIDENCE))
        total += chances[condition]
    for condition in range(CONDITIONS):
        chances[condition] /= total


@inlined
def leading_flag(chances: Array, flags: Array) -> int:
    """The flag whose conditions have the highest chance together. No flag at all needs more than half."""
    best, best_chance = 0.0, 0.0
    for condition in range(CONDITIONS):
        chance = 0.0
        for other in range(CONDITIONS):
            chance += chances[other] if flags[other] == flags[condition] else 0.0
        if chance > (best_chance if flags[condition] else 0.5):
            best, best_chance = flags[condition], chance
    return int(best)
