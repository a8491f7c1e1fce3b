"""Least absolute deviations over x ≥ 0, by Mehrotra's (1992) predictor-corrector interior point.

The linear program is: minimise Σ (over + under) with X x + over - under = y, all three non-negative. Its dual has one
`price` in [-1, 1] for each row. Eliminating the rows leaves a system of the size of x at each step.
"""

from typing import NamedTuple

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.methods.solvers.least_squares import weighted_gram

_MAX_STEPS = 200
_RELATIVE_GAP = 1e-7
_EXACT_FIT_GAP = 1e-11  # of Σ abs(y), for when the least sum is 0
_COST_OF_X = 1e-9  # for each row: where many x fit alike, it takes the smallest and keeps the iterates bounded
_TO_BOUNDARY = 0.9995


class _Move(NamedTuple):
    primal: Array  # x, over, under
    dual: Array  # the slack of each one's bound


def least_absolute_deviations(columns: Array, target: Array) -> Array:
    """The x ≥ 0 that minimises Σ abs(target - columns x)."""
    unknowns = columns.shape[1]
    if not (target.any() and columns.any()):
        return np.zeros(unknowns)
    target_scale = np.abs(target).mean()
    column_scale = np.sqrt(np.vdot(columns, columns) / columns.size)
    program = _Program(columns, target / target_scale, column_scale)
    for _ in range(_MAX_STEPS):
        if program.solved():
            break
        program.step()
    return np.asarray(program.primal[:unknowns] * target_scale)


class _Program:
    def __init__(self, columns: Array, target: Array, column_scale: float) -> None:
        rows, unknowns = columns.shape
        self._columns, self._target = columns, target
        self._x, self._over, self._under = slice(unknowns), slice(unknowns, -rows), slice(-rows, None)
        self._cost = _COST_OF_X * rows * column_scale
        x = np.full(unknowns, 1 / (unknowns * column_scale))
        residual = target - columns @ x
        self.primal = np.concatenate([x, np.maximum(residual, 0) + 1, np.maximum(-residual, 0) + 1])
        self._dual = np.concatenate([1 / x, np.ones(2 * rows)])

    def solved(self) -> bool:
        gap = self.primal @ self._dual + np.abs(self._dual_error()) @ self.primal[self._x]
        deviations = self.primal[self._over].sum() + self.primal[self._under].sum()
        return bool(gap <= _RELATIVE_GAP * deviations + _EXACT_FIT_GAP * len(self._target))

    def step(self) -> None:
        ratio = self.primal / self._dual
        weights = 1 / (ratio[self._over] + ratio[self._under])
        system = weighted_gram(self._columns, weights) + np.diag(1 / ratio[self._x])
        system += 1e-14 * np.diag(np.diag(system))
        dual_error = self._dual_error()

        def move(pull: Array) -> _Move:
            """Newton's step under which each primal · dual changes by dual · pull."""
            imbalance = pull[self._under] - pull[self._over]
            x = np.linalg.solve(
                system, (weights * imbalance) @ self._columns + dual_error + pull[self._x] / ratio[self._x]
            )
            price = weights * (imbalance - self._columns @ x)
            dual = np.concatenate([(pull[self._x] - x) / ratio[self._x], -price, price])
            return _Move(pull - ratio * dual, dual)

        affine = move(-self.primal)
        primal, dual = self._advanced(affine)
        gap = self.primal @ self._dual
        centre = (primal @ dual / gap) ** 3 * gap / len(primal)
        corrected = move((centre - affine.primal * affine.dual) / self._dual - self.primal)
        self.primal, self._dual = self._advanced(corrected)

    def _dual_error(self) -> Array:
        price = (self._dual[self._under] - self._dual[self._over]) / 2
        return np.asarray(price @ self._columns + self._dual[self._x] - self._cost)

    def _advanced(self, move: _Move) -> tuple[Array, Array]:
        return _staying_positive(self.primal, move.primal), _staying_positive(self._dual, move.dual)


def _staying_positive(point: Array, change: Array) -> Array:
    return np.asarray(point + change / max(1.0, -(change / point).min() / _TO_BOUNDARY))
