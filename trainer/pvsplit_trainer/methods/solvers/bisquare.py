"""Robust regression over x ≥ 0 with Tukey's bisquare loss, by reweighted least squares (Holland and Welsch 1977)."""

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.methods.solvers.least_squares import quadratic_minimum, weighted_gram

MAX_STEPS = 100
TOLERANCE = 1e-4  # on the change of the fitted values, relative to their size
MEDIAN_DEVIATION_OF_NORMAL = 0.6745


def bisquare_regression(columns: Array, target: Array, tuning: float) -> Array:
    """The loss is not convex; this finds the minimum that least squares leads to. Its scale is the median residual.

    It is fastest with `columns` in Fortran order.
    """
    x = np.zeros(columns.shape[1])
    gram = columns.T @ columns
    x = quadratic_minimum(gram, -target @ columns, x)
    for _ in range(MAX_STEPS):
        residual = columns @ x - target
        cutoff = tuning * np.median(np.abs(residual)) / MEDIAN_DEVIATION_OF_NORMAL
        if cutoff == 0:
            break
        weights = np.maximum(1 - (residual / cutoff) ** 2, 0) ** 2
        gradient, previous = (weights * residual) @ columns, x.copy()
        # Most unknowns stay at 0, so the Gram matrix is needed only for the few that can move.
        free = (x > 0) | (gradient < 0)
        if free.any():
            x[free] = quadratic_minimum(weighted_gram(columns[:, free], weights), gradient[free], x[free])
        if (x - previous) @ gram @ (x - previous) <= TOLERANCE**2 * (x @ gram @ x):
            break
    return x
