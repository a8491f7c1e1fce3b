"""One-dimensional total-variation denoising, exact in linear time (Johnson 2013, dynamic programming)."""

import numpy as np

from pvsplit_shared.jit import kernel
from pvsplit_shared.kernel_data import Array


@kernel
def denoise(signal: Array, weight: float) -> Array:
    """The x that minimises ½ Σ (signal - x)² + weight Σ abs(Δx). Within a flat stretch, its values are identical.

    The derivative of the best cost so far, as a function of the latest x, is piecewise linear. Its knots are kept in a
    double-ended queue, each with the change of slope and offset across it.
    """
    rows = len(signal)
    knot, slope_change, offset_change = np.empty(2 * rows), np.empty(2 * rows), np.empty(2 * rows)
    lowest, result = np.empty(rows), np.empty(rows)
    front, back = rows, rows - 1
    for row in range(rows):
        before = weight if row > 0 else 0.0
        after = weight if row < rows - 1 else 0.0
        left_slope, left_offset = 1.0, -signal[row] - before
        while front <= back and left_slope * knot[front] + left_offset <= -after:
            left_slope += slope_change[front]
            left_offset += offset_change[front]
            front += 1
        right_slope, right_offset = 1.0, -signal[row] + before
        while front <= back and right_slope * knot[back] + right_offset >= after:
            right_slope -= slope_change[back]
            right_offset -= offset_change[back]
            back -= 1
        # Outside these two values, a jump to the next x is cheaper than staying level with it.
        lowest[row], result[row] = (-after - left_offset) / left_slope, (after - right_offset) / right_slope
        front, back = front - 1, back + 1
        knot[front], slope_change[front], offset_change[front] = lowest[row], left_slope, left_offset + after
        knot[back], slope_change[back], offset_change[back] = result[row], -right_slope, after - right_offset
    for row in range(rows - 2, -1, -1):
        result[row] = min(max(result[row + 1], lowest[row]), result[row])
    return result
