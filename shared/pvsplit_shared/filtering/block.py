"""One step of the filter, at the time step that it was learnt at: weigh the conditions, then learn from the leader."""

import math

from pvsplit_shared.filtering import belief, conditions, trends
from pvsplit_shared.filtering.arrays import fill, place_of_largest
from pvsplit_shared.filtering.conditions import (
    ADDED,
    CONDITIONS,
    COVERED,
    CURTAILED,
    GAINS,
    OBSCURED,
    OTHER_SOURCE,
    REVERSED,
    SOUND,
)
from pvsplit_shared.filtering.evidence import FOLLOWED, could_show, judge_conditions
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import DAY_S, Sample
from pvsplit_shared.filtering.weighing import (
    ABOVE,
    BELOW,
    CLOUDED,
    DENSITY,
    PINNED,
    SCORE,
    Scene,
    scene_of,
    weigh,
)
from pvsplit_shared.jit import inlined
from pvsplit_shared.quality import HIGH_SUN_COS_ZENITH
from pvsplit_shared.status import Status

DRIFT_AFTER_S = 3 * DAY_S
_CHANGES = int(Status.PV_GAIN | Status.PV_LOSS | Status.PANELS_COVERED)
_DRIFT_RECOVERY = 2.0  # a sound plant lowers the flag this much faster than a changed one raises it
WAKING_HOURS = (4.5, 21.5)  # in solar time. Demand at other hours says little of how it varies under the sun.
_SCALE_TIME_S, _LOG_SCALE_RANGE = 2 * DAY_S, (-1.5, 2.5)
_SEASON_TIME_S = 5 * DAY_S  # of daylight
_COVER_TIME_S = DAY_S  # for how long covered panels may have gone unseen
_SUNNY = 0.05  # of the plant's size


@inlined
def advance(layers: Layers, sample: Sample) -> Scene:
    """Take in a block's means."""
    state, results, step_s = layers.state[0], layers.results, layers.block_rows * layers.step_s
    lit, elapsed_s = sample.cos_zenith > 0, abs(sample.local_s - state.block_s)
    scene = open_block(layers, sample)
    for condition in range(CONDITIONS):
        followed = layers.chances[condition] > FOLLOWED
        if not (could_show(layers, sample, scene, condition) or (lit and followed)):
            _copy(layers, SOUND, condition)
        elif followed or condition not in (OTHER_SOURCE, CURTAILED):
            weigh(layers, sample, scene, sample.local_s, condition, False)
        else:  # Until it has begun, such a condition has the sound site's nodes and belief.
            _copy(layers, SOUND, condition)
            weigh(layers, sample, scene, sample.local_s, condition, True)

    heard = not math.isnan(results[DENSITY, SOUND])
    if heard:
        density = 0.0
        for condition in range(CONDITIONS):
            density += layers.chances[condition] * results[DENSITY, condition]
        state.log_likelihood += math.log(density)
    judge_conditions(layers, sample, scene, step_s)
    if heard:
        _learn(layers, sample, scene, step_s)
    close_block(layers, sample, scene, heard)

    changed = (conditions.leading_flag(layers.chances, layers.flags) & _CHANGES) != 0
    lasted_s = min(elapsed_s, DAY_S) * (1 if changed else -_DRIFT_RECOVERY)
    state.changed_s = min(max(state.changed_s + lasted_s, 0.0), 1.5 * DRIFT_AFTER_S)
    return scene


@inlined
def open_block(layers: Layers, sample: Sample) -> Scene:
    state, step_s = layers.state[0], layers.block_rows * layers.step_s
    trends.move_to(layers.trends, sample, step_s, math.exp(state.log_scale))
    follows = abs(sample.local_s - state.block_s) < 1.5 * step_s and min(sample.clear_sky_index, state.last_index) > 0
    change = abs(sample.clear_sky_index - state.last_index) if follows and sample.cos_zenith > 0 else 0.0
    state.variability = change + (state.variability - change) * math.exp(-step_s / (2 * step_s + 600))
    fill(layers.forecast_keys, math.nan)
    return scene_of(layers, sample, change, state.variability)


@inlined
def close_block(layers: Layers, sample: Sample, scene: Scene, heard: bool) -> None:
    state = layers.state[0]
    fill(layers.forecast_keys, math.nan)
    if heard:
        state.belief_s, state.blind, state.released = sample.local_s, scene.blind, 0.0
    elif sample.held_at_zero:
        state.released = max(state.released, scene.power_kw > _SUNNY * layers.size_kw)
        state.battery_s = state.battery_s if sample.cos_zenith > 0 else sample.local_s
    state.block_s, state.last_index = sample.local_s, sample.clear_sky_index
    if not scene.blind and sample.cos_zenith > HIGH_SUN_COS_ZENITH and layers.chances[OBSCURED] < 0.5:
        state.seen_s, state.seen_index = sample.local_s, min(sample.clear_sky_index, 1.0)


@inlined
def _copy(layers: Layers, source: int, condition: int) -> None:
    for row in range(len(layers.results)):
        layers.results[row, condition] = layers.results[row, source]
    belief.copy(layers.updated[source], layers.updated[condition])


@inlined
def _learn(layers: Layers, sample: Sample, scene: Scene, step_s: float) -> None:
    """Keep the updated beliefs, and let the leading condition teach the slow layer."""
    state, results, leader = layers.state[0], layers.results, place_of_largest(layers.chances)
    for condition in range(CONDITIONS):
        if not results[PINNED, condition]:
            belief.copy(layers.updated[condition], layers.beliefs[condition])
    _mind_the_cover(layers, leader, step_s)
    _mind_the_gain(layers, leader)
    if leader == OTHER_SOURCE or results[PINNED, leader] or (leader == ADDED and sample.cos_zenith > 0):
        return
    if WAKING_HOURS[0] < sample.local_s % DAY_S / 3600 < WAKING_HOURS[1]:
        log_scale = state.log_scale + min(step_s, 1800.0) / _SCALE_TIME_S * results[SCORE, leader]
        state.log_scale = min(max(log_scale, _LOG_SCALE_RANGE[0]), _LOG_SCALE_RANGE[1])
    teach_trends(layers, sample, scene, leader)


@inlined
def _mind_the_cover(layers: Layers, leader: int, step_s: float) -> None:
    """Where demand is large, the routine would learn a dead plant as demand before the meter could prove it dead.

    So that condition has a routine of its own, which falls back to the common one as the meter speaks against it.
    Smaller losses get none, since a new season would then pass for them.
    """
    mean, shifts, kept = layers.trends.mean, layers.trends.if_covered, 1.0 if leader == SOUND else 0.0
    if layers.chances[COVERED] < FOLLOWED:
        kept *= min(layers.evidence[COVERED] / layers.evidence[SOUND], 1.0) * math.exp(-step_s / _COVER_TIME_S)
    for at in range(trends.STATES):
        mean[at] += shifts[at] if leader == COVERED else 0.0
        shifts[at] *= kept


@inlined
def _mind_the_gain(layers: Layers, leader: int) -> None:
    """Under a changed plant, the slow gain refines that condition's own. So when the condition ends, it is put back.

    Otherwise a mended plant could pass for a gain on top of a lasting loss, and stay flagged.
    """
    state, mean = layers.state[0], layers.trends.mean
    if state.leader <= ADDED:
        state.sound_gain = mean[trends.GAIN]
    elif leader != state.leader:
        mean[trends.GAIN] = state.sound_gain
    state.leader = leader


@inlined
def teach_trends(layers: Layers, sample: Sample, scene: Scene, leader: int) -> None:
    state, results, step_s = layers.state[0], layers.results, layers.block_rows * layers.step_s
    updated, blind = layers.updated[leader], scene.blind or leader == OBSCURED
    if not layers.uses_irradiance:
        shift = belief.mean_latent(updated) - 0.2 * state.season_shift
        state.season_shift += step_s / _SEASON_TIME_S * sample.cos_zenith * shift

    # Without irradiance, the clouds that the fast layer found stand in for measured ones.
    gain = GAINS[leader]
    clouded_kw = results[CLOUDED, leader] if blind else scene.power_kw
    cloud_kw2 = (results[BELOW, leader] + results[ABOVE, leader]) / 2 if blind else scene.cloud_kw2
    slow_kw2 = scene.slow_kw2 + (conditions.GAIN_ERROR * scene.power_kw) ** 2 * (leader > ADDED)
    offset_kw, spread_kw = belief.steadiest_departure(layers.regimes, updated, scene.scale, slow_kw2 + scene.fast_kw2)
    pv_kw = gain * scene.gain * clouded_kw - (scene.gain - 1) * scene.power_kw
    demand_kw = pv_kw + (-sample.net_kw if leader == REVERSED else sample.net_kw)
    implied_kw = demand_kw - layers.regimes.base_kw - offset_kw
    covered_kw = (GAINS[COVERED] - 1) * scene.gain * scene.power_kw if leader == SOUND and not blind else 0.0
    trends.absorb(
        layers.trends, sample, step_s, implied_kw, spread_kw, slow_kw2 + cloud_kw2, scene.fast_kw2, covered_kw
    )
