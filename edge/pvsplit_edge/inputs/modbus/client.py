"""A Modbus master that never credits a reply to the wrong request.

pymodbus's clients are not used, because they time out on the wall clock, which can step, and because over RTU they
accept a late reply as the answer to the next request.

Modbus TCP labels each reply with its request's transaction id. An RTU reply has no label, only a shape: its unit,
function and length. So there every reply is accounted for, and one too many is a fault.
"""

import math
import struct
import time
from collections import Counter
from pathlib import Path

from pvsplit_edge.inputs.modbus.frames import EXCEPTION_BIT, Frame, encode, split
from pvsplit_edge.inputs.stream import Stream
from pvsplit_edge.inputs.turns import Discredited
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Fault, NoAnswer, Refused

DISCRETE_INPUTS = 2

_BITS_PER_BYTE = 11
_FRAME_GAP_BYTES, _MIN_FRAME_GAP_S = 3.5, 0.00175  # The standard fixes the silence above 19200 baud.
_MAX_REPLY_BYTES = 2048
_FIRST_TRANSACTION = 0x100  # so that a device that always answers with 0 or 1 shows at the first request
_LATEST_REPLY_TIMEOUTS = 4  # Waiting longer for a second reply would starve the rest of the line.
# Huawei's dongle ignores a new connection for up to 7 s, so reconnecting after each timeout would never get through.
_WARM_UP_S, _TIMEOUTS_BEFORE_RECONNECTING = 10.0, 3
# Another client's reply can overtake ours. So we listen for a while after the time that our own usually takes.
_LISTEN_DELAYS, _FIRST_LISTEN_S = 1.5, 0.5
_SECOND_CLIENT_S = 70.0  # for which another client is remembered; programs poll at least once a minute

_GARBLED = "garbled reply; check the baud rate, parity and termination, and that no two devices share a unit id"
_MISFIT = "the reply does not fit the request: it is late, or meant for another master"
_OTHER_ID = "a reply came with another transaction id; if it always does, set ignore_transaction_id = true"
_SECOND_CLIENT = (
    "a second client is on the line, and its replies cannot be told from ours; "
    "stop it, or set the converter to Modbus TCP and use tcp://"
)

Shape = tuple[int, int, int]


class ModbusClient:
    def __init__(
        self,
        link: Link,
        connect_s: float = 0.0,
        quiet_after_fault: bool = True,
        connect_delay_s: float = 0.0,
        ignore_transaction_id: bool = False,
    ) -> None:
        """Connecting may take `connect_s`, or a request's timeout if that is longer. `connect_delay_s` follows it."""
        self._connect_s, self._quiet_after_fault, self._connect_delay_s = connect_s, quiet_after_fault, connect_delay_s
        self._link, self._stream = link, Stream(link)
        self._serial = isinstance(link.place, Path)
        self._labelled = not (link.rtu or ignore_transaction_id)
        self._byte_s = _BITS_PER_BYTE / link.line.baud if self._serial else 0.0
        self._frame_gap_s = max(_FRAME_GAP_BYTES * self._byte_s, _MIN_FRAME_GAP_S) if self._serial else 0.0
        self._transaction, self._timeouts = _FIRST_TRANSACTION, 0
        self._opened_s = self._last_traffic_s = self._quiet_until_s = -math.inf
        self._owed: Counter[int] = Counter()  # abandoned requests that each unit may yet answer
        self._owing_since_s: dict[int, float] = {}
        self._delay_s: dict[int, float] = {}  # of each unit's last reply
        self._foreign_s: dict[Shape, float] = {}  # when a reply that nobody here asked for was last heard

    def close(self) -> None:
        self._stream.close()

    def read(
        self, unit: int, function: int, address: int, count: int, *, timeout_s: float, gap_s: float = 0.0
    ) -> tuple[int, ...]:
        """Registers, or for discrete inputs their packed bytes. `gap_s` is a rest after the link's last request."""
        size = (count + 7) // 8 if function == DISCRETE_INPUTS else 2 * count
        shape = (unit, function, 2 + size)
        self._prepare(timeout_s, gap_s)
        self._refuse_second_client(shape)
        timeout_s += (13 + 2 * count) * self._byte_s
        asked_s = time.monotonic()
        try:
            reply = self._exchange(struct.pack(">BHH", function, address, count), shape, timeout_s)
        except Discredited:
            raise
        except Fault as fault:
            self._abandon(unit, asked_s, timeout_s, fault)
            raise
        finally:
            self._last_traffic_s = time.monotonic()
        if reply[0] & EXCEPTION_BIT:
            raise Refused(reply[1])
        return tuple(reply[2:]) if function == DISCRETE_INPUTS else struct.unpack(f">{count}H", reply[2:])

    def _prepare(self, timeout_s: float, gap_s: float) -> None:
        """Rest, connect if need be, and account for whatever has come unasked."""
        ready_s = max(self._last_traffic_s + max(gap_s, self._frame_gap_s), self._quiet_until_s)
        time.sleep(max(ready_s - time.monotonic(), 0))
        unasked = self._stream.discard_input()
        if not self._stream.is_open:
            self._stream.open(max(timeout_s, self._connect_s))
            self._opened_s, self._timeouts = time.monotonic(), 0
            time.sleep(self._connect_delay_s)
            unasked += self._stream.discard_input()
        self._account_for(split(unasked[-_MAX_REPLY_BYTES:], self._link.rtu)[0])

    def _exchange(self, request: bytes, shape: Shape, timeout_s: float) -> bytes:
        unit, asked_s = shape[0], time.monotonic()
        self._transaction = self._transaction % 0xFFFF + 1
        sent = encode(Frame(unit, request, self._transaction), self._link.rtu)
        self._stream.write(sent)
        received, frames, noise = b"", list[Frame](), b""
        answers: list[Frame] = []
        deadline_s, delay_s = asked_s + timeout_s, 0.0
        while len(received) < _MAX_REPLY_BYTES and len(answers) < 2 and (chunk := self._stream.read(deadline_s)):
            received += chunk
            frames, noise = split(received.replace(sent, b"", 1), self._link.rtu)  # Some adapters echo what they send.
            first, answers = not answers, [frame for frame in frames if self._answers(frame, shape)]
            if answers and self._labelled:
                break
            if answers and first:
                delay_s = time.monotonic() - asked_s
                deadline_s = self._listen_until_s(unit, asked_s, timeout_s)
        if not answers:
            self._account_for(frames)
            raise self._failure(unit, frames, noise, timeout_s)
        late = self._owed[unit] > 0
        frames.remove(answers[0])
        self._account_for(frames)
        self._refuse_second_client(shape)
        # After an abandoned request, even the start of a second frame may be the true reply.
        _, tail = split(received.partition(encode(answers[0], self._link.rtu))[2], self._link.rtu)
        if not self._labelled and (len(answers) > 1 or (late and tail.startswith(bytes([unit])))):
            raise Fault("two replies to one request: the device answers late, so raise timeout_s")
        self._owed[unit], self._delay_s[unit], self._timeouts = 0, delay_s, 0
        return answers[0].pdu

    def _answers(self, frame: Frame, shape: Shape) -> bool:
        unit, function, length = shape
        fits = frame.shape == shape and frame.pdu[1] == length - 2
        refuses = frame.shape == (unit, function | EXCEPTION_BIT, 2)
        return (fits or refuses) and (frame.transaction == self._transaction or not self._labelled)

    def _listen_until_s(self, unit: int, asked_s: float, timeout_s: float) -> float:
        """An unlabelled reply has come. Until when could the true one still follow it?"""
        now_s = time.monotonic()
        if self._owed[unit]:  # If it belongs to an abandoned request, the true one may take as long again.
            delay_s = now_s - self._owing_since_s[unit]
            return now_s + (delay_s + timeout_s / 2 if delay_s < _LATEST_REPLY_TIMEOUTS * timeout_s else timeout_s)
        if self._serial:
            return now_s
        usual_s = _LISTEN_DELAYS * self._delay_s[unit] if unit in self._delay_s else _FIRST_LISTEN_S
        return asked_s + min(usual_s, timeout_s)

    def _account_for(self, strays: list[Frame]) -> None:
        """A reply that answers no request of ours, abandoned or not, shows that there is another client."""
        for frame in [] if self._labelled else strays:
            if self._owed[frame.unit]:
                self._owed[frame.unit] -= 1
            else:
                self._foreign_s[frame.shape] = time.monotonic()

    def _refuse_second_client(self, shape: Shape) -> None:
        if time.monotonic() < self._foreign_s.get(shape, -math.inf) + _SECOND_CLIENT_S:
            raise Discredited(_SECOND_CLIENT)

    def _failure(self, unit: int, frames: list[Frame], noise: bytes, timeout_s: float) -> Fault:
        silence = f"no answer from unit {unit} within {timeout_s:.2g} s"
        own = [frame for frame in frames if frame.unit == unit]
        if any(frame.transaction == self._transaction or not self._labelled for frame in own):
            return Fault(_MISFIT)
        if own:
            return NoAnswer(f"{silence}; {_OTHER_ID}")
        if noise:
            return Fault(_GARBLED)
        if frames:
            return NoAnswer(f"{silence}; a reply came with another unit or transaction id")
        return NoAnswer(silence)

    def _abandon(self, unit: int, asked_s: float, timeout_s: float, fault: Fault) -> None:
        self._timeouts += 1
        patient = self._timeouts < _TIMEOUTS_BEFORE_RECONNECTING or time.monotonic() < self._opened_s + _WARM_UP_S
        if not self._serial and not (self._labelled and isinstance(fault, NoAnswer) and patient):
            self._stream.close()
        if not self._labelled:
            self._owed[unit] += 1
            self._owing_since_s[unit] = asked_s
            self._quiet_until_s = time.monotonic() + (timeout_s if self._quiet_after_fault else 0.0)
