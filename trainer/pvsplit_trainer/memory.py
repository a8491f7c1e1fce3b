"""Less time spent on managing memory, for a process that is pvsplit's own."""

import ctypes
import gc
import platform

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's usual 700 make it search all that was imported, over and over
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's names
_LARGEST_KEPT_BYTES = 32 << 20  # the most that glibc allows


def collect_garbage_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def keep_freed_memory() -> None:
    """Otherwise each large temporary array goes back to the system, and the next one costs its page faults again."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT_BYTES)
