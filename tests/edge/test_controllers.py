"""The requests of evcc and of a Victron GX, replayed in their order, with the settings that the manual gives.

The sequences and the reactions follow the programs' source: evcc's sunspec plug-in and `sunspec-inverter` template, on
mbmd and gosunspec; and dbus-fronius's SunSpec detector and updater. Neither program itself runs here.
"""

import re
import tomllib

import pytest

from tests.edge.test_docs import section
from tests.support.gateway import ModbusException, connect, receive, request
from tests.support.outputs import serving_registers
from tests.support.snapshots import snapshot, unknown_snapshot

NOT_IMPLEMENTED = 0x8000
HEADERS = {40002: (1, 66), 40070: (101, 50), 40122: (120, 26), 40150: (302, 5), 40157: (307, 11), 40170: (0xFFFF, 0)}

# evcc walks the headers, reads the common block, and reads the inverter's block once for power and once for energy.
EVCC_POLL = (40072, 50)
EVCC_START = [(40000, 2), *((address, 2) for address in HEADERS), (40004, 66), EVCC_POLL, EVCC_POLL]
# Victron reads the common and the nameplate model as it meets them, and only the header of the inverter's.
VICTRON_SEARCH = [(40000, 2), (40002, 2), (40002, 68), (40070, 2), (40122, 2), (40122, 28)]
VICTRON_SEARCH += [(40150, 2), (40157, 2), (40170, 2)]
VICTRON_POLL = (40070, 52)
VICTRON_GIVES_UP_AFTER = 6  # errors in a row

NO_ESTIMATE = {"unknown": unknown_snapshot(), "stalled": snapshot(expires_s=0.0), "before the first cycle": None}


def recipe(heading):
    """The recipe's `[modbus]` table, but for its address."""
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", section("integrations.md", heading), re.S)[1])["modbus"]
    assert table.pop("listen").endswith(":502")
    return table


def replay(port, unit, requests):
    """Each reply on one connection, by its request. An exception is None."""
    replies = []
    with connect(port) as peer:
        for address, count in requests:
            peer.sendall(request(address, count, unit))
            try:
                replies.append(receive(peer))
            except ModbusException:
                replies.append(None)
    for (address, count), reply in zip(requests, replies, strict=True):
        assert reply is None or count != 2 or reply == HEADERS.get(address, (0x5375, 0x6E53))
    return replies


def evcc(port, requests):
    return replay(port, int(re.search(r"id: (\d+)", section("integrations.md", "evcc"))[1]), requests)


def victron(port, requests):
    return replay(port, 126, requests)


@pytest.mark.parametrize("first", NO_ESTIMATE.values(), ids=NO_ESTIMATE)
def test_evcc_starts_with_no_estimate_and_then_reads_one(first):
    with serving_registers(first, **recipe("evcc")) as (output, port):
        replies = evcc(port, EVCC_START)
        assert None not in replies  # Any exception here would stop evcc.
        assert replies[-1][12] == NOT_IMPLEMENTED
        output.publish(snapshot())
        (block,) = evcc(port, [EVCC_POLL])
    assert (block[12], block[13], (block[22] << 16) + block[23], block[24]) == (7500, 0, 1_234_501, 0)


@pytest.mark.parametrize("heading", ["Victron GX", "evcc"])
def test_victron_finds_the_inverter_while_pv_is_unknown_and_never_keeps_an_old_power(heading):
    with serving_registers(unknown_snapshot(), **recipe(heading)) as (output, port):
        found = victron(port, VICTRON_SEARCH)
        assert None not in found
        assert b"".join(word.to_bytes(2) for word in found[2][2:18]).rstrip(b"\0") == b"pvsplit"
        assert found[5][3:5] == (10_000, 0)
        for lost in (unknown_snapshot(), snapshot(expires_s=0.0)):
            output.publish(snapshot())
            (block,) = victron(port, [VICTRON_POLL])
            assert (block[0], block[14], block[15], block[38]) == (101, 7500, 0, 4)
            output.publish(lost)
            assert set(victron(port, [VICTRON_POLL] * VICTRON_GIVES_UP_AFTER)) == {None}


@pytest.mark.parametrize(
    ("settings", "refused"),
    [({}, True), ({"when_unknown": "exception"}, True), ({"when_unknown": "not_implemented"}, False)],
)
def test_released_settings_treat_every_unit_as_before(settings, refused):
    with serving_registers(unknown_snapshot(), **settings) as (output, port):
        assert {replay(port, unit, [EVCC_POLL]) == [None] for unit in (1, 126)} == {refused}
        output.publish(snapshot(expires_s=0.0))
        assert {reply for unit in (1, 126) for reply in replay(port, unit, EVCC_START)} == {None}


def test_the_native_block_is_still_refused_in_a_stall():
    with serving_registers(snapshot(expires_s=0.0), **recipe("evcc")) as (_, port):
        assert evcc(port, [(0, 60)]) == [None]
