"""What one block's readings say for and against each condition, and of the figures that two of them follow."""

import math

from pvsplit_shared.filtering import belief, conditions
from pvsplit_shared.filtering.arrays import fill, place_of_largest
from pvsplit_shared.filtering.conditions import ADDED, CURTAILED, GAINS, OBSCURED, OTHER_SOURCE, REVERSED, SOUND
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import DAY_S, Sample
from pvsplit_shared.filtering.sky import BRIGHTEST
from pvsplit_shared.filtering.weighing import DENSITY, LIMIT_JITTER, PINNED, Scene
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import CLEAR_EXPORT
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2
from pvsplit_shared.quality import HIGH_SUN_COS_ZENITH

_BRIGHT_INDEX = 0.8  # a sensor that sees this much is hardly obscured
_OBSTACLES_COS_ZENITH = 0.45  # about 27° up
_DARKEST_INDEX = 0.025  # only a thunderstorm is this dark, and not for long
_TESTIMONY = 50.0  # the likelihood ratio of what a sensor's own reading says of it, for each block
FOLLOWED = 1e-3  # from this chance on, a condition keeps the limit or the size that it was begun with
_ADDED_TIME_S = 2 * 3600.0  # of full sun
_TELLING = 2.0  # a change must be this many times what demand can hide
_DWARFED = 6.0  # PV of this many deviations of demand is beyond its tails
_FULL_EFFECT = 0.5  # a gain that differs from 1 by less than this dwarfs demand that much less
_LIMIT_RATE = 0.1  # of the way to each reading that rests on the limit


@inlined
def judge_conditions(layers: Layers, sample: Sample, scene: Scene, step_s: float) -> None:
    state, chances, densities, lit = layers.state[0], layers.chances, layers.evidence, sample.cos_zenith > 0
    heard = not math.isnan(layers.results[DENSITY, SOUND])
    if heard and not lit:
        state.night_kw = min(state.night_kw, sample.net_kw) if sample.local_s // DAY_S == state.night else sample.net_kw
        state.night = sample.local_s // DAY_S
    fill(densities, math.nan)
    densities[SOUND] = 1.0
    for condition in range(conditions.CONDITIONS if heard else 0):
        if could_show(layers, sample, scene, condition):
            densities[condition] = layers.results[DENSITY, condition]
    if lit and sample.net_kw < 0 and densities[REVERSED] > densities[SOUND]:
        densities[REVERSED] = densities[SOUND]  # an export in daylight never speaks for a reversed meter
    if not scene.blind and sample.cos_zenith > HIGH_SUN_COS_ZENITH:
        if sample.clear_sky_index > _BRIGHT_INDEX:
            densities[OBSCURED] = (densities[OBSCURED] if heard else 1.0) / _TESTIMONY
            state.bright_s = sample.local_s
        elif sample.clear_sky_index < _DARKEST_INDEX:
            densities[OBSCURED] = densities[place_of_largest(densities)] * _TESTIMONY**2
    _temper(layers, scene, densities)
    conditions.reweigh(chances, densities, step_s, lit)
    # With no sensor there is none to blame. And on one that was bright today, it was a shadow that night has ended.
    if scene.blind if lit else abs(sample.local_s - state.bright_s) < DAY_S / 2:
        chances[SOUND], chances[OBSCURED] = chances[SOUND] + chances[OBSCURED], 0.0
    if lit and not math.isnan(sample.net_kw):
        _follow_limit(layers, max(-sample.net_kw, 0.0))
        _follow_added(layers, sample, scene, step_s)


@inlined
def _temper(layers: Layers, scene: Scene, densities: Array) -> None:
    """Leave of the densities the part that counts as evidence.

    If the best explanation's effect dwarfs all that demand does, the faults of demand's model matter less.
    """
    departure_kw2 = belief.departure_variance_kw2(layers.regimes, scene.period, scene.scale)
    dwarfing = scene.power_kw / (_DWARFED * math.sqrt(departure_kw2 + scene.hidden_kw**2 + scene.cloud_kw2))
    best = place_of_largest(densities)
    effect = min(abs(GAINS[best] - 1) / _FULL_EFFECT, 1.0) if best > ADDED else 1.0
    weight = min(layers.evidence_weight * max(effect * dwarfing, 1.0), 1.0)
    for condition in range(conditions.CONDITIONS):
        densities[condition] **= weight


@inlined
def could_show(layers: Layers, sample: Sample, scene: Scene, condition: int) -> bool:
    """Whether the meter can tell a condition from what demand or the clouds do by themselves."""
    if condition == REVERSED and sample.cos_zenith > 0 and sample.net_kw < 0:
        return bool(layers.chances[condition] > FOLLOWED)
    if condition < conditions.FIRST_UNSEEN_IN_DARK:
        return True
    if sample.cos_zenith <= 0 or (scene.blind and (condition == OBSCURED or GAINS[condition] < 1)):
        return False
    if condition == OBSCURED and layers.chances[OTHER_SOURCE] > 0.5:
        return False  # an export no longer proves light that the sensor missed
    if condition > ADDED and abs(GAINS[condition] - 1) * scene.power_kw < _TELLING * scene.hidden_kw:
        return False
    low_and_dull = sample.cos_zenith < _OBSTACLES_COS_ZENITH and sample.clear_sky_index < _BRIGHT_INDEX
    if GAINS[condition] > 1 and low_and_dull and not scene.blind and layers.chances[condition] < 0.5:
        return False  # a shadow on the sensor is the likelier cause
    if condition >= ADDED and GAINS[condition] >= 1 and layers.chances[condition] < FOLLOWED:
        # A holiday also lowers the meter by day, but not below the night. Nor does a shaded sensor outdo a clear sky.
        most_kw = BRIGHTEST * sample.clear_kw + CLEAR_EXPORT * layers.size_kw if condition == ADDED else scene.power_kw
        return bool(sample.net_kw + most_kw < layers.state[0].night_kw - scene.hidden_kw)
    return True


@inlined
def _follow_limit(layers: Layers, export_kw: float) -> None:
    state = layers.state[0]
    if layers.chances[CURTAILED] < FOLLOWED or export_kw > state.limit_kw + 3 * LIMIT_JITTER * layers.size_kw:
        state.limit_kw = export_kw
    elif layers.results[PINNED, CURTAILED]:
        state.limit_kw += _LIMIT_RATE * (export_kw - state.limit_kw)


@inlined
def _follow_added(layers: Layers, sample: Sample, scene: Scene, step_s: float) -> None:
    """At first, only what a clear sky cannot give is put down to new panels: an obscured sensor explains the rest."""
    state, seen_kw, sun = layers.state[0], scene.routine_kw - sample.net_kw, scene.horizontal_sun
    # Both divisors are padded, since weak light says little of a size.
    if layers.chances[ADDED] < FOLLOWED:
        added_kwp = (seen_kw - sample.clear_kw) / (clear_sky_ghi_wm2(sample.cos_zenith) / 1000 + 0.1)
    else:
        surprise_kw = seen_kw - scene.power_kw - state.added_kwp * sun
        added_kwp = state.added_kwp + step_s / (_ADDED_TIME_S + step_s) * surprise_kw * sun / (sun**2 + 0.05)
    # Less than a doubling is left to the conditions with fixed gains.
    state.added_kwp = max(added_kwp, layers.size_kw + 2 * scene.scale * layers.regimes.spreads_kw[0])
