import math
import subprocess
import sys

import numpy as np
import pytest

from pvsplit_shared import quality
from pvsplit_shared.quality import Override, judge_of, judge_row, judge_rows
from pvsplit_shared.status import Status

DAY, NIGHT = 0.8, -0.5


def statuses(step_s, rows, cos_zenith=DAY, judge=None, **columns):
    """A column that is not given wavers about a sound value."""
    waver = np.arange(rows) % 2 * 0.01
    sound = {"p_kw": 1 + waver, "ghi_wm2": 600 * (cos_zenith > 0) + waver, "temp_c": 20 + waver, "battery_kw": 0.0}
    readings = np.column_stack([np.broadcast_to((sound | columns)[name], rows) for name in quality.COLUMNS])
    return judge_rows(judge or judge_of(), np.arange(rows) * step_s, step_s, readings, np.full(rows, cos_zenith))


def sticking(value, rows, after=100):
    return value + np.where(np.arange(rows) < after, 1 + np.arange(rows) % 2, 0)


@pytest.mark.parametrize(
    ("column", "value", "flags"),
    [
        ("p_kw", 8545.0, "no_meter+meter_implausible"),
        ("p_kw", -math.inf, "no_meter+meter_implausible"),
        ("p_kw", 45.0, "ok"),
        ("p_kw", math.nan, "no_meter"),
        ("battery_kw", 8545.0, "no_meter+meter_implausible"),
        ("battery_kw", math.nan, "no_meter"),
        ("ghi_wm2", -9999.0, "no_irradiance+irradiance_implausible"),
        ("ghi_wm2", 1500.0, "ok"),
        ("temp_c", 85.0, "no_temperature+temperature_implausible"),
        ("temp_c", 47.0, "ok"),
    ],
)
def test_what_is_set_aside_is_nan_and_the_status_says_why(column, value, flags):
    row = {"p_kw": 1.0, "ghi_wm2": 600.0, "temp_c": 20.0, "battery_kw": 0.0, column: value}
    verdict = judge_row(judge_of(8.0), 0.0, 1.0, row["p_kw"], row["ghi_wm2"], row["temp_c"], DAY, row["battery_kw"])
    assert Status(verdict.status).text == flags
    assert np.isnan(verdict[:3]).tolist() == [name in flags for name in ("no_meter", "no_irradiance", "no_temperature")]


def test_daylight_is_implausible_at_night_unless_the_sun_is_unknown():
    assert statuses(1.0, 1, NIGHT, ghi_wm2=300.0)[0] & Status.IRRADIANCE_IMPLAUSIBLE
    assert statuses(1.0, 1, math.nan, ghi_wm2=300.0)[0] == 0


@pytest.mark.parametrize(
    ("column", "value", "cos_zenith", "step_s", "frozen_after_s"),
    [
        ("p_kw", 2.0, DAY, 1.0, 300),
        ("p_kw", 2.0, NIGHT, 60.0, 3600),
        ("p_kw", -2.0, NIGHT, 60.0, 3600),
        ("p_kw", 2.0, DAY, 3600.0, 3 * 3600),
        ("ghi_wm2", 500.0, DAY, 10.0, 1800),
        ("ghi_wm2", 0.0, DAY, 10.0, 1800),
        ("temp_c", 20.0, DAY, 60.0, 6 * 3600),
        ("battery_kw", 2.0, DAY, 60.0, 3 * 3600),
    ],
)
def test_a_lively_reading_that_stops_is_frozen_until_it_moves(column, value, cos_zenith, step_s, frozen_after_s):
    values = sticking(value, 600)
    values[-1] += 1
    frozen = np.flatnonzero(statuses(step_s, 600, cos_zenith, **{column: values}) & quality.FROZEN_FLAGS[column])
    assert frozen.tolist() == list(range(100 + round(frozen_after_s / step_s), 599))


@pytest.mark.parametrize(
    ("column", "value", "cos_zenith"),
    [
        ("p_kw", 0.0, NIGHT),
        ("p_kw", 0.03, DAY),
        ("p_kw", -4.6, DAY),
        ("ghi_wm2", -2.0, NIGHT),
        ("battery_kw", 0.0, DAY),
    ],
)
def test_a_reading_with_reason_to_rest_is_not_frozen(column, value, cos_zenith):
    assert not statuses(60.0, 900, cos_zenith, **{column: sticking(value, 900)}).any()


@pytest.mark.parametrize("step_s", [10.0, 60.0, 900.0])
def test_hourly_values_that_a_logger_repeats_are_not_frozen(step_s):
    hourly = np.repeat([3.0, 4.0, 4.0, 5.0, 2.0, 6.0], round(3600 / step_s))
    assert not statuses(step_s, len(hourly), p_kw=hourly, ghi_wm2=100 * hourly, temp_c=hourly).any()


def test_a_constant_or_daily_temperature_is_not_frozen():
    assert not statuses(3600.0, 96, temp_c=20.0).any()
    assert not statuses(3600.0, 96, temp_c=np.repeat([12.0, 15.0, 11.0, 9.0], 24)).any()


def test_a_meter_that_has_never_moved_at_night_may_rest_until_dawn():
    assert not statuses(60.0, 600, NIGHT, p_kw=0.5).any()


def test_a_busy_battery_does_not_hide_a_frozen_meter():
    assert statuses(1.0, 500, p_kw=sticking(2.0, 500), battery_kw=np.arange(500) / 100)[-1] & Status.METER_FROZEN


def test_overrides_hold_as_they_are_given():
    def meter(rows, p_kw, **override):
        return statuses(1.0, rows, judge=judge_of(8.0, overrides={"p_kw": Override(**override)}), p_kw=p_kw)

    assert np.flatnonzero(meter(40, 2.0, frozen_s=30))[0] == 30
    assert not meter(4000, 2.0, frozen_s=0).any()
    assert not meter(1, 900.0, limits=(-1000, 1000)).any()
    assert meter(1, 12.0, limits=(-10, 10))[0] & Status.METER_IMPLAUSIBLE


def test_a_meter_is_held_at_zero_at_once_where_a_battery_is_known_and_elsewhere_if_it_lasts():
    assert statuses(1.0, 1, judge=judge_of(8.0, 0.04), p_kw=0.03)[0] == Status.HELD_AT_ZERO
    unexpected = statuses(1.0, 90, judge=judge_of(8.0, plant_kw=8.0), p_kw=0.002)
    assert unexpected.tolist() == [0] * 60 + [Status.HELD_AT_ZERO] * 30
    assert not statuses(1.0, 90, judge=judge_of(8.0, 0.04), p_kw=0.0, battery_kw=2.0).any()


def test_the_state_array_is_all_that_the_judge_remembers():
    meter_kw, first, second = sticking(2.0, 500), judge_of(), judge_of()
    statuses(1.0, 250, judge=first, p_kw=meter_kw[:250])
    second.state[:] = first.state
    assert (
        statuses(1.0, 250, judge=second, p_kw=meter_kw[250:]).tolist()
        == statuses(1.0, 500, p_kw=meter_kw)[250:].tolist()
    )


def test_both_forms_of_a_blocks_mean_agree():
    values = np.array([1, 2, 3, np.nan, 1, np.nan, np.nan, 5, np.nan, np.nan, np.nan, np.nan])
    for share, expected in ((quality.SEPARATE_SHARE, [2, np.nan, np.nan]), (quality.PAIRED_SHARE, [2, 3, np.nan])):
        np.testing.assert_equal(quality.block_means(values, np.array([0, 4, 8]), 4, share), expected)
        np.testing.assert_equal([quality.block_mean(6.0, rows, 4.0, share) for rows in (3.0, 2.0, 0.0)], expected)


def test_the_numbers_can_be_read_before_the_choice_to_compile_is_made():
    program = "import sys; from pvsplit_shared.quality import RANGES; assert 'pvsplit_shared.jit' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
