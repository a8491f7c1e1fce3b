"""A switching Kalman filter that tells demand from the irradiance model's error.

The meter plus the modelled PV gives demand minus that error. Demand lives in one of a few regimes, such as base load
or cooking; it wanders within its regime, or jumps to a fresh level. The error has a slow part with memory, and a
fast, heavy-tailed part without. The belief keeps one Gaussian over (demand, slow error) for each regime.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import PERIODS, Fusion

# A belief has these columns, and a row for each regime. The slow error is in units of its standard deviation.
WEIGHT, DEMAND, ERROR, DEMAND_VARIANCE, ERROR_VARIANCE, COVARIANCE = range(6)
_BELIEF_COLUMNS = 6

_WILD_SHARE = 0.08  # of intervals whose fast error is drawn from a wider Gaussian
_WILD_VARIANCE = 12.0
_TAME_VARIANCE = 0.4
_DEMAND_MEMORY_S = 3600.0  # over a gap, what was known of demand fades in this time


class Demand(NamedTuple):
    """`model.Fusion`'s account of demand, in the form that kernels take."""

    step_s: float
    levels_kw: Array
    spreads_kw: Array
    persistence: Array
    occupancy: Array  # period, regime
    transitions: Array  # period, regime, then a jump to each regime and last the chance to stay


def demand_of(fusion: Fusion) -> Demand:
    tables = (fusion.levels_kw, fusion.spreads_kw, fusion.persistence, fusion.occupancy, fusion.transitions)
    return Demand(float(fusion.step_s), *(np.array(table, np.float64) for table in tables))


@lean_kernel
def period_of(local_s: float) -> int:
    """The part of the week, from mean solar time in seconds since 1970."""
    day, per_day = math.floor(local_s / 86400), PERIODS // 2
    return min(int((local_s / 86400 - day) * per_day), per_day - 1) + (per_day if (day + 3) % 7 >= 5 else 0)


@lean_kernel
def forget_error(belief: Array) -> None:
    for regime in range(len(belief)):
        belief[regime, ERROR], belief[regime, ERROR_VARIANCE], belief[regime, COVARIANCE] = 0.0, 1.0, 0.0


def first_belief(regimes: int) -> Array:
    """Its content hardly matters, since the first update comes after an endless gap."""
    belief = np.zeros((regimes, _BELIEF_COLUMNS))
    belief[:, WEIGHT] = 1 / regimes
    return belief


@lean_kernel
def update(
    demand: Demand,
    belief: Array,
    elapsed_s: float,
    period: int,
    implied_kw: float,
    slow_kw: float,
    fast_kw: float,
    slow_time_s: float,
    after: Array,
    moves: Array,
) -> tuple[float, float, float]:
    """Take in one implied demand, with the standard deviations of the model's slow and fast error.

    Writes the new belief to `after`, and to `moves` the posterior of each transition. Returns the observation's
    log-likelihood, and the mean and variance of demand.
    """
    regimes = len(belief)
    recall = math.exp(-max(elapsed_s - demand.step_s, 0.0) / _DEMAND_MEMORY_S)
    error_kept = math.exp(-elapsed_s / slow_time_s)
    total = 0.0
    for to in range(regimes):
        level_kw, spread_kw2 = demand.levels_kw[to], demand.spreads_kw[to] ** 2
        jump = jump_error = jump_square = 0.0
        for source in range(regimes):
            chance = recall * demand.transitions[period, source, to] + (1 - recall) * demand.occupancy[period, to]
            moves[source, to] = chance = chance * belief[source, WEIGHT]
            jump += chance
            jump_error += chance * belief[source, ERROR]
            jump_square += chance * (belief[source, ERROR_VARIANCE] + belief[source, ERROR] ** 2)
        jump_error /= jump
        kept = demand.persistence[to]
        for column in range(_BELIEF_COLUMNS):
            after[to, column] = 0.0
        jumped = _absorb(
            after,
            to,
            jump,
            level_kw,
            error_kept * jump_error,
            spread_kw2,
            1 + error_kept**2 * (jump_square / jump - jump_error**2 - 1),
            0.0,
            implied_kw,
            slow_kw,
            fast_kw,
        )
        stayed = _absorb(
            after,
            to,
            belief[to, WEIGHT] * recall * demand.transitions[period, to, regimes],
            level_kw + kept * (belief[to, DEMAND] - level_kw),
            error_kept * belief[to, ERROR],
            spread_kw2 + kept**2 * (belief[to, DEMAND_VARIANCE] - spread_kw2),
            1 + error_kept**2 * (belief[to, ERROR_VARIANCE] - 1),
            kept * error_kept * belief[to, COVARIANCE],
            implied_kw,
            slow_kw,
            fast_kw,
        )
        for source in range(regimes):
            moves[source, to] *= jumped / jump
        moves[to, regimes] = stayed
        total += jumped + stayed

    offset_kw = square_kw2 = 0.0
    for to in range(regimes):
        weight = after[to, WEIGHT]
        offset_kw += after[to, DEMAND] / total
        square_kw2 += after[to, DEMAND_VARIANCE] / total
        mean_kw, error = after[to, DEMAND] / weight, after[to, ERROR] / weight
        after[to, WEIGHT], after[to, DEMAND], after[to, ERROR] = weight / total, implied_kw + mean_kw, error
        after[to, DEMAND_VARIANCE] = max(after[to, DEMAND_VARIANCE] / weight - mean_kw**2, 0.0)
        after[to, ERROR_VARIANCE] = max(after[to, ERROR_VARIANCE] / weight - error**2, 0.0)
        after[to, COVARIANCE] = after[to, COVARIANCE] / weight - mean_kw * error
        for source in range(regimes + 1):
            moves[to, source] /= total
    return math.log(total / math.sqrt(2 * math.pi)), implied_kw + offset_kw, max(square_kw2 - offset_kw**2, 0.0)


@lean_kernel
def _absorb(
    sums: Array,
    to: int,
    prior: float,
    demand_kw: float,
    error: float,
    demand_kw2: float,
    error_variance: float,
    covariance_kw: float,
    implied_kw: float,
    slow_kw: float,
    fast_kw: float,
) -> float:
    """Update one prediction by Kalman's rule, add its weighted moments (demand less `implied_kw`) to `sums`."""
    surprise_kw = implied_kw - demand_kw + slow_kw * error
    with_demand, with_error = demand_kw2 - slow_kw * covariance_kw, covariance_kw - slow_kw * error_variance
    total = 0.0
    for share, variance in ((1 - _WILD_SHARE, _TAME_VARIANCE), (_WILD_SHARE, _WILD_VARIANCE)):
        inverse = 1 / (max(with_demand - slow_kw * with_error, 0.0) + variance * fast_kw**2)
        squared = surprise_kw**2 * inverse
        # Far out, a power law takes over, so that the least absurd account still wins.
        density = math.exp(-0.5 * squared) if squared < 80 else 4e-18 * (80 / squared) ** 4
        weight = prior * share * math.sqrt(inverse) * density + 1e-200
        mean_kw = demand_kw - implied_kw + with_demand * inverse * surprise_kw
        mean_error = error + with_error * inverse * surprise_kw
        sums[to, WEIGHT] += weight
        sums[to, DEMAND] += weight * mean_kw
        sums[to, ERROR] += weight * mean_error
        sums[to, DEMAND_VARIANCE] += weight * (demand_kw2 - with_demand**2 * inverse + mean_kw**2)
        sums[to, ERROR_VARIANCE] += weight * (error_variance - with_error**2 * inverse + mean_error**2)
        sums[to, COVARIANCE] += weight * (covariance_kw - with_demand * with_error * inverse + mean_kw * mean_error)
        total += weight
    return total
