"""Polling for devices that answer only when asked."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from threading import Event

from pvsplit_edge.devices.device import Device
from pvsplit_edge.readings import Fault, Reading, Role
from pvsplit_edge.timing.schedule import Deadlines

_REST_PER_WASTED_S = 4  # so that a dead device takes at most a fifth of a shared line


class Discredited(Fault):
    """A fault that casts doubt on the last value too, which must therefore not be held."""


class TurnPoller(ABC):
    """Polls the devices of one link in turn."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self.readings = {device.role: Reading() for device in devices}
        self._devices = devices
        self._retry_s: dict[Role, float] = {}  # for each device that has failed twice running

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        while True:
            self._poll_round()
            if deadlines.wait(stop) is None:
                return self.close()

    def poll_all(self) -> None:
        for device in self._devices:
            self._poll(device)

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _read(self, device: Device) -> float:
        """The decoded value. Raises `Fault`."""

    def _poll_round(self) -> None:
        """Every live device, then at most one of those that are failing."""
        failing = [device for device in self._devices if device.role in self._retry_s]
        if len(failing) == len(self._devices):
            self.poll_all()  # There is nobody to starve.
            return
        for device in self._devices:
            if device.role not in self._retry_s:
                self._poll(device)
        if failing:
            device = min(failing, key=lambda device: self._retry_s[device.role])
            if self._retry_s[device.role] <= time.monotonic():
                self._poll(device)

    def _poll(self, device: Device) -> None:
        role, started_s = device.role, time.monotonic()
        before = self.readings[role]
        try:
            value = device.calibrated(self._read(device))
        except Fault as fault:
            kept = replace(before, value=math.nan, monotonic_s=-math.inf) if isinstance(fault, Discredited) else before
            self.readings[role] = kept.failed(fault)
            if before.fault:
                now_s = time.monotonic()
                wasted_s = (now_s - started_s) * (2 if device.link.rtu else 1)  # RTU also stays quiet afterwards
                self._retry_s[role] = now_s + _REST_PER_WASTED_S * wasted_s
        else:
            self.readings[role] = before.renewed(value, started_s)
            self._retry_s.pop(role, None)
