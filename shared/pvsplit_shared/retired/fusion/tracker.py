"""Runs the filter at the step that it was learnt at, whatever the step of the readings.

Readings are averaged into blocks of that step, and only a whole block moves the belief. Each reading is meanwhile
judged against the last block's belief. So a model from 15 min data serves a 1 s cycle.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array, record
from pvsplit_shared.model import Fusion
from pvsplit_shared.retired.fusion import drift
from pvsplit_shared.retired.fusion.doubt import LEAST_ERROR, cues_kw, deviation_kw, next_unrest, sunny_kw
from pvsplit_shared.retired.fusion.filter import Demand, demand_of, first_belief, forget_error, period_of, update

# Without a pyranometer, the error is the weather itself. These are shares of the clear-sky power.
_BLIND_SLOW_ERROR, _BLIND_FAST_ERROR, _BLIND_TIME_S = 0.33, 0.13, 7200.0
# Within a block, the error grows with the sky's flicker about its mean over the last minute.
_FLICKER_ERROR, _GLIDE_TIME_S, _FLICKER_TIME_S = 0.7, 60.0, 300.0


class Sample(NamedTuple):
    local_s: float  # the interval's middle, in mean solar time
    net_kw: float  # NaN if the meter is missing or says nothing of PV
    model_kw: float
    clearness: float
    height: float
    blind: bool  # `model_kw` is a clear sky's, times an assumed clearness


class Tracker(NamedTuple):
    step_s: float
    block_rows: int
    size_kw: float
    slow_error: Array
    fast_error: Array
    slow_error_time_s: float
    demand: Demand
    state: NDArray[Any]  # one record
    beliefs: Array  # one for each of the drift's gains
    evidence: Array
    after: Array  # scratch
    moves: Array  # scratch


def tracker_of(fusion: Fusion, step_s: float) -> Tracker:
    belief = first_belief(len(fusion.levels_kw))
    open_block = {"rows": 0, "net_kw": 0, "model_kw": 0, "clearness": 0, "height": 0}
    last_block = {"last_clearness": 0, "unrest": 0, "block_s": -math.inf, "belief_s": -math.inf, "day": 0}
    return Tracker(
        float(step_s),
        max(1, round(fusion.step_s / step_s)),
        float(fusion.size_kw),
        np.array(fusion.slow_error, np.float64),
        np.array(fusion.fast_error, np.float64) * math.sqrt(min(1.0, fusion.step_s / step_s)),
        float(fusion.slow_error_time_s),
        demand_of(fusion),
        record(**open_block, **last_block, blind=0, glide=0, flicker=0),
        np.array([belief] * len(drift.GAINS)),
        np.zeros((drift.EVIDENCE_ROWS, len(drift.GAINS))),
        belief,
        np.zeros((len(belief), len(belief) + 1)),
    )


@lean_kernel
def track(tracker: Tracker, sample: Sample, fresh: bool, rival: int) -> tuple[float, float, float]:
    """PV by the meter, and the variance of PV with the meter and without. `fresh` marks a break in the readings."""
    state = tracker.state[0]
    if sample.blind != (state.blind > 0):
        state.blind, fresh = sample.blind, True
        for belief in tracker.beliefs:
            forget_error(belief)
    if fresh:
        _start_block(state)
        state.glide, state.flicker = sample.clearness, 0.0

    slow_kw, fast_kw, slow_time_s, _ = _errors(tracker, sample)
    if tracker.block_rows > 1:
        swing = sample.clearness - state.glide
        state.glide -= swing * math.expm1(-tracker.step_s / _GLIDE_TIME_S)
        state.flicker -= (swing**2 - state.flicker) * math.expm1(-tracker.step_s / _FLICKER_TIME_S)
        stake_kw = sunny_kw(tracker.size_kw, sample.model_kw, sample.clearness, sample.height)
        fast_kw = math.hypot(fast_kw, _FLICKER_ERROR * math.sqrt(state.flicker) * stake_kw)
    prior_kw2 = slow_kw**2 + fast_kw**2
    pv_kw, variance_kw2 = drift.GAINS[rival] * sample.model_kw, prior_kw2
    if sample.model_kw > 0 and not math.isnan(sample.net_kw):
        _, demand_kw, variance_kw2 = _update(tracker, sample, rival, slow_kw, fast_kw, slow_time_s)
        pv_kw = demand_kw - sample.net_kw

    state.rows += 1
    state.net_kw += sample.net_kw
    state.model_kw += sample.model_kw
    state.clearness += sample.clearness
    state.height += sample.height
    rows = state.rows
    if rows >= tracker.block_rows:
        means = state.net_kw / rows, state.model_kw / rows, state.clearness / rows, state.height / rows
        _close_block(tracker, Sample(sample.local_s, means[0], means[1], means[2], means[3], sample.blind))
    return pv_kw, variance_kw2, prior_kw2


@lean_kernel
def _start_block(state: Any) -> None:
    state.rows = state.net_kw = state.model_kw = state.clearness = state.height = 0.0


@lean_kernel
def _errors(tracker: Tracker, sample: Sample) -> tuple[float, float, float, float]:
    """The deviations of the slow and the fast error, the slow one's memory, and the sky's unrest."""
    state, least_kw = tracker.state[0], LEAST_ERROR * tracker.size_kw
    if sample.blind:
        clear_kw = sample.model_kw / sample.clearness
        return _BLIND_SLOW_ERROR * clear_kw, _BLIND_FAST_ERROR * clear_kw + least_kw, _BLIND_TIME_S, state.unrest
    block_s = tracker.block_rows * tracker.step_s
    follows = sample.height > 0 and 0 <= sample.local_s - state.block_s < 1.5 * block_s
    change = abs(sample.clearness - state.last_clearness) if follows else 0.0
    unrest = next_unrest(state.unrest, change, block_s)
    cues = cues_kw(tracker.size_kw, sample.model_kw, sample.clearness, sample.height, change, unrest)
    fast_kw = math.hypot(deviation_kw(tracker.fast_error, cues), least_kw)
    return deviation_kw(tracker.slow_error, cues), fast_kw, tracker.slow_error_time_s, unrest


@lean_kernel
def _update(
    tracker: Tracker, sample: Sample, rival: int, slow_kw: float, fast_kw: float, slow_time_s: float
) -> tuple[float, float, float]:
    elapsed_s = sample.local_s - tracker.state[0].belief_s
    return update(
        tracker.demand,
        tracker.beliefs[rival],
        max(elapsed_s, tracker.demand.step_s) if elapsed_s > 0 else math.inf,
        period_of(sample.local_s),
        sample.net_kw + drift.GAINS[rival] * sample.model_kw,
        slow_kw,
        fast_kw,
        slow_time_s,
        tracker.after,
        tracker.moves,
    )


@lean_kernel
def _close_block(tracker: Tracker, block: Sample) -> None:
    state = tracker.state[0]
    day = block.local_s // 86400
    if day != state.day:
        state.day = day
        drift.close_day(tracker.evidence)
    slow_kw, fast_kw, slow_time_s, unrest = _errors(tracker, block)
    if not math.isnan(block.net_kw):
        # Short blocks are not independent witnesses.
        weight = 0.0 if block.blind else math.sqrt(min(1.0, tracker.demand.step_s / 600))
        for rival in range(len(drift.GAINS)):
            if rival == 0 or block.model_kw > 0:  # in the dark all rivals agree
                likelihood, _, _ = _update(tracker, block, rival, slow_kw, fast_kw, slow_time_s)
                tracker.evidence[drift.TODAY, rival] += weight * likelihood * (block.model_kw > 0)
            for regime, column in np.ndindex(tracker.after.shape):
                tracker.beliefs[rival, regime, column] = tracker.after[regime, column]
        state.belief_s = block.local_s
    state.block_s, state.last_clearness, state.unrest = block.local_s, block.clearness, unrest
    _start_block(state)
