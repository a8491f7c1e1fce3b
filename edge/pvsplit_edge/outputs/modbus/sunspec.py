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
from pvsplit_shared.status import Status

BASE = BASES[0]
INVERTER_POINTS = range(BASE + 72, BASE + 122)

_NO_SIGNED, _NO_UNSIGNED = 0x8000, 0xFFFF
_SLEEPING, _PRODUCING, _THROTTLED, _FAULT = 2, 4, 5, 7
_PV = 4

# The models after the common one. Each register has a letter: signed, unsigned or zero when not implemented.
_KINDS = {
    101: "uuuus" + "uuuuuus" + "ss" + "us" + "ssssss" + "00s" + "ususss" + "sssss" + "uu" + "0000" + "u" * 8,
    120: "uusus" + "sssss" + "us" + "sssss" + "usususus" + "s",
    302: "uuuuu",
    307: "s" * 11,
}

_Points = Mapping[int, float | None]  # by offset from the model's id


class Identity(NamedTuple):
    version: str
    serial_number: str


def power_counts(snapshot: Snapshot) -> int | None:
    """PV in units of 10^W_SF watts, or None if it is unknown or does not fit."""
    counts = snapshot.pv_kw * 1000 / 10**snapshot.power_exponent
    return round(counts) if abs(counts) <= 0x7FFF else None


def pack(snapshot: Snapshot | None, identity: Identity) -> bytes:
    """With no snapshot, a client can still discover the inverter."""
    points = _points(snapshot) if snapshot else {101: {38: _FAULT}}
    models = (_common(identity), *(_model(number, points.get(number, {})) for number in _KINDS))
    words = [*MARKER, *(word for model in models for word in model), END, 0]
    return struct.pack(f">{len(words)}H", *(word & 0xFFFF for word in words))


def _model(number: int, points: _Points) -> list[int]:
    kinds = _KINDS[number]
    words = [number, len(kinds), *({"s": _NO_SIGNED, "u": _NO_UNSIGNED, "0": 0}[kind] for kind in kinds)]
    for offset, value in points.items():
        if value is not None and math.isfinite(value):
            words[offset] = round(value)
    return words


def _common(identity: Identity) -> list[int]:
    texts = ("pvsplit", "PV estimate", "", identity.version, identity.serial_number)
    packed = struct.pack("32s32s16s16s32s", *(text.encode() for text in texts))
    return [1, 66, *struct.unpack(">64H", packed), 1, _NO_SIGNED]


def _points(snapshot: Snapshot) -> dict[int, _Points]:
    exponent, ghi_wm2 = snapshot.power_exponent, snapshot.value(Role.PYRANOMETER)
    # An accumulator of 0 means "not implemented", so a known total starts at 1.
    energy = 0 if math.isnan(snapshot.energy_kwh) else int(snapshot.energy_kwh * 1000) // 10**exponent + 1
    rating = snapshot.model.capacity_kwp * 1000 / 10**exponent if snapshot.model else None
    return {
        101: {
            14: power_counts(snapshot),
            15: exponent,
            24: energy >> 16,
            25: energy,
            26: exponent,
            38: _state(snapshot),
        },
        120: {2: _PV, 3: rating, 4: exponent},
        302: {2: 0 if ghi_wm2 < 0 else ghi_wm2},
        307: {2: snapshot.value(Role.THERMOMETER) * 10},
    }


def _state(snapshot: Snapshot) -> int:
    if power_counts(snapshot) is None:
        return _FAULT
    if Status.CURTAILED in snapshot.status:
        return _THROTTLED
    return _PRODUCING if snapshot.pv_kw > 0 else _SLEEPING
