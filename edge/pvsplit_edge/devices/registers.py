"""Devices with a fixed Modbus map: from registers to a value, and back again for the simulator."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

from pvsplit_edge.readings import Fault, Refused
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

ReadRegisters = Callable[[int, int, int], Sequence[int]]  # function, wire address, count
Word = Annotated[int, Within(0, 0xFFFF)]
Words = Mapping[int, int]  # by wire address

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
_LEAST_FLOAT = 1e-20  # No instrument resolves this. It is what swapped words or an integer look like.


@dataclass(frozen=True)
class Number:
    """A number in one or two registers."""

    address: Annotated[int, Within(0, 0xFFFE)]
    type: Literal["int16", "uint16", "int32", "uint32", "float32"]
    word_order: Literal["high_first", "low_first"] = "high_first"
    scale: Annotated[float, Within(-1e9, 1e9)] = 1.0
    invalid: tuple[int, ...] = ()  # counts that mean "no value"

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise InputError("a register's scale cannot be 0")

    @cached_property
    def addresses(self) -> Sequence[int]:
        """Most significant word first."""
        span = range(self.address, self.address + (2 if self.type.endswith("32") else 1))
        return span if self.word_order == "high_first" else span[::-1]

    def decode(self, words: Words) -> float:
        packed = b"".join(words[address].to_bytes(2) for address in self.addresses)
        (counts,) = struct.unpack(">" + _CODES[self.type], packed)
        if counts in self.invalid or not math.isfinite(counts):
            raise Fault(f"the device marks its value as invalid (0x{packed.hex().upper()})")
        if 0 < abs(counts) < _LEAST_FLOAT:
            raise Fault("implausible reading, too small for any instrument; check the word order and the profile")
        return float(counts * self.scale)

    def encode(self, value: float) -> dict[int, int]:
        counts = value / self.scale
        if self.type.startswith("u"):
            counts = max(counts, 0)
        try:
            packed = struct.pack(">" + _CODES[self.type], counts if self.type == "float32" else round(counts))
        except (struct.error, OverflowError):
            raise Fault(f"{value:g} does not fit in {self.type}") from None
        return dict(zip(self.addresses, struct.unpack(f">{len(self.addresses)}H", packed), strict=True))


@dataclass(frozen=True)
class Divisor:
    """An int16 register n, which can change while the device runs: the value is divided by 10^n."""

    address: Word
    allowed: tuple[Annotated[int, Within(-10, 10)], ...]

    def decode(self, words: Words) -> float:
        exponent = Number(self.address, "int16").decode(words)
        if exponent not in self.allowed:
            raise Fault(f"the scale register holds {exponent:g}, which this device never uses")
        return float(10**exponent)


@dataclass(frozen=True)
class Condition:
    """The value counts only while `register & mask == equals`."""

    address: Word
    equals: Word
    otherwise: str
    mask: Word = 0xFFFF
    cleared_by_inputs: tuple[Word, Annotated[int, Within(1, 16)]] | None = None  # first discrete input, and count


@dataclass(frozen=True)
class Signature:
    """A register that only `scan` reads, to tell this device from others."""

    address: Word
    ranges: tuple[tuple[Word, Word], ...]
    count: Literal[1, 2] = 1  # for devices that must be read in pairs; only the first word is judged


@dataclass(frozen=True)
class RegisterMap:
    """The reading is (`value`, plus `add`, less `subtract`) × `factors` / `divisor`."""

    function: Literal[3, 4]
    value: Number
    divisor: Divisor | None = None
    factors: tuple[Number, ...] = ()  # such as transformer ratios
    conditions: tuple[Condition, ...] = ()
    signature: Signature | None = None
    add: tuple[Number, ...] = ()  # such as the other phases
    subtract: tuple[Number, ...] = ()  # such as export, where it has a register of its own

    def __post_init__(self) -> None:
        if self.divisor and not any(
            self.divisor.address in span and self.value.address in span for span in self.requests
        ):
            raise InputError("modbus.divisor must adjoin the value, so that one request reads both")

    @cached_property
    def requests(self) -> list[range]:
        """Only the registers that are needed, with neighbours in one request so that they belong together."""
        singles = [part.address for part in (self.divisor, *self.conditions) if part]
        numbers = (self.value, *self.add, *self.subtract, *self.factors)
        return _runs([*singles, *(address for number in numbers for address in number.addresses)])

    def read(self, read: ReadRegisters) -> float:
        words: dict[int, int] = {}
        for span in self.requests:
            words.update(zip(span, read(self.function, span.start, len(span)), strict=True))
        for condition in self.conditions:
            if words[condition.address] & condition.mask != condition.equals:
                if condition.cleared_by_inputs:
                    with suppress(Fault):
                        read(2, *condition.cleared_by_inputs)
                raise Fault(f"{condition.otherwise} (register {condition.address} is 0x{words[condition.address]:04X})")
        total = sum(number.decode(words) for number in (self.value, *self.add))
        total -= sum(number.decode(words) for number in self.subtract)
        value = math.prod((factor.decode(words) for factor in self.factors), start=total)
        return value / self.divisor.decode(words) if self.divisor else value

    def encode(self, value: float) -> dict[int, int]:
        """The registers of a healthy device that measures `value`, in its finest range."""
        words = {condition.address: condition.equals for condition in self.conditions}
        if self.signature and self.signature.ranges:
            words |= dict(enumerate((self.signature.ranges[0][0], 0)[: self.signature.count], self.signature.address))
        for factor in self.factors:
            words |= factor.encode(1.0)
        if not self.divisor:
            return words | self._encode_terms(value)
        for exponent in sorted(self.divisor.allowed, reverse=True):
            with suppress(Fault):
                return words | {self.divisor.address: exponent & 0xFFFF} | self._encode_terms(value * 10**exponent)
        raise Fault(f"{value:g} is beyond the device's widest range")

    def _encode_terms(self, total: float) -> dict[int, int]:
        """Shared evenly among the registers that are added or, if it is negative, those that are subtracted."""
        words = {at: 0 for number in (self.value, *self.add, *self.subtract) for at in number.addresses}
        carriers, rest = (self.subtract, -total) if total < 0 and self.subtract else ((self.value, *self.add), total)
        for done, number in enumerate(carriers[:-1]):
            words |= number.encode(rest / (len(carriers) - done))
            rest -= number.decode(words)
        return words | carriers[-1].encode(rest)


def read_from(words: Words, address: int, count: int) -> list[int]:
    """Answer a read as a device would that has just these registers."""
    try:
        return [words[at] for at in range(address, address + count)]
    except KeyError:
        raise Refused(Refused.ILLEGAL_ADDRESS) from None


def _runs(addresses: Iterable[int]) -> list[range]:
    runs: list[range] = []
    for address in sorted(set(addresses)):
        start = runs.pop().start if runs and runs[-1].stop == address else address
        runs.append(range(start, address + 1))
    return runs
