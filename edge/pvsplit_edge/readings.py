"""What the bus pollers hand to the cycle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

Quantity = Literal["power", "irradiance", "temperature"]

UNITS: dict[Quantity, str] = {"power": "kW", "irradiance": "W/m²", "temperature": "°C"}


class Role(StrEnum):
    """What a device is for. The value is its table's name in the configuration."""

    METER = "meter"  # import positive
    PYRANOMETER = "pyranometer"  # horizontal
    THERMOMETER = "thermometer"  # air
    BATTERY = "battery"  # charging positive

    @property
    def column(self) -> str:
        """The reading's name in files, registers and JSON."""
        return _ROLES[self][0]

    @property
    def quantity(self) -> Quantity:
        return _ROLES[self][1]

    @property
    def unit(self) -> str:
        return UNITS[self.quantity]


_ROLES: dict[Role, tuple[str, Quantity]] = {
    Role.METER: ("p_kw", "power"),
    Role.PYRANOMETER: ("ghi_wm2", "irradiance"),
    Role.THERMOMETER: ("temp_c", "temperature"),
    Role.BATTERY: ("battery_kw", "power"),
}


def estimator_inputs(values: Mapping[Role, float]) -> tuple[float, float, float]:
    """Net power without the battery's, irradiance and air temperature, from the configured devices' values."""
    net_kw = values[Role.METER] - values.get(Role.BATTERY, 0.0)
    return net_kw, values.get(Role.PYRANOMETER, math.nan), values.get(Role.THERMOMETER, math.nan)


class Fault(Exception):
    """A device gave no usable value. The message says why, in an installer's words."""


class Implausible(Fault):
    """The device answered, with a value outside its limits."""


class LinkDown(Fault):
    """The port or the connection itself failed."""

    def __init__(self, message: str, was_open: bool) -> None:
        super().__init__(message)
        self.was_open = was_open


class NoAnswer(Fault):
    """The link is up, and nothing came."""


class Refused(Fault):
    """A Modbus exception, from a device or to a client."""

    ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_PATH, NO_SUCH_UNIT = 1, 2, 3, 4, 10, 11

    def __init__(self, code: int) -> None:
        meaning = {
            self.ILLEGAL_FUNCTION: "it lacks this function; check the profile",
            self.ILLEGAL_ADDRESS: "it lacks these registers; check the profile",
            self.ILLEGAL_VALUE: "it rejects the request; check the profile",
            self.DEVICE_FAILURE: "the device reports a failure",
            self.NO_PATH: "the gateway has no path to this unit",
            self.NO_SUCH_UNIT: "no such unit answers behind the gateway",
        }.get(code, "the device is busy or faulty")
        super().__init__(f"Modbus exception {code}: {meaning}")
        self.code = code


@dataclass(frozen=True, slots=True)
class Reading:
    """A device's last plausible value, and how its latest poll went."""

    value: float = math.nan  # in the role's unit and sign; NaN until the first success
    monotonic_s: float = -math.inf  # when the request for `value` was sent, or its telegram arrived
    fault: str = ""  # why the latest poll failed, in plain words; empty after a success
    polls: int = 0
    failures: int = 0
    implausible: bool = False  # whether that is why the latest poll failed

    def renewed(self, value: float, monotonic_s: float) -> "Reading":
        return Reading(value, monotonic_s, "", self.polls + 1, self.failures)

    def failed(self, fault: Fault) -> "Reading":
        implausible = isinstance(fault, Implausible)
        return Reading(self.value, self.monotonic_s, str(fault), self.polls + 1, self.failures + 1, implausible)
