"""The pollers against devices that misbehave, on real sockets and ptys."""

import itertools
import math
import os
import select
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from threading import Event, Thread

import pytest

from pvsplit_edge.inputs.modbus import client as modbus_client
from pvsplit_edge.inputs.modbus.client import ModbusClient
from pvsplit_edge.inputs.pollers import pollers_for
from pvsplit_edge.link import parse_link
from pvsplit_edge.readings import Fault, NoAnswer, Role
from tests.support.devices import Pty, PtyBus, TcpBus, Unit, crc16, make_bus, sdm630, smp, telegram, words, xy_md02
from tests.support.gateway import PATIENCE_S, wait_for
from tests.support.polling import device, poll_once, polling

SCHEMES = ("tcp", "rtu+tcp", "rtu")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("fault", [fault for fault in Unit.FAULTS if fault != "late"])
def test_a_bad_reply_is_a_named_fault_and_polling_recovers(tmp_path, scheme, fault):
    meter = Unit(sdm630(9.0))
    meter.fault = fault
    with make_bus(scheme, {1: meter}, tmp_path) as bus, polling(device(bus.link, timeout_s=0.03)) as readings:
        wait_for(lambda: readings[Role.METER].failures >= 2)
        assert math.isnan(readings[Role.METER].value)
        assert readings[Role.METER].fault
        meter.registers = sdm630(-1.5)
        meter.fault = None
        wait_for(lambda: readings[Role.METER].value == -1.5 and not readings[Role.METER].fault)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("lateness", [1.5, 2.5], ids=["within the quiet time", "during the next request"])
def test_a_late_reply_is_never_taken_for_another_register(tmp_path, scheme, lateness):
    unit = Unit({1: 111, 2: 222}, late_s=0.08 * lateness)
    unit.once = ["late"]
    with make_bus(scheme, {1: unit}, tmp_path) as bus:
        client, answers = ModbusClient(parse_link(bus.link, tmp_path)), []
        for address in itertools.cycle((1, 2)):
            try:
                answers.append((address, *client.read(1, 4, address, 1, timeout_s=0.08)))
            except Fault:
                continue
            if len(answers) == 6:
                break
        client.close()
    assert set(answers) <= {(1, 111), (2, 222)}


@contextmanager
def serial_device(path, answer):
    """A client of a bare RTU device, whose `answer(address, send)` deals with one request at a time."""

    def serve():
        while not stop.is_set():
            if select.select([port.master], [], [], 0.01)[0]:
                answer(int.from_bytes(os.read(port.master, 8)[2:4]), partial(os.write, port.master))

    port, stop, thread = Pty(path), Event(), Thread(target=serve)
    thread.start()
    client = ModbusClient(parse_link(f"rtu://{path}?baud=115200", path))
    try:
        yield client
    finally:
        stop.set()
        thread.join()
        client.close()
        port.close()


def reply_of(value):
    frame = bytes((1, 4, 2)) + value.to_bytes(2)
    return frame + crc16(frame).to_bytes(2, "little")


def test_two_late_replies_in_a_row_are_not_confused(tmp_path):
    def answer(address, send):
        time.sleep({27: 1.1, 31: 0.45}[address])  # The first lands in the second's turn, and silence follows it.
        send(reply_of(address))

    with serial_device(tmp_path / "adapter", answer) as client:
        for address in (27, 31):
            with suppress(Fault):
                assert client.read(1, 4, address, 1, timeout_s=0.4) == (address,)


def test_glitches_around_each_reply_do_not_prevent_recovery(tmp_path):
    def answer(address, send):
        if address == 31:
            send(b"\0" + reply_of(address))
            time.sleep(0.01)
            send(b"\0")

    def recovered():
        with suppress(Fault):
            return client.read(1, 4, 31, 1, timeout_s=0.05)

    with serial_device(tmp_path / "adapter", answer) as client:
        with pytest.raises(NoAnswer):
            client.read(1, 4, 27, 1, timeout_s=0.05)
        assert wait_for(recovered) == (31,)


def test_a_reply_from_the_wrong_unit_is_mentioned(tmp_path):
    def complaint():
        with pytest.raises(Fault) as fault:
            client.read(2, 4, 27, 1, timeout_s=0.05)
        return str(fault.value)

    with serial_device(tmp_path / "adapter", lambda address, send: send(reply_of(address))) as client:
        assert wait_for(lambda: "a reply came with another unit" in complaint())


def test_tcp_is_reopened_after_lasting_silence_and_after_an_idle_drop(monkeypatch):
    monkeypatch.setattr(modbus_client, "_WARM_UP_S", 0)
    unit = Unit({1: 111})
    unit.fault = "silent"
    with TcpBus({1: unit}) as bus:
        client = ModbusClient(parse_link(bus.link, Path()), connect_s=PATIENCE_S)
        for _ in range(3):
            with pytest.raises(NoAnswer):
                client.read(1, 4, 1, 1, timeout_s=0.02)
        wait_for(lambda: len(unit.requests) == 3)
        unit.fault = None
        assert client.read(1, 4, 1, 1, timeout_s=PATIENCE_S) == (111,)
        assert bus.connections == 2
        bus.unplug()
        bus.plug()
        assert client.read(1, 4, 1, 1, timeout_s=PATIENCE_S) == (111,)
        client.close()


def test_timeouts_ignore_the_time_of_day(tmp_path, monkeypatch):
    falling = itertools.count(time.time(), -3600)
    with PtyBus({}, tmp_path / "adapter") as bus, monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: next(falling))
        assert "no answer from unit 1" in poll_once(device(bus.link, timeout_s=0.02)).fault


def test_an_adapter_that_echoes_is_understood(tmp_path):
    with PtyBus({1: Unit(sdm630(2.5))}, tmp_path / "adapter") as bus:
        bus.echo = True
        assert poll_once(device(bus.link, timeout_s=30)).value == 2.5


def test_a_shared_line_rests_between_units(tmp_path):
    meter, thermometer = Unit(sdm630(1)), Unit(xy_md02(5))
    with PtyBus({1: meter, 2: thermometer}, tmp_path / "adapter") as bus:
        (poller,) = pollers_for(
            [device(bus.link, timeout_s=30), device(bus.link, Role.THERMOMETER, unit=2, timeout_s=30)]
        )
        poller.poll_all()
        poller.close()
    assert thermometer.requests[0][0] - meter.requests[0][0] >= 0.1


@pytest.mark.parametrize("scheme", SCHEMES)
def test_dead_devices_do_not_starve_a_live_one(tmp_path, scheme):
    keys, started_s = {"timeout_s": 0.03, "gap_s": 0.0}, time.monotonic()
    with make_bus(scheme, {1: Unit(sdm630(1))}, tmp_path) as bus:
        dead = [
            device(bus.link, role, unit=unit, **keys) for unit, role in ((2, Role.PYRANOMETER), (3, Role.THERMOMETER))
        ]
        with polling(*dead, device(bus.link, gap_s=0.0, timeout_s=30)) as readings:
            wait_for(lambda: readings[Role.METER].polls >= 40)
            for one in dead:  # Past its first two tries, each takes at most a fifth of the time.
                assert (readings[one.role].polls - 2) * one.timeout_s <= (time.monotonic() - started_s) / 5
            assert not readings[Role.METER].failures
            bus.units[3] = Unit(xy_md02(-3))
            wait_for(lambda: readings[Role.THERMOMETER].value == pytest.approx(-3))


def test_a_device_is_not_asked_again_in_a_poll_that_has_failed():
    chint = Unit({6: 1, 7: 10} | words("f", 100, 8210), function=3)
    chint.fault = "exception"
    with TcpBus({1: chint}) as bus:
        assert "exception 4" in poll_once(device(bus.link, profile="chint-dtsu666", timeout_s=30)).fault
    assert len(chint.requests) == 1


def test_an_adapter_may_be_missing_at_start_and_come_back_as_another_device(tmp_path):
    def holds(name):
        return any(os.path.realpath(fd).split()[0] == name for fd in Path("/proc/self/fd").iterdir())

    with PtyBus({1: Unit(sdm630(1))}, tmp_path / "adapter") as bus:
        bus.unplug()
        with polling(device(bus.link, timeout_s=0.2)) as readings:
            wait_for(lambda: "is the adapter plugged in" in readings[Role.METER].fault)
            bus.plug()
            wait_for(lambda: readings[Role.METER].value == 1)
            first_name = os.path.realpath(bus.path)
            bus.unplug()
            wait_for(lambda: "is the adapter plugged in" in readings[Role.METER].fault)
            assert not holds(first_name)
            squatter = Pty(tmp_path / "other")  # takes the old number
            bus.units[1].registers = sdm630(2)
            bus.plug()
            wait_for(lambda: readings[Role.METER].value == 2)
            squatter.close()


def test_a_port_has_one_owner(tmp_path):
    with PtyBus({1: Unit(sdm630(1))}, tmp_path / "adapter") as bus:
        owner = ModbusClient(parse_link(bus.link, tmp_path))
        owner.read(1, 4, 52, 2, timeout_s=30)
        assert "another program holds the port" in poll_once(device(bus.link)).fault
        owner.close()


def test_a_pyranometer_may_change_its_range_between_polls():
    ranges = itertools.cycle([smp(250, exponent) for exponent in (2, 0, -1, 1)])
    sensor = Unit(lambda: next(ranges))
    with TcpBus({1: sensor}) as bus:
        assert [poll_once(device(bus.link, Role.PYRANOMETER, timeout_s=30)).value for _ in range(4)] == [250] * 4
    assert {request[1:] for request in sensor.requests} == {(4, 2, 4)}


def test_a_pyranometers_sticky_flags_are_cleared():
    sensor = Unit(smp(250, status=1))
    with TcpBus({1: sensor}) as bus:
        assert "flags its reading" in poll_once(device(bus.link, Role.PYRANOMETER, timeout_s=30)).fault
    assert sensor.requests[-1][1:] == (2, 2, 3)


@pytest.mark.parametrize(
    ("role", "registers", "keys", "expected"),
    [
        (Role.METER, sdm630(2), {"invert": True, "scale": 40.0}, -80),
        (Role.THERMOMETER, xy_md02(-0.1), {}, -0.1),
        (Role.PYRANOMETER, smp(-4), {}, -4),
        (Role.METER, sdm630(21474.8), {}, None),
        (Role.METER, sdm630(60), {"limits": (-50.0, 50.0)}, None),
        (Role.PYRANOMETER, smp(3000), {}, None),
        (Role.THERMOMETER, xy_md02(85), {}, None),
    ],
)
def test_readings_are_calibrated_then_held_to_limits(role, registers, keys, expected):
    with TcpBus({1: Unit(registers)}) as bus:
        reading = poll_once(device(bus.link, role, timeout_s=30, **keys))
    if expected is None:
        assert "implausible" in reading.fault and math.isnan(reading.value)
    else:
        assert reading.value == pytest.approx(expected)


def test_p1_telegrams_are_followed_through_damage_and_unplugging(tmp_path):
    (tmp_path / "quick.toml").write_text('based_on = "dsmr-p1"\n[p1]\nperiod_s = 0.1')

    def sends(content, condition):
        wait_for(lambda: os.write(port.master, content) and condition(readings[Role.METER]))

    port = Pty(tmp_path / "p1")
    with polling(device(f"serial://{port.path}", profile=str(tmp_path / "quick.toml"))) as readings:
        sends(telegram(1.193, 0), lambda reading: reading.value == 1.193)
        sends(telegram(7, 0).replace(b"07.0", b"97.0"), lambda reading: "checksum is wrong" in reading.fault)
        assert readings[Role.METER].value == 1.193
        port.close()
        wait_for(lambda: "is the adapter plugged in" in readings[Role.METER].fault)
        port = Pty(tmp_path / "p1")
        sends(b"\xff\x00noise" + telegram(0, 4.25), lambda reading: reading.value == -4.25)
        wait_for(lambda: "no telegram" in readings[Role.METER].fault)
    port.close()
