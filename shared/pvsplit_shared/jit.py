"""Compiles kernels with numba, or leaves the same source as plain Python.

The choice is made when the first kernel module is imported. With `PVSPLIT_JIT=0` in the environment, or where numba
is not installed, numba is never imported.
"""

import os
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

ENABLED = os.environ.get("PVSPLIT_JIT") != "0" and find_spec("numba") is not None


def kernel(function: Function) -> Function:
    """Mark a numeric function. Compiled, it releases the GIL, so that threads can share a batch."""
    return _compiled(function, counts_references=True)


def lean_kernel(function: Function) -> Function:
    """Mark a kernel that creates no array. It need not count references, which costs more than the physics."""
    return _compiled(function, counts_references=False)


def inlined(function: Function) -> Function:
    """Mark a small function that kernels may call. Called from Python it stays plain, and so never waits to compile."""
    if ENABLED:
        from numba.extending import register_jitable

        register_jitable(error_model="numpy", _nrt=False)(function)
    return function


def _compiled(function: Function, *, counts_references: bool) -> Function:
    if not ENABLED:
        return function
    import numba

    # numba's cache misses a change to a callee in another file, so tie every entry to the whole package.
    function.__qualname__ += f"_{_source_digest():08x}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": counts_references}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache is writable: compile at every start instead.
        return cast(Function, numba.njit(**options)(function))


@cache
def _source_digest() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))
