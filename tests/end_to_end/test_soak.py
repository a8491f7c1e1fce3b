"""The short form of the soak: every kind of fault once. `python -m tests.support.soak` runs the long one."""

import math
import time
from dataclasses import replace

import pytest

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm
from tests.support.sites import flat_model
from tests.support.snapshots import NOON_S, snapshot, unknown_snapshot, working
from tests.support.soak import WIRINGS, Soak
from tests.support.soak_oracle import Oracle, Source


@pytest.mark.parametrize("wiring", WIRINGS)
def test_random_faults_bring_no_crash_no_wrong_value_and_no_leak(tmp_path, wiring):
    with Soak(tmp_path, 0, wiring) as soak:
        soak.run(cycles=500)
        assert soak.failures() == []
    assert {"ok", "unknown", "MISSING", "HELD", "clock_untrusted"} <= soak.oracle.seen.keys()


def test_the_oracle_objects_to_each_kind_of_wrong():
    meter = Source(Role.METER)
    meter.unit.registers()  # sends -7.999 kW
    oracle = Oracle({Role.METER: meter}, {snapshot().model.id: flat_model()})

    def objections(now, time_s=NOON_S):
        oracle.violations.clear()
        oracle.judge(time.monotonic(), time_s, now)
        return " ".join(complaint for complaint, _ in oracle.violations)

    blank = unknown_snapshot(inputs={}, alarms=Alarm.CLOCK_UNTRUSTED)
    assert not objections(blank)
    for value, age_s, complaint in ((-7.5, 0.1, "wrong"), (-7.999, 0.0, "older than"), (-7.999, 0.5, "stale")):
        assert complaint in objections(replace(blank, inputs={Role.METER: replace(working(value), age_s=age_s)}))
    assert "should be" in objections(snapshot(inputs={}))
    assert "wrong clock" in objections(snapshot(inputs={}), NOON_S + 3600)
    assert "contradicts" in objections(snapshot(inputs={}, pv_kw=math.nan))
    assert "energy fell" in objections(replace(blank, energy_kwh=1.0))
