"""Data in the forms that kernels take, compiled or not."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Form(NamedTuple):
    """What an annotation tells the compiler of an array. A plain `Array` is a column of floats."""

    dimensions: int
    dtype: np.dtype[Any] = np.dtype(np.float64)
    width: int | None = None  # of the last dimension; where it is fixed, loops along it are faster


Array = NDArray[np.float64]
Table = Annotated[Array, Form(2)]
Integers = Annotated[NDArray[np.int64], Form(1, np.dtype(np.int64))]
Records = NDArray[Any]


def own(column: Array) -> Array:
    """An array in the one layout that kernels take."""
    return np.require(column, np.float64, ("C", "W", "A"))


def record(**fields: float) -> Records:
    """Named numbers that a kernel can change: `state[0].name`."""
    return np.array([tuple(fields.values())], np.dtype((np.record, [(name, np.float64) for name in fields])))
