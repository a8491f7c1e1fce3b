"""The registers through which a simulator leads the daemon, row by row.

The daemon only ever reads. The address that it reads says which row it has finished, and the reply says which row is
on show. Repeating a request changes nothing, so no row is lost or counted twice.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

REGISTERS = 12

_LAYOUT = struct.Struct(">Iddf")
_ADDRESSES = 60_000


class ReplayRow(NamedTuple):
    """What the simulated devices are showing."""

    row: int
    time_s: float
    step_s: float
    true_pv_kw: float  # NaN unless the simulator knows it

    def pack(self) -> bytes:
        return _LAYOUT.pack(*self)

    @staticmethod
    def unpack(registers: Sequence[int]) -> "ReplayRow":
        return ReplayRow(*_LAYOUT.unpack(struct.pack(f">{REGISTERS}H", *registers)))


def finished_address(row: int | None) -> int:
    """Address 0 finishes nothing, so anyone may watch there."""
    return 0 if row is None else 1 + row % _ADDRESSES
