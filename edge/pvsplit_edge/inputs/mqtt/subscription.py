"""One connection to a broker, driven by one thread. It only listens, and inherits nothing from an earlier one."""

import secrets
import socket
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from pvsplit_edge.devices.device import Device
from pvsplit_edge.inputs.access import secret_of, tls_context, unreachable
from pvsplit_edge.link import Address
from pvsplit_edge.readings import Fault, LinkDown

_KEEPALIVE_S = 5  # A stalled connection is dropped within twice this, before its backlog can pass for news.


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool  # A broker sets this only on what it had stored before we subscribed.


class Subscription:
    """Every method but `close` raises `Fault` once the broker is lost."""

    def __init__(self, device: Device, topics: Iterable[str]) -> None:
        """Connects with the link and the login of `device`."""
        self._device, self._topics = device, sorted(set(topics))
        self._messages: list[Message] = []
        self._refusal, self._subscribed = "", False
        self.secret = secret_of(device.access)
        # A name of its own, since a broker drops the older of two clients with one name.
        self._client = Client(
            CallbackAPIVersion.VERSION2, f"pvsplit-in-{secrets.token_hex(6)}", reconnect_on_failure=False
        )
        self._client.on_connect, self._client.on_subscribe = self._on_connect, self._on_subscribe
        self._client.on_message = self._on_message
        self._client.connect_timeout = device.timeout_s
        if device.access.username:
            self._client.username_pw_set(device.access.username, self.secret or None)
        if device.link.scheme == "mqtts":
            self._client.tls_set_context(tls_context(device.access.ca_file))
        try:
            self._open()
        except Fault:
            self.close()
            raise

    def receive(self, wait_s: float) -> list[Message]:
        if not self._messages:
            self._tend(wait_s)
        messages, self._messages = self._messages, []
        return messages

    def close(self) -> None:
        if isinstance(peer := self._client.socket(), socket.socket):
            self._client.disconnect()
            peer.close()
        # These refer back to us, and would keep paho's own sockets open until a collection.
        self._client.on_connect = self._client.on_subscribe = self._client.on_message = None

    def _open(self) -> None:
        place, deadline_s = self._device.link.place, time.monotonic() + self._device.timeout_s
        assert isinstance(place, Address)
        try:
            self._client.connect(*place, keepalive=_KEEPALIVE_S)
        except (OSError, ValueError) as error:
            raise unreachable(self._device, error) from None
        while not self._subscribed:
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise LinkDown(f"no MQTT broker answers at {place}; check the port", False)
            self._tend(left_s)

    def _tend(self, wait_s: float) -> None:
        try:
            failed = bool(self._client.loop(max(wait_s, 0.0)))
        except Exception:  # paho has no one error for a packet that is not MQTT.
            failed = True
        place = self._device.link.place
        if self._refusal:
            raise LinkDown(f"the broker at {place} {self._refusal}", False)
        if failed and self._subscribed:
            raise LinkDown(f"lost the broker at {place}", True)
        if failed:
            raise LinkDown(f"no MQTT broker answers at {place}; check the port, and mqtt:// against mqtts://", False)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._messages.append(Message(message.topic, bytes(message.payload), bool(message.retain)))

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._refusal = f"refused the login ({reason}); check username and password_file"
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any) -> None:
        self._subscribed = True
        if any(reason.is_failure for reason in reasons):
            self._refusal = "does not let this user read the topic"
