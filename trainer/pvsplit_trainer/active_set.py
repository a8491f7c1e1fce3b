"""Non-negative minima of small quadratics. It spares the default training the import of `scipy.optimize`."""

import numpy as np

from pvsplit_shared.kernel_data import Array

_TOLERANCE = 1e-10  # of the steepest first slope
_MOST_STEPS = 10  # for each unknown; rounding could otherwise make it circle


def nonnegative_minimum(hessian: Array, descent: Array) -> Array:
    """The x ≥ 0 that minimises ½ xᵀ H x - dᵀ x, for a positive definite H (Lawson and Hanson 1974, chapter 23)."""
    x, free = np.zeros(len(descent)), np.zeros(len(descent), bool)
    settled, least_slope = True, _TOLERANCE * np.abs(descent).max(initial=0.0)
    for _ in range(_MOST_STEPS * len(x)):
        if settled:
            downhill = np.where(free, 0.0, descent - hessian @ x)
            if downhill.max() <= least_slope:
                break
            free[downhill.argmax()] = True
        goal = np.zeros(len(x))
        goal[free] = np.linalg.solve(hessian[free][:, free], descent[free])
        # Go towards the goal until the first unknown reaches its bound.
        reach = np.divide(x, x - goal, out=np.full(len(x), np.inf), where=goal < 0)
        if settled := bool(reach.min() >= 1):
            x = goal
        else:
            x = np.maximum(x + reach.min() * (goal - x), 0.0)
            x[reach.argmin()], free[reach.argmin()] = 0.0, False
    return x
