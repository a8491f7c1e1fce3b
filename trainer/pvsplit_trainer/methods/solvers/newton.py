"""Damped Newton steps for a smooth, convex, piecewise quadratic function of x ≥ 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.methods.solvers.least_squares import quadratic_minimum

_MAX_STEPS = 2000
_RELATIVE_GAIN = 1e-8
_LEAST_DAMPING = 1e-12


class Piece(NamedTuple):
    """The quadratic that the function equals around one point."""

    value: float
    gradient: Array
    hessian: Array


def minimise(piece_at: Callable[[Array], Piece], hessian_bound: Array) -> Array:
    """Levenberg-Marquardt. No piece curves more than `hessian_bound`, so a damping of 1 always descends."""
    x = np.zeros(len(hessian_bound))
    piece = piece_at(x)
    damping = _LEAST_DAMPING

    def proposal(damping: float) -> tuple[Array, float]:
        point = quadratic_minimum(piece.hessian + damping * hessian_bound, piece.gradient, x)
        return point, -float((piece.gradient + piece.hessian @ (point - x) / 2) @ (point - x))

    for _ in range(_MAX_STEPS):
        point, promised = proposal(_LEAST_DAMPING)
        if promised <= _RELATIVE_GAIN * piece.value or damping > 100:
            break
        if damping > _LEAST_DAMPING:
            point, promised = proposal(damping)
        trial = piece_at(point)
        gained = piece.value - trial.value
        if gained > 0:
            x, piece = point, trial
        if gained <= promised / 4:
            damping *= 4 if gained > 0 else 16
        elif gained > promised / 2:
            damping = max(damping / 4, _LEAST_DAMPING)
    return x
