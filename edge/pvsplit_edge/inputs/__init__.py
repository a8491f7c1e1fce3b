"""Where readings come from. Adding an input means adding one module here, which declares what `Plugin` lists.

A device's input is the one that knows its link's scheme and its profile's protocol. Each link has one poller, on a
thread of its own.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from threading import Event
from typing import Protocol, cast

from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.inputs.scanning import ScanRequest, ScanResult
from pvsplit_edge.readings import Reading, Role
from pvsplit_edge.timing.schedule import Deadlines

Trace = Callable[[str], None]


class Poller(Protocol):
    """Owns one link. It keeps the latest `Reading` of its devices, for the cycle to take without waiting."""

    @property
    def readings(self) -> Mapping[Role, Reading]: ...

    def run(self, deadlines: Deadlines, stop: Event) -> None:
        """Keep the readings fresh until `stop` is set, and then close."""

    def poll_all(self) -> None:
        """Read each device once, and wait for the outcome."""

    def close(self) -> None: ...


class Plugin(Protocol):
    NAME: str
    PROTOCOL: str  # as in `Profile.protocol`
    SCHEMES: tuple[str, ...]  # of its links
    KEYS: tuple[str, ...]  # of a device's table, beyond those that every input takes

    def configure(self, device: Device, table: DeviceTable) -> Device:
        """The device with this input's own defaults. Raises `InputError` if the table does not suit the input."""

    def start(self, devices: Sequence[Device], trace: Trace | None) -> Poller:
        """The poller of one link. `trace` is shown what each device sends."""

    def advise(self, device: Device) -> Iterator[str]:
        """The likely causes, for a device that has just failed. It may try the link again."""

    def scan(self, request: ScanRequest) -> ScanResult:
        """What is on one link. It only ever reads."""


@cache
def plugins() -> dict[str, Plugin]:
    """By name, in alphabetical order. A plug-in imports its heavy parts only when it is used."""
    modules = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return {module.NAME: cast(Plugin, module) for module in modules if hasattr(module, "SCHEMES")}


def find(scheme: str, protocol: str | None = None) -> Plugin | None:
    fitting = (each for each in plugins().values() if scheme in each.SCHEMES and protocol in (None, each.PROTOCOL))
    return next(fitting, None)


def plugin_of(device: Device) -> Plugin:
    plugin = find(device.link.scheme, device.profile.protocol)
    assert plugin, "`resolve_device` refuses a device that no input reads"
    return plugin
