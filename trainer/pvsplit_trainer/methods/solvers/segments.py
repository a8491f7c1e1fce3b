"""Sums over segments of consecutive rows."""

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import kernel
from pvsplit_shared.kernel_data import Array


@kernel
def segment_means(columns: Array, starts: NDArray[np.intp], lengths: NDArray[np.intp]) -> Array:
    means = np.zeros((len(starts), columns.shape[1]))
    for segment in range(len(starts)):
        mean = means[segment]
        for row in range(starts[segment], starts[segment] + lengths[segment]):
            for column in range(len(mean)):
                mean[column] += columns[row, column]
        for column in range(len(mean)):
            mean[column] /= lengths[segment]
    return means
