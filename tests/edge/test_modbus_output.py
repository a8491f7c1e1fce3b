"""The registers, as independent clients see them, and the server under clients that misbehave."""

import itertools
import math
import random
import re
import socket
import struct
import subprocess
from contextlib import ExitStack, suppress
from dataclasses import replace
from threading import Event, Thread

import pytest
from pymodbus.client import ModbusTcpClient

from pvsplit_edge.outputs import modbus
from pvsplit_edge.outputs.modbus import native
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm
from pvsplit_shared.errors import InputError
from pvsplit_shared.status import Status
from tests.support.gateway import ModbusException, connect, read_registers, receive, request, sunspec_scan, wait_for
from tests.support.outputs import CONTEXT, serving_registers
from tests.support.programs import program
from tests.support.snapshots import meter_only_snapshot, snapshot, unknown_snapshot, working


@pytest.fixture
def serve():
    with ExitStack() as closing:
        yield lambda first, **settings: closing.enter_context(serving_registers(first, **settings))


def is_closed(peer):
    with suppress(ConnectionResetError):
        return peer.recv(1) == b""
    return True


@pytest.mark.parametrize("unit", [1, 126, 0, 255])
def test_pymodbus_reads_the_native_block_at_its_published_addresses(serve, unit):
    _, port = serve(snapshot(status=Status.DRIFT, alarms=Alarm.DISK_FAULT))
    with ModbusTcpClient("127.0.0.1", port=port, timeout=60) as client:
        registers = client.read_input_registers(0, count=125, device_id=unit).registers
        assert client.read_holding_registers(0, count=125, device_id=unit).registers == registers
        floats = client.convert_from_registers(registers[8:24], client.DATATYPE.FLOAT32)
    assert registers[:6] == [1, 1, 0, 16 + 1024, 0, 100]
    assert floats == [7.5, 2.25, 7.25, 7.0, 8.0, -5.25, 850, 21.5]
    assert registers[34:42] == [1, 1, 1, 0, 0, 0, *divmod(1_234_500, 65536)]
    assert registers[44:46] == [0x0BAD, 0xCAFE]


def test_every_point_is_at_its_released_address_and_none_overlaps():
    released = """layout valid status - cycles - time - pv_kw - load_kw - pv_model_kw - pv_low_kw - pv_high_kw - p_kw -
        ghi_wm2 - temp_c - battery_kw - meter_age_s - pyranometer_age_s - thermometer_age_s - battery_age_s -
        meter_health pyranometer_health thermometer_health battery_health energy_wh - - - energy_kwh - model_id -
        capacity_kwp - cycle_s - cycle_time_s - lateness_s - worst_lateness_s - overruns - uptime_s -"""
    assert native.ADDRESSES.items() >= {(name, at) for at, name in enumerate(released.split()) if name != "-"}
    taken = [
        native.ADDRESSES[point.name] + word for point in native.POINTS for word in range(int(point.type[-2:]) // 16)
    ]
    assert len(taken) == len(set(taken))


@pytest.mark.parametrize("unit", [1, 0, 255])
def test_mbpoll_reads_the_estimate(serve, unit):
    where = ["-p", str(serve(snapshot())[1]), "-a", str(unit), "-o", "10", "127.0.0.1"]
    command = [program("mbpoll"), "-1", "-0", "-t", "3:float", "-B", "-r", "8", "-c", "2", *where]
    assert re.findall(r"\[\d+\]:\s+(\S+)", subprocess.check_output(command, text=True)) == ["7.5", "2.25"]


def test_a_site_with_no_pyranometer_has_no_irradiance_and_no_fault(serve):
    _, port = serve(meter_only_snapshot())
    block = native.unpack(read_registers(port, 0, 125))
    assert (block["valid"], block["status"], block["pyranometer_health"]) == (1, 0, 0) and math.isnan(block["ghi_wm2"])
    assert (sunspec_scan(port)[101][0].W.cvalue, read_registers(port, 40152, 1)) == (7500, (0xFFFF,))


def test_a_curtailed_plant_is_a_throttled_inverter(serve):
    inverter = sunspec_scan(serve(snapshot(status=Status.CURTAILED))[1])[101][0]
    assert (inverter.W.cvalue, inverter.St.value) == (7500, 5)


@pytest.mark.parametrize("unit", [1, 126])
def test_pysunspec2_discovers_an_inverter(serve, unit):
    inputs = {Role.PYRANOMETER: working(-3.0), Role.THERMOMETER: working(-7.5)}
    _, port = serve(snapshot(inputs=inputs, power_exponent=1))
    models = sunspec_scan(port, unit)
    common, inverter = models[1][0], models[101][0]
    assert (common.Mn.value, common.Vr.value, common.SN.value) == ("pvsplit", "1.2.3", CONTEXT.gateway_id)
    assert (inverter.W.cvalue, inverter.WH.cvalue, inverter.St.value) == (7500, 1_234_510, 4)
    implemented = {name for name, point in inverter.points.items() if point.value is not None}
    assert implemented == {"ID", "L", "W", "W_SF", "WH", "WH_SF", "St", "Evt1", "Evt2"}
    nameplate = models[120][0]
    assert {name for name, point in nameplate.points.items() if point.value is not None} - {"Pad"} == {
        *("ID", "L", "DERTyp", "WRtg", "WRtg_SF")
    }
    assert nameplate.WRtg.cvalue == 10_000
    assert read_registers(port, 40150, 3) == (302, 5, 0)
    assert models[307][0].TmpAmb.value == -75


def test_a_new_counter_is_not_mistaken_for_an_unimplemented_one(serve):
    inverter = sunspec_scan(serve(snapshot(energy_kwh=0.0, pv_kw=0.0))[1])[101][0]
    assert (inverter.WH.cvalue, inverter.W.cvalue, inverter.St.value) == (1, 0, 2)


@pytest.mark.parametrize("now", [unknown_snapshot(), snapshot(pv_kw=40.0)], ids=["unknown", "beyond 16 bits"])
def test_with_no_usable_power_the_inverter_answers_with_an_exception(serve, now):
    _, port = serve(now)
    for address, count in ((40084, 1), (40070, 52), (40000, 125)):
        with pytest.raises(ModbusException, match="4"):
            read_registers(port, address, count)
    assert read_registers(port, 40070, 2) == (101, 50)


def test_unknown_is_never_zero(serve):
    _, port = serve(unknown_snapshot(energy_kwh=math.nan), when_unknown="not_implemented")
    inverter, block = sunspec_scan(port)[101][0], native.unpack(read_registers(port, 0, 125))
    assert (inverter.W.value, inverter.WH.value, inverter.St.value) == (None, None, 7)
    assert (block["valid"], block["status"], block["energy_wh"]) == (0, 1, 2**64 - 1)
    assert math.isnan(block["pv_kw"]) and math.isnan(block["battery_kw"])


@pytest.mark.parametrize("now", [None, snapshot(expires_s=0.0)], ids=["before the first cycle", "after a stall"])
def test_nothing_is_served_without_a_current_snapshot(serve, now):
    with pytest.raises(ModbusException, match="4"):
        read_registers(serve(now)[1], 0, 10)


def test_bad_requests_get_the_right_exception(serve):
    _, port = serve(snapshot())
    writes = [((8, 1), {"function": function}, 1) for function in (1, 2, 5, 6, 8, 15, 16, 22, 23, 43)]
    reads = [((0, 0), {}, 3), ((0, 126), {}, 3), ((124, 2), {}, 2), ((39999, 2), {}, 2), ((40171, 2), {}, 2)]
    for arguments, options, code in [*writes, *reads, ((0, 1), {"unit": 2}, 11)]:
        with pytest.raises(ModbusException, match=f"^{code}$"):
            read_registers(port, *arguments, **options)
    assert native.unpack(read_registers(port, 0, 125))["pv_kw"] == 7.5


def test_no_read_is_torn(serve):
    base, stop, seen = snapshot(), Event(), set()
    output, port = serve(replace(base, pv_kw=0.0, energy_kwh=0.0))

    def publish():
        for number in itertools.count():
            output.publish(replace(base, pv_kw=number % 9999, energy_kwh=number % 9999))
            if stop.wait(1e-5):
                return

    (writer := Thread(target=publish)).start()
    try:
        with connect(port) as peer:
            while len(seen) < 300:
                peer.sendall(request(0, 125))
                block = native.unpack(receive(peer))
                assert block["pv_kw"] == block["energy_kwh"] == block["energy_wh"] / 1000
                seen.add(block["pv_kw"])
    finally:
        stop.set()
        writer.join()


def test_requests_may_come_in_pieces_or_together(serve):
    _, port = serve(snapshot())
    with connect(port) as slow, connect(port) as eager:
        slow.sendall(request(0, 1)[:9])
        eager.sendall(request(0, 1) + request(40000, 1))
        assert (receive(eager), receive(eager)) == ((1,), (0x5375,))
        slow.sendall(request(0, 1)[9:])
        assert receive(slow) == (1,)


def test_idle_connections_make_way_and_never_displace_a_working_client(serve):
    _, port = serve(snapshot(), max_clients=4)
    with ExitStack() as closing:
        worker = closing.enter_context(connect(port))
        worker.sendall(request(0, 1))
        receive(worker)
        idle = [closing.enter_context(connect(port)) for _ in range(20)]
        assert all(is_closed(peer) for peer in idle[:17])
        worker.sendall(request(0, 1))
        assert receive(worker) == read_registers(port, 0, 1) == (1,)


def test_a_silent_client_is_dropped_in_time(serve):
    with connect(serve(snapshot(), idle_s=0.1)[1]) as peer:
        assert is_closed(peer)


def test_a_client_that_never_reads_is_dropped(serve):
    _, port = serve(snapshot())
    with connect(port) as peer, pytest.raises((ConnectionResetError, BrokenPipeError)):
        wait_for(lambda: peer.sendall(request(0, 125) * 1000))
    assert read_registers(port, 0, 1) == (1,)


def test_malformed_clients_harm_no_other(serve):
    _, port = serve(snapshot())
    chance = random.Random(4)
    with connect(port) as peer:
        peer.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert is_closed(peer)
    for _ in range(200):
        body = chance.randbytes(chance.randrange(12))
        with connect(port) as peer:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", chance.randrange(2), 0))
            peer.sendall(struct.pack(">HHH", 1, 0, chance.choice([len(body), 0, 1, 300])) + body)
        assert read_registers(port, 0, 1) == (1,)


def test_a_port_in_use_is_named(serve):
    _, port = serve(None)
    with pytest.raises(InputError, match=f"modbus.listen: cannot listen on 127.0.0.1:{port}: Address already in use"):
        modbus.start(modbus.Settings(str(port)), CONTEXT)
