"""A configured device, as the inputs and the cycle see it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from pvsplit_edge.devices.profile import Profile
from pvsplit_edge.link import Link
from pvsplit_edge.readings import Fault, Role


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

    def calibrated(self, decoded: float) -> float:
        value, (low, high) = decoded * self.factor + 0.0, self.limits  # Adding 0 turns -0 into 0.
        if not low <= value <= high:
            raise Fault(f"implausible reading of {value:.6g} {self.role.unit}, outside the limits {low:g} to {high:g}")
        return value


def by_link(devices: Iterable[Device]) -> dict[Link, list[Device]]:
    buses = defaultdict(list)
    for device in devices:
        buses[device.link].append(device)
    return buses
