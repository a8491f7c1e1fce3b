"""When the rows of a block make a mean. It is the mean of the rows that are there: a gap is never filled."""

import math

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array


@inlined
def fills_block(rows: float, block_rows: float, share: float) -> bool:
    return rows > 0 and rows >= share * block_rows


@inlined
def block_mean(total: float, rows: float, block_rows: float, share: float) -> float:
    """The mean of `rows` readings out of `block_rows`, or NaN if they are too few."""
    return total / rows if fills_block(rows, block_rows, share) else math.nan


def block_means(values: Array, first_rows: NDArray[np.intp], block_rows: float, share: float) -> Array:
    """`block_mean` for each block of a column, in which NaN is a gap."""
    present = np.isfinite(values)
    rows = np.add.reduceat(present, first_rows, dtype=np.int64)
    total = np.add.reduceat(np.where(present, values, 0.0), first_rows)
    return np.where(rows >= share * block_rows, total / np.maximum(rows, 1), np.nan)
