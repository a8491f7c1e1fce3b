"""The fast layer: a filter over the sky's node and demand's regime.

Given PV at a node, the meter fixes demand. Demand is its routine plus a departure, which lives in one of a few
regimes, such as base load or cooking. From step to step the departure stays calm, wanders within its regime, or jumps
to a fresh one. A belief holds, for each regime and node, a chance and a Gaussian for that departure.
"""

import math
from typing import NamedTuple

import numpy as np

from pvsplit_shared.filtering.arrays import fill, sum_of
from pvsplit_shared.filtering.sample import Outcome
from pvsplit_shared.filtering.sky import CHANCES, LATENT, NODES, SkyModel
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table
from pvsplit_shared.model import Fusion

# A belief is indexed by regime, one of these, and node. The moments are weighted by the chance.
CHANCE, FIRST_MOMENT, SECOND_MOMENT = range(3)
# The rows of a table of nodes: PV, the variance around it, and after an update its chance and three sums.
NODE_ROWS = 6
NODE_PV, NODE_VARIANCE, NODE_CHANCE, _NODE_FIRST, _NODE_SECOND, _NODE_SCORE = range(NODE_ROWS)
# A forecast is indexed as a belief is, with these in the middle.
_STAYING, _MEAN, _VARIANCE, _JUMPING = range(4)

_MEMORY_S = 3600.0  # over a gap, what was known of the departure fades in this time
_FREEDOM = 5.0  # of the Student's t that every surprise follows. An odd number needs no exponential.
_T_PEAK = 0.3796  # its density at 0
_METER_ERROR = 0.003  # of the plant's size: demand may seem this far below zero
_NEGATIVE_DEMAND_CHANCE = 1e-6
_STILL_CHARGING = 0.5  # the chance that a battery which lets go of the meter is at its power limit, and not full


class Regimes(NamedTuple):
    """`model.Fusion`'s account of demand, in the form that kernels take. The last regime is a wide catch-all."""

    step_s: float
    base_kw: float  # the first regime's level, which the routine moves
    offsets_kw: Array
    spreads_kw: Array
    persistence: Array
    staying: Array
    occupancy: Table  # period, regime
    calm_share: float
    calm_kw: float
    least_demand_kw: float  # -inf where something other than PV exports


class _Move(NamedTuple):
    """One way for demand to go on: to stay calm, to wander, or to jump."""

    chances: int  # the forecast's row
    share: float  # of those chances
    carried: float  # of the last departure
    fresh_kw2: float


def regimes_of(fusion: Fusion) -> Regimes:
    levels_kw = np.array(fusion.levels_kw, np.float64)
    return Regimes(
        float(fusion.step_s),
        float(levels_kw[0]),
        levels_kw - levels_kw[0],
        np.array(fusion.spreads_kw, np.float64),
        np.array(fusion.persistence, np.float64),
        np.minimum(np.array(fusion.transitions, np.float64)[:, :, -1].mean(axis=0), 0.999),
        np.array(fusion.occupancy, np.float64),
        float(fusion.calm_share),
        float(fusion.calm_kw),
        -_METER_ERROR * fusion.size_kw if fusion.only_pv_exports else -math.inf,
    )


def first_belief(regimes: int) -> Array:
    """Its content hardly matters, since the first forecast comes after an endless gap."""
    belief = np.zeros((regimes, 3, NODES))
    belief[:, CHANCE] = CHANCES / regimes
    return belief


@inlined
def copy(belief: Array, to: Array) -> None:
    for regime in range(len(belief)):
        for moment in range(3):
            for node in range(NODES):
                to[regime, moment, node] = belief[regime, moment, node]


@inlined
def count_regimes(belief: Array, counts: Array) -> None:
    for regime in range(len(belief)):
        counts[regime] += sum_of(belief[regime, CHANCE])


@inlined
def mean_latent(belief: Array) -> float:
    latent = 0.0
    for regime in range(len(belief)):
        for node in range(NODES):
            latent += belief[regime, CHANCE, node] * LATENT[node]
    return latent


@inlined
def departure_variance_kw2(regimes: Regimes, period: int, scale: float) -> float:
    """How demand scatters around its routine in this period of the week."""
    total = mean_kw = square_kw2 = 0.0
    for regime in range(len(regimes.offsets_kw)):
        chance, offset_kw = regimes.occupancy[period, regime], regimes.offsets_kw[regime]
        total += chance
        mean_kw += chance * offset_kw
        square_kw2 += chance * (offset_kw**2 + regimes.spreads_kw[regime] ** 2)
    return float(scale**2 * max(square_kw2 / total - (mean_kw / total) ** 2, 0.0))


@inlined
def usual_departure(regimes: Regimes, period: int, scale: float, most_kw: float) -> tuple[float, float, float]:
    """The chance that demand departs from its routine by at most `most_kw`, and its mean and variance if so."""
    total = mean_kw = square_kw2 = 0.0
    for regime in range(len(regimes.offsets_kw)):
        offset_kw, spread_kw2 = scale * regimes.offsets_kw[regime], (scale * regimes.spreads_kw[regime]) ** 2
        chance = regimes.occupancy[period, regime] * _positive_chance(most_kw - offset_kw, spread_kw2)
        total += chance
        mean_kw += chance * min(offset_kw, most_kw)
        square_kw2 += chance * (min(offset_kw, most_kw) ** 2 + min(spread_kw2, most_kw**2))
    return total, mean_kw / total, max(square_kw2 / total - (mean_kw / total) ** 2, 0.0)


@inlined
def predict(
    regimes: Regimes,
    sky: SkyModel,
    belief: Array,
    elapsed_s: float,
    period: int,
    same_sky: bool,
    released: bool,
    forecast: Array,
) -> None:
    """Carry a belief forward.

    `same_sky` is false if the irradiance has come or gone, which gives the nodes another meaning. `released` says
    that a battery has held the meter at zero in the meantime.
    """
    gap_s, count = max(elapsed_s - regimes.step_s, 0.0), len(belief)
    kept = (1 - sky.redraw) * math.exp(-gap_s / sky.time_s) if same_sky else 0.0
    recalled = 0.0 if released else math.exp(-gap_s / _MEMORY_S)
    leaving, arrivals = forecast[0, _JUMPING], 0.0
    fill(leaving, 0.0)
    for regime in range(count):
        for moment in range(3):
            _move(sky.moves, kept, belief[regime, moment], forecast[regime, moment])
        staying = recalled * regimes.staying[regime]
        arrivals += regimes.occupancy[period, regime] * (1 - staying)
        for node in range(NODES):
            chance = forecast[regime, _STAYING, node] + 1e-200
            forecast[regime, _MEAN, node] = mean_kw = forecast[regime, _MEAN, node] / chance
            forecast[regime, _VARIANCE, node] = max(forecast[regime, _VARIANCE, node] / chance - mean_kw**2, 0.0)
            forecast[regime, _STAYING, node] = chance * staying
            leaving[node] += chance * (1 - staying)
    # Short-lived regimes get more of the jumps, which keeps each one's share of the time.
    for regime in range(count - 1, -1, -1):  # `leaving` is the first one's row
        share = regimes.occupancy[period, regime] * (1 - recalled * regimes.staying[regime]) / arrivals
        if released:
            share += _STILL_CHARGING * ((regime == count - 1) - share)
        for node in range(NODES):
            forecast[regime, _JUMPING, node] = share * leaving[node]


@inlined
def _move(moves: Array, kept: float, values: Array, out: Array) -> None:
    redrawn = (1 - kept) * sum_of(values)
    for node in range(NODES):
        moved = 0.0
        for source in range(NODES):
            moved += values[source] * moves[source, node]
        out[node] = kept * moved + redrawn * CHANCES[node]


@inlined
def update(
    regimes: Regimes, forecast: Array, nodes: Array, net_kw: float, routine_kw: float, scale: float, belief: Array
) -> tuple[float, float, Outcome]:
    """Take in the meter's reading, and write the new belief.

    Returns the reading's density, the derivative of its logarithm by that of demand's `scale`, and PV.
    """
    for row in range(NODE_CHANCE, NODE_ROWS):
        fill(nodes[row], 0.0)
    calm_kw2, least_kw2, calm_share = (scale * regimes.calm_kw) ** 2, regimes.least_demand_kw**2, regimes.calm_share
    for regime in range(len(belief)):
        spread_kw2, kept = (scale * regimes.spreads_kw[regime]) ** 2, regimes.persistence[regime]
        departure_kw = net_kw - routine_kw - scale * regimes.offsets_kw[regime]
        for moment in range(3):
            fill(belief[regime, moment], 0.0)
        for move in (
            _Move(_STAYING, calm_share, 1.0, calm_kw2),
            _Move(_STAYING, 1 - calm_share, kept, (1 - kept**2) * spread_kw2),
            _Move(_JUMPING, 1.0, 0.0, spread_kw2),
        ):
            _add_move(move, forecast[regime], nodes, net_kw, departure_kw, least_kw2, belief[regime])

    total, pv_kw = sum_of(nodes[NODE_CHANCE]) + 1e-300, 0.0
    per_total = 1 / total
    for regime in range(len(belief)):
        for moment in range(3):
            for node in range(NODES):
                belief[regime, moment, node] *= per_total
    for node in range(NODES):
        pv_kw += (nodes[NODE_CHANCE, node] * nodes[NODE_PV, node] + nodes[_NODE_FIRST, node]) * per_total
    below_kw2 = above_kw2 = 0.0
    for node in range(NODES):
        chance = nodes[NODE_CHANCE, node] + 1e-300
        error_kw = nodes[_NODE_FIRST, node] / chance
        nodes[NODE_CHANCE, node] = share = chance * per_total
        around_kw2 = max(nodes[_NODE_SECOND, node] / chance - error_kw**2, 0.0)
        below_kw2 += share * (around_kw2 + 2 * min(nodes[NODE_PV, node] + error_kw - pv_kw, 0.0) ** 2)
        above_kw2 += share * (around_kw2 + 2 * max(nodes[NODE_PV, node] + error_kw - pv_kw, 0.0) ** 2)
    return _T_PEAK * total, sum_of(nodes[_NODE_SCORE]) / total, Outcome(max(pv_kw, 0.0), below_kw2, above_kw2)


@inlined
def _add_move(
    move: _Move, forecast: Array, nodes: Array, net_kw: float, departure_kw: float, least_kw2: float, belief: Array
) -> None:
    """`departure_kw` is demand's if there were no PV. The loop has no branch, so it runs on several nodes at once."""
    chances = forecast[move.chances]
    for node in range(NODES):
        pv_kw, noise_kw2 = nodes[NODE_PV, node], nodes[NODE_VARIANCE, node]
        expected_kw2 = move.carried**2 * forecast[_VARIANCE, node] + move.fresh_kw2
        precision = 1 / (expected_kw2 + noise_kw2)
        surprise_kw = departure_kw + pv_kw - move.carried * forecast[_MEAN, node]
        squared = surprise_kw**2 * precision
        tail = _FREEDOM / (_FREEDOM + squared)
        error_kw = -surprise_kw * noise_kw2 * precision  # Kalman's rule gives PV its share of the surprise
        error_kw2 = noise_kw2 * expected_kw2 * precision * (_FREEDOM + squared) * (1 / (_FREEDOM + 1))
        weight = move.share * chances[node] * math.sqrt(precision) * tail**3
        weight *= _positive_chance(net_kw + pv_kw + error_kw, error_kw2 + least_kw2)
        found_kw = departure_kw + pv_kw + error_kw
        belief[CHANCE, node] += weight
        belief[FIRST_MOMENT, node] += weight * found_kw
        belief[SECOND_MOMENT, node] += weight * (found_kw**2 + error_kw2)
        nodes[NODE_CHANCE, node] += weight
        nodes[_NODE_FIRST, node] += weight * error_kw
        nodes[_NODE_SECOND, node] += weight * (error_kw**2 + error_kw2)
        nodes[_NODE_SCORE, node] += weight * ((1 + 1 / _FREEDOM) * squared * tail - 1) * move.fresh_kw2 * precision


@inlined
def student_density(deviations: float) -> float:
    return _T_PEAK / (1 + deviations**2 / _FREEDOM) ** 3


@inlined
def _positive_chance(mean: float, variance: float) -> float:
    """A smooth step, much like the normal distribution function but quicker. It is flat for an endless variance."""
    step = 0.5 + 0.5 * mean / math.sqrt(variance + mean**2)
    return 1.0 if variance == math.inf else step**2 * (3 - 2 * step) + _NEGATIVE_DEMAND_CHANCE


@inlined
def expected(nodes: Array) -> Outcome:
    """PV with no word from the meter."""
    pv_kw = below_kw2 = above_kw2 = 0.0
    for node in range(NODES):
        pv_kw += CHANCES[node] * nodes[NODE_PV, node]
    for node in range(NODES):
        below_kw2 += CHANCES[node] * (nodes[NODE_VARIANCE, node] + 2 * min(nodes[NODE_PV, node] - pv_kw, 0.0) ** 2)
        above_kw2 += CHANCES[node] * (nodes[NODE_VARIANCE, node] + 2 * max(nodes[NODE_PV, node] - pv_kw, 0.0) ** 2)
    return Outcome(pv_kw, below_kw2, above_kw2)


@inlined
def steadiest_departure(regimes: Regimes, belief: Array, scale: float, model_kw2: float) -> tuple[float, float]:
    """The offset and the spread of the present regime. Narrow ones count most, since they say most of the routine."""
    precision = offset_kw = 0.0
    for regime in range(len(belief)):
        weight = sum_of(belief[regime, CHANCE]) / ((scale * regimes.spreads_kw[regime]) ** 2 + model_kw2)
        precision += weight
        offset_kw += weight * scale * regimes.offsets_kw[regime]
    return offset_kw / precision, math.sqrt(max(1 / precision - model_kw2, 0.0))
