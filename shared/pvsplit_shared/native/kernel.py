"""Marks a function as a kernel, and calls its machine code."""

import ctypes
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, ClassVar, Generic, ParamSpec

from pvsplit_shared import jit
from pvsplit_shared.native.layout import group_of, packed
from pvsplit_shared.native.loader import library

Arguments = ParamSpec("Arguments")

# numba's convention: room for a result and for an error, then the arguments. It returns a status.
_Entry = Callable[[object, object, bytes], int]
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_UNREAD = ctypes.create_string_buffer(64)


class Kernel(Generic[Arguments]):
    """A function that fills arrays and creates none. It may call those marked with `jit.inlined`.

    Its arguments are numbers, arrays and named tuples of these. Compiled, it releases the GIL.
    """

    # Whether a call waits for the compiler. If not, the kernel runs as plain Python until its machine code is there.
    waits: ClassVar[bool] = True

    def __init__(self, function: Callable[Arguments, None]) -> None:
        update_wrapper(self, function)
        self.py_func, self.home, self.symbol = jit.inlined(function), function.__module__, function.__name__
        self._entry: _Entry | None = None

    def __call__(self, *values: Arguments.args, **_: Arguments.kwargs) -> None:
        Call(self, values)()

    def bound(self, *values: Arguments.args, **_: Arguments.kwargs) -> "Call":
        """A call to repeat on the same arrays, which spares laying them out each time."""
        return Call(self, values)

    def entry(self) -> _Entry | None:
        if self._entry is None and jit.ENABLED:
            code = library(self.home)
            if self.waits or (code.done() and not code.exception()):
                self._entry = _SIGNATURE(code.result().get_function_address(self.symbol))
        return self._entry

    def __reduce__(self) -> str:
        return self.symbol


class Call:
    def __init__(self, kernel: Kernel[...], values: tuple[Any, ...]) -> None:
        self._kernel, self._values, self._table = kernel, values, packed(group_of(kernel.py_func), values)

    def __call__(self) -> None:
        if (entry := self._kernel.entry()) is None:
            self._kernel.py_func(*self._values)
        elif entry(_UNREAD, _UNREAD, self._table) > 0:
            raise RuntimeError(f"the kernel {self._kernel.symbol} failed; with PVSPLIT_JIT=0 it says why")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has arrays of its own, at other addresses."""
        return Call, (self._kernel, self._values)
