import os
import time
from threading import Event

import pytest

from pvsplit_edge.timing import clock, schedule
from pvsplit_edge.timing.clock import ClockJudge
from pvsplit_edge.timing.schedule import Deadlines
from tests.support.snapshots import NOON_S


class Machine:
    """Stands in for the `time` module, for the kernel's state and for an `Event` that is never set."""

    def __init__(self):
        self.now_s, self.offset_s, self.kernel_state = 0.0, NOON_S, 5

    def time(self):
        return self.now_s + self.offset_s

    def monotonic(self):
        return self.now_s

    def wait(self, timeout_s):
        self.now_s += timeout_s + 0.001

    def is_set(self):
        return False


@pytest.fixture
def machine(monkeypatch, tmp_path):
    fake = Machine()
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(schedule, "time", fake)
    monkeypatch.setattr(clock, "_ADJTIMEX", lambda _: fake.kernel_state)
    monkeypatch.setattr(clock, "_TIMESYNCD_MARK", tmp_path / "synchronized")
    return fake


def trusted(judge):
    return not judge.read()[2]


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_timesyncd_vouches_until_the_clock_is_stepped_by_hand(machine, tmp_path, step_s):
    judge, mark = ClockJudge(always_trust=False), tmp_path / "synchronized"
    assert not trusted(judge)
    machine.offset_s += step_s
    mark.touch()
    assert trusted(judge) and trusted(judge)
    machine.offset_s += step_s
    assert not trusted(judge) and not trusted(judge)
    os.utime(mark, (1, 1))
    assert trusted(judge)


def test_the_kernel_vouches_and_a_lost_network_does_not_withdraw_it(machine):
    judge = ClockJudge(always_trust=False)
    machine.kernel_state = -1  # forbidden by the sandbox
    assert not trusted(judge)
    machine.kernel_state = 0
    assert trusted(judge)
    machine.kernel_state, machine.now_s = 5, 30 * 86400
    machine.offset_s += 2
    assert trusted(judge)


def test_even_a_trusted_clock_is_not_believed_in_1970(machine):
    judge = ClockJudge(always_trust=True)
    assert trusted(judge)
    machine.offset_s = 0
    assert judge.read()[2] == "the clock is not set"


def test_deadlines_do_not_drift_and_skip_what_was_missed(machine):
    deadlines = Deadlines(0.5, 0.5)
    for _ in range(1000):
        machine.now_s += 0.2
        assert deadlines.wait(machine) == pytest.approx(0.001)
    assert (machine.now_s, deadlines.missed) == (pytest.approx(500.001), 0)
    machine.now_s = 502.2
    assert deadlines.wait(machine) == pytest.approx(1.7)
    deadlines.wait(machine)
    assert (machine.now_s, deadlines.missed) == (pytest.approx(502.501), 3)


def test_a_long_cycle_keeps_its_heartbeat(machine):
    beats = []
    Deadlines(60, 60, lambda: beats.append(machine.now_s), 1.0).wait(machine)
    assert len(beats) == 59


def test_stopping_ends_the_wait():
    (stop := Event()).set()
    assert Deadlines(time.monotonic() + 3600, 1).wait(stop) is None


def test_chrony_without_rtcsync_is_named_as_the_cause(machine, tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "_ETC", tmp_path)
    (tmp_path / "chrony/conf.d").mkdir(parents=True)
    assert "enable NTP" in clock.ClockJudge(False).read()[2]
    (tmp_path / "chrony/chrony.conf").write_text("makestep 1 3\n#rtcsync\n")
    assert "rtcsync" in clock.ClockJudge(False).read()[2]
    (tmp_path / "chrony/conf.d/own.conf").write_text("rtcsync\n")
    assert "enable NTP" in clock.ClockJudge(False).read()[2]
