"""Data in the forms that kernels take, compiled or not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def own(column: Array) -> Array:
    """A column in the one layout that kernels are compiled for; a read-only or strided one would compile them again."""
    return np.require(column, np.float64, ("C", "W"))


def record(**fields: float) -> NDArray[Any]:
    """Named numbers that a kernel can change: `state[0].name`."""
    return np.array([tuple(fields.values())], np.dtype((np.record, [(name, np.float64) for name in fields])))
