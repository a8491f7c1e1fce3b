"""The native block: every output of a cycle, within one read. New points go at the end, and none ever moves."""

import math
import struct
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Snapshot

REGISTERS = 125  # the most that one request can read; those past the last point are 0

_CODES = {"uint16": "H", "uint32": "I", "uint64": "Q", "float32": "f"}
_UNKNOWN_WH = 2**64 - 1


class Point(NamedTuple):
    name: str
    type: str
    meaning: str
    of: Callable[[Snapshot], float]


def _value(role: Role, now: Snapshot) -> float:
    return now.value(role)


def _age_s(role: Role, now: Snapshot) -> float:
    return now.inputs[role].age_s if role in now.inputs else math.nan


def _health(role: Role, now: Snapshot) -> int:
    return now.inputs[role].health if role in now.inputs else 0


def _energy_wh(now: Snapshot) -> int:
    return _UNKNOWN_WH if math.isnan(now.energy_kwh) else int(now.energy_kwh * 1000)


def _model_id(now: Snapshot) -> int:
    return int(now.model.id, 16) if now.model else 0


def _capacity_kwp(now: Snapshot) -> float:
    return now.model.capacity_kwp if now.model else math.nan


POINTS = (
    Point("layout", "uint16", "Version of this table: 1", lambda now: 1),
    Point("valid", "uint16", "1 if `pv_kw` is a usable estimate, else 0", lambda now: now.valid),
    Point("status", "uint32", "Status bits; 0 is all well", lambda now: now.status_bits),
    Point("cycles", "uint32", "Cycles since the daemon started", lambda now: now.timing.cycles % 2**32),
    Point("time", "uint32", "Start of the interval, in Unix seconds", lambda now: int(now.time_s) % 2**32),
    Point("pv_kw", "float32", "PV, the best estimate", lambda now: now.pv_kw),
    Point("load_kw", "float32", "Demand", lambda now: now.load_kw),
    Point("pv_model_kw", "float32", "PV from irradiance alone", lambda now: now.pv_model_kw),
    Point("pv_low_kw", "float32", "Lower edge of the 90 % band", lambda now: now.pv_low_kw),
    Point("pv_high_kw", "float32", "Upper edge of the 90 % band", lambda now: now.pv_high_kw),
    *(Point(role.column, "float32", f"The {role}'s reading", partial(_value, role)) for role in Role),
    *(Point(f"{role}_age_s", "float32", f"Age of the {role}'s last value", partial(_age_s, role)) for role in Role),
    *(Point(f"{role}_health", "uint16", f"The {role}'s health", partial(_health, role)) for role in Role),
    Point("energy_wh", "uint64", "Lifetime PV energy; all ones if unknown", _energy_wh),
    Point("energy_kwh", "float32", "The same, for clients without 64-bit integers", lambda now: now.energy_kwh),
    Point("model_id", "uint32", "First eight hex digits of the model's checksum; 0 with no model", _model_id),
    Point("capacity_kwp", "float32", "The model's capacity", _capacity_kwp),
    Point("cycle_s", "float32", "Length of the interval", lambda now: now.timing.cycle_s),
    Point("cycle_time_s", "float32", "Work done in the previous cycle", lambda now: now.timing.cycle_time_s),
    Point("lateness_s", "float32", "How late this cycle started", lambda now: now.timing.lateness_s),
    Point("worst_lateness_s", "float32", "The worst since the start", lambda now: now.timing.worst_lateness_s),
    Point("overruns", "uint32", "Deadlines that passed with no cycle", lambda now: now.timing.overruns % 2**32),
    Point("uptime_s", "uint32", "Time since the daemon started", lambda now: int(now.timing.uptime_s)),
)

_LAYOUT = struct.Struct(">" + "".join(_CODES[point.type] for point in POINTS))
_STARTS = accumulate((struct.calcsize(">" + _CODES[point.type]) // 2 for point in POINTS), initial=0)
ADDRESSES = {point.name: address for point, address in zip(POINTS, _STARTS, strict=False)}


def pack(snapshot: Snapshot) -> bytes:
    return _LAYOUT.pack(*(point.of(snapshot) for point in POINTS)).ljust(2 * REGISTERS, b"\0")


def unpack(registers: list[int] | tuple[int, ...]) -> dict[str, float]:
    """For clients: each point by name, from a read that starts at address 0."""
    values = _LAYOUT.unpack_from(struct.pack(f">{len(registers)}H", *registers))
    return dict(zip(ADDRESSES, values, strict=True))
