"""Tries the built-in profiles on a link, and ranks those that give a plausible value."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pvsplit_edge.config import LIMITS, DeviceTable, resolve_device
from pvsplit_edge.devices.profile import Profile, built_in_names, load_profile
from pvsplit_edge.devices.registers import ReadRegisters
from pvsplit_edge.inputs.modbus_client import ModbusClient
from pvsplit_edge.inputs.pollers import P1Listener
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Fault, LinkDown, Quantity, Refused, Role

_PROBE = (4, 0, 2)  # A device that lacks these registers should still answer, with an exception.
_CONNECT_S, _GAP_S = 3.0, 0.1
_NEGLIGIBLE = 1e-3  # Unused registers read 0, and small integers read as tiny floats.


class Match(NamedTuple):
    name: str
    value: float
    measures: Quantity
    evidence: int


class Scanner:
    def __init__(self, link: Link, timeout_s: float, thorough: bool) -> None:
        self._client = ModbusClient(link, connect_s=_CONNECT_S, quiet_after_fault=False)
        self._timeout_s, self._thorough = timeout_s, thorough
        self._profiles = {name: profile for name, profile in _built_in().items() if not profile.p1}
        self._rest_s, self._gap_s = _GAP_S if link.rtu else 0.0, 0.0
        self._reached = False

    def close(self) -> None:
        self._client.close()

    def identify(self, unit: int) -> list[Match] | None:
        """The profiles that fit, best first, or None if there is no such unit."""
        replies: dict[tuple[int, int, int], Sequence[int] | Fault] = {}
        read = partial(self._read_once, unit, replies)
        with suppress(Fault):
            read(*_PROBE)
        if isinstance(failure := replies[_PROBE], LinkDown) and not self._reached and not failure.was_open:
            raise failure
        self._reached = True
        matches = []
        if self._thorough or _is_answer(replies[_PROBE]):
            matches = [match for name, profile in self._profiles.items() if (match := _try(name, profile, read))]
        present = any(map(_is_answer, replies.values()))
        self._gap_s = self._rest_s if present else 0.0  # After a timeout the line has rested already.
        matches = [match for match in matches if match.evidence > 0] or matches
        return sorted(matches, key=lambda match: -match.evidence) if present else None

    def _read_once(
        self, unit: int, replies: dict[tuple[int, int, int], Sequence[int] | Fault], *request: int
    ) -> Sequence[int]:
        function, address, count = request
        if (key := (function, address, count)) not in replies:
            try:
                replies[key] = self._client.read(unit, *key, timeout_s=self._timeout_s, gap_s=self._gap_s)
            except Fault as fault:
                replies[key] = fault
        if isinstance(reply := replies[key], Fault):
            raise reply
        return reply


def p1_matches(link: str) -> list[Match]:
    """The first P1 profile that yields a telegram, each at its own serial settings unless the link states some."""
    for name in (name for name, profile in _built_in().items() if profile.p1):
        listener = P1Listener(resolve_device(Role.METER, DeviceTable(name, link), 1.0, Path.cwd()))
        listener.poll_all()
        listener.close()
        if not (reading := listener.readings[Role.METER]).fault:
            return [Match(name, reading.value, "power", 1)]
    return []


def _built_in() -> dict[str, Profile]:
    return {name: load_profile(name) for name in built_in_names()}


def _is_answer(reply: Sequence[int] | Fault) -> bool:
    if isinstance(reply, Refused):
        return reply.code not in (Refused.NO_PATH, Refused.NO_SUCH_UNIT)
    return not isinstance(reply, Fault)


def _try(name: str, profile: Profile, read: ReadRegisters) -> Match | None:
    try:
        value = profile.decoder()(read)
    except Fault:
        return None
    low, high = LIMITS[profile.measures]
    if not low <= value <= high:
        return None
    return Match(name, value, profile.measures, (abs(value) > _NEGLIGIBLE) + _marks(profile, read))


def _marks(profile: Profile, read: ReadRegisters) -> int:
    """The evidence, apart from the value, that this is the device."""
    if profile.sunspec:
        return 2 if profile.sunspec.export_positive else 3  # The general profile works out the sign by itself.
    assert profile.modbus
    if signature := profile.modbus.signature:
        with suppress(Fault):
            word = read(profile.modbus.function, signature.address, signature.count)[0]
            if word:
                return 2 if any(low <= word <= high for low, high in signature.ranges) else -1
    return 2 if profile.modbus.conditions else 0
