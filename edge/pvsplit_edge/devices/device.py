"""A configured device, as the inputs and the cycle see it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pvsplit_edge.devices.profile import ConnectDelay, Gap, Profile, ResponseTime, Timeout, Unit, UpdatePeriod
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Implausible, Quantity, Role
from pvsplit_shared import quality
from pvsplit_shared.records import Within

LIMITS: dict[Quantity, tuple[float, float]] = {
    "power": (-1e4, 1e4),  # Narrower than a file's, since a register that marks "no value" often decodes to 21 MW.
    "irradiance": quality.GHI_RANGE_WM2,
    "temperature": quality.TEMP_RANGE_C,
}


@dataclass(frozen=True)
class DeviceTable:
    """A device as the configuration gives it. What is None comes from the profile or the input."""

    profile: str
    link: str
    unit: Unit | None = None
    invert: bool = False
    scale: Annotated[float, Within(1e-6, 1e6)] = 1.0
    limits: tuple[Annotated[float, Within(-1e9, 1e9)], Annotated[float, Within(-1e9, 1e9)]] | None = None
    mounting: Literal["horizontal", "tilted"] = "horizontal"
    timeout_s: Timeout | None = None
    gap_s: Gap | None = None
    max_age_s: Annotated[float, Within(0.01, 3600)] | None = None
    frozen_s: Annotated[float, Within(0)] | None = None
    response_s: ResponseTime | None = None
    update_s: UpdatePeriod | None = None
    # Each of the following is for some inputs only.
    connect_delay_s: ConnectDelay | None = None
    ignore_transaction_id: bool = False
    path: str = ""
    topic: str = ""
    field: str | tuple[str, ...] = ""
    subtract_field: str | tuple[str, ...] = ""
    username: str = ""
    password_file: str = ""
    token_file: str = ""
    ca_file: str = ""


@dataclass(frozen=True)
class Access:
    """How to get in. It names the files with the secrets, and never holds one."""

    username: str = ""
    password_file: Path | None = None
    token_file: Path | None = None
    ca_file: Path | None = None


@dataclass(frozen=True)
class Device:
    """A device's table with its profile loaded and every default filled in."""

    role: Role
    profile_name: str
    profile: Profile
    link: Link
    unit: int
    factor: float
    limits: tuple[float, float]
    timeout_s: float
    gap_s: float
    max_age_s: float
    frozen_s: float
    response_s: float = 0.0  # the sensor's time constant, to 63 % of a step; 0 if unknown
    update_s: float = 0.0  # the time between the device's new values; 0 if unknown
    address: str = ""  # where on its link the device is, in words
    shares_link: bool = True
    connect_delay_s: float = 0.0
    ignore_transaction_id: bool = False
    topic: str = ""
    access: Access = Access()

    def calibrated(self, decoded: float) -> float:
        value, (low, high) = decoded * self.factor + 0.0, self.limits  # Adding 0 turns -0 into 0.
        if not low <= value <= high:
            raise Implausible(
                f"implausible reading of {value:.6g} {self.role.unit}, outside the limits {low:g} to {high:g}"
            )
        return value


def by_link(devices: Iterable[Device]) -> dict[Link, list[Device]]:
    buses = defaultdict(list)
    for device in devices:
        buses[device.link].append(device)
    return buses
