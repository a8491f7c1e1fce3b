"""The slow layer: one Kalman filter over demand's routine and the plant's gain, fed with half-hour means.

Both move with the season, and the meter sees only their difference. The filter tells them apart because PV follows the
clouds and the routine follows the clock. Each unknown is a state that multiplies a regressor. The routine's terms are
in kW and walk at random. All others have unit variance and fade back to 0, each in its own time.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from pvsplit_shared.filtering.arrays import fill
from pvsplit_shared.filtering.sample import DAY_S, Sample, is_weekend
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Form, Records, record
from pvsplit_shared.model import DAILY_HARMONICS, ROUTINE_TERMS, WEEKLY_HARMONICS, Fusion, Routine

_KNOTS, _FIRST_KNOT_H, _LAST_KNOT_H = 10, 4.5, 19.5  # of the gain by time of day
# The plant's states, which lower the meter's reading...
_MODEL_ERROR, GAIN, _DAY_GAIN, _UNSEEN, _SHADE = range(5)
_NEW_SHADE = _SHADE + _KNOTS
# ...and demand's, which raise it. The routine's terms come last.
_WANDER = _NEW_SHADE + _KNOTS
_DAY_LEVEL, _DAY_SWING, _SOLAR_GAIN, LEVEL, _HEATING, _COOLING, _DAILY = range(_WANDER + 1, _WANDER + 8)
_WEEKLY = _DAILY + 2 * DAILY_HARMONICS
STATES = LEVEL + ROUTINE_TERMS
_ByState = Annotated[Array, Form(2, width=STATES)]

_BLOCK_S = 1800.0  # shorter means would cost more, and tell nothing new of things so slow
_MONTH_S = 30 * DAY_S
_LONGEST_GAP_S = 3 * _MONTH_S  # a season on, the routine is as far off as it gets
_FREEDOM = 3.0  # of Student's t, so that an unusual hour moves little
# Relative deviations of PV: from day to day, as by dew or dust; of the beam at an hour that training saw; and of the
# beam along a path of the sun that it did not see.
_DAY_GAIN_ERROR, _SHADE_ERROR, _NEW_SHADE_ERROR = 0.015, 0.03, 0.16
_LEAST_BIAS, _MOST_LEARNT_BIAS = 0.02, 0.04  # beyond that, demand that follows the sun would pass for lost PV
_BLIND_SHARE = 0.75  # of that bias is followed with no irradiance, where dull weather too would pass for lost PV
_LARGE_DEMAND = 0.25  # of the plant's size, as a mean
_SKY_BIAS = 0.4  # of its spread: irradiance from afar also errs with the season
_HEATING_BELOW_C, _COOLING_ABOVE_C, _TEMPERATURE_SCALE_K = 15.0, 20.0, 10.0
_SOLAR_GAIN_SHARE = 0.2  # of the base load: sunshine raises cooling, and lowers heating and lighting
_BUILDING_TIME_S = 7200.0
_WORKDAY, _WEEKEND = 0.3, -0.7  # the weekly regressor, whose mean is 0
_NIGHT_ANGLE = 0.7  # about 02:40, when demand is at its lowest
# The mean of the first two daily cosines under a clear day's sunshine.
_SUNLIT_FIRST, _SUNLIT_SECOND = -math.pi / 4, 1 / 3
# Where the clouds are unknown, so is whether demand has a hump or a dip of the sun's own shape. Each noon then says
# that it has neither, to within this share of the base load.
_FLATNESS = 0.07

_FIRST_STATE = record(
    time_s=math.nan, block=math.nan, block_s=0, rows=0, weight=0, net_kw=0, noise_kw2=0, covered_kw=0, temp_c=math.nan
)


class Trends(NamedTuple):
    block_s: float
    gain_error: float
    shade_error: float
    new_shade_error: float
    day_gain_error: float
    unseen_kwp: float
    solar_gain_kw: float  # the deviation of demand's answer to full sun
    day_kw: float
    swing: float
    wander: float
    noise: float
    hump_kw: float  # the deviation of demand's sun-shaped part; inf where the irradiance can tell it
    dynamics: _ByState  # for each state: how long it lasts, and the variance that a second adds to it
    state: Annotated[Records, Form(1, _FIRST_STATE.dtype)]
    mean: Array
    covariance: _ByState
    if_covered: Array  # how the means would differ, had the panels lately been covered
    block_regressors: Array  # weighted sums over the open block
    scratch: _ByState  # the present regressors, and two rows for the update


class Expectation(NamedTuple):
    routine_kw: float  # above the model's base load
    workday_kw: float  # what this hour has over the same one at the weekend
    extra_kw: float  # PV beyond the model's
    extra_kw2: float  # the variance of that
    new_shade_kw: float  # the deviation that a new path of the sun brings


def trends_of(fusion: Fusion, step_s: float) -> Trends:
    routine = fusion.routine or _flat_routine(fusion)
    times_s = np.full(STATES, np.inf)
    times_s[[_MODEL_ERROR, _WANDER]] = fusion.slow_error_time_s, 7200.0
    times_s[[_DAY_SWING, _DAY_LEVEL, _DAY_GAIN]] = np.array([0.7, 1.5, 2.0]) * DAY_S
    times_s[[GAIN, _UNSEEN, _SOLAR_GAIN]] = 4 * _MONTH_S
    times_s[_SHADE:_NEW_SHADE], times_s[_NEW_SHADE:_WANDER] = 20 * DAY_S, _MONTH_S  # the sun's path moves on
    drifts_kw2 = np.r_[np.zeros(LEVEL), np.square(routine.term_drifts_kw) / _MONTH_S]
    sky = fusion.witness if fusion.uses_irradiance else fusion.weather
    clarity = 1.0  # how well the meter shows the plant through demand
    if sky and not sky.spread:
        # What training saw under a measured sky is better than what a large, changing demand would make of it.
        clarity = 1 / math.hypot(1, fusion.mean_demand_kw / (_LARGE_DEMAND * fusion.size_kw))
    listens = clarity**2 * (fusion.trust > 0)
    bias = min(max(fusion.bias, _LEAST_BIAS), _MOST_LEARNT_BIAS) * (1.0 if fusion.uses_irradiance else _BLIND_SHARE)
    return Trends(
        max(_BLOCK_S, step_s),
        listens * math.hypot(bias, _SKY_BIAS * fusion.witness.spread),
        listens * _SHADE_ERROR,
        clarity * _NEW_SHADE_ERROR,
        listens * _DAY_GAIN_ERROR,
        float(fusion.unseen_kwp),
        _SOLAR_GAIN_SHARE * abs(fusion.levels_kw[0]) * (fusion.irradiance_source == "site"),
        float(routine.day_kw),
        float(routine.swing),
        float(routine.wander),
        float(routine.noise),
        _FLATNESS * (abs(fusion.levels_kw[0]) + fusion.spreads_kw[0]) if sky and sky.spread else math.inf,
        np.array([times_s, drifts_kw2]),
        _FIRST_STATE.copy(),
        np.r_[np.zeros(LEVEL), routine.terms_kw],
        np.diag(np.r_[np.ones(LEVEL), np.square(routine.term_deviations_kw)]),
        np.zeros(STATES),
        np.zeros(STATES),
        np.zeros((3, STATES)),
    )


def term_scales(level: float, weather: float, daily: float, weekly: float) -> tuple[float, ...]:
    """A value for each term of the routine. Harmonics fall off with their order."""
    orders = [order for order in range(1, DAILY_HARMONICS + 1) for _ in "cs"]
    weekly_orders = [1, *orders[: 2 * WEEKLY_HARMONICS]]
    return (level, weather, weather, *(daily / n for n in orders), *(weekly / n for n in weekly_orders))


def _flat_routine(fusion: Fusion) -> Routine:
    """For a model of format 1, whose regimes already hold all that training saw. Only slow change is added."""
    spread_kw = fusion.spreads_kw[0]
    scales_kw = term_scales(spread_kw + 0.1 * abs(fusion.levels_kw[0]), spread_kw, 0.3 * spread_kw, 0.2 * spread_kw)
    return Routine((0.0,) * ROUTINE_TERMS, scales_kw, scales_kw, 0.3 * spread_kw)


@inlined
def expect(trends: Trends, sample: Sample, power_kw: float, horizontal_sun: float, scale: float) -> Expectation:
    """Set the regressors for a sample whose model gives `power_kw`, with `horizontal_sun` in kW/m² on the ground."""
    regressors, mean, turn = trends.scratch[0], trends.mean, 2 * math.pi * (sample.local_s % DAY_S) / DAY_S
    fill(regressors, 0.0)
    week = _WEEKEND if is_weekend(sample.local_s) else _WORKDAY
    night_kw = _fill_clock(regressors, mean, _NIGHT_ANGLE, week)
    clock_kw = _fill_clock(regressors, mean, turn, week)
    regressors[LEVEL], regressors[_DAY_LEVEL] = 1.0, scale * trends.day_kw
    regressors[_DAY_SWING] = trends.swing * (clock_kw - night_kw)
    regressors[_SOLAR_GAIN] = trends.solar_gain_kw * horizontal_sun
    temp_c = trends.state[0].temp_c
    if not math.isnan(temp_c):
        regressors[_HEATING] = max(_HEATING_BELOW_C - temp_c, 0.0) / _TEMPERATURE_SCALE_K
        regressors[_COOLING] = max(temp_c - _COOLING_ABOVE_C, 0.0) / _TEMPERATURE_SCALE_K
    routine_kw, workday_kw = clock_kw, 0.0
    for at in range(_DAY_LEVEL, _DAILY):
        routine_kw += regressors[at] * mean[at]
    for at in range(_WEEKLY, STATES):
        workday_kw += regressors[at] * mean[at] / week if week == _WORKDAY else 0.0

    # Shade takes only the beam, of which an overcast sky has little.
    beam_kw = power_kw * (0.7 if math.isnan(sample.model_kw) else min(max(2 * sample.clear_sky_index - 0.6, 0.15), 1.0))
    # Obstacles stand near the horizon.
    new_shade_kw = beam_kw * trends.new_shade_error * sample.novelty * (1.5 - 1.25 * sample.cos_zenith)
    regressors[GAIN], regressors[_DAY_GAIN] = trends.gain_error * power_kw, trends.day_gain_error * power_kw
    regressors[_UNSEEN] = trends.unseen_kwp * horizontal_sun
    hour = 24 * turn / (2 * math.pi)
    place = min(max((hour - _FIRST_KNOT_H) / (_LAST_KNOT_H - _FIRST_KNOT_H), 0.0), 1 - 1e-9) * (_KNOTS - 1)
    knot, onward = int(place), place % 1
    for first, error_kw in ((_SHADE, trends.shade_error * beam_kw), (_NEW_SHADE, new_shade_kw)):
        regressors[first + knot], regressors[first + knot + 1] = (1 - onward) * error_kw, onward * error_kw
    extra_kw = extra_kw2 = 0.0
    active = (GAIN, _DAY_GAIN, _UNSEEN, _SHADE + knot, _SHADE + knot + 1, _NEW_SHADE + knot, _NEW_SHADE + knot + 1)
    for at in active:
        extra_kw += regressors[at] * mean[at]
        for other in active:
            extra_kw2 += regressors[at] * regressors[other] * trends.covariance[at, other]
    return Expectation(routine_kw, workday_kw, extra_kw, max(extra_kw2, 0.0), new_shade_kw)


@inlined
def _fill_clock(regressors: Array, mean: Array, turn: float, week: float) -> float:
    """Set the regressors that follow the clock and the calendar, and return the demand that they give."""
    first_cos, first_sin = math.cos(turn), math.sin(turn)
    cos, sin, regressors[_WEEKLY] = first_cos, first_sin, week
    for order in range(DAILY_HARMONICS):
        regressors[_DAILY + 2 * order], regressors[_DAILY + 2 * order + 1] = cos, sin
        if order < WEEKLY_HARMONICS:
            regressors[_WEEKLY + 1 + 2 * order], regressors[_WEEKLY + 2 + 2 * order] = week * cos, week * sin
        cos, sin = cos * first_cos - sin * first_sin, sin * first_cos + cos * first_sin
    clock_kw = 0.0
    for at in range(_DAILY, STATES):
        clock_kw += regressors[at] * mean[at]
    return clock_kw


@inlined
def covered_shift_kw(trends: Trends) -> float:
    """What `if_covered` adds to the meter's forecast, with the regressors that `expect` left."""
    regressors, shift_kw = trends.scratch[0], 0.0
    for at in range(STATES):
        shift_kw += trends.if_covered[at] * (regressors[at] if at >= _WANDER else -regressors[at])
    return shift_kw


@inlined
def absorb(
    trends: Trends,
    sample: Sample,
    step_s: float,
    implied_kw: float,
    spread_kw: float,
    slow_kw2: float,
    fast_kw2: float,
    covered_kw: float,
) -> None:
    """Add a sample to the open block, with the regressors that `expect` left.

    `implied_kw` is demand above its regime's level, if the model's PV were right. `spread_kw` is that regime's.
    `covered_kw` is what covered panels would add to the implied demand.
    """
    state, regressors = trends.state[0], trends.scratch[0]
    regressors[_MODEL_ERROR], regressors[_WANDER] = math.sqrt(slow_kw2), trends.wander * spread_kw
    weight, share = 1 / (spread_kw**2 + slow_kw2 + fast_kw2), min(step_s / trends.block_s, 1.0)
    for at in range(STATES):
        trends.block_regressors[at] += weight * (regressors[at] if at >= _WANDER else -regressors[at])
    state.block_s = sample.local_s
    state.rows += share
    state.weight += weight
    state.net_kw += weight * implied_kw
    state.covered_kw += weight * covered_kw
    state.noise_kw2 += weight * (share * fast_kw2 + (trends.noise * spread_kw) ** 2)


@inlined
def move_to(trends: Trends, sample: Sample, step_s: float, scale: float) -> None:
    """Follow the air temperature, and learn from the open block if the sample lies beyond it."""
    state = trends.state[0]
    if math.isnan(state.temp_c):
        state.temp_c = sample.temp_c
    elif not math.isnan(sample.temp_c):
        state.temp_c -= (sample.temp_c - state.temp_c) * math.expm1(-step_s / _BUILDING_TIME_S)
    block = sample.local_s // trends.block_s
    if block != state.block and state.rows > 0:
        regressors = trends.block_regressors
        _age(trends, state.block_s, scale)
        for at in range(STATES):
            regressors[at] /= state.weight
        noise_kw2 = state.noise_kw2 / state.weight / min(state.rows, 1.0)
        _correct(trends, state.net_kw / state.weight, state.covered_kw / state.weight, noise_kw2, _FREEDOM)
        if trends.hump_kw < math.inf and abs(state.block_s % DAY_S / DAY_S - 0.5) <= 0.5 * trends.block_s / DAY_S:
            _flatten(trends)
        state.rows = state.weight = state.net_kw = state.covered_kw = state.noise_kw2 = 0.0
    if abs(sample.local_s - state.time_s) > DAY_S:  # the band must know of a long gap before the next block ends
        _age(trends, sample.local_s, scale)
    state.block = block


@inlined
def _age(trends: Trends, time_s: float, scale: float) -> None:
    state, kept = trends.state[0], trends.scratch[1]
    elapsed_s = 0.0 if math.isnan(state.time_s) else min(abs(time_s - state.time_s), _LONGEST_GAP_S)
    state.time_s = time_s
    for at in range(STATES):
        kept[at] = math.exp(-elapsed_s / trends.dynamics[0, at]) if at < LEVEL else 1.0
        trends.mean[at] *= kept[at]
        trends.if_covered[at] *= kept[at]
    for at in range(STATES):
        row, own = trends.covariance[at], kept[at]
        for other in range(STATES):
            row[other] *= own * kept[other]
        row[at] += 1 - own**2 + trends.dynamics[1, at] * elapsed_s * scale**2


@inlined
def _correct(trends: Trends, seen_kw: float, covered_kw: float, noise_kw2: float, freedom: float) -> None:
    """Kalman's update with `block_regressors`, which it then clears. An outlier's variance is raised to fit it."""
    regressors, spread = trends.block_regressors, trends.scratch[2]
    fill(spread, 0.0)
    for at in range(STATES):
        row, regressor = trends.covariance[at], regressors[at]
        if regressor != 0:
            for other in range(STATES):
                spread[other] += regressor * row[other]
    surprise_kw, variance_kw2 = seen_kw, noise_kw2
    for at in range(STATES):
        surprise_kw -= regressors[at] * trends.mean[at]
        covered_kw -= regressors[at] * trends.if_covered[at]
        variance_kw2 += regressors[at] * spread[at]
    precision = 1 / max(variance_kw2, variance_kw2 + (surprise_kw**2 - variance_kw2) / (freedom + 1))
    for at in range(STATES if math.isfinite(precision * surprise_kw) else 0):  # A NaN would stay for good.
        row, own = trends.covariance[at], spread[at]
        trends.mean[at] += own * precision * surprise_kw
        trends.if_covered[at] += own * precision * covered_kw
        for other in range(STATES):
            row[other] -= own * spread[other] * precision
    fill(regressors, 0.0)


@inlined
def _flatten(trends: Trends) -> None:
    """Where working days are busier under the sun than weekends, it is the weekend that is taken to be flat."""
    regressors = trends.block_regressors
    week = _WEEKEND if trends.mean[_WEEKLY] + _sunlit(trends.mean, _WEEKLY + 1) > 0 else 0.0
    regressors[_DAILY], regressors[_DAILY + 2] = _SUNLIT_FIRST, _SUNLIT_SECOND
    regressors[_WEEKLY + 1], regressors[_WEEKLY + 3] = week * _SUNLIT_FIRST, week * _SUNLIT_SECOND
    _correct(trends, 0.0, 0.0, trends.hump_kw**2, math.inf)


@inlined
def _sunlit(mean: Array, first: int) -> float:
    return float(_SUNLIT_FIRST * mean[first] + _SUNLIT_SECOND * mean[first + 2])
