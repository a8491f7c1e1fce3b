"""Loops that stand in for numpy's methods, which kernels that count no references cannot call."""

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array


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
