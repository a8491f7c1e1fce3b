"""Non-negative least squares through the Gram matrix, whose size does not grow with the rows."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

Array = NDArray[np.float64]

_CHUNK_ROWS = 2048  # stays in the processor's cache, and needs no copy of the whole matrix
_RIDGE = 1e-11  # of the trace: enough for a singular matrix, too little to move the objective


def weighted_gram(columns: Array, weights: Array) -> Array:
    """Xᵀ W X."""
    gram = np.zeros((columns.shape[1],) * 2)
    for first in range(0, len(columns), _CHUNK_ROWS):
        chunk = columns[first : first + _CHUNK_ROWS]
        gram += chunk.T @ (chunk * weights[first : first + _CHUNK_ROWS, None])
    return gram


def quadratic_minimum(hessian: Array, gradient: Array, at: Array) -> Array:
    """The lowest point x ≥ 0 of the convex quadratic that has this gradient at `at`; the nearest, if many are."""
    ridge = _RIDGE * np.trace(hessian)
    if ridge <= 0:
        return at
    factor = cholesky(hessian + ridge * np.eye(len(at)), check_finite=False)
    target = factor @ at - solve_triangular(factor, gradient, trans="T", check_finite=False)
    return np.asarray(nnls(factor, target, maxiter=100 * len(at))[0])
