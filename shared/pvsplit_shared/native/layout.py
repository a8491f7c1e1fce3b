"""How a kernel's arguments lie in memory: one table of 8-byte words, which follows from their annotations.

A number takes one word. An array takes its address and then its shape. A named tuple takes the words of its fields.
"""

import struct
from collections.abc import Callable, Iterator
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from pvsplit_shared.kernel_data import Array, Form


class Group(NamedTuple):
    """The arguments of a kernel, or the fields of a named tuple among them."""

    name: str
    fields: tuple[tuple[str, "Layout"], ...]


Layout = type[float] | type[int] | type[bool] | Form | Group


@cache
def group_of(owner: Callable[..., Any]) -> Group:
    hints = get_type_hints(owner, include_extras=True)
    return Group(owner.__name__, tuple((name, _layout(hint)) for name, hint in hints.items() if name != "return"))


def _layout(hint: Any) -> Layout:
    if get_origin(hint) is Annotated:
        form: Form = get_args(hint)[1]
        return form
    if hint == Array:
        return Form(1)
    return hint if hint in (float, int, bool) else group_of(hint)


def words_in(layout: Layout) -> int:
    if isinstance(layout, Group):
        return sum(words_in(field) for _, field in layout.fields)
    return 1 + layout.dimensions if isinstance(layout, Form) else 1


def packed(group: Group, values: tuple[Any, ...]) -> bytes:
    """The table. It holds addresses, so `values` must outlive it."""
    return b"".join(_words(group, values))


def _words(group: Group, values: tuple[Any, ...]) -> Iterator[bytes]:
    for (name, layout), value in zip(group.fields, values, strict=True):
        if isinstance(layout, Group):
            yield from _words(layout, value)
        elif not isinstance(layout, Form):
            yield struct.pack("d", value) if layout is float else struct.pack("q", int(value))
        elif _fits(value, layout):
            yield struct.pack(f"{1 + value.ndim}q", value.ctypes.data, *value.shape)
        else:  # Machine code would read it all the same.
            raise TypeError(f"{name} of {group.name} must be a contiguous, writable array of {layout}")


def _fits(value: object, form: Form) -> bool:
    if not (isinstance(value, np.ndarray) and value.flags.carray and (value.ndim, value.dtype) == form[:2]):
        return False
    return form.width in (None, value.shape[-1])
