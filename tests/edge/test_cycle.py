"""What one cycle makes of its readings. Time is given, so hours pass at once."""

import math

import pytest

from pvsplit_edge.config import parse_config
from pvsplit_edge.cycle.cycle import Cycle
from pvsplit_edge.readings import Fault, Reading, Role
from pvsplit_edge.snapshot import Alarm, Health, Timing
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.clock import Tick
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import save_model
from pvsplit_shared.status import Status
from tests.support.sites import flat_model
from tests.support.snapshots import NOON_S

MIDNIGHT_S = NOON_S + 11 * 3600
PROFILES = {"meter": "abb-b23", "pyranometer": "apogee-sp-522", "thermometer": "xy-md02", "battery": "eastron-sdm120"}


class Bench:
    """Each keyword is a role and its value, which wavers a little unless it is `stuck`. None is a failed poll."""

    def __init__(self, folder, time_s=NOON_S, step_s=1.0, model=True, **values):
        self.values = {"meter": -5.0, "pyranometer": 800.0, "thermometer": 20.0} | values
        tables = {role: {"profile": PROFILES[role], "link": "tcp://127.0.0.1:1"} for role in self.values}
        config = parse_config(tables | {"cycle_s": step_s}, folder)
        if model:
            save_model(flat_model(), config.model)
        self.state = State(config.state_dir)
        self.cycle = Cycle(config.devices, ModelWatcher(config.model, step_s, self.state), self.state)
        self.readings = {device.role: Reading() for device in config.devices}
        self.time_s, self.step_s, self.cycles = time_s, step_s, 0

    def run(self, cycles=1, stuck=(), clock_problem="", **values):
        self.values |= values
        for _ in range(cycles):
            steady_s, waver = self.cycles * self.step_s, self.cycles % 2 * 1e-9
            for role, reading in self.readings.items():
                value = self.values[role]
                self.readings[role] = (
                    reading.failed(Fault("no answer"))
                    if value is None
                    else reading.renewed(value + (0 if role in stuck else waver), steady_s)
                )
            tick = Tick(self.time_s + steady_s, self.step_s, steady_s, self.step_s, clock_problem)
            snapshot = self.cycle.step(tick, self.readings, Timing(self.step_s), math.inf, ())
            self.cycles += 1
        return snapshot


def test_a_battery_is_taken_out_of_the_net(tmp_path):
    now = Bench(tmp_path, meter=-1.0, battery=3.0).run()
    expected = Estimator(flat_model(), 1.0).step(NOON_S, -4.0, 800.0, 20.0)
    assert (now.pv_kw, now.load_kw, now.pv_low_kw, now.pv_high_kw) == (*expected[:2], *expected[3:5])
    assert (now.value(Role.METER), now.status_text, now.problems) == (-1.0, "ok", {})


def test_an_unread_battery_makes_demand_unknown(tmp_path):
    now = Bench(tmp_path, battery=None).run()
    assert now.valid and math.isnan(now.load_kw)
    assert now.status_text == "no_meter+no_battery"


@pytest.mark.parametrize(
    ("role", "flag"),
    [("meter", Status.NO_METER), ("thermometer", Status.NO_TEMPERATURE), ("pyranometer", Status.NO_IRRADIANCE)],
)
def test_a_dead_device_is_held_with_its_age_then_missing_then_back(tmp_path, role, flag):
    bench = Bench(tmp_path)
    value = bench.run().value(role)
    held = bench.run(8, **{role: None})
    assert (held.value(role), held.inputs[role].age_s, held.status_text) == (value, 8, "held_input")
    gone = bench.run()
    assert math.isnan(gone.value(role)) and flag in gone.status
    assert (gone.inputs[role].health, gone.problems) == (Health.MISSING, {role: "no answer"})
    assert gone.valid == (Status.UNKNOWN not in gone.status)
    assert gone.valid or role == "pyranometer"
    assert bench.run(**{role: value}).status_text == "ok"


def test_with_neither_meter_nor_pyranometer_nothing_is_known_and_energy_waits(tmp_path):
    bench = Bench(tmp_path, meter=None, pyranometer=None)
    now = bench.run(5)
    bench.state.save_at_exit()
    assert Status.UNKNOWN in now.status and not now.valid
    assert bench.state.served_kwh == 0


@pytest.mark.parametrize(
    ("role", "value", "time_s", "health"),
    [
        ("meter", 1.0, NOON_S, Health.FROZEN),
        ("meter", 0.0, MIDNIGHT_S, Health.FROZEN),
        ("pyranometer", 500.0, NOON_S, Health.FROZEN),
        ("pyranometer", 0.0, NOON_S - 4 * 3600, Health.FROZEN),
        ("pyranometer", -2.0, MIDNIGHT_S - 3 * 3600, Health.OK),
        ("thermometer", 20.0, NOON_S, Health.FROZEN),
        ("battery", 2.0, NOON_S, Health.FROZEN),
        ("battery", 0.0, NOON_S, Health.OK),
    ],
)
def test_a_value_that_never_moves_is_frozen_unless_it_has_reason_to_rest(tmp_path, role, value, time_s, health):
    bench = Bench(tmp_path, time_s, 60.0, **{role: value})
    assert bench.run(4, stuck=[role]).inputs[role].health is Health.OK
    now = bench.run(360, stuck=[role])
    assert now.inputs[role].health is health
    assert math.isnan(now.value(role)) == (health is Health.FROZEN)
    assert bench.run(**{role: value + 1}).inputs[role].health is Health.OK


def test_a_meter_may_rest_for_an_hour_in_the_dark(tmp_path):
    bench = Bench(tmp_path, MIDNIGHT_S, 60.0, meter=0.19, pyranometer=-2.0)
    assert bench.run(60, stuck=["meter"]).load_kw == 0.19
    assert bench.run(stuck=["meter"]).inputs[Role.METER].health is Health.FROZEN


def test_irradiance_that_the_sun_cannot_give_is_explained_at_once(tmp_path):
    bench = Bench(tmp_path, MIDNIGHT_S, meter=1.0)
    now = bench.run()
    assert not now.valid and "does not fit the sun's height" in now.problems["irradiance"]
    assert bench.run(pyranometer=-2.0).problems == {}


def test_lasting_export_in_the_dark_points_at_the_sign(tmp_path):
    bench = Bench(tmp_path, MIDNIGHT_S, 60.0, meter=-0.4, pyranometer=-2.0)
    assert not bench.run(5).alarms
    now = bench.run(10)
    assert now.alarms == Alarm.EXPORT_IN_DARK and "invert" in now.problems["export_in_dark"]
    assert now.pv_kw == 0


def test_a_metered_battery_may_export_in_the_dark(tmp_path):
    assert not Bench(tmp_path, MIDNIGHT_S, 60.0, meter=-2.0, battery=-3.0, pyranometer=-2.0).run(15).alarms


def test_daylight_at_night_points_at_the_clock(tmp_path):
    assert Bench(tmp_path, MIDNIGHT_S, 60.0, meter=1.0).run(3).alarms == Alarm.LIGHT_AT_NIGHT


def test_an_untrusted_clock_or_no_model_leaves_only_the_inputs(tmp_path):
    no_model, untrusted = Bench(tmp_path, model=False).run(), Bench(tmp_path).run(clock_problem="not set")
    assert (no_model.status_text, untrusted.status_text) == ("unknown+no_model", "unknown+clock_untrusted")
    for now in (no_model, untrusted):
        assert (now.as_json()["pv_kw"], now.as_json()["load_kw"], now.as_json()["ghi_wm2"]) == (None, None, 800)


def test_energy_is_the_integral_of_the_estimate(tmp_path):
    bench = Bench(tmp_path, step_s=60.0)
    expected_kwh = sum(bench.run().pv_kw for _ in range(60)) / 60
    bench.state.save_at_exit()
    assert bench.state.served_kwh == pytest.approx(expected_kwh) and expected_kwh > 5
