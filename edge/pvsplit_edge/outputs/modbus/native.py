"""The native block: every output of a cycle, within one read. New points go at the end, and none ever moves."""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Snapshot

REGISTERS = 125  # the most that one request can read; those past the last point are 0

_FORMATS = {"uint16": ">H", "uint32": ">I", "uint64": ">Q", "float32": ">f"}
_UNKNOWN_WH = 2**64 - 1


class Point(NamedTuple):
    name: str
    type: str
    meaning: str
    of: Callable[[Snapshot], float]


def _reading(role: Role) -> Point:
    return Point(role.column, "float32", f"The {role}'s reading", lambda now: now.value(role))


def _age(role: Role) -> Point:
    def age_s(now: Snapshot) -> float:
        return now.inputs[role].age_s if role in now.inputs else math.nan

    return Point(f"{role}_age_s", "float32", f"Age of the {role}'s last value", age_s)


def _health(role: Role) -> Point:
    def code(now: Snapshot) -> int:
        return now.inputs[role].health if role in now.inputs else 0

    return Point(f"{role}_health", "uint16", f"The {role}'s health", code)


def _energy_wh(now: Snapshot) -> int:
    return _UNKNOWN_WH if math.isnan(now.energy_kwh) else int(now.energy_kwh * 1000)


def _model_id(now: Snapshot) -> int:
    return int(now.model.id, 16) if now.model else 0


def _capacity_kwp(now: Snapshot) -> float:
    return now.model.capacity_kwp if now.model else math.nan


_BY_ADDRESS = {
    0: Point("layout", "uint16", "Version of this table: 1", lambda now: 1),
    1: Point("valid", "uint16", "1 if `pv_kw` is a usable estimate, else 0", lambda now: now.valid),
    2: Point("status", "uint32", "Status bits; 0 is all well", lambda now: now.status_bits),
    4: Point("cycles", "uint32", "Cycles since the daemon started", lambda now: now.timing.cycles % 2**32),
    6: Point("time", "uint32", "Start of the interval, in Unix seconds", lambda now: int(now.time_s) % 2**32),
    8: Point("pv_kw", "float32", "PV, the best estimate", lambda now: now.pv_kw),
    10: Point("load_kw", "float32", "Demand", lambda now: now.load_kw),
    12: Point("pv_model_kw", "float32", "PV from irradiance alone", lambda now: now.pv_model_kw),
    14: Point("pv_low_kw", "float32", "Lower edge of the 90 % band", lambda now: now.pv_low_kw),
    16: Point("pv_high_kw", "float32", "Upper edge of the 90 % band", lambda now: now.pv_high_kw),
    18: _reading(Role.METER),
    20: _reading(Role.PYRANOMETER),
    22: _reading(Role.THERMOMETER),
    24: _reading(Role.BATTERY),
    26: _age(Role.METER),
    28: _age(Role.PYRANOMETER),
    30: _age(Role.THERMOMETER),
    32: _age(Role.BATTERY),
    34: _health(Role.METER),
    35: _health(Role.PYRANOMETER),
    36: _health(Role.THERMOMETER),
    37: _health(Role.BATTERY),
    38: Point("energy_wh", "uint64", "Lifetime PV energy; all ones if unknown", _energy_wh),
    42: Point("energy_kwh", "float32", "The same, for clients without 64-bit integers", lambda now: now.energy_kwh),
    44: Point("model_id", "uint32", "First eight hex digits of the model's checksum; 0 with no model", _model_id),
    46: Point("capacity_kwp", "float32", "The model's capacity", _capacity_kwp),
    48: Point("cycle_s", "float32", "Length of the interval", lambda now: now.timing.cycle_s),
    50: Point("cycle_time_s", "float32", "Work done in the previous cycle", lambda now: now.timing.cycle_time_s),
    52: Point("lateness_s", "float32", "How late this cycle started", lambda now: now.timing.lateness_s),
    54: Point("worst_lateness_s", "float32", "The worst since the start", lambda now: now.timing.worst_lateness_s),
    56: Point("overruns", "uint32", "Deadlines that passed with no cycle", lambda now: now.timing.overruns % 2**32),
    58: Point("uptime_s", "uint32", "Time since the daemon started", lambda now: int(now.timing.uptime_s)),
}

POINTS = tuple(_BY_ADDRESS.values())
ADDRESSES = {point.name: address for address, point in _BY_ADDRESS.items()}


def pack(snapshot: Snapshot) -> bytes:
    block = bytearray(2 * REGISTERS)
    for address, point in _BY_ADDRESS.items():
        struct.pack_into(_FORMATS[point.type], block, 2 * address, point.of(snapshot))
    return bytes(block)


def unpack(registers: list[int] | tuple[int, ...]) -> dict[str, float]:
    """For clients: each point by name, from a read that starts at address 0."""
    block = struct.pack(f">{len(registers)}H", *registers)
    return {
        point.name: struct.unpack_from(_FORMATS[point.type], block, 2 * address)[0]
        for address, point in _BY_ADDRESS.items()
    }
