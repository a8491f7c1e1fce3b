"""Brings a lagging pyranometer and a slow meter to the same instant. It matters only at steps of seconds."""

import math
from typing import Annotated, NamedTuple

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Form, Records, record

_LONGEST_STEP_S = 20.0  # in a longer mean, both delays are lost
_LONGEST_RESPONSE_S = 15.0  # the time constant of the slowest thermopiles
_LONGEST_UPDATE_S = 10.0  # of meters whose profile does not say: DSMR 2 and 4 are the slowest in use
_TRANSIT_S = 2.0  # for a new value to arrive
_MOVED = 0.02  # of the plant's size
_HIGH_PASS_S = 60.0  # what changes more slowly than this is not the sensor's lag
# The lag is a regression's slope. Its prior weighs as much as one full edge of a cloud, and it forgets after this many.
_PRIOR_EDGES, _REMEMBERED_EDGES = 0.5, 200.0
# The roofs see a cloud's edge up to half a minute before or after the sensor, and so differ by about the last swings.
_SWING_TIME_S, _FLICKER_TIME_S = 15.0, 8.0
# The share of a swing's variance that the model misses: at first, at the least and at the most, and its memory.
_FIRST_STIRRED, _LEAST_STIRRED, _MOST_STIRRED, _STIRRING_EDGES = 0.3, 0.02, 3.0, 2.0

_FIRST_STATE = record(
    ghi_wm2=math.nan,
    ghi_age_s=0,
    model_kw=math.nan,
    net_kw=math.nan,
    metered_model_kw=math.nan,  # the model's power when the meter last read
    stale_s=0,
    mean_rise_kw=0,
    mean_demand_kw=math.nan,
    rise_kw2=0,
    product_kw2=0,
    mean_index=math.nan,
    recent_kw=math.nan,
    swing2=0,
    stirred=_FIRST_STIRRED,
)


class Pace(NamedTuple):
    step_s: float
    size_kw: float
    response_s: float  # 0 to learn it
    update_s: float
    state: Annotated[Records, Form(1, _FIRST_STATE.dtype)]


def pace_of(step_s: float, size_kw: float, response_s: float, update_s: float) -> Pace:
    state = _FIRST_STATE.copy()
    return Pace(float(step_s), float(size_kw), float(response_s), float(update_s or _LONGEST_UPDATE_S), state)


def inherit(pace: Pace, earlier: Pace) -> None:
    """What was learnt of the delays passes on. The last readings do not, since another model made kilowatts of them."""
    for name in ("rise_kw2", "product_kw2", "stirred"):
        pace.state[name] = earlier.state[name]


@inlined
def interrupt(pace: Pace) -> None:
    """After a break in the readings, nothing follows from the last ones."""
    state = pace.state[0]
    state.ghi_wm2 = state.model_kw = state.net_kw = state.mean_demand_kw = state.mean_index = state.recent_kw = math.nan


@inlined
def unlagged_wm2(pace: Pace, ghi_wm2: float) -> float:
    """The irradiance that a first-order sensor is heading for."""
    state, response_s = pace.state[0], pace.response_s
    rise_wm2, elapsed_s = ghi_wm2 - state.ghi_wm2, state.ghi_age_s + pace.step_s
    state.ghi_wm2, state.ghi_age_s = ghi_wm2, elapsed_s if rise_wm2 == 0 else 0.0
    if not response_s:
        edge_kw2 = pace.size_kw**2 * pace.step_s / (2 * _LONGEST_RESPONSE_S)
        lead_steps = state.product_kw2 / (state.rise_kw2 + _PRIOR_EDGES * edge_kw2)
        response_s = min(pace.step_s / math.log1p(1 / lead_steps), _LONGEST_RESPONSE_S) if lead_steps > 0 else 0.0
    if pace.step_s > _LONGEST_STEP_S or math.isnan(rise_wm2) or not response_s:
        return ghi_wm2
    return float(ghi_wm2 + rise_wm2 / math.expm1(min(elapsed_s / response_s, 50.0)))


@inlined
def present_net_kw(pace: Pace, net_kw: float, model_kw: float, lagging_kw: float) -> float:
    """A meter that repeats its value while the model moves has not read yet, and is carried forward with the model."""
    state = pace.state[0]
    if pace.step_s > _LONGEST_STEP_S:
        return net_kw
    if net_kw != state.net_kw or state.stale_s >= pace.update_s + _TRANSIT_S or math.isnan(state.metered_model_kw):
        state.net_kw, state.metered_model_kw, state.stale_s = net_kw, model_kw, 0.0
    elif state.stale_s > 0 or abs(model_kw - state.metered_model_kw) > _MOVED * pace.size_kw:
        state.stale_s += pace.step_s
    present_kw = net_kw + state.metered_model_kw - model_kw if state.stale_s > 0 else net_kw
    if state.stale_s == 0:
        _learn_lag(pace, net_kw + lagging_kw, lagging_kw - state.model_kw)
    state.model_kw = lagging_kw
    return float(present_kw)


@inlined
def _learn_lag(pace: Pace, demand_kw: float, rise_kw: float) -> None:
    """While a lagging model rises it is too low, and so demand seems to dip."""
    state, share = pace.state[0], -math.expm1(-pace.step_s / _HIGH_PASS_S)
    if math.isnan(demand_kw + rise_kw + state.mean_demand_kw):
        state.mean_demand_kw, state.mean_rise_kw = demand_kw, 0.0
        return
    rise_kw, dip_kw = rise_kw - state.mean_rise_kw, state.mean_demand_kw - demand_kw
    state.mean_rise_kw += share * rise_kw
    state.mean_demand_kw -= share * dip_kw
    edge_kw2 = pace.size_kw**2 * pace.step_s / (2 * _LONGEST_RESPONSE_S)
    kept = math.exp(-(rise_kw**2) / (_REMEMBERED_EDGES * edge_kw2))
    state.rise_kw2 = kept * state.rise_kw2 + rise_kw**2
    state.product_kw2 = kept * state.product_kw2 + rise_kw * min(max(dip_kw, -pace.size_kw), pace.size_kw)


@inlined
def flicker_kw(pace: Pace, clear_sky_index: float, stake_kw: float, demand_kw: float) -> float:
    """How far the roofs may be from the model in this one interval, given the demand that the model implies."""
    state, kept = pace.state[0], math.exp(-pace.step_s / _SWING_TIME_S)
    swing = 0.0 if math.isnan(state.mean_index) else clear_sky_index - state.mean_index
    stir_kw = 0.0 if math.isnan(state.recent_kw + demand_kw) else demand_kw - state.recent_kw
    state.mean_index, state.recent_kw = clear_sky_index - kept * swing, demand_kw - kept * stir_kw
    state.swing2 -= (swing**2 - state.swing2) * math.expm1(-pace.step_s / (_FLICKER_TIME_S + pace.step_s))
    swing_kw2 = state.swing2 * stake_kw**2
    # How much of a swing shows in the implied demand tells how far the roofs are from the sensor.
    share = state.stirred
    if swing_kw2 > (_MOVED * pace.size_kw) ** 2 and not math.isnan(demand_kw):
        edges = swing_kw2 / pace.size_kw**2 * min(pace.step_s / _FLICKER_TIME_S, 1.0)
        state.stirred -= (min(stir_kw**2 / swing_kw2, _MOST_STIRRED) - share) * math.expm1(-edges / _STIRRING_EDGES)
    # Those seconds are a small part of a long mean, whose stir is then demand's own.
    return math.sqrt(min(max(share, _LEAST_STIRRED), (_SWING_TIME_S / pace.step_s) ** 2) * swing_kw2)
