"""Finds the filter's unknowns by the likelihood of the meter's readings, each forecast from the ones before.

Demand and the plant model's error can be told apart without true PV, since that error comes and goes with the sunshine
and demand does not.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from pvsplit_shared.filtering.block import WAKING_HOURS
from pvsplit_shared.filtering.layers import layers_of
from pvsplit_shared.filtering.sample import DAY_S
from pvsplit_shared.filtering.sound import follow_rows
from pvsplit_shared.filtering.trends import LEVEL
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Fusion
from pvsplit_trainer.calibration.parameters import FIRST_OCCUPANCY, Parameters
from pvsplit_trainer.calibration.samples import COS_ZENITH, LOCAL_S, MODEL_KW
from pvsplit_trainer.measurements import evenly_chosen

_ROUND_SHARES = (0.35, 0.6, 1.0)  # of the rows: the first rounds only have to come near
_SHARES_UNDER_OPEN_SKY = (1.0, 1.0, 2.0, 3.0)  # unknown clouds hide demand, so it takes more rows to learn
_MOST_ROWS, _LEAST_DAYS = 1700, 10  # the filter has few unknowns; more rows only cost time
_ROUTINE_SHARE = 8.0  # The routine takes one pass, and should see every season.
_RUN_DAYS = 4  # sampled days come in runs, so that they show how demand lasts from day to day
_POOLING_S = 5 * 3600.0  # a period of the week with less data than this is much like the others
_POOLING_ROWS = 30
_LEAST_OCCUPANCY = 0.003  # nothing is ever ruled out
_BLIND_WEIGHT = 0.2  # under unknown clouds, a row says more about the sky's model being wrong than about demand
_NUDGE, _LONGEST_MOVE = 1e-3, 1.2  # in prior deviations
_MOVE_LENGTHS = (0.4, 1, 2, 3.5)  # that are tried, since the curvature is only a guess
_THREADS = 3  # A part of each pass holds the GIL, so more would mostly wait.
# Factors on the regimes' spreads, on how long a sky lasts, and on the noise that slows the routine's learning.
_SPREAD_ALLOWANCE, _TIME_ALLOWANCE, _NOISE_ALLOWANCE = 1.3, 1.6, 6.0
_OPENNESS = {"site": 0.0, "distant": 0.5, "none": 1.0}  # how much of the sky is left to the filter
_SETTLING_DAYS = 5  # before them, the routine still shows its prior


def fitted(base: Fusion, samples: Array, start: Fusion | None) -> Fusion:
    """`base` with all that is learnt."""
    learner = _Learner(Parameters(base, samples), base.step_s)
    openness = _OPENNESS[base.irradiance_source]
    shares = _SHARES_UNDER_OPEN_SKY if openness else _ROUND_SHARES
    for share in shares[-1:] if start and learner.start_from(_humbled(start, -openness)) else shares:
        learner.use(_thinned(samples, base.step_s, share))
        learner.recount()
        learner.improve()
    learner.recount()
    fusion = _humbled(learner.fusion(learner.x), openness)
    return _with_routine(fusion, _thinned(samples, base.step_s, _ROUTINE_SHARE))


def _humbled(fusion: Fusion, power: float) -> Fusion:
    """Under unknown clouds the filter partly learns from its own guesses, and so the likelihood makes it too sure.

    A negative `power` takes the allowances back.
    """
    return replace(
        fusion,
        spreads_kw=tuple(_SPREAD_ALLOWANCE**power * kw for kw in fusion.spreads_kw),
        weather_time_s=_TIME_ALLOWANCE**power * fusion.weather_time_s,
        routine=fusion.routine and replace(fusion.routine, noise=_NOISE_ALLOWANCE**power * fusion.routine.noise),
    )


class _Learner:
    """`x` holds each unknown's distance from its prior, in deviations."""

    def __init__(self, parameters: Parameters, step_s: float) -> None:
        self._parameters, self._step_s = parameters, step_s
        self._occupancy, self.x = FIRST_OCCUPANCY, np.zeros(len(parameters.priors))

    def use(self, samples: Array) -> None:
        self._samples, hour = samples, samples[:, LOCAL_S] % DAY_S / 3600
        self._weights = ((hour > WAKING_HOURS[0]) & (hour < WAKING_HOURS[1])).astype(float)
        self._weights[np.isnan(samples[:, MODEL_KW]) & (samples[:, COS_ZENITH] > 0)] *= _BLIND_WEIGHT
        self._weights *= 0.7 * math.sqrt(min(1.0, self._step_s / 600))  # rows are not independent witnesses

    def start_from(self, fusion: Fusion) -> bool:
        if values := self._parameters.values_in(fusion):
            self.x = np.clip([prior.deviations(values[name]) for name, prior in self._parameters.priors.items()], -4, 4)
            self._occupancy = np.array(fusion.occupancy)
        return bool(values)

    def fusion(self, x: Array) -> Fusion:
        values = {name: prior.value(at) for (name, prior), at in zip(self._parameters.priors.items(), x, strict=True)}
        return self._parameters.fusion(values, self._occupancy)

    def recount(self) -> None:
        """One step of expectation-maximisation for the regimes' shares of each period."""
        counts = self._run(self.x)[1]
        pooled = (counts.sum(axis=0) + 1) / (counts.sum() + counts.shape[1])
        counts = counts + max(_POOLING_ROWS, _POOLING_S / self._step_s) * pooled
        self._occupancy = np.maximum(counts / counts.sum(axis=1, keepdims=True), _LEAST_OCCUPANCY)

    def improve(self) -> None:
        """One step uphill, with the curvature taken from the rows' scores (Berndt, Hall, Hall and Hausman 1974)."""
        x, units = self.x, np.eye(len(self.x))
        rows, *nudged = self._log_densities([x, *(x + _NUDGE * units)])
        scores = (np.array(nudged) - rows).T / _NUDGE
        move = np.linalg.solve((self._weights * scores.T) @ scores + units, self._weights @ scores - x)
        move /= max(1, np.abs(move).max() / _LONGEST_MOVE)
        best = self._weights @ rows - x @ x / 2
        trials = [x + length * move for length in _MOVE_LENGTHS]
        for trial, rows in zip(trials, self._log_densities(trials), strict=True):
            if (height := self._weights @ rows - trial @ trial / 2) > best:
                best, self.x = height, trial

    def _log_densities(self, points: list[Array]) -> list[Array]:
        if os.environ.get("OMP_NUM_THREADS") == "1":  # as in a fleet's workers, local or Dask's, which have a core each
            return [self._run(point)[0] for point in points]
        with ThreadPoolExecutor(_THREADS) as pool:
            return [rows for rows, _ in pool.map(self._run, points)]

    def _run(self, x: Array) -> tuple[Array, Array]:
        """Each row's log-density, and the regimes' counts."""
        log_densities, counts = np.empty(len(self._samples)), np.zeros(FIRST_OCCUPANCY.shape)
        follow_rows(layers_of(self.fusion(x), self._step_s), self._samples, log_densities, counts)
        return log_densities, counts


def _thinned(samples: Array, step_s: float, share: float) -> Array:
    run = np.unique(samples[:, LOCAL_S] // DAY_S, return_inverse=True)[1] // _RUN_DAYS
    return samples[evenly_chosen(run, share * max(_MOST_ROWS, _LEAST_DAYS * DAY_S / step_s) / len(samples))]


def _with_routine(fusion: Fusion, samples: Array) -> Fusion:
    """The routine's mean over the days, and how far any one of them was from it."""
    layers, means_kw, variances_kw2 = layers_of(fusion, fusion.step_s), [], []
    for day in np.split(samples, np.flatnonzero(np.diff(samples[:, LOCAL_S] // DAY_S)) + 1):
        follow_rows(layers, day, np.empty(len(day)), np.zeros(FIRST_OCCUPANCY.shape))
        means_kw.append(layers.trends.mean[LEVEL:].copy())
        variances_kw2.append(np.diag(layers.trends.covariance)[LEVEL:].copy())
    settled = slice(min(_SETTLING_DAYS, len(means_kw) - 1), None)
    terms_kw = np.mean(means_kw[settled], axis=0)
    deviations_kw = np.sqrt(np.var(means_kw[settled], axis=0) + np.mean(variances_kw2[settled], axis=0))
    assert fusion.routine
    routine = replace(
        fusion.routine, terms_kw=(0.0, *terms_kw[1:].tolist()), term_deviations_kw=tuple(deviations_kw.tolist())
    )
    return replace(fusion, routine=routine, levels_kw=tuple(float(kw + terms_kw[0]) for kw in fusion.levels_kw))
