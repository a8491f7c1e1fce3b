"""What sets the cycle going: the monotonic clock, or a simulator."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from threading import Event
from typing import NamedTuple

from pvsplit_edge.inputs.modbus.client import ModbusClient
from pvsplit_edge.inputs.pollers import Poller
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Fault, Reading, Role
from pvsplit_edge.timing import replay_clock
from pvsplit_edge.timing.clock import ClockJudge, Tick
from pvsplit_edge.timing.schedule import Deadlines

_GRACE_S = 3.0  # for which a snapshot outlives its cycle
_CLOCK_TIMEOUT_S = 5.0
_ASK_S, _RETRY_S = 0.01, 0.25
_MAX_STEP_S, _MAX_TIME_S = 86400, 2**32


class CycleInput(NamedTuple):
    """What one cycle starts from."""

    tick: Tick
    readings: dict[Role, Reading]
    expires_s: float
    lateness_s: float = 0.0
    overruns: int = 0


def live_cycle_inputs(
    pollers: Sequence[Poller], deadlines: Deadlines, cycle_s: float, trust: bool, stop: Event
) -> Iterator[CycleInput]:
    """The pollers run by themselves; each cycle takes what they have."""
    judge, last_s = ClockJudge(trust), math.inf
    while (lateness_s := deadlines.wait(stop)) is not None:
        readings = _readings(pollers)
        time_s, steady_s, clock_problem = judge.read()
        # After a stall, the power of this moment says nothing about the time that was missed.
        elapsed_s = min(max(steady_s - last_s, 0.0), cycle_s + _GRACE_S)
        tick = Tick(time_s - cycle_s, cycle_s, steady_s, elapsed_s, clock_problem)
        yield CycleInput(tick, readings, steady_s + cycle_s + _GRACE_S, lateness_s, deadlines.missed)
        last_s = steady_s


def replay_cycle_inputs(
    pollers: Sequence[Poller], link: Link, heartbeat: Callable[[], None], stop: Event
) -> Iterator[CycleInput]:
    """One cycle for each of the simulator's rows, from readings of that row alone, as in a batch estimate."""
    client, nothing = ModbusClient(link), dict.fromkeys(_readings(pollers), Reading())
    last: replay_clock.ReplayRow | None = None
    step_s, lost = 1.0, False
    while not stop.is_set():
        heartbeat()
        try:
            row = _ask(client, last)
        except Fault as fault:
            lost = True
            tick = Tick(last.time_s if last else time.time(), step_s, 0.0, 0.0, f"the simulator's clock: {fault}")
            yield CycleInput(tick, nothing, math.inf)
            stop.wait(_RETRY_S)
            continue
        if last and row[:2] == last[:2]:
            stop.wait(_RETRY_S if lost else _ASK_S)
            continue
        for poller in pollers:
            poller.poll_all()
        readings = {
            role: replace(reading, monotonic_s=-math.inf if reading.fault else row.time_s)
            for role, reading in _readings(pollers).items()
        }
        last, step_s, lost = row, row.step_s, False
        yield CycleInput(Tick(row.time_s, step_s, row.time_s, step_s), readings, math.inf)


def _ask(client: ModbusClient, last: replay_clock.ReplayRow | None) -> replay_clock.ReplayRow:
    address = replay_clock.finished_address(last.row if last else None)
    row = replay_clock.ReplayRow.unpack(client.read(1, 3, address, replay_clock.REGISTERS, timeout_s=_CLOCK_TIMEOUT_S))
    if not (0 < row.time_s < _MAX_TIME_S and 0.001 <= row.step_s <= _MAX_STEP_S):
        raise Fault("what answers there is not `pvsplit-edge simulate`")
    return row


def _readings(pollers: Sequence[Poller]) -> dict[Role, Reading]:
    return {role: reading for poller in pollers for role, reading in poller.readings.items()}
