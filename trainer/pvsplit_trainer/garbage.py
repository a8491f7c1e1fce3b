"""Python's garbage collector, for a process that is pvsplit's own."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's usual 700 make it search all that was imported, over and over


def collect_garbage_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
