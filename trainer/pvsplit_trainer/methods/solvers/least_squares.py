"""Non-negative least squares through the Gram matrix, whose size does not grow with the rows."""

import numpy as np
from scipy.optimize import nnls

from pvsplit_shared.kernel_data import Array

_CHUNK_ROWS = 2048  # stays in the processor's cache, and needs no copy of the whole matrix
_LEAST_CURVATURE = 1e-11  # of the greatest: enough for a singular matrix, too little to move the objective


def weighted_gram(columns: Array, weights: Array) -> Array:
    """Xᵀ W X."""
    gram = np.zeros((columns.shape[1],) * 2)
    for first in range(0, len(columns), _CHUNK_ROWS):
        chunk = columns[first : first + _CHUNK_ROWS]
        gram += chunk.T @ (chunk * weights[first : first + _CHUNK_ROWS, None])
    return gram


def quadratic_minimum(hessian: Array, gradient: Array, at: Array) -> Array:
    """The lowest point x ≥ 0 of the convex quadratic that has this gradient at `at`; the nearest, if many are."""
    curvatures, axes = np.linalg.eigh(hessian)
    if curvatures[-1] <= 0:
        return at
    roots = np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE * curvatures[-1]))
    target = roots * (at @ axes) - gradient @ axes / roots
    return np.asarray(nnls(roots[:, None] * axes.T, target, maxiter=100 * len(at))[0])
