"""Xᵀ Q X for a sparse X and a banded Q. Two general sparse products take ten times as long."""

from typing import Any, NamedTuple

import numpy as np

from pvsplit_shared.kernel_data import Array, Integers, Table
from pvsplit_shared.native.kernel import Kernel


class _Rows(NamedTuple):
    """A matrix in compressed sparse rows."""

    starts: Integers
    columns: Integers
    values: Array


def sparse_gram(columns: Any, weights: Any) -> Array:
    """Both are `scipy.sparse.csr_array`, and `weights` is symmetric."""
    half = np.zeros((columns.shape[1],) * 2)
    _add_half(_rows_of(columns), _rows_of(weights), half)
    return half + half.T


def _rows_of(matrix: Any) -> _Rows:
    return _Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


@Kernel
def _add_half(matrix: _Rows, weights: _Rows, half: Table) -> None:
    for row in range(len(matrix.starts) - 1):
        for entry in range(weights.starts[row], weights.starts[row + 1]):
            other = weights.columns[entry]
            if other < row:
                continue
            weight = weights.values[entry] * (0.5 if other == row else 1.0)
            for own in range(matrix.starts[row], matrix.starts[row + 1]):
                line, factor = half[matrix.columns[own]], weight * matrix.values[own]
                for at in range(matrix.starts[other], matrix.starts[other + 1]):
                    line[matrix.columns[at]] += factor * matrix.values[at]
