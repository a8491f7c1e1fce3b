"""What real meters, dongles, converters and serial ports do that the standard does not lead one to expect."""

import itertools
import math
import os
import random
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from pvsplit_edge.inputs import p1, serial_ports
from pvsplit_edge.inputs.modbus import frames
from pvsplit_edge.inputs.modbus.client import ModbusClient
from pvsplit_edge.link import parse_link
from pvsplit_edge.readings import Role
from tests.support.devices import Pty, PtyBus, TcpBus, Unit, rtu_frame, sdm630, telegram, words
from tests.support.gateway import wait_for
from tests.support.polling import device, poll_once, polling

VOLTS = rtu_frame(1, b"\x04\x04" + bytes.fromhex("43670000"))  # 231 V, in the shape of an Eastron's power


def rests_s(unit):
    return [later[0] - earlier[0] for earlier, later in itertools.pairwise(unit.requests)]


def test_the_rest_is_kept_between_requests_to_one_unit():
    chint = Unit({6: 1, 7: 10} | words("f", 100, 8210), function=3)
    with TcpBus({1: chint}) as bus:
        assert not poll_once(device(bus.link, profile="chint-dtsu666", timeout_s=30, gap_s=0.2)).fault
    assert min(rests_s(chint)) >= 0.2


def test_the_silence_between_frames_has_a_floor_on_a_fast_line(tmp_path):
    meter = Unit(sdm630(1))
    with (
        PtyBus({1: meter}, tmp_path / "adapter") as bus,
        closing(ModbusClient(parse_link(bus.link, tmp_path))) as client,
    ):
        for _ in range(20):
            client.read(1, 4, 52, 2, timeout_s=30)
    assert min(rests_s(meter)) >= 0.00175


def test_scan_rests_on_a_serial_line(edge, tmp_path, monkeypatch):
    monkeypatch.setattr("pvsplit_edge.devices.profile.built_in_names", lambda: ["eastron-sdm120", "eastron-sdm630"])
    meter = Unit(sdm630(1))
    with PtyBus({1: meter}, tmp_path / "adapter") as bus:
        assert "eastron-sdm630" in edge("scan", bus.link, "--units", 1, "--timeout", 30)[1]
    assert min(rests_s(meter)) >= 0.1


def test_a_dongle_that_ignores_a_new_connection_is_waited_for():
    with TcpBus({1: Unit(sdm630(1.5))}) as bus:
        bus.deaf_s = 0.3
        with polling(device(bus.link, timeout_s=0.05)) as readings:
            wait_for(lambda: readings[Role.METER].value == 1.5)
        assert bus.connections == 1 and readings[Role.METER].failures
        assert poll_once(device(bus.link, timeout_s=30, connect_delay_s=0.8)).value == 1.5


@pytest.mark.parametrize("rtu", [True, False])
def test_a_converters_greeting_costs_no_reading(rtu):
    with TcpBus({1: Unit(sdm630(1.5))}, rtu) as bus:
        bus.greeting = bytes.fromhex("9c04a5c1d2e3")
        assert poll_once(device(bus.link, timeout_s=30)).value == 1.5


def test_a_fixed_transaction_id_is_named_and_can_be_allowed():
    with TcpBus({1: Unit(sdm630(1.5))}) as bus:
        bus.fixed_transaction = bytes(2)
        assert wait_for(lambda: "ignore_transaction_id" in poll_once(device(bus.link, timeout_s=0.1)).fault)
        assert poll_once(device(bus.link, timeout_s=30, ignore_transaction_id=True)).value == 1.5


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_second_clients_reply_is_never_served(from_the_start):
    def slow_meter():
        if intruding.is_set():
            bus.inject(VOLTS)  # It overtakes ours.
        time.sleep(0.01 if intruding.is_set() else 0.2)
        return sdm630(1.5)

    intruding, seen = threading.Event(), set()
    if from_the_start:
        intruding.set()
    with TcpBus({1: Unit(slow_meter)}, rtu=True) as bus, polling(device(bus.link, timeout_s=30, gap_s=0.0)) as readings:
        wait_for(lambda: readings[Role.METER].polls)
        intruding.set()
        wait_for(lambda: seen.add(readings[Role.METER].value) or "second client" in readings[Role.METER].fault)
    assert 0.231 not in seen and math.isnan(readings[Role.METER].value)


def test_a_second_client_that_reads_something_else_does_no_harm():
    def meter():
        bus.inject(rtu_frame(2, VOLTS[1:-2]) + rtu_frame(1, b"\x04\x02\x01\x02"))
        return sdm630(1.5)

    with TcpBus({1: Unit(meter)}, rtu=True) as bus:
        assert poll_once(device(bus.link, timeout_s=30)).value == 1.5


@pytest.mark.parametrize(("rtu", "wrong"), [(True, "tcp"), (False, "rtu+tcp")])
def test_check_and_scan_name_the_other_framing(gateway, edge, rtu, wrong):
    with TcpBus({1: Unit(sdm630(1.5))}, rtu) as bus:
        link = f"{wrong}://127.0.0.1:{bus.port}"
        gateway.configure(meter={"link": link, "timeout_s": 0.3})
        for command in (("check", "-c", gateway.config), ("scan", link, "--units", 1, "--timeout", 0.3)):
            status, said = edge(*command)
            assert status == 1 and f'Use link = "{bus.link}"' in said


def test_frames_are_found_amid_any_noise():
    chance = random.Random(5)
    for _ in range(300):
        pdu = b"\x04\x04" + chance.randbytes(4)
        before, after = (chance.randbytes(chance.randrange(12)) for _ in range(2))
        for rtu, frame in ((True, rtu_frame(7, pdu)), (False, b"\0\x09\0\0\0\x07\x07" + pdu)):
            assert [found[:2] for found in frames.split(before + frame + after, rtu)[0]] == [(7, pdu)]
            assert not frames.split(before + frame[:-1], rtu)[0]


def test_the_traps_of_a_pis_header_uart_are_named(gateway, edge, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_ports, "_TTYS", ttys := tmp_path / "sys")
    assert "enable_uart=1" in poll_once(device(f"rtu://{tmp_path}/serial0")).fault
    with PtyBus({}, tmp_path / "serial0") as bus:
        name = Path(os.path.realpath(bus.path)).name
        (ttys / name / "device").mkdir(parents=True)
        (ttys / name / "device/driver").symlink_to("../../../bus/platform/drivers/bcm2835-aux-uart")
        (ttys / "console").mkdir()
        (ttys / "console/active").write_text(f"tty1 {name}\n")
        assert "no answer" in poll_once(device(bus.link, timeout_s=0.02)).fault
        gateway.configure(pyranometer={"link": bus.link.replace("parity=N", "parity=E")})
        said = edge("check", "-c", gateway.config)[1]
    assert "mini UART, which has no parity" in said and "carries the system's console" in said


@pytest.mark.parametrize(
    ("period_s", "checksum", "name"), [(10, True, "dsmr-p1-v4"), (1, True, "dsmr-p1"), (10, False, "dsmr-p1-v2")]
)
def test_scan_tells_p1_meters_by_their_pace_however_soon_the_first_telegram_comes(
    tmp_path, monkeypatch, period_s, checksum, name
):
    def hurried(port, longest_s):  # Each real telegram moves the clock on by the meter's period.
        found = next_telegram(port, longest_s)
        skipped_s.append(period_s if skipped_s else 0)
        return found

    def send():
        while not stop.wait(0.02):
            with suppress(OSError):
                os.write(port.master, telegram(1.5, 0, checksum))

    next_telegram, skipped_s, stop = p1._Port.next_telegram, [], threading.Event()
    monkeypatch.setattr(p1._Port, "next_telegram", hurried)
    monkeypatch.setattr(p1, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + sum(skipped_s)))
    with closing(Pty(tmp_path / "p1")) as port:
        (sender := threading.Thread(target=send)).start()
        matches = p1.p1_matches(f"serial://{port.path}")
        stop.set()
        sender.join()
    assert [match[:2] for match in matches] == [(name, 1.5)]
