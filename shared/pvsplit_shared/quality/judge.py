"""Follows a site's readings row by row, in constant time and from the past alone.

A reading is implausible if it lies outside its range, or if the sun is too low to give it. It is frozen if it has
repeated one value for too long, for longer than is its own habit, and with no reason to rest.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Form, Integers, Records, Table, own, record
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.quality.limits import (
    COLUMNS,
    DARK_WM2,
    FROZEN_S,
    HIGH_SUN_COS_ZENITH,
    NIGHT_COS_ZENITH,
    RANGES,
    ZERO_KW,
    ZERO_SHARE,
    most_power_kw,
)
from pvsplit_shared.status import Status

Numbers = TypeVar("Numbers", float, Array)

_HOUR_S = 3600.0

_METER, _PYRANOMETER, _THERMOMETER, _BATTERY = range(len(COLUMNS))

FROZEN_FLAGS = {
    "p_kw": Status.METER_FROZEN,
    "ghi_wm2": Status.IRRADIANCE_FROZEN,
    "temp_c": Status.TEMPERATURE_FROZEN,
    "battery_kw": Status.BATTERY_FROZEN,
}
IMPLAUSIBLE_FLAGS = {
    "p_kw": Status.METER_IMPLAUSIBLE,
    "ghi_wm2": Status.IRRADIANCE_IMPLAUSIBLE,
    "temp_c": Status.TEMPERATURE_IMPLAUSIBLE,
    "battery_kw": Status.METER_IMPLAUSIBLE,
}
# For an estimator whose model takes no temperature to clear.
TEMPERATURE_FLAGS = int(Status.NO_TEMPERATURE | Status.TEMPERATURE_IMPLAUSIBLE | Status.TEMPERATURE_FROZEN)

# Loggers repeat a slow source's value until the next: hourly ones, or daily temperatures. So a reading may rest three
# times as long as it lately has, up to three of those periods. Some dozens of quick changes end that patience.
_SLOWEST_SOURCE_S = {"p_kw": _HOUR_S, "ghi_wm2": _HOUR_S, "temp_c": 24 * _HOUR_S, "battery_kw": _HOUR_S}
_HABIT_FACTOR, _HABIT_KEPT = 3.0, 0.9
# Until its first change a reading may be an hourly one. A temperature that has never changed is a chosen constant.
_FIRST_PATIENCE_S = {"p_kw": _HOUR_S, "ghi_wm2": _HOUR_S, "temp_c": math.inf, "battery_kw": _HOUR_S}
# A few equal values in a row are chance. At a long step, fewer suffice once the sun has moved through 45°.
_REPEATS, _FEWEST_REPEATS, _LONG_REST_S = 20, 3, 3 * _HOUR_S
# In the dark only demand moves a meter, and standby demand rests on a coarse one for an hour rather than 5 minutes.
_DARK_PATIENCE = 12.0
_IDLE_BATTERY_KW = 2 * ZERO_KW  # an inverter on standby draws up to this
_HELD_S = 60.0  # net power that merely passes through zero has left it by then
_MISSED_CYCLES_S = 2.0  # a busy gateway may skip cycles for this long, and its readings are still unbroken
# An offset, a lamp or twilight gives less than this with no sun. The slope is 1.6 times the solar constant, for cloud
# edges. The lead of 4° allows for refraction, for a clock some minutes off, and for an interval that spans sunrise.
_SUNLESS_WM2, _SLOPE_WM2, _LEAD_COS_ZENITH = 100.0, 2200.0, 0.07

_NO_METER, _NO_IRRADIANCE, _NO_TEMPERATURE = int(Status.NO_METER), int(Status.NO_IRRADIANCE), int(Status.NO_TEMPERATURE)
_IRRADIANCE_IMPLAUSIBLE, _HELD_AT_ZERO = int(Status.IRRADIANCE_IMPLAUSIBLE), int(Status.HELD_AT_ZERO)

_RULE = record(low=0, high=0, frozen_s=0, most_patience_s=0, implausible_flag=0, frozen_flag=0)
_FIRST_STATE = record(
    value=math.nan,
    time_s=-math.inf,
    age_s=0,  # of the value
    repeats=0,  # of the value, while it had no reason to rest
    rest_s=0,  # the time of those repeats
    suspect_s=0,  # the same, weighted by urgency
    patience_s=0,
    zero_s=0,  # for how long net power has been at zero
    still_at_night=0,  # whether the meter has yet to move at night
)


@dataclass(frozen=True)
class Override:
    """What a user knows better about one column. Each value holds as it is given, whatever the site's habits."""

    limits: tuple[float, float] | None = None
    frozen_s: float | None = None  # 0 turns the test off
    response_s: float = 0.0  # the pyranometer's time constant; at 0 it is learnt from the readings
    update_s: float = 0.0  # how often the meter takes a new value; at 0 it may be as seldom as every 10 s


class Judge(NamedTuple):
    """The rules for one site, in the form that kernels take. Both arrays have a record for each of `COLUMNS`."""

    rules: Annotated[Records, Form(1, _RULE.dtype)]
    state: Annotated[Records, Form(1, _FIRST_STATE.dtype)]  # all that the judge remembers
    zero_band_kw: float
    held_after_s: float
    ghi_offset_wm2: float


class Verdict(NamedTuple):
    """One row's usable values. What is missing or was set aside is NaN, and `status` says which and why."""

    net_kw: float  # the meter, less the battery
    ghi_wm2: float
    temp_c: float
    held_at_zero: bool  # `net_kw` is true, but says little about PV; `status` shows this only by day
    status: int


def judge_of(
    scale_kw: float = math.inf,
    zero_band_kw: float = 0.0,
    ghi_offset_wm2: float = 0.0,
    overrides: Mapping[str, Override] | None = None,
    *,
    plant_kw: float = 0.0,
) -> Judge:
    """A judge that has seen nothing yet. With no arguments it suits a site that has no model.

    `scale_kw` is the larger of the plant's size and the usual peak of demand. `zero_band_kw` is how near to zero a
    battery held the meter in training, or 0 if none did; one that came since is found by the size `plant_kw`.
    `overrides` is keyed by `COLUMNS`.
    """
    most_kw = most_power_kw(scale_kw)
    ranges = RANGES | dict.fromkeys(("p_kw", "battery_kw"), (-most_kw, most_kw))
    rules, state = np.repeat(_RULE, len(COLUMNS)), np.repeat(_FIRST_STATE, len(COLUMNS))
    for column, rule, first in zip(COLUMNS, rules, state, strict=True):
        override = (overrides or {}).get(column, Override())
        adapts = override.frozen_s is None
        rule.low, rule.high = override.limits or ranges[column]
        rule.frozen_s = FROZEN_S[column] if adapts else override.frozen_s or math.inf
        rule.most_patience_s = _HABIT_FACTOR * _SLOWEST_SOURCE_S[column] if adapts else 0.0
        rule.implausible_flag, rule.frozen_flag = IMPLAUSIBLE_FLAGS[column], FROZEN_FLAGS[column]
        first.patience_s, first.still_at_night = _FIRST_PATIENCE_S[column], adapts
    return Judge(
        rules,
        state,
        float(max(zero_band_kw, ZERO_SHARE * plant_kw)),
        0.0 if zero_band_kw else _HELD_S,
        float(ghi_offset_wm2),
    )


def is_in_range(judge: Judge, column: str, value: float) -> bool:
    rule = judge.rules[COLUMNS.index(column)]
    return bool(rule.low <= value <= rule.high)


@inlined
def judge_row(
    judge: Judge,
    time_s: float,
    step_s: float,
    meter_kw: float,
    ghi_wm2: float,
    temp_c: float,
    cos_zenith: float,
    battery_kw: float,
) -> Verdict:
    """Judge the interval that starts at `time_s`.

    A missing reading is NaN. `cos_zenith` is for the interval's middle, and NaN if the place or the time is unknown.
    `battery_kw` is 0 where no battery is metered.
    """
    light_wm2 = ghi_wm2 - judge.ghi_offset_wm2
    may_be_dark = light_wm2 < DARK_WM2 and not cos_zenith > HIGH_SUN_COS_ZENITH
    ghi_wm2, ghi_flags = _believed(judge, _PYRANOMETER, time_s, step_s, ghi_wm2, 0.0 if may_be_dark else 1.0)
    if not math.isnan(cos_zenith) and light_wm2 > most_ghi_wm2(cos_zenith):
        ghi_wm2, ghi_flags = math.nan, ghi_flags | _IRRADIANCE_IMPLAUSIBLE

    urgency = _meter_urgency(judge, meter_kw, ghi_wm2 - judge.ghi_offset_wm2, cos_zenith)
    meter_kw, meter_flags = _believed(judge, _METER, time_s, step_s, meter_kw, urgency)
    temp_c, temp_flags = _believed(judge, _THERMOMETER, time_s, step_s, temp_c, 1.0)
    urgency = 0.0 if abs(battery_kw) < _IDLE_BATTERY_KW else 1.0
    battery_kw, battery_flags = _believed(judge, _BATTERY, time_s, step_s, battery_kw, urgency)

    net_kw = meter_kw - battery_kw
    held = _held_at_zero(judge, step_s, net_kw)
    status = meter_flags | ghi_flags | temp_flags | battery_flags
    status |= _NO_METER if math.isnan(net_kw) else 0
    status |= _NO_IRRADIANCE if math.isnan(ghi_wm2) else 0
    status |= _NO_TEMPERATURE if math.isnan(temp_c) else 0
    status |= _HELD_AT_ZERO if held and cos_zenith > 0 else 0
    return Verdict(net_kw, ghi_wm2, temp_c, held, status)


@inlined
def most_ghi_wm2(cos_zenith: Numbers) -> Numbers:
    """The most that the sun can give from this height."""
    lead = cos_zenith + _LEAD_COS_ZENITH
    return _SUNLESS_WM2 + _SLOPE_WM2 * lead * (lead > 0)


@inlined
def _meter_urgency(judge: Judge, meter_kw: float, light_wm2: float, cos_zenith: float) -> float:
    """How fast a resting meter becomes suspect. A battery holds it at zero, and by day an export limit holds it too."""
    state = judge.state[_METER]
    if cos_zenith < NIGHT_COS_ZENITH and abs(meter_kw - state.value) > 0:
        state.still_at_night = 0.0
    sun_is_down = light_wm2 < DARK_WM2 if math.isnan(cos_zenith) else cos_zenith <= 0
    if abs(meter_kw) <= max(judge.zero_band_kw, ZERO_KW) or (meter_kw < 0 and not sun_is_down):
        return 0.0
    lit = cos_zenith > 0 if math.isnan(light_wm2) else light_wm2 >= DARK_WM2
    if lit:
        return 1.0
    # Constant demand leaves nothing to move the meter until dawn.
    return 0.0 if state.still_at_night and not math.isnan(cos_zenith) else 1 / _DARK_PATIENCE


@inlined
def _believed(
    judge: Judge, column: int, time_s: float, step_s: float, value: float, urgency: float
) -> tuple[float, int]:
    """The value or NaN, and the flag that says why not.

    `urgency` weighs the time for which the value rests. At 0 it has reason to, though once frozen it stays so.
    """
    if math.isnan(value):
        return math.nan, 0
    rule, state = judge.rules[column], judge.state[column]
    if not rule.low <= value <= rule.high:
        return math.nan, int(rule.implausible_flag)
    elapsed_s = time_s - state.time_s
    elapsed_s = elapsed_s if 0 < elapsed_s <= step_s + _MISSED_CYCLES_S else step_s  # a gap is no evidence
    state.time_s = time_s
    if value != state.value:
        if not math.isnan(state.value):
            habit_s = _HABIT_FACTOR * (state.age_s + elapsed_s)
            state.patience_s = min(max(_HABIT_KEPT * state.patience_s, habit_s), rule.most_patience_s)
        state.value = value
        state.age_s = state.repeats = state.rest_s = state.suspect_s = 0.0
        return value, 0

    state.age_s += elapsed_s
    if urgency > 0:
        state.repeats += 1
        state.rest_s += elapsed_s
        state.suspect_s += urgency * elapsed_s
    patience_s = state.patience_s if rule.most_patience_s > 0 else 0.0
    fewest_repeats = _FEWEST_REPEATS if column != _THERMOMETER and state.suspect_s >= _LONG_REST_S else _REPEATS
    if state.suspect_s >= rule.frozen_s and state.rest_s >= patience_s and state.repeats >= fewest_repeats:
        return math.nan, int(rule.frozen_flag)
    return value, 0


@inlined
def _held_at_zero(judge: Judge, step_s: float, net_kw: float) -> bool:
    """At once where training saw a battery do it. Elsewhere it must last, over two rows at least."""
    state = judge.state[_METER]
    if not abs(net_kw) <= judge.zero_band_kw:
        if not math.isnan(net_kw):
            state.zero_s = 0.0
        return False
    lasted_s = state.zero_s
    state.zero_s = lasted_s + step_s
    return bool(lasted_s >= judge.held_after_s)


def judge_rows(judge: Judge, time_s: Array, step_s: float, readings: Array, cos_zenith: Array) -> NDArray[np.int64]:
    """The status of each row. `readings` has a column for each of `COLUMNS`."""
    if readings.shape != (len(time_s), len(COLUMNS)) or len(cos_zenith) != len(time_s):
        raise ValueError("each time needs four readings and the sun's height")
    status = np.empty(len(time_s), np.int64)
    _fill_status(judge, own(time_s), float(step_s), own(readings), own(cos_zenith), status)
    return status


@Kernel
def _fill_status(
    judge: Judge, time_s: Array, step_s: float, readings: Table, cos_zenith: Array, status: Integers
) -> None:
    for row in range(len(time_s)):
        meter_kw, ghi_wm2 = readings[row, _METER], readings[row, _PYRANOMETER]
        temp_c, battery_kw = readings[row, _THERMOMETER], readings[row, _BATTERY]
        status[row] = judge_row(
            judge, time_s[row], step_s, meter_kw, ghi_wm2, temp_c, cos_zenith[row], battery_kw
        ).status
