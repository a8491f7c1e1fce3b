"""A sixth-order Butterworth band-pass, run down many columns at once."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter

from pvsplit_shared.jit import kernel
from pvsplit_shared.kernel_data import Array

_SECTIONS = 3  # of the second order each


def band_pass_sections(low_cycles_per_row: float, high_cycles_per_row: float) -> Array:
    return np.asarray(butter(_SECTIONS, [low_cycles_per_row, high_cycles_per_row], "band", fs=1, output="sos"))


@kernel
def filter_rows(
    sections: Array,
    columns: Array,
    last_column: Array,
    is_start: NDArray[np.bool_],
    keep: NDArray[np.bool_],
    out: Array,
) -> None:
    """Fill `out` with the kept rows of the filtered columns. Each run starts as if its first row had always held."""
    width = out.shape[1]
    padded = -(-width // 8) * 8  # whole vectors for the processor
    signal, origin = np.zeros(padded), np.zeros(padded)
    near, far = np.zeros((_SECTIONS, padded)), np.zeros((_SECTIONS, padded))
    kept = 0
    for row in range(len(columns)):
        for column in range(width - 1):
            signal[column] = columns[row, column]
        signal[width - 1] = last_column[row]
        if is_start[row]:
            origin[:], near[:], far[:] = signal, 0.0, 0.0
        for column in range(padded):
            signal[column] -= origin[column]
        for at in range(_SECTIONS):
            b0, b1, b2, a1, a2 = sections[at, 0], sections[at, 1], sections[at, 2], sections[at, 4], sections[at, 5]
            for column in range(padded):
                value = signal[column]
                signal[column] = result = b0 * value + near[at, column]
                near[at, column] = b1 * value - a1 * result + far[at, column]
                far[at, column] = b2 * value - a2 * result
        if keep[row]:
            for column in range(width):
                out[kept, column] = signal[column]
            kept += 1
