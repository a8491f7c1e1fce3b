"""Demand's daily routine, fitted beside the plant so that working hours are not taken for shade or sunshine."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

Array = NDArray[np.float64]

_KNOTS_PER_DAY = 48
_MEMORY_KNOTS = 6
_WEEKEND_LIKENESS = 0.7
_MEAN_FREEDOM = 1e4  # the variance of the mean, in units of the routine's: next to no prior


def routine_basis(local_s: Array) -> sparse.csr_array:
    """Linear interpolation between half-hourly knots, one set for weekdays and one for weekends, and a constant."""
    day, knot = np.divmod(local_s * _KNOTS_PER_DAY / 86400, _KNOTS_PER_DAY)
    first = _KNOTS_PER_DAY * ((day + 3) % 7 >= 5)
    ones = np.ones(len(knot))
    columns = np.column_stack([first + knot // 1, first + (knot // 1 + 1) % _KNOTS_PER_DAY, 2 * _KNOTS_PER_DAY * ones])
    values = np.column_stack([1 - knot % 1, knot % 1, ones])
    layout = (values.ravel(), columns.ravel().astype(np.intp), 3 * np.arange(len(knot) + 1))
    return sparse.csr_array(layout, shape=(len(knot), 2 * _KNOTS_PER_DAY + 1))


def routine_precision() -> Array:
    """The prior of a routine that swings by 1 kW: smooth, and partly alike on weekdays and weekends."""
    apart = np.abs((np.arange(_KNOTS_PER_DAY) + _KNOTS_PER_DAY / 2) % _KNOTS_PER_DAY - _KNOTS_PER_DAY / 2)
    one_day = linalg.circulant(np.exp(-apart / _MEMORY_KNOTS))
    week = np.kron([[1, _WEEKEND_LIKENESS], [_WEEKEND_LIKENESS, 1]], one_day)
    return np.asarray(linalg.block_diag(np.linalg.inv(week), 1e-4 / _MEAN_FREEDOM))
