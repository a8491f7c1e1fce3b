"""What one cycle makes of its readings. Time is given, so hours pass at once."""

import math

import pytest

from pvsplit_edge.config import parse_config
from pvsplit_edge.cycle.cycle import Cycle
from pvsplit_edge.cycle.judging import InputJudge
from pvsplit_edge.readings import Fault, Implausible, Reading, Role
from pvsplit_edge.snapshot import Alarm, Health, Timing
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.clock import Tick
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import load_model, save_model
from pvsplit_shared.status import Status
from tests.support.sites import RELEASED_MODEL, flat_model
from tests.support.snapshots import NOON_S

MIDNIGHT_S = NOON_S + 11 * 3600
ABSENT = object()
PROFILES = {"meter": "abb-b23", "pyranometer": "apogee-sp-522", "thermometer": "xy-md02", "battery": "eastron-sdm120"}


class Bench:
    """Each keyword is a role and its value, which wavers a little unless it is `stuck`. None is a failed poll.

    `keys` go into the meter's table.
    """

    def __init__(self, folder, time_s=NOON_S, step_s=1.0, model=True, keys=None, **values):
        self.values = {"meter": -5.0, "pyranometer": 800.0, "thermometer": 20.0} | values
        self.values = {role: value for role, value in self.values.items() if value is not ABSENT}
        tables = {role: {"profile": PROFILES[role], "link": "tcp://127.0.0.1:1"} for role in self.values}
        tables["meter"] |= keys or {}
        config = parse_config(tables | {"cycle_s": step_s}, folder)
        if model:
            save_model(flat_model() if model is True else model, config.model)
        self.state = State(config.state_dir)
        self.models = ModelWatcher(config.model, step_s, self.state)
        self.cycle = Cycle(config.devices, self.models, self.state)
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
    assert (gone.inputs[role].health, gone.problems) == (Health.MISSING, {role: "no answer"} | gone.status.reasons)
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
        ("meter", 0.0, MIDNIGHT_S, Health.OK),
        ("meter", -5.0, NOON_S - 2 * 3600, Health.OK),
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
    bench.run(40)
    assert bench.run(4, stuck=[role]).inputs[role].health is Health.OK
    now = bench.run(360, stuck=[role])
    assert now.inputs[role].health is health
    assert math.isnan(now.value(role)) == (health is Health.FROZEN)
    assert bench.run(**{role: value + 1}).inputs[role].health is Health.OK


def test_a_meter_may_rest_for_an_hour_in_the_dark(tmp_path):
    bench = Bench(tmp_path, MIDNIGHT_S, 60.0, meter=0.19, pyranometer=-2.0)
    bench.run(40)
    assert bench.run(60, stuck=["meter"]).load_kw == 0.19
    assert bench.run(stuck=["meter"]).inputs[Role.METER].health is Health.FROZEN


def test_irradiance_that_the_sun_cannot_give_is_explained_at_once(tmp_path):
    bench = Bench(tmp_path, MIDNIGHT_S, meter=1.0)
    now = bench.run()
    assert not now.valid and "does not fit the sun's height" in now.problems["irradiance_implausible"]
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


@pytest.mark.parametrize("model", [True, False])
def test_a_gateway_runs_with_a_meter_alone(tmp_path, model):
    now = Bench(tmp_path, model=model and load_model(RELEASED_MODEL), pyranometer=ABSENT, thermometer=ABSENT).run(3)
    assert now.valid == model and list(now.inputs) == [Role.METER]
    assert model or now.status_text == "unknown+no_model"


@pytest.mark.parametrize("model", [True, False])
@pytest.mark.parametrize(("frozen_s", "health"), [(30, Health.FROZEN), (0, Health.OK)])
def test_frozen_s_holds_with_a_model_and_without(tmp_path, model, frozen_s, health):
    bench = Bench(tmp_path, model=model, keys={"frozen_s": frozen_s}, meter=1.0)
    bench.run(40)
    assert bench.run(30, stuck=["meter"]).inputs[Role.METER].health is Health.OK
    assert bench.run(1 if frozen_s else 400, stuck=["meter"]).inputs[Role.METER].health is health


def test_a_frozen_meter_stays_frozen_under_a_doubted_clock_and_a_new_model(tmp_path):
    bench = Bench(tmp_path, keys={"frozen_s": 30}, meter=1.0)
    assert bench.run(31, stuck=["meter"]).problems["meter_frozen"] == Status.METER_FROZEN.reasons["meter_frozen"]
    assert Status.METER_FROZEN in bench.run(stuck=["meter"], clock_problem="not set").status
    save_model(flat_model(12.0), tmp_path / "model.json")
    bench.models.reload()
    now = bench.run(stuck=["meter"])
    assert Status.METER_FROZEN in now.status and now.model.capacity_kwp == 12


@pytest.mark.parametrize(("role", "other"), [("meter", "battery"), ("battery", "meter")])
def test_an_absurd_power_is_not_served_unless_the_limits_allow_it(tmp_path, role, other):
    model = load_model(RELEASED_MODEL)
    now = Bench(tmp_path, model=model, **{role: 8545.0, other: 1.0}).run()
    assert now.status_text.startswith("no_meter+meter_implausible") and "8545 kW" in now.problems[role]
    assert math.isnan(now.load_kw) and math.isnan(now.value(role)) and now.value(other) == 1
    assert Bench(tmp_path, model=model, keys={"limits": [-9000, 9000]}, meter=8545.0).run().load_kw > 8000


def test_a_value_that_the_poll_rejected_shows_as_implausible(tmp_path):
    bench = Bench(tmp_path)
    readings = {role: Reading().renewed(bench.values[role], 0.0) for role in bench.readings}
    readings[Role.THERMOMETER] = Reading().failed(Implausible("implausible reading of 85 °C"))
    now = bench.cycle.step(Tick(NOON_S, 1.0, 0.0, 1.0), readings, Timing(1.0), math.inf, ())
    assert now.status_text == "no_temperature+temperature_implausible"


def test_one_device_can_be_judged_outside_a_cycle(tmp_path):
    meter = {"profile": PROFILES["meter"], "link": "tcp://127.0.0.1:1", "frozen_s": 30}
    judge, reading = InputJudge(*parse_config({"meter": meter}, tmp_path).devices), Reading()
    healths = [judge.judge(reading := reading.renewed(1.0, at), at, 0.8, 600.0).health for at in map(float, range(32))]
    assert healths == [Health.OK] * 30 + [Health.FROZEN] * 2
