"""What befalls a site between two dates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from pvsplit_shared.kernel_data import Array


class Mishap(StrEnum):
    SNOW_ON_PANELS = "snow_on_panels"
    DEAD_STRING = "dead_string"
    NEW_PANELS = "new_panels"
    FIRST_PANELS = "first_panels"  # there is no PV outside the event
    SNOW_ON_SENSOR = "snow_on_sensor"
    COVERED_SENSOR = "covered_sensor"
    DIRTY_SENSOR = "dirty_sensor"
    SHADED_SENSOR = "shaded_sensor"  # loses the direct beam until 11 h solar time
    REVERSED_METER = "reversed_meter"


# What each one multiplies, and by how much unless the event says otherwise.
_EFFECTS = {
    Mishap.SNOW_ON_PANELS: ("pv", 0.02),
    Mishap.DEAD_STRING: ("pv", 0.5),
    Mishap.NEW_PANELS: ("pv", 1.6),
    Mishap.FIRST_PANELS: ("pv", 1.0),
    Mishap.SNOW_ON_SENSOR: ("ghi", 0.25),
    Mishap.COVERED_SENSOR: ("ghi", 0.1),
    Mishap.DIRTY_SENSOR: ("ghi", 0.8),
    Mishap.SHADED_SENSOR: ("morning_beam", 0.0),
    Mishap.REVERSED_METER: ("meter", -1.0),
}


@dataclass(frozen=True)
class Event:
    """A mishap from `start_s` until just before `end_s`, both in Unix time. Events that overlap multiply."""

    mishap: Mishap
    start_s: float
    end_s: float = math.inf
    factor: float | None = None  # on the PV, the light or the reading; by default one that is typical of the mishap

    def __post_init__(self) -> None:
        Mishap(self.mishap)  # refuses a misspelt name
        if not self.start_s < self.end_s:
            raise ValueError(f"the event {self.mishap} must start before it ends")


def factors(events: Iterable[Event], quantity: str, time_s: Array) -> Array:
    """What the events multiply `pv`, `ghi`, `morning_beam` or `meter` by, at each time."""
    product = np.ones(len(time_s))
    for event in events:
        affected, typical = _EFFECTS[event.mishap]
        if affected == quantity:
            during = (event.start_s <= time_s) & (time_s < event.end_s)
            otherwise = 0.0 if event.mishap == Mishap.FIRST_PANELS else 1.0
            product *= np.where(during, typical if event.factor is None else event.factor, otherwise)
    return product
