"""All that an estimator remembers, as plain data that JSON can hold and `records` can parse."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

Number = float | Literal["nan", "inf", "-inf"]  # JSON has no such numbers, and NaN would not equal itself
Arrays = Mapping[str, NDArray[Any]]  # what the kernels change, by name: tables of floats, and `record` arrays


@dataclass(frozen=True)
class EstimatorState:
    """An estimator of the same model and step goes on from here as if it had never stopped."""

    model_checksum: str
    step_s: Annotated[float, Within(0)]
    values: Mapping[str, tuple[Number, ...]]  # each table by its name, row by row; each record's field as `name.field`


def values_of(arrays: Arrays) -> dict[str, tuple[Number, ...]]:
    return {
        name: tuple(value if math.isfinite(value) else str(value) for value in part.ravel().tolist())  # type: ignore[misc]
        for name, part in _parts(arrays)
    }


def restore(arrays: Arrays, values: Mapping[str, tuple[Number, ...]]) -> None:
    """Fill the arrays in place, all or none. Kernels do not check their indices, so every size must match."""
    parts = dict(_parts(arrays))
    for name in sorted(parts.keys() | values.keys()):
        if name not in parts or name not in values or parts[name].size != len(values[name]):
            raise InputError(f"the state's {name!r:.60} does not fit this release's estimator")
    numbers = {name: np.array([float(value) for value in values[name]]) for name in parts}
    for name, part in parts.items():
        part[...] = numbers[name].reshape(part.shape)


def _parts(arrays: Arrays) -> Iterator[tuple[str, NDArray[Any]]]:
    """Views, which write through to the arrays."""
    for name, array in arrays.items():
        if array.dtype.names:
            yield from ((f"{name}.{field}", array[field]) for field in array.dtype.names)
        else:
            yield name, array
