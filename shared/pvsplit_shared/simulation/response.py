"""How sensors and buildings trail what drives them."""

import math
from itertools import accumulate

import numpy as np

from pvsplit_shared.kernel_data import Array


def lagged(values: Array, step_s: float, time_constant_s: float) -> Array:
    """Interval means of a first-order lag, which are exact at any step for an input that is constant within each."""
    keep = math.exp(-step_s / time_constant_s)
    mean_keep = (1 - keep) * time_constant_s / step_s
    after = np.fromiter(accumulate(values.tolist(), lambda state, value: value + (state - value) * keep), np.float64)
    return np.asarray(values + (np.r_[values[:1], after[:-1]] - values) * mean_keep)


def held(values: Array, step_s: float, update_s: float) -> Array:
    """What a register shows that takes a new value only every `update_s`."""
    if update_s <= step_s:
        return values
    updates = np.arange(len(values)) * step_s // update_s
    return values[np.searchsorted(updates, updates)]


def window_sums(values: Array, step_s: float, window_s: float) -> Array:
    """Sums over a window centred on each row, and cut short at both ends of the series."""
    rows, reach = np.arange(len(values)), round(window_s / step_s / 2)
    totals = np.concatenate(([0.0], np.cumsum(values)))
    return np.asarray(totals[np.minimum(rows + reach + 1, len(values))] - totals[np.maximum(rows - reach, 0)])
