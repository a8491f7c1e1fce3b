"""The three layers of one site, set up from its model, with all that they remember."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.filtering import conditions
from pvsplit_shared.filtering.belief import NODE_ROWS, Regimes, first_belief, regimes_of
from pvsplit_shared.filtering.sample import Sample
from pvsplit_shared.filtering.sky import NODES, ByNode, SkyModel, sky_model
from pvsplit_shared.filtering.trends import Trends, trends_of
from pvsplit_shared.kernel_data import Array, Form, Records, Table, record
from pvsplit_shared.model import Fusion, Sky

# With no irradiance, the plant model errs by what a clear sky leaves open: haze, heat and the edges of clouds.
WEATHER_SLOW_ERROR, WEATHER_FAST_ERROR = (0.04, 0.015, 0.0, 0.0, 0.0), (0.01, 0.0, 0.0, 0.0, 0.0)
_USUAL_WEATHER = Sky(slope=0.0, spread=0.45, flicker=0.12, redraw=0.05)

_FIRST_STATE = record(
    block=math.nan,  # the open one's number
    block_s=-math.inf,  # the time of the last one
    belief_s=-math.inf,  # and of the last in which the meter spoke
    blind=0,  # whether that one had no irradiance
    released=0,  # whether the meter has since been held at zero
    last_index=0,
    variability=0,  # a running mean of the clear-sky index's changes
    seen_index=0,  # the last one under a high sun
    seen_s=-math.inf,
    bright_s=-math.inf,  # when the sensor last saw a bright sky
    night=0,  # the day of the last reading in the dark
    night_kw=0,  # and the lowest of that day
    season_shift=0,  # how much clearer the last weeks were than the model's sky, in spreads
    log_scale=0,  # of demand's regimes, beside training's
    limit_kw=0,  # of the export, if it is curtailed
    added_kwp=0,  # if panels were added
    battery_s=-math.inf,  # when the meter was last held at zero in the dark
    changed_s=0,  # for how long the plant has not been the model's
    log_likelihood=0,
    leader=0,  # of the conditions
    sound_gain=0,  # the slow gain from before the plant changed
)

_Stack = Annotated[Array, Form(4, width=NODES)]


class Layers(NamedTuple):
    step_s: float  # of the samples
    block_rows: int  # the samples in one step of the filter
    size_kw: float
    trust: float
    bias: float
    hidden_share: float
    uses_irradiance: bool
    knows_demand: bool  # if not, the meter says nothing of PV
    has_battery: bool
    evidence_weight: float
    flags: Array  # of the conditions
    regimes: Regimes
    witness: SkyModel
    weather: SkyModel
    trends: Trends
    state: Annotated[Records, Form(1, _FIRST_STATE.dtype)]
    chances: Array  # of the conditions
    beliefs: _Stack  # one for each condition
    block_sums: Table  # of the open block's samples, and below them how many were there
    # Scratch.
    forecast_keys: Array  # what each forecast was made for
    forecasts: _Stack
    updated: _Stack  # beliefs
    results: Table  # a column for each condition
    evidence: Array
    clouded_kw: ByNode  # with the irradiance and without
    nodes: ByNode


def layers_of(fusion: Fusion, step_s: float) -> Layers:
    block_rows, count = max(1, round(fusion.step_s / step_s)), len(fusion.levels_kw)
    block_s, belief = block_rows * step_s, first_belief(count)
    errors = np.array([fusion.slow_error, fusion.fast_error], np.float64)
    errors[1] *= math.sqrt(min(1.0, fusion.step_s / step_s))  # a longer mean has less of the fast error
    weather = fusion.weather or usual_weather(fusion.usual_clearness)
    sky = fusion.witness if fusion.uses_irradiance else weather
    weather_errors = np.array([WEATHER_SLOW_ERROR, WEATHER_FAST_ERROR])
    state = _FIRST_STATE.copy()
    state["night_kw"] = fusion.levels_kw[0]
    return Layers(
        float(step_s),
        block_rows,
        float(fusion.size_kw),
        float(fusion.trust),
        float(fusion.bias),
        float(fusion.hidden_share),
        fusion.uses_irradiance,
        count > 1,
        fusion.idle_band_kw > 0 and not fusion.may_curtail,
        conditions.evidence_weight(block_s),
        conditions.flags_of(math.hypot(fusion.bias, sky.spread)),
        regimes_of(fusion),
        sky_model(fusion.witness, fusion.slow_error_time_s, errors, block_s),
        sky_model(weather, fusion.weather_time_s, weather_errors, block_s),
        trends_of(fusion, block_s),
        state,
        conditions.first_chances(),
        np.array([belief] * conditions.CONDITIONS),
        np.zeros((3, len(Sample._fields))),
        np.full(conditions.CONDITIONS, np.nan),
        np.zeros((conditions.CONDITIONS, count, 4, NODES)),
        np.array([belief] * conditions.CONDITIONS),
        np.zeros((7, conditions.CONDITIONS)),
        np.zeros(conditions.CONDITIONS),
        np.zeros((2, NODES)),
        np.zeros((NODE_ROWS, NODES)),
    )


def usual_weather(clear_sky_index: float | None) -> Sky:
    """Clouds as most climates have them, around a mean clear-sky index. The ceiling takes about 0.1 off the mean."""
    sky = _USUAL_WEATHER
    return Sky(sky.slope, 1.3 * (clear_sky_index or 0.65) - 0.13, sky.spread, sky.flicker, sky.ceiling, sky.redraw)


def remembered(layers: Layers) -> dict[str, NDArray[Any]]:
    """Every array that a step leaves changed for the next, under the name that it is saved by."""
    trends = layers.trends
    return {
        "layers": layers.state,
        "conditions": layers.chances,
        "beliefs": layers.beliefs,
        "block": layers.block_sums[:2],
        "trends": trends.state,
        "trend_means": trends.mean,
        "trend_covariance": trends.covariance,
        "trend_if_covered": trends.if_covered,
        "trend_block": trends.block_regressors,
    }
