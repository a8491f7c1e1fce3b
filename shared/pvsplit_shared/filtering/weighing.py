"""What each condition makes of one sample: how likely the meter's reading is under it, and what PV then was."""

import math
from typing import NamedTuple

from pvsplit_shared.filtering import belief, conditions, trends
from pvsplit_shared.filtering.conditions import (
    ADDED,
    COVERED,
    CURTAILED,
    GAINS,
    OBSCURED,
    OTHER_SOURCE,
    REVERSED,
    SOUND,
)
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import DAY_S, Outcome, Sample, period_of
from pvsplit_shared.filtering.sky import NODES, fill_clouded_kw, fill_nodes, model_errors
from pvsplit_shared.jit import inlined
from pvsplit_shared.model import Z_90
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2

# The rows of `Layers.results`. `CLOUDED` is the model under the clouds that the meter shows. `PINNED` is 1 at a limit.
DENSITY, PV, BELOW, ABOVE, SCORE, CLOUDED, PINNED = range(7)

LIMIT_JITTER = 0.003  # of the plant's size: how closely an inverter holds an export limit
ZERO_LIMIT = 0.02  # of the plant's size: a limit below this looks like a battery
_BATTERY_MEMORY_S = 3 * DAY_S
_WEATHER_MEMORY_S = 3 * 3600.0  # how long the last measured sky outweighs the usual one
_USUAL_INDEX = 0.6
_ADDED_ERROR, _ADDED_BLIND_ERROR = 0.25, 0.5  # new panels are taken to lie flat, whatever they do
_OTHER_SOURCE_SHARE = 0.1  # of the time that a generator runs
_HIDDEN_WORKDAY = 0.5  # of what a working day adds to demand may be absent, as on a holiday, or come on top
_NEW_WEAK_LIGHT_ERROR = 0.02
_UNLIKELY = 1e-4


class Scene(NamedTuple):
    """What all conditions share about one sample."""

    period: int
    blind: bool
    scale: float  # of demand's regimes
    routine_kw: float  # demand in the first regime
    hidden_kw: float  # the deviation of what demand can do unnoticed, and so pass for PV
    power_kw: float  # the plant model's mean over the clouds
    cloud_kw2: float  # and its variance
    gain: float  # what the trends make of it
    unseen_kw: float  # and what they add to it
    horizontal_sun: float  # in kW/m²
    slow_kw2: float  # the model's errors
    trend_kw2: float
    fast_kw2: float


@inlined
def scene_of(layers: Layers, sample: Sample, change: float, variability: float) -> Scene:
    state, blind = layers.state[0], math.isnan(sample.model_kw)
    sky, shift = layers.weather if blind else layers.witness, state.season_shift
    if blind and layers.uses_irradiance:
        recency = math.exp(-abs(sample.local_s - state.seen_s) / _WEATHER_MEMORY_S)
        shift = recency * (state.seen_index - sky.mean) / sky.spread
    model_kw, scale = 0.0 if blind else sample.model_kw, math.exp(state.log_scale)
    power_kw, cloud_kw2 = fill_clouded_kw(sky, model_kw, sample.clear_kw, shift, layers.clouded_kw[0])
    slow_kw2, fast_kw2 = model_errors(sky, layers.size_kw, sample, power_kw, change, variability)
    horizontal_sun = (_USUAL_INDEX if blind else sample.clear_sky_index) * clear_sky_ghi_wm2(sample.cos_zenith) / 1000
    usual = trends.expect(layers.trends, sample, power_kw, horizontal_sun, scale)
    unseen_kw = layers.trends.unseen_kwp * horizontal_sun
    extra = max(usual.extra_kw / (power_kw + unseen_kw), -0.95) if power_kw + unseen_kw > 0 else 0.0
    # The trends are too coarse to learn all that training did not see. Weak light too differs with the season.
    new_kw2 = (usual.new_shade_kw / 2) ** 2 + (unseen_kw / 4) ** 2
    new_kw2 += (_NEW_WEAK_LIGHT_ERROR * sample.novelty) ** 2 * power_kw * layers.size_kw
    return Scene(
        period_of(sample.local_s),
        blind,
        scale,
        layers.regimes.base_kw + usual.routine_kw,
        layers.hidden_share * abs(layers.regimes.base_kw + usual.routine_kw) + _HIDDEN_WORKDAY * abs(usual.workday_kw),
        power_kw,
        cloud_kw2,
        1 + extra,
        extra * unseen_kw,
        horizontal_sun,
        slow_kw2 + new_kw2,
        usual.extra_kw2,
        fast_kw2,
    )


@inlined
def weigh(layers: Layers, sample: Sample, scene: Scene, block_s: float, condition: int, is_heard: bool) -> None:
    """Fill the condition's column of the results, and its updated belief. `block_s` is the time of the block.

    If it `is_heard`, both already hold what `hear` would give.
    """
    results, clouded_row = layers.results, lay_out_nodes(layers, sample, scene, condition)
    prior = outcome = belief.expected(layers.nodes)
    density, pinned = math.nan, 0.0
    if sample.held_at_zero:
        outcome = _at_zero(layers, sample, scene, prior)
    elif layers.knows_demand and not math.isnan(sample.net_kw):
        if not is_heard:
            hear(layers, sample, scene, block_s, condition, clouded_row)
        outcome = Outcome(results[PV, condition], results[BELOW, condition], results[ABOVE, condition])
        density = results[DENSITY, condition]
        if condition == OTHER_SOURCE:
            density, outcome = _with_other_source(layers, scene, sample.net_kw + prior.pv_kw, density), prior
        elif condition == CURTAILED:
            density, outcome, pinned = _under_limit(layers, sample, scene, prior, density, outcome)
        elif condition == SOUND and not scene.blind:
            outcome = _part_way(prior, outcome, layers.trust)
    results[DENSITY, condition], results[PINNED, condition] = density, pinned
    results[PV, condition], results[BELOW, condition], results[ABOVE, condition] = outcome


@inlined
def hear(layers: Layers, sample: Sample, scene: Scene, block_s: float, condition: int, clouded_row: int) -> None:
    """Hold the meter's reading against the nodes, and against what the condition's belief forecasts of demand."""
    state, nodes, results, forecast = layers.state[0], layers.nodes, layers.results, layers.forecasts[condition]
    blind, net_kw = scene.blind or condition == OBSCURED, -sample.net_kw if condition == REVERSED else sample.net_kw
    if layers.forecast_keys[condition] != 2 * block_s + blind:
        layers.forecast_keys[condition] = 2 * block_s + blind
        belief.predict(
            layers.regimes,
            layers.weather if blind else layers.witness,
            layers.beliefs[condition],
            abs(block_s - state.belief_s),
            period_of(block_s),
            condition == OBSCURED or scene.blind == (state.blind > 0),
            state.released > 0,
            forecast,
        )
    routine_kw = scene.routine_kw + (trends.covered_shift_kw(layers.trends) if condition == COVERED else 0.0)
    results[DENSITY, condition], results[SCORE, condition], outcome = belief.update(
        layers.regimes, forecast, nodes, net_kw, routine_kw, scene.scale, layers.updated[condition]
    )
    clouded_kw = 0.0
    for node in range(NODES):
        clouded_kw += nodes[belief.NODE_CHANCE, node] * layers.clouded_kw[clouded_row, node]
    results[CLOUDED, condition] = clouded_kw
    results[PV, condition], results[BELOW, condition], results[ABOVE, condition] = outcome


@inlined
def lay_out_nodes(layers: Layers, sample: Sample, scene: Scene, condition: int) -> int:
    """Returns the row of `Layers.clouded_kw` that they rest on."""
    sky, row = layers.weather if scene.blind else layers.witness, 0
    gain, added_kw, slow_kw2, fast_kw2 = GAINS[condition], scene.unseen_kw, scene.slow_kw2, scene.fast_kw2
    if condition == OBSCURED and not scene.blind:
        sky, row = layers.weather, 1
        power_kw, _ = fill_clouded_kw(sky, 0.0, sample.clear_kw, 0.0, layers.clouded_kw[row])
        slow_kw2, fast_kw2 = model_errors(sky, layers.size_kw, sample, power_kw, 0.0, 0.0)
        for node in range(NODES):  # dirt only ever takes light away
            layers.clouded_kw[row, node] = max(layers.clouded_kw[row, node], sample.model_kw)
    slow_kw2, fast_kw2 = gain**2 * (slow_kw2 + scene.trend_kw2), max(gain, 0.3) ** 2 * fast_kw2
    if condition == ADDED:
        new_kw = layers.state[0].added_kwp * scene.horizontal_sun
        error_kw2 = ((_ADDED_BLIND_ERROR if scene.blind else _ADDED_ERROR) * new_kw) ** 2
        added_kw, slow_kw2, fast_kw2 = added_kw + new_kw, slow_kw2 + error_kw2, fast_kw2 + error_kw2 / 10
    elif condition > ADDED:
        slow_kw2 += (conditions.GAIN_ERROR * min(4 * gain, 1.0) * scene.power_kw) ** 2
    slow_kw, clouded_kw = math.sqrt(slow_kw2), layers.clouded_kw[row]
    fill_nodes(sky, clouded_kw, sample.clear_kw, gain * scene.gain, added_kw, slow_kw, fast_kw2, layers.nodes)
    return row


@inlined
def _part_way(prior: Outcome, heard: Outcome, trust: float) -> Outcome:
    return Outcome(
        prior.pv_kw + trust * (heard.pv_kw - prior.pv_kw),
        prior.below_kw2 + trust * (heard.below_kw2 - prior.below_kw2),
        prior.above_kw2 + trust * (heard.above_kw2 - prior.above_kw2),
    )


@inlined
def _with_other_source(layers: Layers, scene: Scene, demand_kw: float, density: float) -> float:
    """While it runs, demand may seem lower than its routine by any amount up to the size of the site."""
    reach_kw = layers.size_kw + abs(scene.routine_kw) + scene.scale * layers.regimes.spreads_kw[-1]
    lower = demand_kw < scene.routine_kw
    return (1 - _OTHER_SOURCE_SHARE) * density + (_OTHER_SOURCE_SHARE / reach_kw if lower else 0.0)


@inlined
def _throttled(layers: Layers, scene: Scene, available: Outcome, export_kw: float) -> tuple[float, Outcome]:
    """The chance that there is clearly more PV than demand and `export_kw` take, and PV if it is held to these."""
    room_kw = available.pv_kw - math.sqrt(available.below_kw2) - export_kw - scene.routine_kw
    chance, departure_kw, variance_kw2 = belief.usual_departure(layers.regimes, scene.period, scene.scale, room_kw)
    demand_kw = scene.routine_kw + departure_kw
    return chance, Outcome(max(export_kw + demand_kw, 0.0), variance_kw2, variance_kw2)


@inlined
def _under_limit(
    layers: Layers, sample: Sample, scene: Scene, available: Outcome, free_density: float, free: Outcome
) -> tuple[float, Outcome, float]:
    limit_kw, jitter_kw = layers.state[0].limit_kw, LIMIT_JITTER * layers.size_kw
    beyond = (-sample.net_kw - limit_kw) / jitter_kw
    chance, throttled = _throttled(layers, scene, available, limit_kw)
    pinned_density = chance * belief.student_density(beyond) / jitter_kw
    free_density *= _UNLIKELY if beyond > 3 else 1.0
    if pinned_density <= free_density and not (abs(beyond) < 3 and chance > 0.5):
        return pinned_density + free_density, free, 0.0
    outcome = _at_zero(layers, sample, scene, available) if limit_kw < ZERO_LIMIT * layers.size_kw else throttled
    return pinned_density + free_density, outcome, 1.0


@inlined
def _at_zero(layers: Layers, sample: Sample, scene: Scene, available: Outcome) -> Outcome:
    """A battery takes what is available, and a zero-export limit leaves it. Only a battery also acts in the dark."""
    if layers.has_battery or abs(sample.local_s - layers.state[0].battery_s) < _BATTERY_MEMORY_S:
        return available
    _, throttled = _throttled(layers, scene, available, 0.0)
    half_kw = max(available.pv_kw - throttled.pv_kw, 0.0) / 2
    below_kw = half_kw / Z_90 + math.sqrt(throttled.below_kw2)
    return Outcome(available.pv_kw - half_kw, below_kw**2, (half_kw / Z_90 + math.sqrt(available.above_kw2)) ** 2)
