"""SunSpec meters, found by walking the device's chain of models."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from pvsplit_edge.devices.registers import Number, ReadRegisters
from pvsplit_edge.readings import Fault, Refused
from pvsplit_shared.records import Within

MARKER = (0x5375, 0x6E53)  # "SunS"
BASES = (40000, 50000, 0)
END = 0xFFFF

_HOLDING = 3
_COMMON, _INTEGER_METERS, _FLOAT_METERS = 1, range(201, 205), range(211, 215)
_MAX_MODELS = 64
_MAKER, _OPTIONS = slice(0, 16), slice(32, 40)  # in the body of the common model
# SolarEdge describes each meter in the options of the common model before it. The grid's says "Export+Import".
_NOT_THE_GRID = ("production", "consumption")
# At offsets from the model's id.
_W = Number(18, "int16", invalid=(-0x8000,))
_W_SF = Number(22, "int16", invalid=(-0x8000,))
_FLOAT_W = Number(28, "float32")


@dataclass(frozen=True)
class SunSpecMeter:
    """SunSpec leaves the sign of power to the maker."""

    meter: Annotated[int, Within(1, 8)] | None = (
        None  # which of the chain's meters; by default the first that can be the grid's
    )
    export_positive: bool = False
    export_positive_makers: tuple[str, ...] = ()

    def encode(self, power_kw: float) -> dict[int, int]:
        """The registers of a device whose meters, of model 213, all measure `power_kw`."""
        body = [213, 124] + [0] * 124
        for offset, word in _FLOAT_W.encode(power_kw * (-1000 if self.export_positive else 1000)).items():
            body[offset] = word
        return dict(enumerate([*MARKER, _COMMON, 66, *[0] * 66, *body * (self.meter or 1), END, 0], BASES[0]))


class SunSpecReader:
    """Remembers where the meter's model is, and looks for it again after any fault."""

    def __init__(self, settings: SunSpecMeter) -> None:
        self._settings = settings
        self._found: tuple[int, int, int] | None = None  # model id, its address, sign

    def __call__(self, read: ReadRegisters) -> float:
        found, self._found = self._found or self._discover(read), None
        model, start, sign = found
        # One request holds the id, the value and its scale factor, any of which can change between two.
        last = _FLOAT_W if model in _FLOAT_METERS else _W_SF
        words = dict(enumerate(read(_HOLDING, start, max(last.addresses) + 1)))
        if words[0] != model:
            raise Fault("the device has rearranged its SunSpec models")
        watts = _FLOAT_W.decode(words) if model in _FLOAT_METERS else _W.decode(words) * _power_of_ten(words)
        self._found = found
        return sign * watts / 1000

    def _discover(self, read: ReadRegisters) -> tuple[int, int, int]:
        makers, option, meters, seen = "", "", [], []
        for model, start in _chain(read):
            seen.append(model)
            if model == _COMMON:
                body = read(_HOLDING, start + 2, _OPTIONS.stop)
                makers, option = makers + _text(body[_MAKER]).lower(), _text(body[_OPTIONS]).strip("\0 ").lower()
            elif model in _INTEGER_METERS or model in _FLOAT_METERS:
                meters.append(next((word for word in _NOT_THE_GRID if word in option), ""))
                if len(meters) == self._settings.meter or not (self._settings.meter or meters[-1]):
                    known = any(maker.lower() in makers for maker in self._settings.export_positive_makers)
                    return model, start, -1 if known or self._settings.export_positive else 1
        if meters and not self._settings.meter:
            raise Fault(
                f"the device's meters measure {' and '.join(meters)}, and none the grid connection; "
                "to read one all the same, give its number as sunspec.meter in a profile of your own"
            )
        raise Fault(f"no SunSpec meter among the models {seen}; a Fronius meter has its own unit id, often 200 or 240")


def _chain(read: ReadRegisters) -> Iterator[tuple[int, int]]:
    address = _base(read) + len(MARKER)
    for _ in range(_MAX_MODELS):
        try:
            model, length = read(_HOLDING, address, 2)
        except Refused:  # Some devices have no end marker.
            return
        if model == END or address + length + 4 > 0xFFFF:
            return
        yield model, address
        address += 2 + length


def _base(read: ReadRegisters) -> int:
    for base in BASES:
        with suppress(Refused):
            if tuple(read(_HOLDING, base, len(MARKER))) == MARKER:
                return base
    raise Fault("no SunSpec marker at address 40000, 50000 or 0; check the unit id")


def _power_of_ten(words: dict[int, int]) -> float:
    exponent = _W_SF.decode(words)
    if abs(exponent) > 10:
        raise Fault(f"the scale factor {exponent:g} is outside SunSpec's range")
    return float(10**exponent)


def _text(words: Sequence[int]) -> str:
    return struct.pack(f">{len(words)}H", *words).decode("ascii", "replace")
