"""The thread that keeps a broker up to date. Its queue is the latest snapshot, and nothing else."""

import time
from contextlib import closing
from threading import Event, Thread

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.current import current
from pvsplit_edge.outputs.mqtt.connection import Connection, explain, load_credentials
from pvsplit_edge.outputs.mqtt.messages import Messages
from pvsplit_edge.outputs.mqtt.settings import Settings
from pvsplit_edge.snapshot import Snapshot

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_FAREWELL_S = 3.0  # the longest that a silent broker delays the daemon's exit
_BIRTH = b"online"
_SETTLE_S = 2.0  # Home Assistant needs a moment to subscribe to a sensor that it has just discovered.
# A broker drops a client when another logs in with its id, and MQTT 3.1.1 gives no reason. That other gateway is back
# within the longest retry, so a connection that outlasts a few of them is alone.
_STEADY_S, _TELLING_DROPS = 3 * _LONGEST_RETRY_S, 3


class MqttOutput:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._settings, self._messages = settings, Messages(settings, context)
        self._credentials = load_credentials(settings, context.folder)
        self._latest: Snapshot | None = None
        self._retry_s = _FIRST_RETRY_S
        self._drops = 0  # connections in a row that the broker accepted, and soon closed
        self._stop, self._reborn = Event(), Event()
        self.problem = ""
        self._thread = Thread(target=self._stay_connected, name="mqtt", daemon=True)
        self._thread.start()

    def publish(self, snapshot: Snapshot) -> None:
        self._latest = snapshot

    def close(self) -> None:
        self._stop.set()
        self._thread.join(_FAREWELL_S)

    def _stay_connected(self) -> None:
        settings, offline = self._settings, self._messages.availability(online=False)
        while not self._stop.is_set():
            accepted = False
            try:
                with closing(Connection(settings, self._credentials, self._messages.node_id, offline)) as connection:
                    connection.open()
                    accepted = True
                    self._report(connection)
                    connection.send(offline)
                    connection.leave()
            except Exception as error:  # paho raises many kinds on a garbled packet, and none may stop the gateway.
                self._drops = self._drops + 1 if accepted and isinstance(error, ConnectionError) else 0
                self.problem = self._explain(error)
                self._stop.wait(self._retry_s)
                self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _explain(self, error: Exception) -> str:
        if self._drops < _TELLING_DROPS:
            return f"no connection to the broker at {self._settings.broker}: {explain(error)}"
        return (
            f"the broker at {self._settings.broker} keeps dropping the connection; another gateway, such as a clone of "
            f"this one, probably logs in as {self._messages.node_id} too, so give each its own mqtt.id"
        )

    def _report(self, connection: Connection) -> None:
        """Send the state at each interval, and at once when its status changes, until it is time to stop."""
        while self._latest is None:
            if self._stop.is_set():
                return
            connection.tend()
        if self._settings.discovery and self._settings.birth_topic:
            connection.subscribe(self._settings.birth_topic, self._hear_birth)
        self._announce(connection, self._latest)
        began_s, due_s, sent_status, sent_stalled = time.monotonic(), 0.0, None, None
        while not self._stop.is_set():
            if time.monotonic() >= began_s + _STEADY_S:
                self._drops = 0
            if self._drops < _TELLING_DROPS:
                self.problem, self._retry_s = "", _FIRST_RETRY_S
            wait_s = self._settings.interval_s
            if self._reborn.is_set():
                self._announce(connection, self._latest)
                wait_s, sent_stalled = min(wait_s, _SETTLE_S), None
            now = current(self._latest)
            if time.monotonic() >= due_s or now.snapshot.status != sent_status or now.stalled != sent_stalled:
                due_s = time.monotonic() + wait_s
                # The state goes first, so that coming online never brings back the value from before an outage.
                connection.send(self._messages.state(now))
                if now.stalled != sent_stalled:
                    connection.send(self._messages.availability(online=not now.stalled))
                sent_status, sent_stalled = now.snapshot.status, now.stalled
            connection.tend(due_s - time.monotonic())

    def _hear_birth(self, payload: bytes | bytearray) -> None:
        if payload == _BIRTH:
            self._reborn.set()

    def _announce(self, connection: Connection, snapshot: Snapshot) -> None:
        self._reborn.clear()
        for message in self._messages.discovery(snapshot):
            connection.send(message)
