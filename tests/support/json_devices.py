"""Mock devices that speak JSON, over HTTP and through a real broker, and misbehave on demand as `Unit` does."""

import json
import random
import socket
import struct
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.broker import Broker
from tests.support.devices import free_port


class Speaker:
    """`document` is what it says, or a function that makes that for each message. `fault` is None, or one of `FAULTS`.

    A fault that has no meaning on a link is silence there.
    """

    FAULTS = ("silent", "late", "garbage", "short", "exception", "reset", "dribble", "flood", "redirect")

    def __init__(self, document, late_s=0.3, stale=None):
        """`stale` is a plausible document that must never be believed, for faults that offer one."""
        self.document, self.late_s, self.stale = document, late_s, stale
        self.fault, self.once = None, []

    def next(self):
        fault = self.once.pop(0) if self.once else self.fault
        document = self.document() if callable(self.document) else self.document
        return fault, json.dumps(self.stale if fault == "redirect" else document).encode()


class HttpDevice:
    """`gate(handler)` may give a status and headers with which to turn a request away."""

    def __init__(self, speakers, gate=lambda handler: None, tls=None):
        self.speakers, self.gate, self._tls, self.requests = speakers, gate, tls, []
        self.port, self._server = free_port(), None
        self.link = f"http{'s' if tls else ''}://127.0.0.1:{self.port}"
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        if self._server is None:
            methods = {"do_GET": lambda handler: self._answer(handler), "log_message": lambda *_: None}
            self._server = ThreadingHTTPServer(
                ("127.0.0.1", self.port), type("Get", (BaseHTTPRequestHandler,), methods)
            )
            self._server.handle_error = lambda *_: None
            if self._tls:
                self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
            threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def unplug(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def _answer(self, handler):
        self.requests = [*self.requests[-200:], (handler.path, handler.headers)]
        speaker, send = self.speakers.get(handler.path.partition("?")[0]), handler.wfile.write
        if refusal := self.gate(handler) or (not speaker and (404, "")):
            return send(_reply(b"", *refusal))
        fault, body = speaker.next()
        if fault in ("late", "silent"):
            time.sleep(speaker.late_s)
        if fault == "reset":
            handler.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            return handler.connection.close()
        if fault in ("dribble", "flood"):  # without end, until the client hangs up
            send(b"HTTP/1.1 200 OK\r\n\r\n")
            while send(b" " * (1 if fault == "dribble" else 1 << 16)):
                time.sleep(0.002)
        replies = {
            None: _reply(body),
            "late": _reply(body),
            "short": _reply(body)[:-1],
            "garbage": random.Random(len(self.requests)).randbytes(40) + b"\n",
            "exception": _reply(body, 500),
            "redirect": _reply(body, 302, f"Location: {self.link}/elsewhere\r\n"),
        }
        return send(replies.get(fault, b""))


def _reply(body, status=200, headers=""):
    return f"HTTP/1.1 {status} X\r\n{headers}Content-Length: {len(body)}\r\n\r\n".encode() + body


class MqttDevices(Broker):
    """A real broker, to which each speaker publishes on its topic. Unplugging kills the broker.

    It comes back, as from its database, with each speaker's stale document retained.
    """

    def __init__(self, folder, speakers, *options, period_s=0.005):
        super().__init__(folder, *options)
        self.speakers, self._period_s, self._stop = speakers, period_s, threading.Event()
        self.link = f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self):
        super().__enter__()
        if stale := {topic: each.stale for topic, each in self.speakers.items() if each.stale}:
            self._store(stale)
        (thread := threading.Thread(target=self._keep_publishing, daemon=True)).start()
        self.callback(thread.join)
        self.callback(self._stop.set)
        return self

    def plug(self):
        if self.process.poll() is not None:
            self.start()

    def unplug(self):
        self.kill()

    def _store(self, documents):
        self.kill()
        with self._config.open("a") as config:
            config.write(f"persistence true\npersistence_location {self._config.parent}/\n")
        self.start()
        for topic, document in documents.items():
            self.say(topic, json.dumps(document), "-r")
        self.process.terminate()  # Only then does it save them.
        self.process.wait()
        self.start()

    def _keep_publishing(self):
        while not self._stop.wait(self._period_s):
            client = Client(CallbackAPIVersion.VERSION2)
            with suppress(OSError):
                client.connect("127.0.0.1", self._open_port)
                client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while not self._stop.wait(self._period_s) and not client.loop(0):
                    for topic, speaker in self.speakers.items():
                        self._publish(client, topic, *speaker.next())
                client.disconnect()

    def _publish(self, client, topic, fault, body):
        spoilt = {
            "garbage": b"\xff\x00{",
            "short": body[:-1],
            "exception": b"unavailable",
            "flood": b" " * 70_000 + body,
        }
        if fault is None or fault in spoilt:
            client.publish(topic, spoilt.get(fault, body))
