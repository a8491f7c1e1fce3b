"""Random series with memory."""

from collections.abc import Callable

import numpy as np

from pvsplit_shared.kernel_data import Array


def red_noise(random: np.random.Generator, rows: int, memory_rows: float) -> Array:
    """Gaussian noise of unit variance whose correlation decays over `memory_rows`."""
    return reddened(random.standard_normal, rows, memory_rows)


def reddened(white: Callable[[int], Array], rows: int, memory_rows: float) -> Array:
    """Red noise from a source that gives as many white samples as it is asked for."""
    keep = np.exp(-1 / memory_rows)
    size = 1 << int(np.ceil(np.log2(rows + 5 * memory_rows)))
    response = np.sqrt(1 - keep**2) / (1 - keep * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    return np.fft.irfft(np.fft.rfft(white(size)) * response, size)[:rows]
