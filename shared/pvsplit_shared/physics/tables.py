"""Look-ups in the model's small tables."""

import math

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Integers, Table, own
from pvsplit_shared.model import CLEAR_SKY_INDEX_KNOTS, ELEVATION_KNOTS_DEG
from pvsplit_shared.native.kernel import Kernel

_CLEAR_SKY_INDEX_KNOTS = np.array(CLEAR_SKY_INDEX_KNOTS)
_COS_ZENITH_KNOTS = np.sin(np.radians(ELEVATION_KNOTS_DEG))


@inlined
def _between(knots: Array, value: float) -> tuple[int, float]:
    """The knot below `value`, and the share of the way to the next."""
    below = 0
    while below < len(knots) - 2 and value > knots[below + 1]:
        below += 1
    return below, min(max((value - knots[below]) / (knots[below + 1] - knots[below]), 0.0), 1.0)


@inlined
def beam_gain(gains: Array, clearness: float) -> float:
    below, share = _between(_CLEAR_SKY_INDEX_KNOTS, clearness)
    return float(gains[below] + share * (gains[below + 1] - gains[below]))


@inlined
def sky_cell(east: float, north: float, up: float, azimuths: int) -> tuple[int, int, int, float, float]:
    """The shading table's lower row, left and right column around the sun, and its share upward and rightward."""
    row, upward = _between(_COS_ZENITH_KNOTS, up)
    turn = (math.atan2(east, north) / (2 * math.pi) + 1) * azimuths
    return row, int(turn) % azimuths, (int(turn) + 1) % azimuths, upward, turn - int(turn)


@inlined
def unshaded(shading: Array, east: float, north: float, up: float) -> float:
    row, left, right, upward, rightward = sky_cell(east, north, up, shading.shape[1])
    lower = shading[row, left] + rightward * (shading[row, right] - shading[row, left])
    upper = shading[row + 1, left] + rightward * (shading[row + 1, right] - shading[row + 1, left])
    return float(lower + upward * (upper - lower))


def sky_cells(sun: Array, azimuths: int) -> tuple[NDArray[np.int64], Array]:
    """For each of the sun's vectors, the four cells of the flattened shading table around it, and their shares."""
    cells, shares = np.zeros(4 * len(sun), np.int64), np.zeros(4 * len(sun))
    _fill_cells(own(sun), azimuths, cells, shares)
    return cells, shares


@Kernel
def _fill_cells(sun: Table, azimuths: int, cells: Integers, shares: Array) -> None:
    for at in range(len(sun)):
        if sun[at, 2] > 0:
            row, left, right, upward, rightward = sky_cell(sun[at, 0], sun[at, 1], sun[at, 2], azimuths)
            for corner in range(4):
                upper, east = corner // 2, corner % 2
                cells[4 * at + corner] = (row + upper) * azimuths + (right if east else left)
                shares[4 * at + corner] = (upward if upper else 1 - upward) * (rightward if east else 1 - rightward)
