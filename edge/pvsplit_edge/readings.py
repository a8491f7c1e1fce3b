"""What the bus pollers hand to the cycle."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """What a device measures. The value is its table's name in the configuration."""

    METER = "meter"  # kW, import positive
    PYRANOMETER = "pyranometer"  # W/m², horizontal
    THERMOMETER = "thermometer"  # °C, air
    BATTERY = "battery"  # kW, charging positive


@dataclass(frozen=True, slots=True)
class Reading:
    """A device's last decoded value, and how its latest poll went."""

    value: float = math.nan  # in the role's unit and sign; NaN until the first success
    monotonic_s: float = -math.inf  # when the request for `value` was sent, or its telegram arrived
    fault: str = ""  # why the latest poll failed, in plain words; empty after a success
    polls: int = 0
    failures: int = 0
