"""Fits the filter's account of demand and of the model's error, by the likelihood of the meter's readings.

The two can be told apart without true PV, since the error comes and goes with the sunshine and demand does not.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import PERIODS, USUAL_FAST_ERROR, USUAL_SLOW_ERROR, Fusion
from pvsplit_shared.retired.fusion.doubt import LEAST_ERROR
from pvsplit_shared.retired.fusion.filter import Demand, first_belief
from pvsplit_trainer.retired.trust.history import History, filter_pass

_REGIME_QUANTILES = (0.03, 0.25, 0.55, 0.8, 0.95, 0.995)  # the first guess at their edges
_REGIMES = len(_REGIME_QUANTILES) - 1  # and a last one, wide and fixed, for all that training did not show
_ROUNDS = 4
_POOLING_ROWS = 30  # a period of the week with fewer rows than this is much like the others
_USUAL_ERROR = np.array([USUAL_SLOW_ERROR, USUAL_FAST_ERROR])
_WEIGHTS = int(np.count_nonzero(_USUAL_ERROR))
_PRIOR_DEVIATIONS = np.repeat([5.0, 1.5, 1.5, 0.55], [_REGIMES, _REGIMES, _REGIMES, _WEIGHTS + 1])


def fitted(fusion: Fusion, history: History) -> Fusion:
    """`fusion` with its regimes, transitions, errors and trust learnt from `history`."""
    learner = _Learner(fusion, history)
    x = np.zeros(len(_PRIOR_DEVIATIONS))
    for _ in range(_ROUNDS):
        learner.recount(x)
        learner.recount(x)
        x = learner.improved(x)
    return learner.result(x)


class _Learner:
    """The unknowns `x` are departures from a first guess: levels, log spreads, logit persistence, and log errors."""

    def __init__(self, fusion: Fusion, history: History) -> None:
        self._fusion, self._history = fusion, history
        implied_kw, least_kw = history.implied_kw, 2 * LEAST_ERROR * fusion.size_kw
        edges_kw = np.quantile(implied_kw, _REGIME_QUANTILES)
        # The base load shows best where there is little PV to be wrong about.
        dim_kw = np.quantile(implied_kw[history.model_kw <= np.quantile(history.model_kw, 0.6)], [0.05, 0.2, 0.4])
        self._levels_kw = np.r_[dim_kw[1], (edges_kw[2:] + edges_kw[1:-1]) / 2, np.median(implied_kw)]
        self._spreads_kw = np.r_[
            max((dim_kw[2] - dim_kw[0]) / 2, least_kw),
            np.maximum(np.diff(edges_kw[1:]) / 2, least_kw + 0.01 * np.std(implied_kw)),
            np.ptp(edges_kw) + 0.3 * fusion.size_kw,
        ]
        staying = 0.05 + 0.9 * math.exp(-fusion.step_s / 3000)
        chances = np.r_[np.full(_REGIMES, (1 - staying) / _REGIMES), 0.002, staying]
        self._transitions = np.tile(chances, (PERIODS, _REGIMES + 1, 1))
        self._occupancy = np.full((PERIODS, _REGIMES + 1), 1 / (_REGIMES + 1))
        self._evidence = 0.7 * math.sqrt(min(1.0, fusion.step_s / 600))  # rows are not independent witnesses

    def recount(self, x: Array) -> None:
        """One step of expectation-maximisation for the transitions."""
        counts = self._run(x)[2]
        pooled = counts.sum(axis=0) + np.r_[np.full(_REGIMES + 1, 0.1), 0.5]
        self._transitions = _shares(counts + _POOLING_ROWS * _shares(pooled))
        arrivals = counts[:, :, :-1].sum(axis=1) + counts[:, :, -1]
        self._occupancy = _shares(arrivals + _POOLING_ROWS * _shares(arrivals.sum(axis=0) + 1))

    def improved(self, x: Array) -> Array:
        """One step uphill, with the curvature taken from the rows' scores (Berndt, Hall, Hall and Hausman 1974)."""
        rows = self._run(x)[0]
        scores = np.column_stack([(self._run(x + 1e-4 * unit)[0] - rows) / 1e-4 for unit in np.eye(len(x))])
        precision = _PRIOR_DEVIATIONS**-2
        curvature = self._evidence * scores.T @ scores + np.diag(precision)
        move = np.linalg.solve(curvature, self._evidence * scores.sum(axis=0) - precision * x)
        move /= max(1, np.abs(move).max() / 1.5)
        trials = (x + length * move for length in (0, 0.4, 1, 2))
        return max(trials, key=lambda trial: self._evidence * self._run(trial)[0].sum() - precision @ trial**2 / 2)

    def result(self, x: Array) -> Fusion:
        demand, errors, slow_time_s = self._unpacked(x)
        lit = self._history.model_kw > 0
        prior_kw2 = (self._history.squared_cues_kw2 @ errors.T**2).sum(axis=1)
        # Where the meter would remove little of the error even by the filter's own account, it is left alone.
        removed = 1 - self._run(x)[1][lit].sum() / prior_kw2[lit].sum()
        return replace(
            self._fusion,
            trust=float(np.clip(3 * removed, 0, 0.95)),
            slow_error=tuple(errors[0].tolist()),
            fast_error=tuple(errors[1].tolist()),
            slow_error_time_s=slow_time_s,
            levels_kw=tuple(demand.levels_kw.tolist()),
            spreads_kw=tuple(demand.spreads_kw.tolist()),
            persistence=tuple(demand.persistence.tolist()),
            occupancy=tuple(map(tuple, demand.occupancy.tolist())),
            transitions=tuple(tuple(map(tuple, period)) for period in demand.transitions.tolist()),
        )

    def _unpacked(self, x: Array) -> tuple[Demand, Array, float]:
        level, spread, persistence = np.c_[x[: 3 * _REGIMES].reshape(3, -1), np.zeros(3)]
        usual_persistence = np.clip(math.exp(-self._fusion.step_s / 3600), 0.3, 0.97)
        demand = Demand(
            self._fusion.step_s,
            self._levels_kw + level * self._spreads_kw,
            self._spreads_kw * np.exp(spread) + 1e-9,
            np.minimum(expit(logit(usual_persistence) + persistence), 0.999),
            self._occupancy,
            self._transitions,
        )
        errors = _USUAL_ERROR.copy()
        errors[errors > 0] *= np.exp(x[3 * _REGIMES : -1])
        return demand, errors, self._fusion.slow_error_time_s * math.exp(x[-1])

    def _run(self, x: Array) -> tuple[Array, Array, Array]:
        (demand, errors, slow_time_s), history = self._unpacked(x), self._history
        slow_kw2, fast_kw2 = errors**2 @ history.squared_cues_kw2.T
        fast_kw = np.sqrt(fast_kw2 + (LEAST_ERROR * self._fusion.size_kw) ** 2)
        belief = first_belief(_REGIMES + 1)
        return filter_pass(demand, belief, history.local_s, history.implied_kw, np.sqrt(slow_kw2), fast_kw, slow_time_s)


def _shares(counts: Array) -> Array:
    """Nothing is ever ruled out."""
    shares = np.maximum(counts / counts.sum(axis=-1, keepdims=True), 1e-5)
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))
