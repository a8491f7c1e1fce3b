"""What `scan` asks of an input, and what it gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from pvsplit_edge.devices.device import DeviceTable
from pvsplit_edge.readings import Quantity


@dataclass(frozen=True)
class ScanRequest:
    table: DeviceTable  # the link, and what else is known, such as a login; its profile is ignored
    folder: Path
    units: Sequence[int] = range(1, 248)
    thorough: bool = False
    listen_s: float = 15.0  # Most programs publish at least this often.
    progress: Callable[[str], None] = lambda _: None


class Match(NamedTuple):
    """A profile that gives a plausible value. With `evidence` of 0 or less, it is merely possible."""

    name: str
    value: float
    measures: Quantity
    evidence: int
    keys: Mapping[str, str | int] = MappingProxyType({})  # what the device's table needs besides profile and link


@dataclass(frozen=True)
class ScanResult:
    found: dict[str, list[Match]] = field(default_factory=dict)  # by where on the link, best first
    advice: list[str] = field(default_factory=list)
