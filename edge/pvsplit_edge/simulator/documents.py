"""Stand-ins for devices that speak JSON: a web server, and a broker with the devices inside it.

The simulator never publishes to a real broker, where other programs would take its values for true. Neither stand-in
asks for a login.
"""

import json
import select
import socket
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from threading import Thread
from typing import Any, BinaryIO

from pvsplit_edge.devices.device import Device
from pvsplit_edge.link import Address
from pvsplit_edge.outputs.listening import listen
from pvsplit_edge.simulator.playback import Playback

_CLIENT_TIMEOUT_S = 10.0
_MAX_REQUEST_BYTES = 8192
_PUBLISH_S = 0.5
_CONNECT, _PUBLISH, _SUBSCRIBE, _PING = 0x10, 0x30, 0x82, 0xC0
_CONNECTED, _SUBSCRIBED, _PONG = 0x20, 0x90, 0xD0


def serve_http(devices: Sequence[Device], playback: Playback, closing: ExitStack) -> None:
    _serve(devices[0], partial(_answer_http, devices, playback), closing)


def serve_mqtt(devices: Sequence[Device], playback: Playback, closing: ExitStack) -> None:
    _serve(devices[0], partial(_answer_mqtt, devices, playback), closing)


def _serve(device: Device, answer: Callable[[socket.socket], None], closing: ExitStack) -> None:
    def attend(peer: socket.socket) -> None:
        with peer, suppress(OSError, IndexError):  # The client has gone, in mid-message perhaps.
            peer.settimeout(_CLIENT_TIMEOUT_S)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answer(peer)

    def accept() -> None:
        with suppress(OSError):
            while True:
                Thread(target=attend, args=(listener.accept()[0],), daemon=True).start()

    assert isinstance(device.link.place, Address)
    listener = closing.enter_context(listen(device.link.place, f"[{device.role}] link"))
    Thread(target=accept, daemon=True).start()


def _document(devices: Iterable[Device], playback: Playback) -> bytes:
    document: Any = None
    for device in devices:
        assert device.profile.json
        document = device.profile.json.fill(document, playback.value(device.role.column) / device.factor)
    return json.dumps(document).encode()


def _answer_http(devices: Sequence[Device], playback: Playback, peer: socket.socket) -> None:
    with peer.makefile("rb") as stream:
        path = stream.readline(_MAX_REQUEST_BYTES).decode("latin-1").split()[1].partition("?")[0]
        while stream.readline(_MAX_REQUEST_BYTES).strip():
            pass
    asked = [device for device in devices if device.address == path]
    body, status = _document(asked, playback), "200 OK" if asked else "404 Not Found"
    head = f"HTTP/1.1 {status}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\nConnection: close"
    peer.sendall(f"{head}\r\n\r\n".encode() + body)


def _answer_mqtt(devices: Sequence[Device], playback: Playback, peer: socket.socket) -> None:
    """MQTT 3.1.1 at QoS 0. Whatever a client subscribes to, it gets every topic, at once and then twice a second."""
    due_s, topics = None, {device.topic for device in devices}
    with peer.makefile("rb", buffering=0) as stream:
        while True:
            if select.select([peer], [], [], None if due_s is None else max(due_s - time.monotonic(), 0))[0]:
                kind, body = _read_packet(stream)  # type: ignore[arg-type]
                if kind == _CONNECT:
                    peer.sendall(_packet(_CONNECTED, bytes(2)))
                elif kind == _PING:
                    peer.sendall(_packet(_PONG, b""))
                elif kind == _SUBSCRIBE:
                    peer.sendall(_packet(_SUBSCRIBED, body[:2] + bytes(_count_filters(body[2:]))))
                    due_s = time.monotonic()
                continue
            for topic in topics:
                name, document = topic.encode(), _document((each for each in devices if each.topic == topic), playback)
                peer.sendall(_packet(_PUBLISH, len(name).to_bytes(2) + name + document))
            due_s = time.monotonic() + _PUBLISH_S


def _read_packet(stream: BinaryIO) -> tuple[int, bytes]:
    kind, length = stream.read(1)[0], 0
    for shift in (0, 7, 14, 21):
        length |= ((digit := stream.read(1)[0]) & 0x7F) << shift
        if digit < 0x80:
            break
    if length > _MAX_REQUEST_BYTES:
        raise ConnectionAbortedError
    return kind, bytes(stream.read(1)[0] for _ in range(length))


def _packet(kind: int, body: bytes) -> bytes:
    head, length = bytearray([kind]), len(body)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*head, length]) + body


def _count_filters(filters: bytes) -> int:
    count = 0
    while filters:
        count, filters = count + 1, filters[3 + int.from_bytes(filters[:2]) :]
    return count
