"""The P1 port of a utility meter, which pushes telegrams down a serial line or through a network adapter."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event

from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.devices.p1 import P1Format, Telegrams, telegram_kw
from pvsplit_edge.devices.profile import built_in_profiles
from pvsplit_edge.inputs import Poller, Trace, serial_ports
from pvsplit_edge.inputs.scanning import Match, ScanRequest, ScanResult
from pvsplit_edge.inputs.stream import Stream
from pvsplit_edge.link import Line, Link, parse_link
from pvsplit_edge.readings import Fault, LinkDown, NoAnswer, Reading
from pvsplit_edge.timing.schedule import Deadlines

NAME = PROTOCOL = "p1"
SCHEMES = ("serial", "tcp")
KEYS = ()

_SILENT_PERIODS = 2.5
_CONNECT_S = 3.0
_TIMED_TELEGRAMS = 3  # The first may have waited in a buffer, so two intervals are timed.


class _Port:
    def __init__(self, link: Link, connect_s: float) -> None:
        self._stream, self._telegrams, self._connect_s = Stream(link), Telegrams(), connect_s

    def close(self) -> None:
        self._stream.close()
        self._telegrams = Telegrams()  # The two halves of different telegrams must not be joined.

    def next_telegram(self, period_s: float) -> bytes:
        self._stream.open(self._connect_s)
        wait_s = _SILENT_PERIODS * period_s
        deadline_s, heard = time.monotonic() + wait_s, False
        while time.monotonic() < deadline_s and (chunk := self._stream.read(deadline_s)):
            heard = True
            if telegram := self._telegrams.newest(chunk):
                return telegram
        advice = "only noise came, so check the baud rate and parity" if heard else "check the cable"
        raise NoAnswer(f"no telegram within {wait_s:g} s; {advice}")


class P1Listener:
    """Listens to one meter."""

    def __init__(self, device: Device, trace: Trace | None = None) -> None:
        assert device.profile.p1
        self.readings = {device.role: Reading()}
        self._device, self._format, self._trace = device, device.profile.p1, trace
        self._port = _Port(device.link, device.timeout_s)

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        while not stop.is_set():
            if not self._listen():
                deadlines.wait(stop)
        self.close()

    def poll_all(self) -> None:
        self._listen()

    def close(self) -> None:
        self._port.close()

    def _listen(self) -> bool:
        """Take in the next telegram, and say whether the link is still open."""
        role = self._device.role
        try:
            telegram = self._port.next_telegram(self._device.update_s or self._format.period_s)
            if self._trace:
                self._trace(telegram.decode("ascii", "replace").replace("\r", "").strip())
            value = self._device.calibrated(telegram_kw(telegram, self._format))
            self.readings[role] = self.readings[role].renewed(value, time.monotonic())
        except Fault as fault:
            self.readings[role] = self.readings[role].failed(fault)
            if isinstance(fault, LinkDown | NoAnswer):
                self.close()
                return False
        return True


def configure(device: Device, table: DeviceTable) -> Device:
    assert device.profile.p1
    update_s = device.update_s or device.profile.p1.period_s
    max_age_s = table.max_age_s or max(device.max_age_s, _SILENT_PERIODS * update_s)
    return replace(device, update_s=update_s, max_age_s=max_age_s, shares_link=False)


def start(devices: Sequence[Device], trace: Trace | None) -> Poller:
    return P1Listener(devices[0], trace)


def advise(device: Device) -> Iterator[str]:
    if isinstance(device.link.place, Path):
        yield from serial_ports.advice(device.link, device.profile.serial)


def scan(request: ScanRequest) -> ScanResult:
    request.progress("listening for telegrams")
    if matches := p1_matches(request.table.link, request.folder):
        return ScanResult({"P1 port": matches})
    advice = serial_ports.advice(parse_link(request.table.link, request.folder))
    return ScanResult(advice=["No P1 telegram came. For a Modbus line, start the link with rtu://.", *advice])


def p1_matches(link: str, folder: Path = Path()) -> list[Match]:
    """The profile that fits the telegrams and their pace, each at its own serial settings unless the link has some."""
    by_settings: dict[Link, dict[str, P1Format]] = {}
    for name, profile in built_in_profiles(PROTOCOL).items():
        assert profile.p1
        by_settings.setdefault(parse_link(link, folder, Line.parse(profile.serial)), {})[name] = profile.p1
    for settings, formats in by_settings.items():
        telegrams, period_s = _sample(settings, max(form.period_s for form in formats.values()))
        # The nearest pace first, and then the strictest format.
        ranked = sorted(formats, key=lambda n: (abs(math.log(formats[n].period_s / period_s)), not formats[n].checksum))
        for name in ranked:
            for telegram in reversed(telegrams):
                with suppress(Fault):
                    return [Match(name, telegram_kw(telegram, formats[name]), "power", 1)]
    return []


def _sample(link: Link, longest_period_s: float) -> tuple[list[bytes], float]:
    """A few telegrams, and the time between them. The wait for the first says nothing of that."""
    telegrams, period_s = list[bytes](), 0.0
    with closing(_Port(link, _CONNECT_S)) as port, suppress(NoAnswer):
        telegrams.append(port.next_telegram(longest_period_s))
        while len(telegrams) < _TIMED_TELEGRAMS and period_s < longest_period_s / 2:
            since_s = time.monotonic()
            telegrams.append(port.next_telegram(longest_period_s))
            period_s = max(period_s, time.monotonic() - since_s)
    return telegrams, period_s or longest_period_s
