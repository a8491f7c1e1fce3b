"""Loops that stand in for numpy's methods, which kernels cannot call, or which are slow to compile."""

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array


@inlined
def fill(values: Array, value: float) -> None:
    for at in range(len(values)):
        values[at] = value


@inlined
def sum_of(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inlined
def place_of_largest(values: Array) -> int:
    best = 0
    for at in range(len(values)):
        best = at if values[at] > values[best] else best
    return best
