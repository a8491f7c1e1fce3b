"""Everything that one cycle publishes. Outputs see nothing else. NaN always means unknown."""

import math
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from enum import IntEnum, IntFlag
from typing import Any

from pvsplit_edge.readings import Role
from pvsplit_shared.model_slot import LearningRecord
from pvsplit_shared.status import Status

ESTIMATE_COLUMNS = ("pv_kw", "load_kw", "pv_model_kw", "pv_low_kw", "pv_high_kw")


class Alarm(IntFlag):
    """The gateway's own status bits, above the estimator's. Values and names are part of the public interface."""

    NO_MODEL = 1 << 8
    CLOCK_UNTRUSTED = 1 << 9
    DISK_FAULT = 1 << 10
    MODEL_REFUSED = 1 << 11
    HELD_INPUT = 1 << 12
    NO_BATTERY = 1 << 13
    EXPORT_IN_DARK = 1 << 14
    LIGHT_AT_NIGHT = 1 << 15
    OUTPUT_FAULT = 1 << 16
    LEARNING_FAILED = 1 << 30


class Health(IntEnum):
    """An input's state. 0 is left for a device that is not configured."""

    OK = 1
    HELD = 2  # the latest poll failed, and the value before it is still young enough
    MISSING = 3
    FROZEN = 4  # the device answers, but its value has not moved for too long


@dataclass(frozen=True, slots=True)
class Input:
    """One configured device, as this cycle saw it."""

    profile: str
    value: float  # NaN unless the health is OK or HELD
    age_s: float  # of the last plausible value; NaN if there never was one
    health: Health
    detail: str  # the health in plain words
    polls: int
    failures: int


@dataclass(frozen=True, slots=True)
class ModelFacts:
    id: str  # the first eight hexadecimal digits of the checksum
    capacity_kwp: float
    latitude_deg: float
    longitude_deg: float
    method: str
    trained_from: str  # ISO 8601
    trained_to: str


@dataclass(frozen=True, slots=True)
class Timing:
    cycle_s: float  # the length of the interval: the configured period, or a replay's step
    cycles: int = 0  # since the start, this one included
    cycle_time_s: float = 0.0  # the work of the cycle before this one
    lateness_s: float = 0.0  # of this cycle's start
    worst_lateness_s: float = 0.0
    overruns: int = 0  # deadlines that passed with no cycle
    uptime_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Snapshot:
    time_s: float  # Unix time of the interval's start; the simulator's during a replay
    expires_s: float  # on the monotonic clock
    pv_kw: float
    load_kw: float
    pv_model_kw: float
    pv_low_kw: float
    pv_high_kw: float
    status: Status
    alarms: Alarm
    problems: Mapping[str, str]  # in plain words, by subject: a role, "model", "clock", "disk", an output's name...
    inputs: Mapping[Role, Input]  # the configured devices only
    energy_kwh: float  # lifetime PV; never falls
    power_exponent: int  # the site's lasting power of ten for watts in 16-bit registers
    model: ModelFacts | None
    timing: Timing
    learning: LearningRecord | None = None  # None on a gateway that does not learn

    def value(self, role: Role) -> float:
        return self.inputs[role].value if role in self.inputs else math.nan

    @property
    def valid(self) -> bool:
        return not math.isnan(self.pv_kw)

    @property
    def expired(self) -> bool:
        """True once the cycle has failed to replace this snapshot in time. It must then not be served as current."""
        return time.monotonic() > self.expires_s

    @property
    def status_bits(self) -> int:
        return int(self.status) | int(self.alarms)

    @property
    def status_text(self) -> str:
        """As the estimate's `status` column, with the alarms added."""
        return "+".join(str(flag.name).lower() for flag in (*self.status, *self.alarms)) or "ok"

    def as_json(self) -> dict[str, Any]:
        """Plain data with the estimate's columns as keys, and None for unknown."""
        devices = {
            str(role): _known(asdict(device) | {"health": device.health.name.lower(), "unit": role.unit})
            for role, device in self.inputs.items()
        }
        return _known(
            {"time": iso_time(self.time_s)}
            | {column: getattr(self, column) for column in ESTIMATE_COLUMNS}
            | {role.column: self.value(role) for role in Role}
            | {
                "status": self.status_text,
                "status_bits": self.status_bits,
                "energy_kwh": self.energy_kwh,
                "problems": dict(self.problems),
                "devices": devices,
                "model": asdict(self.model) if self.model else None,
                "learning": asdict(self.learning) if self.learning else None,
                "timing": asdict(self.timing),
            }
        )


def iso_time(time_s: float) -> str:
    return datetime.fromtimestamp(math.floor(time_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _known(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(item, float) and not math.isfinite(item) else item for key, item in table.items()}
