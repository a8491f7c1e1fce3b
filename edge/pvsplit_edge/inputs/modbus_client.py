"""A Modbus master that never credits a reply to the wrong request.

pymodbus builds and parses the frames. Its clients are not used, because they time out on the wall clock, which can
step, and because over RTU they accept a late reply as the answer to the next request.
"""

import struct
import time
from pathlib import Path

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from pvsplit_edge.inputs.stream import Stream
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Fault, NoAnswer, Refused

DISCRETE_INPUTS = 2
_EXCEPTION_BIT = 0x80
_BITS_PER_BYTE = 11
_FRAME_GAP_BYTES = 3.5
_MAX_REPLY_BYTES = 1024
_LATEST_REPLY_TIMEOUTS = 4  # Waiting longer for a second reply would starve the rest of the line.
_GLITCHES = b"\x00\xff"  # what an unbiased line shows as a sender comes or goes; neither is a unit id
_GARBLED = "garbled reply; check the baud rate, parity and termination, and that no two devices share a unit id"


class ModbusClient:
    def __init__(self, link: Link, connect_s: float = 0.0, quiet_after_fault: bool = True) -> None:
        """Connecting may take `connect_s`, or a request's timeout if that is longer."""
        self._connect_s, self._quiet_after_fault = connect_s, quiet_after_fault
        self._link, self._stream = link, Stream(link)
        self._framer = (FramerRTU if link.rtu else FramerSocket)(DecodePDU(is_server=False))
        self._serial = isinstance(link.place, Path)
        self._byte_s = _BITS_PER_BYTE / link.line.baud if self._serial else 0.0
        self._transaction = 0
        self._last_unit: int | None = None
        self._last_traffic_s = self._quiet_until_s = 0.0
        self._owing_since_s: dict[int, float] = {}  # units that may yet answer an abandoned request

    def close(self) -> None:
        self._stream.close()

    def read(
        self, unit: int, function: int, address: int, count: int, *, timeout_s: float, gap_s: float = 0.0
    ) -> tuple[int, ...]:
        """Registers, or for discrete inputs their packed bytes. `gap_s` is a rest after traffic for another unit."""
        rest_s = max(gap_s if self._last_unit not in (None, unit) else 0.0, _FRAME_GAP_BYTES * self._byte_s)
        time.sleep(max(max(self._last_traffic_s + rest_s, self._quiet_until_s) - time.monotonic(), 0))
        self._stream.discard_input()
        self._stream.open(max(timeout_s, self._connect_s))
        timeout_s += (13 + 2 * count) * self._byte_s
        asked_s = time.monotonic()
        try:
            reply = self._exchange(unit, struct.pack(">BHH", function, address, count), timeout_s)
            return _unpack(reply, function, count)
        except Refused:
            raise
        except Fault:
            self._abandon(unit, asked_s, timeout_s)
            raise
        finally:
            self._last_unit, self._last_traffic_s = unit, time.monotonic()

    def _exchange(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        self._transaction = self._framer.next_transaction_id(self._transaction)
        frame = self._framer.encode(request, unit, self._transaction)
        self._stream.write(frame)
        reply, surplus = self._await_reply(unit, frame, timeout_s)
        if self._link.rtu and (surplus.strip(_GLITCHES) or self._another_reply_follows(unit, timeout_s)):
            raise Fault("two replies to one request: the device answers late, so raise timeout_s")
        self._owing_since_s.pop(unit, None)
        return reply

    def _another_reply_follows(self, unit: int, timeout_s: float) -> bool:
        """If a reply belongs to an abandoned request, the true one may take as long again."""
        if unit not in self._owing_since_s:
            return False
        delay_s = time.monotonic() - self._owing_since_s[unit]
        recent = delay_s < _LATEST_REPLY_TIMEOUTS * timeout_s
        deadline_s = time.monotonic() + (delay_s + timeout_s / 2 if recent else timeout_s)
        while time.monotonic() < deadline_s:
            if self._stream.read(deadline_s).strip(_GLITCHES):
                return True
        return False

    def _await_reply(self, unit: int, sent: bytes, timeout_s: float) -> tuple[bytes, bytes]:
        """The reply's PDU, and whatever came after it."""
        deadline_s, buffer, heard, strayed = time.monotonic() + timeout_s, b"", 0, False
        glitches = _GLITCHES if self._link.rtu else b""
        while heard < _MAX_REPLY_BYTES and (chunk := self._stream.read(deadline_s)):
            heard += len(chunk)
            # Some RS-485 adapters echo what they send.
            buffer = (buffer + chunk).lstrip(glitches).removeprefix(sent).lstrip(glitches)
            while not sent.startswith(buffer):
                try:
                    used, sender, transaction, reply = self._framer.decode(buffer)
                except KeyError:  # Noise that looks like a function with sub-codes.
                    raise Fault(_GARBLED) from None
                if not used:
                    break
                if not reply:
                    raise Fault(_GARBLED)
                buffer = buffer[used:]
                if (sender, transaction) == (unit, self._transaction):
                    return reply, buffer
                strayed = True
        if buffer:
            raise Fault(_GARBLED)
        strays = "; a reply came with another unit or transaction id" if strayed else ""
        raise NoAnswer(f"no answer from unit {unit} within {timeout_s:.2g} s{strays}")

    def _abandon(self, unit: int, asked_s: float, timeout_s: float) -> None:
        if not self._serial:
            self._stream.close()
        if self._link.rtu:
            self._owing_since_s[unit] = asked_s
            self._quiet_until_s = time.monotonic() + (timeout_s if self._quiet_after_fault else 0.0)


def _unpack(reply: bytes, function: int, count: int) -> tuple[int, ...]:
    if len(reply) == 2 and reply[0] == function | _EXCEPTION_BIT:
        raise Refused(reply[1])
    size = (count + 7) // 8 if function == DISCRETE_INPUTS else 2 * count
    if reply[:2] != bytes((function, size)) or len(reply) != 2 + size:
        raise Fault("the reply does not fit the request: it is late, or meant for another master")
    return tuple(reply[2:]) if function == DISCRETE_INPUTS else struct.unpack(f">{count}H", reply[2:])
