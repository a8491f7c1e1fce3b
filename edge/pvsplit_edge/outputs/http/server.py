"""A read-only HTTP server: GET and HEAD, one request a connection.

`http.server` is not used, because it spends a thread on each client and bounds neither their number nor their time.
Here one thread serves them all and blocks on none, so the cycle has a single rival for the interpreter.
"""

import re
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from threading import Thread
from typing import NamedTuple

_MAX_HEAD_BYTES = 16 * 1024
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_REQUEST_LINE = re.compile(rb"([A-Z]+) (?:https?://[^/ ]+)?(/[!->@-~]*)(?:\?[!-~]*)? HTTP/1\.[01]\r?\n")
_ACCEPT_RETRY_S = 0.01


class Response(NamedTuple):
    body: str
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    content_policy: str = "default-src 'none'"


Get = Callable[[str], Response]  # by path


def refusal(status: HTTPStatus) -> Response:
    return Response(f"{status.phrase}\n", status=status)


def answer(request: bytes, get: Get) -> bytes:
    """The reply to the bytes received so far, or nothing if more must come first. No byte of theirs is echoed."""
    line = _REQUEST_LINE.match(request)
    if not line and b"\n" in request:
        return _encode(refusal(HTTPStatus.BAD_REQUEST))
    if not line or not _END_OF_HEAD.search(request):
        return _encode(refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)) if len(request) > _MAX_HEAD_BYTES else b""
    if line[1] not in (b"GET", b"HEAD"):
        return _encode(refusal(HTTPStatus.METHOD_NOT_ALLOWED))
    return _encode(get(line[2].decode()), with_body=line[1] == b"GET")


def _encode(response: Response, with_body: bool = True) -> bytes:
    body = response.body.encode(errors="replace")
    head = (
        f"HTTP/1.1 {response.status.value} {response.status.phrase}\r\n"
        f"Content-Type: {response.content_type}\r\n"
        f"Content-Length: {len(body)}\r\n"
        f"Content-Security-Policy: {response.content_policy}\r\n"
        "X-Content-Type-Options: nosniff\r\n"
        "Cache-Control: no-store\r\n"
        "Allow: GET, HEAD\r\n"
        "Connection: close\r\n\r\n"
    )
    return head.encode() + (body if with_body else b"")


@dataclass
class _Exchange:
    deadline_s: float  # for the whole of it, so that trickling bytes buys no time
    request: bytes = b""
    unsent: bytes = b""
    answered: bool = False


class HttpServer:
    def __init__(self, listener: socket.socket, get: Get, max_clients: int, timeout_s: float) -> None:
        self._listener, self._get, self._max_clients, self._timeout_s = listener, get, max_clients, timeout_s
        self._exchanges: dict[socket.socket, _Exchange] = {}  # oldest first
        self._stop, self._stopped = socket.socketpair()
        self._thread = Thread(target=self._serve, name="http server", daemon=True)
        self._selector = selectors.DefaultSelector()
        self._thread.start()

    def close(self) -> None:
        self._stop.close()
        self._thread.join()

    def _serve(self) -> None:
        self._listener.setblocking(False)
        with self._selector, self._listener, self._stopped:
            self._selector.register(self._listener, selectors.EVENT_READ, self._listener)
            self._selector.register(self._stopped, selectors.EVENT_READ, self._stopped)
            while self._stopped not in (ready := [key.data for key, _ in self._selector.select(self._expire())]):
                for peer in ready:
                    if peer in self._exchanges:
                        self._advance(peer)
                if self._listener in ready:
                    self._admit()
        for peer in self._exchanges:
            peer.close()

    def _expire(self) -> float | None:
        """Hang up on those whose time is over. Returns the time that the next one has left."""
        for peer, exchange in list(self._exchanges.items()):
            if (left_s := exchange.deadline_s - time.monotonic()) > 0:
                return left_s
            self._hang_up(peer)
        return None

    def _admit(self) -> None:
        try:
            peer = self._listener.accept()[0]
        except OSError:  # Descriptors may have run out, which must not make this thread spin.
            time.sleep(_ACCEPT_RETRY_S)
            return
        if len(self._exchanges) >= self._max_clients:
            self._hang_up(next(iter(self._exchanges)))  # Idle connections must never lock a visitor out.
        peer.setblocking(False)
        self._exchanges[peer] = _Exchange(time.monotonic() + self._timeout_s)
        self._selector.register(peer, selectors.EVENT_READ, peer)

    def _advance(self, peer: socket.socket) -> None:
        exchange = self._exchanges[peer]
        try:
            if not exchange.unsent:
                self._read(peer, exchange)
            if exchange.unsent:
                self._write(peer, exchange)
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up(peer)

    def _read(self, peer: socket.socket, exchange: _Exchange) -> None:
        if not (chunk := peer.recv(_MAX_HEAD_BYTES)):
            raise ConnectionAbortedError
        if not exchange.answered:
            exchange.request += chunk
            exchange.unsent = answer(exchange.request, self._get)
            exchange.answered = bool(exchange.unsent)

    def _write(self, peer: socket.socket, exchange: _Exchange) -> None:
        exchange.unsent = exchange.unsent[peer.send(exchange.unsent) :]
        self._selector.modify(peer, selectors.EVENT_WRITE if exchange.unsent else selectors.EVENT_READ, peer)
        if not exchange.unsent:
            # Closing now, with a request's body unread, would reset the connection and lose the reply.
            peer.shutdown(socket.SHUT_WR)

    def _hang_up(self, peer: socket.socket) -> None:
        del self._exchanges[peer]
        self._selector.unregister(peer)
        peer.close()
