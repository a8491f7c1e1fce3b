"""One connection to the broker, driven by one thread.

A message is sent only once the one before it has been acknowledged, and a new connection inherits nothing. So paho's
queue holds one message at most, and an outage leaves no backlog of old values to be delivered as new.
"""

import socket
import ssl
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from paho.mqtt.client import Client, error_string
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from pvsplit_edge.outputs.mqtt.messages import Message
from pvsplit_edge.outputs.mqtt.settings import Settings
from pvsplit_edge.text_files import read_text
from pvsplit_shared.errors import InputError

ANSWER_S = 10.0  # the longest wait for the broker
_KEEPALIVE_S = 20  # the broker sends the will after one and a half times this, in silence
_TURN_S = 0.25
_MAX_PASSWORD_FILE_BYTES = 1 << 20
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


@dataclass(frozen=True)
class Credentials:
    password: str = field(repr=False)
    tls: ssl.SSLContext | None


def load_credentials(settings: Settings, folder: Path) -> Credentials:
    password = str(settings.password)
    if settings.password_file:
        path = folder / settings.password_file
        try:
            password = read_text(path, _MAX_PASSWORD_FILE_BYTES).partition("\n")[0]
        except InputError as error:
            raise InputError(f"mqtt.password_file: {path}: {error}") from None
    return Credentials(password, _tls_context(settings, folder) if settings.tls else None)


def _tls_context(settings: Settings, folder: Path) -> ssl.SSLContext:
    """The broker's certificate and name are always verified."""
    where = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=folder / settings.ca_file if settings.ca_file else None)
        if settings.cert_file:
            where = "mqtt.cert_file and mqtt.key_file"
            key = folder / settings.key_file if settings.key_file else None
            context.load_cert_chain(folder / settings.cert_file, key, password="")  # None would prompt for one.
    except (OSError, ValueError) as error:
        unusable = isinstance(error, ssl.SSLError | ValueError)
        reason = "expected unencrypted PEM, and a key that fits its certificate" if unusable else explain(error)
        raise InputError(f"cannot load {where}: {reason}") from None
    return context


def explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); check host, ca_file and the clock"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check port and tls"
    if isinstance(error, OSError):
        return error.strerror or str(error)
    return f"it does not speak MQTT ({type(error).__name__})"


class Connection:
    """Every method but `close` raises once the broker is lost."""

    def __init__(self, settings: Settings, credentials: Credentials, client_id: str, will: Message) -> None:
        self._broker = settings.broker
        self._verdict: ReasonCode | None = None
        self._client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._client.on_connect = lambda _client, _data, _flags, reason, _more: setattr(self, "_verdict", reason)
        self._client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        if settings.username:
            self._client.username_pw_set(settings.username, credentials.password or None)
        if credentials.tls:
            self._client.tls_set_context(credentials.tls)

    def open(self) -> None:
        self._client.connect(*self._broker, keepalive=_KEEPALIVE_S)
        self._await(self._client.is_connected)

    def send(self, message: Message) -> None:
        self._await(self._client.publish(message.topic, message.payload, qos=1, retain=message.retain).is_published)

    def subscribe(self, topic: str, hear: Callable[[bytes | bytearray], None]) -> None:
        """`hear` gets each new payload, during a later call of another method. A retained one is no news."""
        self._client.message_callback_add(topic, lambda _client, _data, got: None if got.retain else hear(got.payload))
        self._client.subscribe(topic)

    def tend(self, at_most_s: float = _TURN_S) -> None:
        """Wait a moment for the broker, and keep the connection alive."""
        failure = self._client.loop(min(max(at_most_s, 0.0), _TURN_S))
        if self._verdict is not None and self._verdict.is_failure:
            raise ConnectionRefusedError(f"it refused the login ({self._verdict}); check username and password")
        if failure:
            hint = "" if self._verdict is not None else "; check port and tls"
            raise ConnectionAbortedError(error_string(failure).rstrip(".").lower() + hint)

    def leave(self) -> None:
        self._client.disconnect()

    def close(self) -> None:
        """Unless it has left, the broker sends the will. What the kernel still holds is old, and is discarded."""
        if isinstance(peer := self._client.socket(), socket.socket):
            with suppress(OSError), peer:
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)

    def _await(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + ANSWER_S
        while time.monotonic() < deadline_s:
            self.tend()
            if done():
                return
        raise TimeoutError(f"no answer within {ANSWER_S:g} s")
