"""Which kernels each job needs, so that a command can have them compiled while it reads its data."""

from concurrent.futures import Future
from typing import Any

from pvsplit_shared.native.loader import prepare

_PHYSICS = tuple(
    f"pvsplit_shared.physics.{name}" for name in ("sun", "clear_sky", "design", "tables", "sensor_shade", "plant")
)
_BEFORE_THE_FILTER = (
    "pvsplit_shared.quality.judge",
    *_PHYSICS,
    "pvsplit_trainer.methods.solvers.sparse_gram",
    "pvsplit_shared.filtering.observer",
)
_SOUND, _TRACKER = "pvsplit_shared.filtering.sound", "pvsplit_shared.filtering.tracker"


def prepare_kernels(*, training: bool, estimating: bool) -> list[Future[Any]]:
    """The filter takes about as long to compile as all the rest, so it gets a process of its own."""
    return prepare([_SOUND] * training + [_TRACKER] * estimating, _BEFORE_THE_FILTER)
