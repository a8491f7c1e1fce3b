"""Robust regression over x ≥ 0 with Tukey's bisquare loss, by reweighted least squares (Holland and Welsch 1977)."""

import numpy as np
from numpy.typing import NDArray

from pvsplit_trainer.methods.solvers.least_squares import quadratic_minimum, weighted_gram

Array = NDArray[np.float64]

MAX_STEPS = 100
TOLERANCE = 1e-4  # on the change of the fitted values, relative to their size
MEDIAN_DEVIATION_OF_NORMAL = 0.6745


def bisquare_regression(columns: Array, target: Array, tuning: float) -> Array:
    """The loss is not convex; this finds the minimum that least squares leads to. The scale is the median residual."""
    x = np.zeros(columns.shape[1])
    gram = columns.T @ columns
    x = quadratic_minimum(gram, -target @ columns, x)
    for _ in range(MAX_STEPS):
        residual = columns @ x - target
        cutoff = tuning * np.median(np.abs(residual)) / MEDIAN_DEVIATION_OF_NORMAL
        if cutoff == 0:
            break
        weights = np.maximum(1 - (residual / cutoff) ** 2, 0) ** 2
        previous, x = x, quadratic_minimum(weighted_gram(columns, weights), (weights * residual) @ columns, x)
        if (x - previous) @ gram @ (x - previous) <= TOLERANCE**2 * (x @ gram @ x):
            break
    return x
