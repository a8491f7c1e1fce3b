"""One GET, with one deadline for all of it and a cap on the reply. It follows no redirect and uses no proxy.

`http.client` parses the reply. Its connections are not used, because their timeout starts anew with every byte.
"""

import io
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import ExitStack
from http.client import HTTPException, HTTPResponse, IncompleteRead
from typing import Any, NamedTuple

from pvsplit_edge.devices.device import Device
from pvsplit_edge.devices.documents import MAX_DOCUMENT_BYTES
from pvsplit_edge.inputs.access import unreachable
from pvsplit_edge.link import Address
from pvsplit_edge.readings import Fault, NoAnswer

_MAX_WIRE_BYTES = 2 * MAX_DOCUMENT_BYTES  # with headers, and the marks between chunks
_TOO_LARGE = f"the reply is larger than {MAX_DOCUMENT_BYTES >> 10} KiB, which no meter's is; check the path"


class Reply(NamedTuple):
    status: int
    challenges: list[str]  # the ways in which the device offers to take a login
    body: bytes


class _Bounded(io.RawIOBase):
    """A socket as `HTTPResponse` wants it, which gives out at the deadline and at the cap."""

    def __init__(self, peer: socket.socket, deadline_s: float) -> None:
        self._peer, self._deadline_s, self._received = peer, deadline_s, 0

    def makefile(self, mode: str) -> "io.BufferedReader[Any]":
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._peer.settimeout(_left_s(self._deadline_s))
        count = self._peer.recv_into(buffer)
        self._received += count
        if self._received > _MAX_WIRE_BYTES:
            raise Fault(_TOO_LARGE)
        return count


def get(
    device: Device, target: str, headers: Mapping[str, str], deadline_s: float, tls: ssl.SSLContext | None
) -> Reply:
    place, connected = device.link.place, False
    assert isinstance(place, Address)
    try:
        with ExitStack() as closing:
            peer = closing.enter_context(socket.create_connection(place, _left_s(deadline_s)))
            if tls:
                peer.settimeout(_left_s(deadline_s))
                peer = closing.enter_context(tls.wrap_socket(peer, server_hostname=place.host))
            connected = True
            fields = {"Host": str(place), "Accept": "application/json", "Connection": "close", **headers}
            lines = [f"GET {target} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items()), "", ""]
            peer.sendall("\r\n".join(lines).encode())
            return _reply(closing.enter_context(HTTPResponse(_Bounded(peer, deadline_s))))  # type: ignore[arg-type]
    except TimeoutError:
        raise NoAnswer(f"no {'whole reply' if connected else 'connection'} within {device.timeout_s:g} s") from None
    except IncompleteRead:
        raise Fault("the reply was cut short") from None
    except (OSError, UnicodeError) as error:
        raise unreachable(device, error, connected) from None
    except (HTTPException, ValueError):
        raise Fault("the reply is not HTTP; check the port, and whether the link should be https://") from None


def _reply(response: HTTPResponse) -> Reply:
    response.begin()
    challenges = response.headers.get_all("WWW-Authenticate", [])
    if response.status != 200:
        return Reply(response.status, challenges, b"")
    body = response.read(MAX_DOCUMENT_BYTES + 1)
    if len(body) > MAX_DOCUMENT_BYTES:
        raise Fault(_TOO_LARGE)
    if response.length:  # The first digits of a bare number would be a wrong number.
        raise IncompleteRead(body)
    return Reply(response.status, challenges, body)


def _left_s(deadline_s: float) -> float:
    if (left_s := deadline_s - time.monotonic()) <= 0:
        raise TimeoutError
    return left_s
