"""A read-only Modbus server, for the gateway's own registers and for the simulated devices.

pymodbus frames the messages. Its server is not used, because it limits neither connections nor their idle time. One
thread serves every client and never blocks on any, so the cycle has a single rival for the interpreter.
"""

import selectors
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from threading import Thread

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from pvsplit_edge.readings import Refused

ReadUnit = Callable[[int, int, int], bytes]  # unit, address, count -> big-endian registers; raises Refused

_TCP, _RTU = FramerSocket(DecodePDU(is_server=True)), FramerRTU(DecodePDU(is_server=True))
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_REQUEST = struct.Struct(">BHH")  # function, address, count
_RTU_REQUEST_BYTES = 8
_MAX_LENGTH, _MAX_COUNT = 254, 125
_TURN_BYTES = 512  # taken from one client before the others get their turn
_SEND_BUFFER_BYTES = 32 * 1024
_SWEEP_S = 1.0


class Malformed(Exception):
    """The peer does not speak Modbus."""


def answer_tcp(buffer: bytes, read: ReadUnit) -> tuple[bytes, bytes]:
    """The replies to the whole requests in `buffer`, and the rest of it."""
    replies = b""
    while len(buffer) >= _HEADER.size:
        transaction, protocol, length, unit = _HEADER.unpack_from(buffer)
        if protocol != 0 or not 2 <= length <= _MAX_LENGTH:
            raise Malformed
        if len(buffer) < (end := _HEADER.size - 1 + length):
            break
        replies += _TCP.encode(_answer(unit, buffer[_HEADER.size : end], read), unit, transaction)
        buffer = buffer[end:]
    return replies, buffer


def answer_rtu(buffer: bytes, read: ReadUnit) -> tuple[bytes, bytes]:
    """As `answer_tcp`. On a shared line, noise and requests for other units get no reply."""
    replies = b""
    while len(buffer) >= _RTU_REQUEST_BYTES:
        unit, request = buffer[0], buffer[1 : 1 + _REQUEST.size]
        if not buffer.startswith(_RTU.encode(request, unit, 0)):
            buffer = buffer[1:]
            continue
        reply = _answer(unit, request, read)
        if reply[1:] != bytes([Refused.NO_SUCH_UNIT]):
            replies += _RTU.encode(reply, unit, 0)
        buffer = buffer[_RTU_REQUEST_BYTES:]
    return replies, buffer


def _answer(unit: int, request: bytes, read: ReadUnit) -> bytes:
    try:
        if request[0] not in (3, 4):
            raise Refused(Refused.ILLEGAL_FUNCTION)
        if len(request) != _REQUEST.size:
            raise Refused(Refused.ILLEGAL_VALUE)
        function, address, count = _REQUEST.unpack(request)
        if not 1 <= count <= _MAX_COUNT:
            raise Refused(Refused.ILLEGAL_VALUE)
        return bytes((function, 2 * count)) + read(unit, address, count)
    except Refused as refusal:
        return bytes((request[0] | 0x80, refusal.code))


@dataclass
class _Client:
    active_s: float  # when it connected, or last completed a request
    has_asked: bool = False
    buffer: bytes = b""


class ModbusServer:
    def __init__(
        self, listener: socket.socket, read: ReadUnit, *, rtu: bool = False, max_clients: int = 32, idle_s: float = 300
    ) -> None:
        self._listener, self._read, self._answer = listener, read, answer_rtu if rtu else answer_tcp
        self._max_clients, self._idle_s = max_clients, idle_s
        self._clients: dict[socket.socket, _Client] = {}
        self._wake, self._woken = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for source in (listener, self._woken):
            source.setblocking(False)
            self._selector.register(source, selectors.EVENT_READ, source)
        self._thread = Thread(target=self._serve, name="modbus server", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._wake.close()
        self._thread.join()
        self._selector.close()
        for handle in (*self._clients, self._listener, self._woken):
            handle.close()

    def _serve(self) -> None:
        swept_s = 0.0
        while True:
            for key, _ in self._selector.select(_SWEEP_S if self._clients else None):
                if key.data is self._woken:
                    return
                if key.data is self._listener:
                    self._accept()
                elif key.data in self._clients:
                    self._receive(key.data)
            if (now_s := time.monotonic()) > swept_s + _SWEEP_S:
                swept_s = now_s
                for idle in [peer for peer, client in self._clients.items() if now_s > client.active_s + self._idle_s]:
                    self._drop(idle)

    def _accept(self) -> None:
        try:
            peer, _ = self._listener.accept()
        except OSError:  # The peer has gone, or descriptors have run out.
            time.sleep(0.01)
            return
        if len(self._clients) >= self._max_clients:
            # Make room, so that forgotten connections never lock a client out. Those that never asked go first.
            self._drop(min(self._clients, key=lambda old: (self._clients[old].has_asked, self._clients[old].active_s)))
        peer.setblocking(False)
        with suppress(OSError):
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._clients[peer] = _Client(time.monotonic())
        self._selector.register(peer, selectors.EVENT_READ, peer)

    def _receive(self, peer: socket.socket) -> None:
        client = self._clients[peer]
        try:
            if not (chunk := peer.recv(_TURN_BYTES)):
                return self._drop(peer)
            replies, client.buffer = self._answer(client.buffer + chunk, self._read)
            if replies:
                client.active_s, client.has_asked = time.monotonic(), True
                peer.sendall(replies)  # Fails at once if the client has left a whole buffer of replies unread.
        except (OSError, Malformed):
            self._drop(peer)

    def _drop(self, peer: socket.socket) -> None:
        self._selector.unregister(peer)
        del self._clients[peer]
        peer.close()
