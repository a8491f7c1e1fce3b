"""The estimate as a SunSpec inverter, for controllers that know no other kind of PV source.

Model 101 is used because clients take its power as it is, while they divide a three-phase inverter's by voltages and
currents that nobody measured. Whatever is not known holds SunSpec's "not implemented".
"""

import math
import struct
from collections.abc import Mapping
from typing import NamedTuple

from pvsplit_edge.devices.sunspec import BASES, END, MARKER
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Snapshot

BASE = BASES[0]
INVERTER_POINTS = range(BASE + 72, BASE + 122)

_NO_SIGNED, _NO_UNSIGNED = 0x8000, 0xFFFF
_SLEEPING, _PRODUCING, _FAULT = 2, 4, 7
_PV = 4


class Identity(NamedTuple):
    version: str
    serial_number: str


def power_counts(snapshot: Snapshot) -> int | None:
    """PV in units of 10^W_SF watts, or None if it is unknown or does not fit."""
    counts = snapshot.pv_kw * 1000 / 10**snapshot.power_exponent
    return round(counts) if abs(counts) <= 0x7FFF else None


def pack(snapshot: Snapshot, identity: Identity) -> bytes:
    models = (_common(identity), _inverter(snapshot), _nameplate(snapshot), _irradiance(snapshot), _weather(snapshot))
    words = [*MARKER, *(word for model in models for word in model), END, 0]
    return struct.pack(f">{len(words)}H", *(word & 0xFFFF for word in words))


def _model(number: int, kinds: str, points: Mapping[int, float | None]) -> list[int]:
    """`kinds` has a letter a register: signed, unsigned or zero when not implemented. Offsets count from the id."""
    words = [number, len(kinds), *({"s": _NO_SIGNED, "u": _NO_UNSIGNED, "0": 0}[kind] for kind in kinds)]
    for offset, value in points.items():
        if value is not None and math.isfinite(value):
            words[offset] = round(value)
    return words


def _common(identity: Identity) -> list[int]:
    texts = ("pvsplit", "PV estimate", "", identity.version, identity.serial_number)
    packed = struct.pack("32s32s16s16s32s", *(text.encode() for text in texts))
    return [1, 66, *struct.unpack(">64H", packed), 1, _NO_SIGNED]


def _inverter(snapshot: Snapshot) -> list[int]:
    exponent, counts = snapshot.power_exponent, power_counts(snapshot)
    # An accumulator of 0 means "not implemented", so a known total starts at 1.
    energy = 0 if math.isnan(snapshot.energy_kwh) else int(snapshot.energy_kwh * 1000) // 10**exponent + 1
    state = _FAULT if counts is None else _PRODUCING if snapshot.pv_kw > 0 else _SLEEPING
    kinds = "uuuus" + "uuuuuus" + "ss" + "us" + "ssssss" + "00s" + "ususss" + "sssss" + "uu" + "0000" + "u" * 8
    return _model(101, kinds, {14: counts, 15: exponent, 24: energy >> 16, 25: energy, 26: exponent, 38: state})


def _nameplate(snapshot: Snapshot) -> list[int]:
    exponent = snapshot.power_exponent
    rating = snapshot.model.capacity_kwp * 1000 / 10**exponent if snapshot.model else None
    return _model(120, "uusus" + "sssss" + "us" + "sssss" + "usususus" + "s", {2: _PV, 3: rating, 4: exponent})


def _irradiance(snapshot: Snapshot) -> list[int]:
    ghi_wm2 = snapshot.value(Role.PYRANOMETER)
    return _model(302, "uuuuu", {2: 0 if ghi_wm2 < 0 else ghi_wm2})


def _weather(snapshot: Snapshot) -> list[int]:
    return _model(307, "s" * 11, {2: snapshot.value(Role.THERMOMETER) * 10})
