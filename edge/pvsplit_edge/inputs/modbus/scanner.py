"""Tries the built-in profiles on each unit of a link, and ranks those that give a plausible value."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import get_args

from pvsplit_edge.devices.device import LIMITS
from pvsplit_edge.devices.profile import Grade, Profile, built_in_profiles
from pvsplit_edge.devices.registers import ReadRegisters
from pvsplit_edge.inputs import serial_ports
from pvsplit_edge.inputs.modbus.client import ModbusClient
from pvsplit_edge.inputs.scanning import Match, ScanRequest, ScanResult
from pvsplit_edge.inputs.turns import Discredited
from pvsplit_edge.link import Link, parse_link
from pvsplit_edge.readings import Fault, LinkDown, NoAnswer, Refused

RTU_GAP_S = 0.1  # Eastron meters miss a request that comes sooner after the last.

_PROBE = (4, 0, 2)  # A device that lacks these registers should still answer, with an exception.
_CONNECT_S, _TIMEOUT_S = 3.0, 0.1
_NEGLIGIBLE = 1e-3  # Unused registers read 0, and small integers read as tiny floats.
_LONG_RUN = 10
_FRAMING_UNITS = 3  # how many of the units asked for are tried in the other framing

_GRADES = get_args(Grade)

Replies = dict[tuple[int, int, int], Sequence[int] | Fault]


class Scanner:
    def __init__(
        self,
        link: Link,
        timeout_s: float,
        thorough: bool,
        connect_delay_s: float = 0.0,
        ignore_transaction_id: bool = False,
    ) -> None:
        self._client = ModbusClient(link, _CONNECT_S, False, connect_delay_s, ignore_transaction_id)
        self._timeout_s, self._thorough = timeout_s, thorough
        # Of profiles that fit equally well, the best documented comes first.
        self._profiles = dict(
            sorted(built_in_profiles("modbus").items(), key=lambda item: _GRADES.index(item[1].grade))
        )
        self._rest_s, self._gap_s = RTU_GAP_S if link.rtu else 0.0, 0.0
        self._reached = False
        self.symptoms: dict[str, None] = {}  # the faults that say more than silence does

    def close(self) -> None:
        self._client.close()

    def identify(self, unit: int) -> list[Match] | None:
        """The profiles that fit, best first, or None if there is no such unit."""
        replies: Replies = {}
        read = partial(self._read_once, unit, replies)
        with suppress(Fault):
            read(*_PROBE)
        if isinstance(failure := replies[_PROBE], LinkDown) and not self._reached and not failure.was_open:
            raise failure
        self._reached = True
        matches = []
        if self._thorough or _is_answer(replies[_PROBE]):
            matches = [match for name, profile in self._profiles.items() if (match := _try(name, profile, read))]
        matches = [match._replace(keys={"unit": unit}) for match in matches]
        matches = [match for match in matches if match.evidence > 0] or matches
        return sorted(matches, key=lambda match: -match.evidence) if any(map(_is_answer, replies.values())) else None

    def _read_once(self, unit: int, replies: Replies, function: int, address: int, count: int) -> Sequence[int]:
        if (key := (function, address, count)) not in replies:
            reply = self._ask(unit, key)
            if isinstance(reply, NoAnswer) and not self._rest_s and any(map(_is_answer, replies.values())):
                self._rest_s = self._gap_s = RTU_GAP_S  # Behind a gateway there may be a meter that needs its rest.
                reply = self._ask(unit, key)
            replies[key] = reply
        if isinstance(reply := replies[key], Fault):
            raise reply
        return reply

    def _ask(self, unit: int, request: tuple[int, int, int]) -> Sequence[int] | Fault:
        reply: Sequence[int] | Fault
        try:
            reply = self._client.read(unit, *request, timeout_s=self._timeout_s, gap_s=self._gap_s)
        except Fault as fault:
            reply = fault
            if not isinstance(fault, Refused | LinkDown) and (cause := _cause(fault)):
                self.symptoms[cause] = None
        self._gap_s = 0.0 if isinstance(reply, NoAnswer) else self._rest_s  # After a timeout the line has rested.
        return reply


def scan_units(request: ScanRequest) -> ScanResult:
    table = request.table
    link, timeout_s = parse_link(table.link, request.folder), table.timeout_s or _TIMEOUT_S
    scanner = Scanner(link, timeout_s, request.thorough, table.connect_delay_s or 0.0, table.ignore_transaction_id)
    found: dict[int, list[Match]] = {}
    with closing(scanner), suppress(KeyboardInterrupt):  # Then show what was found so far.
        for unit in request.units:
            request.progress(f"trying unit {unit}; found {len(found)}")
            if (matches := scanner.identify(unit)) is not None:
                found[unit] = matches
    advice = [f"{symptom[0].upper()}{symptom[1:]}." for symptom in scanner.symptoms]
    if not found and isinstance(link.place, Path):
        advice += [*serial_ports.advice(link), "Check the wiring, and try a longer --timeout or other serial settings."]
    elif not found:
        usual = "Check the wiring, and try a longer --timeout. A Huawei dongle also needs --connect-delay."
        advice += list(other_framing(link, request.units[:_FRAMING_UNITS], timeout_s)) or [usual]
    return ScanResult(dict(_labelled(found)), advice)


def other_framing(link: Link, units: Sequence[int], timeout_s: float) -> Iterator[str]:
    """Each framing is noise to a device that expects the other, so only a trial can tell."""
    other = replace(link, scheme="tcp" if link.rtu else "rtu+tcp")
    with closing(ModbusClient(other, quiet_after_fault=False)) as client:
        for unit in units:
            try:
                client.read(unit, *_PROBE, timeout_s=timeout_s)
            except (Refused, Discredited):
                pass
            except Fault:
                continue
            framing = "RTU frames" if other.rtu else "Modbus TCP"
            yield f'This device answers in the other framing, {framing}. Use link = "{other}".'
            return


def _cause(fault: Fault) -> str:
    return str(fault).partition("; ")[2] if isinstance(fault, NoAnswer) else str(fault)


def _labelled(found: dict[int, list[Match]]) -> Iterator[tuple[str, list[Match]]]:
    # Many TCP devices ignore the unit id, and so answer on a long run of them.
    for _, run in groupby(enumerate(found), lambda pair: (pair[1] - pair[0], [each.name for each in found[pair[1]]])):
        units = [unit for _, unit in run]
        if len(units) >= _LONG_RUN:
            yield f"units {units[0]}-{units[-1]}", found[units[0]]
        else:
            yield from ((f"unit {unit}", found[unit]) for unit in units)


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
