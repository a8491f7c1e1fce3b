"""Carries interval means from one site's time steps to another's."""

import numpy as np

from pvsplit_shared.kernel_data import Array

_ROUNDING = 1e-6


def means_over(
    time_s: Array, step_s: float, columns: Array, new_time_s: Array, new_step_s: float, least_share: float
) -> Array:
    """Each column's mean over the new intervals, which may be longer, shorter or out of phase.

    `columns` has a row for each quantity, and no NaN. Where the old intervals cover less than `least_share` of a new
    one, its means are NaN.
    """
    means = np.full((len(columns), len(new_time_s)), np.nan)
    if not len(time_s):
        return means
    edges_s = np.stack([new_time_s, new_time_s + new_step_s])
    row = (np.searchsorted(time_s, edges_s, "right") - 1).clip(0)
    part = ((edges_s - time_s[row]) / step_s).clip(0, 1)
    steps = np.diff(row + part, axis=0)[0]
    covered = steps * step_s >= (least_share - _ROUNDING) * new_step_s
    for mean, values in zip(means, columns, strict=True):
        integral = (np.cumsum(values) - values)[row] + part * values[row]
        np.divide(integral[1] - integral[0], steps, out=mean, where=covered)
    return means
