"""The owners of the links. Each keeps the latest `Reading` of its devices, for the cycle to take without waiting."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from threading import Event

from pvsplit_edge.devices.device import Device, by_link
from pvsplit_edge.devices.p1 import Telegrams, telegram_kw
from pvsplit_edge.devices.registers import ReadRegisters
from pvsplit_edge.inputs.modbus_client import ModbusClient
from pvsplit_edge.inputs.stream import Stream
from pvsplit_edge.readings import Fault, LinkDown, NoAnswer, Reading, Role
from pvsplit_edge.timing.schedule import Deadlines

_REST_PER_WASTED_S = 4  # so that a dead device takes at most a fifth of a shared line
_SILENT_PERIODS = 2.5

Trace = Callable[[str], None]


class ModbusPoller:
    """Polls the devices of one link in turn."""

    def __init__(self, devices: Sequence[Device], trace: Trace | None = None) -> None:
        self.readings = {device.role: Reading() for device in devices}
        self._devices, self._trace = devices, trace
        self._client = ModbusClient(devices[0].link)
        self._decoders = {device.role: device.profile.decoder() for device in devices}
        self._retry_s: dict[Role, float] = {}  # for each device that has failed twice running

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        while True:
            self._poll_round()
            if deadlines.wait(stop) is None:
                return self.close()

    def poll_all(self) -> None:
        for device in self._devices:
            self._poll(device)

    def close(self) -> None:
        self._client.close()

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
            value = device.calibrated(self._decoders[role](self._reader(device)))
        except Fault as fault:
            self.readings[role] = before.failed(fault)
            if before.fault:
                now_s = time.monotonic()
                wasted_s = (now_s - started_s) * (2 if device.link.rtu else 1)  # RTU also stays quiet afterwards
                self._retry_s[role] = now_s + _REST_PER_WASTED_S * wasted_s
        else:
            self.readings[role] = before.renewed(value, started_s)
            self._retry_s.pop(role, None)

    def _reader(self, device: Device) -> ReadRegisters:
        read = partial(self._client.read, device.unit, timeout_s=device.timeout_s, gap_s=device.gap_s)
        return partial(_traced, read, self._trace) if self._trace else read


class P1Listener:
    """Listens to a meter that pushes telegrams."""

    def __init__(self, device: Device, trace: Trace | None = None) -> None:
        assert device.profile.p1
        self.readings = {device.role: Reading()}
        self._device, self._format, self._trace = device, device.profile.p1, trace
        self._stream, self._telegrams = Stream(device.link), Telegrams()

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        while not stop.is_set():
            if not self._listen():
                deadlines.wait(stop)
        self.close()

    def poll_all(self) -> None:
        self._listen()

    def close(self) -> None:
        self._stream.close()

    def _listen(self) -> bool:
        """Take in the next telegram, and say whether the link is still open."""
        role = self._device.role
        try:
            telegram = self._next_telegram()
            if self._trace:
                self._trace(telegram.decode("ascii", "replace").replace("\r", "").strip())
            value = self._device.calibrated(telegram_kw(telegram, self._format))
            self.readings[role] = self.readings[role].renewed(value, time.monotonic())
        except Fault as fault:
            self.readings[role] = self.readings[role].failed(fault)
            if isinstance(fault, LinkDown | NoAnswer):
                self.close()
                self._telegrams = Telegrams()  # The two halves of different telegrams must not be joined.
                return False
        return True

    def _next_telegram(self) -> bytes:
        self._stream.open(self._device.timeout_s)
        wait_s = _SILENT_PERIODS * self._format.period_s
        deadline_s, heard = time.monotonic() + wait_s, False
        while time.monotonic() < deadline_s and (chunk := self._stream.read(deadline_s)):
            heard = True
            if telegram := self._telegrams.newest(chunk):
                return telegram
        advice = "only noise came, so check the baud rate and parity" if heard else "check the cable"
        raise NoAnswer(f"no telegram within {wait_s:g} s; {advice}")


Poller = ModbusPoller | P1Listener


def pollers_for(devices: Iterable[Device], trace: Trace | None = None) -> list[Poller]:
    """One owner for each link. `trace` is shown what each device sends."""
    buses = by_link(devices).values()
    return [P1Listener(bus[0], trace) if bus[0].profile.p1 else ModbusPoller(bus, trace) for bus in buses]


def _traced(read: ReadRegisters, trace: Trace, function: int, address: int, count: int) -> Sequence[int]:
    words = read(function, address, count)
    trace(f"function {function}, wire address {address}: {' '.join(f'{word:04X}' for word in words)}")
    return words
