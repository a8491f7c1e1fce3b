"""Follows the topics of the devices on one broker."""

import time
from collections.abc import Callable, Sequence
from threading import Event

from pvsplit_edge.devices.device import Device
from pvsplit_edge.devices.documents import NoSuchField
from pvsplit_edge.inputs import Trace
from pvsplit_edge.inputs.access import without
from pvsplit_edge.inputs.mqtt.subscription import Message, Subscription
from pvsplit_edge.readings import Fault, Reading, Role
from pvsplit_edge.timing.schedule import Deadlines

_TURN_S = 0.25
_LONGEST_POLL_S = 60.0  # for which `poll_all` waits for a slow publisher
_RETAINED = "the broker holds only a retained message, whose age is unknown"


class MqttListener:
    def __init__(self, devices: Sequence[Device], trace: Trace | None = None) -> None:
        self.readings = {device.role: Reading() for device in devices}
        self._devices, self._trace = devices, trace
        self._news_s: dict[Role, float] = {}  # when each device was last heard from, or last reported silent
        self._passed_over: dict[Role, str] = {}  # why a message since then was no reading

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        while not stop.is_set():
            self._listen(lambda device: device.max_age_s, stop.is_set)
            deadlines.wait(stop)

    def poll_all(self) -> None:
        """On a new connection, so that nothing published before the call is taken for the present."""
        before = dict(self.readings)
        self._listen(
            lambda device: min(device.max_age_s, _LONGEST_POLL_S),
            lambda: all(self.readings[role] is not reading for role, reading in before.items()),
        )

    def close(self) -> None:
        """No connection outlives `run` or `poll_all`."""

    def _listen(self, patience_s: Callable[[Device], float], done: Callable[[], bool]) -> None:
        """Until `done`, or until the broker is lost."""
        subscription = None
        try:
            subscription = Subscription(self._devices[0], (device.topic for device in self._devices))
            self._news_s = dict.fromkeys(self.readings, time.monotonic())
            while not done():
                for message in subscription.receive(_TURN_S):
                    self._take(message, subscription.secret)
                for device in self._devices:
                    if time.monotonic() > self._news_s[device.role] + patience_s(device):
                        self._fail(device, self._silence(device, patience_s(device)))
        except Fault as fault:
            for device in self._devices:
                self._fail(device, fault)
        finally:
            if subscription:
                subscription.close()

    def _take(self, message: Message, secret: str) -> None:
        now_s = time.monotonic()
        if self._trace:
            mark = " (retained)" if message.retain else ""
            self._trace(without(secret, f"{message.topic}{mark}: {message.payload.decode('utf-8', 'replace')}"))
        for device in (device for device in self._devices if device.topic == message.topic):
            assert device.profile.json
            if message.retain:
                self._passed_over[device.role] = _RETAINED
                continue
            try:
                value = device.calibrated(device.profile.json.decode(message.payload))
            except NoSuchField as fault:  # Weather stations send some of their fields in each message.
                self._passed_over[device.role] = without(secret, str(fault))
            except Fault as fault:
                self._fail(device, Fault(without(secret, str(fault))))
            else:
                self.readings[device.role] = self.readings[device.role].renewed(value, now_s)
                self._news_s[device.role] = now_s
                self._passed_over.pop(device.role, None)

    def _silence(self, device: Device, waited_s: float) -> Fault:
        cause = self._passed_over.get(device.role, "check the topic")
        return Fault(
            f"no reading on {device.topic} within {waited_s:g} s; {cause}; if they come less often, set update_s"
        )

    def _fail(self, device: Device, fault: Fault) -> None:
        self.readings[device.role] = self.readings[device.role].failed(fault)
        self._news_s[device.role] = time.monotonic()
