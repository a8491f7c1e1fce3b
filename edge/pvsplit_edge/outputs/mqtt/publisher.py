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


class MqttOutput:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._settings, self._messages = settings, Messages(settings, context)
        self._credentials = load_credentials(settings, context.folder)
        self._latest: Snapshot | None = None
        self._retry_s = _FIRST_RETRY_S
        self._stop = Event()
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
            try:
                with closing(Connection(settings, self._credentials, self._messages.node_id, offline)) as connection:
                    connection.open()
                    self._report(connection)
                    connection.send(offline)
                    connection.leave()
            except Exception as error:  # paho raises many kinds on a garbled packet, and none may stop the gateway.
                self.problem = f"no connection to the broker at {settings.broker}: {explain(error)}"
                self._stop.wait(self._retry_s)
                self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _report(self, connection: Connection) -> None:
        """Send the state at each interval, and at once when its status changes, until it is time to stop."""
        while self._latest is None:
            if self._stop.is_set():
                return
            connection.tend()
        for message in self._messages.discovery(self._latest):
            connection.send(message)
        self.problem, self._retry_s = "", _FIRST_RETRY_S
        due_s, sent_status, sent_stalled = 0.0, None, None
        while not self._stop.is_set():
            now = current(self._latest)
            if time.monotonic() >= due_s or now.snapshot.status != sent_status or now.stalled != sent_stalled:
                due_s = time.monotonic() + self._settings.interval_s
                # The state goes first, so that coming online never brings back the value from before an outage.
                connection.send(self._messages.state(now))
                if now.stalled != sent_stalled:
                    connection.send(self._messages.availability(online=not now.stalled))
                sent_status, sent_stalled = now.snapshot.status, now.stalled
            connection.tend(due_s - time.monotonic())
