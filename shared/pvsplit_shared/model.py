"""What a trained model holds. `model_file` stores it; docs/formats.md describes each field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

Fraction = Annotated[float, Within(0, 1)]
Kilowatts = Annotated[float, Within(0, 1e7)]
Tilt = Annotated[float, Within(0, 90)]
Azimuth = Annotated[float, Within(0, 360)]  # clockwise from north


@dataclass(frozen=True)
class Site:
    latitude_deg: float
    longitude_deg: float
    altitude_m: float = 0.0

    def __post_init__(self) -> None:
        Within(-90, 90).check(self.latitude_deg, "the latitude in degrees")
        Within(-180, 180).check(self.longitude_deg, "the longitude in degrees east")
        Within(-500, 9000).check(self.altitude_m, "the altitude in metres")


@dataclass(frozen=True)
class Constants:
    albedo: Fraction = 0.2
    beta_k_per_wm2: Annotated[float, Within(0, 0.1)] = 0.0378
    gamma_per_k: Annotated[float, Within(-0.01, 0)] = -0.0043


@dataclass(frozen=True)
class Plant:
    """PV as a function of time and irradiance. With its defaults, this is the paper's M α."""

    planes_deg: tuple[tuple[Tilt, Azimuth], ...]
    alpha_kwp: tuple[Kilowatts, ...]
    assumed_temp_c: Annotated[float, Within(-60, 60)] = 15.0

    def __post_init__(self) -> None:
        if not self.planes_deg or len(self.planes_deg) != len(self.alpha_kwp):
            raise InputError("plant.alpha_kwp must hold one capacity for each of plant.planes_deg")


@dataclass(frozen=True)
class Orientation:
    """One group of roofs that face much the same way. Each `_error` is half the width of a 90 % interval."""

    share: Fraction
    tilt_deg: Tilt
    azimuth_deg: Azimuth
    tilt_error_deg: Annotated[float, Within(0, 90)]
    azimuth_error_deg: Annotated[float, Within(0, 180)]


@dataclass(frozen=True)
class Capacity:
    """The plant in a few figures, for people. `low_kwp` to `high_kwp` is a 90 % interval."""

    kwp: Kilowatts
    low_kwp: Kilowatts
    high_kwp: Kilowatts
    orientations: tuple[Orientation, ...] = ()  # largest first


@dataclass(frozen=True)
class Training:
    """How the model came about."""

    method: str
    step_s: Annotated[float, Within(0)]
    first: str  # ISO 8601, UTC
    last: str
    rows: int
    days: int
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    reasons: tuple[str, ...] = ()  # what was chosen or assumed, and why
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model:
    site: Site
    plant: Plant
    capacity: Capacity
    training: Training
    constants: Constants = field(default_factory=Constants)
