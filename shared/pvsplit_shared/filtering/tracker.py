"""From samples at any step to what is served: PV, its band, demand and the flags.

The filter moves at the step that it was learnt at. Finer samples are averaged into blocks of that step, and each is
meanwhile weighed against the last block's beliefs. So a model from 15 min data serves a 1 s cycle. Time may run either
way, which lets a whole file be read backwards too.
"""

import math

from pvsplit_shared.filtering import belief, conditions
from pvsplit_shared.filtering.arrays import fill
from pvsplit_shared.filtering.block import DRIFT_AFTER_S, advance
from pvsplit_shared.filtering.conditions import ADDED, CONDITIONS, CURTAILED, GAINS, OTHER_SOURCE, REVERSED
from pvsplit_shared.filtering.evidence import FOLLOWED
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import Outcome, Sample, sample_in
from pvsplit_shared.filtering.sky import BRIGHTEST, ERRORS
from pvsplit_shared.filtering.weighing import ABOVE, BELOW, PINNED, PV, ZERO_LIMIT, Scene, scene_of, weigh
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table
from pvsplit_shared.model import CLEAR_EXPORT, Z_90
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.quality import HIGH_SUN_COS_ZENITH, PAIRED_SHARE, block_mean
from pvsplit_shared.status import Status

# The columns of the output, which are the fields of `Estimate`.
OUT_COLUMNS = 6
OUT_PV, OUT_LOAD, OUT_MODEL, OUT_LOW, OUT_HIGH, OUT_STATUS = range(OUT_COLUMNS)

_DRIFT, _UNEXPLAINED_EXPORT = int(Status.DRIFT), int(Status.UNEXPLAINED_EXPORT)
_CURTAILED, _HELD_AT_ZERO = int(Status.CURTAILED), int(Status.HELD_AT_ZERO)
_SENSOR_OBSCURED, _NO_IRRADIANCE = int(Status.SENSOR_OBSCURED), int(Status.NO_IRRADIANCE)
_HELD = Sample._fields.index("held_at_zero")

# The filter takes its account of demand for certain, so the band adds what it cannot know. These were set so that
# about 90 % of the measured PV lies inside.
_DISPUTED = 0.08  # of the plant model's variance
_HIDDEN_DEPARTURE, _HIDDEN_NEW_DEPARTURE = 0.3, 0.5  # of demand's usual scatter, and more in a season not seen
_NEW_SEASON_BIAS = 0.06
# Of what demand can do unnoticed: under a measured sky, under distant irradiance, and with none.
_HIDING, _DISTANT_HIDING, _BLIND_HIDING = 0.72, 0.88, 1.3
_LEAST_ERROR = 0.001  # of the plant's size


@Kernel
def track_rows(layers: Layers, samples: Table, out: Table) -> None:
    """Fill a row of `out` for each sample that has a time. The model's column stays, and the status is added to."""
    for row in range(len(samples)):
        sample, line = sample_in(samples[row]), out[row]
        if math.isnan(sample.local_s):
            continue
        whole = layers.block_rows == 1
        block_s = layers.block_rows * layers.step_s
        block = sample.local_s // block_s
        due = whole or _closes_block(layers, block)
        if due:
            scene = advance(layers, sample if whole else sample_in(layers.block_sums[2]))
        if not whole:
            _add_to_block(layers, samples[row])
            scene = scene_of(layers, sample, 0.0, layers.state[0].variability)
            for condition in range(CONDITIONS):
                if layers.chances[condition] > FOLLOWED:
                    weigh(layers, sample, scene, (block + 0.5) * block_s, condition, False)
        _serve(layers, sample, scene, line)


@inlined
def _closes_block(layers: Layers, block: float) -> bool:
    """If another block has begun, leave the last one's means in the third row of the sums."""
    state, sums = layers.state[0], layers.block_sums
    if block == state.block:
        return False
    state.block, rows = block, sums[1, 0]
    for field in range(sums.shape[1]):
        sums[2, field] = block_mean(sums[0, field], sums[1, field], rows, PAIRED_SHARE)
    # A known battery spoils any block that it touches. Elsewhere, a few rows at zero must not silence the meter.
    sums[2, _HELD] = sums[2, _HELD] > (0.0 if layers.has_battery else 0.5)
    fill(sums[0], 0.0)
    fill(sums[1], 0.0)
    return bool(rows >= PAIRED_SHARE * layers.block_rows)


@inlined
def _add_to_block(layers: Layers, fields: Array) -> None:
    for field in range(len(fields)):
        if not math.isnan(fields[field]) and field != len(fields) - 1:
            layers.block_sums[0, field] += fields[field]
        layers.block_sums[1, field] += not math.isnan(fields[field])


@inlined
def _mixture(layers: Layers) -> Outcome:
    results, total, pv_kw, below_kw2, above_kw2 = layers.results, 0.0, 0.0, 0.0, 0.0
    for condition in range(CONDITIONS):
        if layers.chances[condition] > FOLLOWED:
            total += layers.chances[condition]
            pv_kw += layers.chances[condition] * results[PV, condition]
    pv_kw /= total
    for condition in range(CONDITIONS):
        if layers.chances[condition] > FOLLOWED:
            chance, apart_kw = layers.chances[condition] / total, results[PV, condition] - pv_kw
            below_kw2 += chance * (results[BELOW, condition] + 2 * min(apart_kw, 0.0) ** 2)
            above_kw2 += chance * (results[ABOVE, condition] + 2 * max(apart_kw, 0.0) ** 2)
    return Outcome(pv_kw, below_kw2, above_kw2)


@inlined
def _serve(layers: Layers, sample: Sample, scene: Scene, line: Array) -> None:
    state, chances = layers.state[0], layers.chances
    net_kw = -sample.net_kw if chances[REVERSED] > 0.5 else sample.net_kw
    flags = conditions.leading_flag(chances, layers.flags)
    if flags == _CURTAILED:  # The limit may stand all year, but it curtails only while the meter rests on it.
        at_zero = state.limit_kw < ZERO_LIMIT * layers.size_kw
        flags = (_HELD_AT_ZERO if at_zero else _CURTAILED) if layers.results[PINNED, CURTAILED] else 0
    flags |= _NO_IRRADIANCE if flags == _SENSOR_OBSCURED else 0
    flags |= _DRIFT if state.changed_s >= DRIFT_AFTER_S else 0

    pv_kw = low_kw = high_kw = 0.0
    if sample.cos_zenith > 0:
        pv_kw, below_kw2, above_kw2 = _mixture(layers)
        hidden_kw2 = _hidden_kw2(layers, sample, scene, pv_kw)
        # A plant that training could not tell from none has a bias of 1, and only an export then rules out zero.
        low_kw = max(pv_kw - max(Z_90 * math.sqrt(below_kw2 + hidden_kw2), layers.bias**2 * pv_kw), 0.0)
        high_kw = pv_kw + Z_90 * math.sqrt(above_kw2 + hidden_kw2)
    load_kw = net_kw + pv_kw
    if layers.regimes.least_demand_kw > -math.inf and net_kw < 0:
        margin_kw = CLEAR_EXPORT * layers.size_kw
        usual_kw, most_kw = _plant_reach_kw(layers, sample, scene)
        if -net_kw > most_kw + margin_kw:
            flags |= _UNEXPLAINED_EXPORT
            pv_kw, low_kw = min(pv_kw, usual_kw), min(low_kw, usual_kw)
        elif sample.cos_zenith > 0 and chances[OTHER_SOURCE] < 0.5:
            # Demand is never negative, so an export that the sun can give proves that much PV.
            flags |= _UNEXPLAINED_EXPORT if -net_kw > high_kw + margin_kw else 0
            pv_kw, low_kw = max(pv_kw, -net_kw), max(low_kw, -net_kw)
        if sample.cos_zenith > 0:
            high_kw = max(high_kw, -net_kw + (scene.routine_kw if load_kw < 0 < scene.routine_kw else 0.0))
        load_kw = max(net_kw + pv_kw, 0.0) if net_kw + pv_kw > -margin_kw else math.nan
    line[OUT_PV], line[OUT_LOAD], line[OUT_LOW], line[OUT_HIGH] = pv_kw, load_kw, low_kw, high_kw
    line[OUT_STATUS] = int(line[OUT_STATUS]) | flags


@inlined
def _plant_reach_kw(layers: Layers, sample: Sample, scene: Scene) -> tuple[float, float]:
    """What the plant gives in its present condition, whatever the meter says, and the most that it could give."""
    gain, added_kwp = 0.0, layers.chances[ADDED] * layers.state[0].added_kwp
    for condition in range(CONDITIONS):
        gain += layers.chances[condition] * GAINS[condition] * scene.gain
    usual_kw = gain * scene.power_kw + scene.unseen_kw + added_kwp * scene.horizontal_sun
    clear_kw = max(gain, 1.0) * sample.clear_kw + added_kwp * sample.cos_zenith
    error_kw = ERRORS[-1] * math.sqrt(scene.slow_kw2 + scene.trend_kw2 + scene.fast_kw2)
    return max(usual_kw, 0.0), max(BRIGHTEST * max(clear_kw, usual_kw), usual_kw + error_kw)


@inlined
def _hidden_kw2(layers: Layers, sample: Sample, scene: Scene, pv_kw: float) -> float:
    """PV may pass for demand, or the reverse: no more than demand can hide, nor than a measured sky leaves open."""
    departure_kw2 = belief.departure_variance_kw2(layers.regimes, scene.period, scene.scale)
    # Under unknown clouds the filter's own variance already allows for most of what demand may do.
    share = _HIDDEN_DEPARTURE + (_HIDDEN_NEW_DEPARTURE * sample.novelty if scene.cloud_kw2 == 0 else 0.0)
    low_sun = min(sample.cos_zenith / HIGH_SUN_COS_ZENITH, 1.0)
    hidden_kw = (_BLIND_HIDING if scene.blind else _DISTANT_HIDING if scene.cloud_kw2 else _HIDING) * scene.hidden_kw
    hidden_kw2 = hidden_kw**2 * sample.cos_zenith + share**2 * departure_kw2 * low_sun
    if scene.cloud_kw2 == 0 or not layers.knows_demand:
        bias = math.hypot(layers.bias, _NEW_SEASON_BIAS * sample.novelty)
        by_plant_kw2 = (bias * pv_kw) ** 2 + scene.slow_kw2
        hidden_kw2 *= by_plant_kw2 / (hidden_kw2 + by_plant_kw2 + 1e-30)
    return hidden_kw2 + _DISPUTED * (scene.slow_kw2 + scene.fast_kw2) + (_LEAST_ERROR * layers.size_kw) ** 2
