"""What a check has to say, and the words that the checks share."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from pvsplit_trainer.durations import duration_text

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Finding:
    code: str  # stable, for scripts; docs/checks.md lists them
    message: str  # the likely mistake and its cure
    rows_left_out: int = 0
    rows_without_irradiance: int = 0  # whose irradiance was set aside, while their power was kept


@dataclass(frozen=True)
class Fault:
    """A check's verdict on the rows that it was given. `bad` marks those that training must not see."""

    code: str
    message: str
    bad: NDArray[np.bool_] | None = None
    strays: str = ""  # what the bad rows hold, for a fault that is harmless in a few rows
    only_irradiance: bool = False  # the meter was sound in the bad rows, so they stay without their irradiance


def compass_point(azimuth_deg: float) -> str:
    return _COMPASS[round(azimuth_deg / 45) % 8]


def date_of(day: int) -> date:
    return date(1970, 1, 1) + timedelta(int(day))


def between(days: NDArray[np.int64]) -> str:
    first, last = date_of(days.min()), date_of(days.max())
    return f"on {first}" if first == last else f"between {first} and {last}"


def offset_text(offset_s: float) -> str:
    """To the nearest five minutes, without its sign."""
    hours, rest_s = divmod(300 * round(abs(offset_s) / 300), 3600)
    return " ".join(duration_text(part_s) for part_s in (3600 * hours, rest_s) if part_s) or "under 5 min"
