"""Look-ups in the model's small tables."""

import math

import numpy as np

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import CLEAR_SKY_INDEX_KNOTS, ELEVATION_KNOTS_DEG

_CLEAR_SKY_INDEX_KNOTS = np.array(CLEAR_SKY_INDEX_KNOTS)
_COS_ZENITH_KNOTS = np.sin(np.radians(ELEVATION_KNOTS_DEG))


@lean_kernel
def _between(knots: Array, value: float) -> tuple[int, float]:
    """The knot below `value`, and the share of the way to the next."""
    below = 0
    while below < len(knots) - 2 and value > knots[below + 1]:
        below += 1
    return below, min(max((value - knots[below]) / (knots[below + 1] - knots[below]), 0.0), 1.0)


@lean_kernel
def beam_gain(gains: Array, clearness: float) -> float:
    below, share = _between(_CLEAR_SKY_INDEX_KNOTS, clearness)
    return float(gains[below] + share * (gains[below + 1] - gains[below]))


@lean_kernel
def sky_cell(east: float, north: float, up: float, azimuths: int) -> tuple[int, int, int, float, float]:
    """The shading table's lower row, left and right column around the sun, and its share upward and rightward."""
    row, upward = _between(_COS_ZENITH_KNOTS, up)
    turn = (math.atan2(east, north) / (2 * math.pi) + 1) * azimuths
    return row, int(turn) % azimuths, (int(turn) + 1) % azimuths, upward, turn - int(turn)


@lean_kernel
def unshaded(shading: Array, east: float, north: float, up: float) -> float:
    row, left, right, upward, rightward = sky_cell(east, north, up, shading.shape[1])
    lower = shading[row, left] + rightward * (shading[row, right] - shading[row, left])
    upper = shading[row + 1, left] + rightward * (shading[row + 1, right] - shading[row + 1, left])
    return float(lower + upward * (upper - lower))
