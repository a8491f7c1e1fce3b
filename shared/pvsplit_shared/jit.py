"""Lets numba compile numeric functions, or leaves the same source as plain Python.

The choice is made when the first of them is imported. With `PVSPLIT_JIT=0` in the environment, or where numba is not
installed, nothing is compiled. The estimator and the default training use `native`, and need only `inlined` from here.
"""

import os
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = os.environ.get("PVSPLIT_JIT") != "0" and find_spec("numba") is not None

# Sums may be reordered, for the sake of vectors. NaN, infinity and divisions stay as they are.
_LIBERTIES = {"contract", "nsz", "reassoc"}
_unregistered: list[Callable[..., Any]] = []


def inlined(function: Function) -> Function:
    """Mark a function that kernels may call. Called from Python it stays plain, and so never waits to compile."""
    _unregistered.append(function)
    if ENABLED and "numba" in sys.modules:
        register_inlined()
    return function


def register_inlined() -> None:
    """Make them known to numba. That is put off, since most commands never import it."""
    from numba.extending import register_jitable

    while _unregistered:
        options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "fastmath": _LIBERTIES}
        register_jitable(**options)(_unregistered.pop())


def kernel(function: Function) -> Function:
    """Mark a function that numba compiles in this process, at its first call. It may create and return arrays."""
    return _compiled(function, counts_references=True)


def lean_kernel(function: Function) -> Function:
    """As `kernel`, for one that creates no array and so need not count references."""
    return _compiled(function, counts_references=False)


def _compiled(function: Function, *, counts_references: bool) -> Function:
    if not ENABLED:
        return function
    import numba

    register_inlined()
    function.__qualname__ += f"_{source_digest():08x}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": counts_references}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache is writable: compile at every start instead.
        return cast(Function, numba.njit(**options)(function))


@cache
def source_digest() -> int:
    """A kernel's callees may lie anywhere in this package, so what is cached is tied to all of it."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))
