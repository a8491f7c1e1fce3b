"""The configuration file. docs/configuration.md describes each key."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

from pvsplit_edge import outputs
from pvsplit_edge.devices.device import LIMITS as LIMITS
from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.inputs.resolving import resolve_device
from pvsplit_edge.link import Link, parse_link
from pvsplit_edge.readings import Role
from pvsplit_edge.text_files import read_toml
from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.records import Within, parse_record, suggestion
from pvsplit_shared.versions import Format

DEFAULT_PATH = Path("/etc/pvsplit/edge.toml")

VERSIONS = Format(version_is_optional=True)


@dataclass(frozen=True)
class LogTable:
    step_s: Annotated[int, Within(1, 3600)] = 60
    flush_s: Annotated[float, Within(0, 86400)] = 900.0
    max_mb: Annotated[float, Within(0, 1e6)] = 200.0

    def __post_init__(self) -> None:
        if 86400 % self.step_s:
            raise InputError(f"log.step_s must divide a day, as 10, 60 and 900 do, and {self.step_s} does not")


@dataclass(frozen=True)
class TopTable:
    meter: DeviceTable
    pyranometer: DeviceTable | None = None
    thermometer: DeviceTable | None = None
    battery: DeviceTable | None = None
    version: int = VERSIONS.version
    model: str = "model.json"
    state_dir: str = "state"
    cycle_s: Annotated[float, Within(0.001, 60)] = 1.0
    trust_clock: bool = False
    jit: bool = True
    simulator_clock: str | None = None
    log: LogTable = field(default_factory=LogTable)
    site: Site | None = None


@dataclass(frozen=True)
class Config:
    folder: Path
    model: Path
    state_dir: Path
    cycle_s: float
    trust_clock: bool
    jit: bool
    simulator_clock: Link | None
    log: LogTable
    devices: tuple[Device, ...]
    outputs: Mapping[str, Any]  # each output's own `Settings`, by its table's name
    site: Site | None = None


def load_config(path: Path) -> Config:
    try:
        return parse_config(read_toml(path), path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(document: Mapping[str, Any], folder: Path) -> Config:
    document = VERSIONS.upgraded(document)
    own_keys = [key.name for key in dataclasses.fields(TopTable)]
    _refuse_misplaced_keys(document, own_keys)
    settings = {key: _output_settings(key, table, own_keys) for key, table in document.items() if key not in own_keys}
    top = parse_record(TopTable, {key: document[key] for key in own_keys if key in document})
    devices = tuple(resolve_device(role, table, top.cycle_s, folder) for role in Role if (table := getattr(top, role)))
    for first, second in combinations(devices, 2):
        _refuse_clash(first, second)
    return Config(
        folder=folder,
        model=_path(folder, top.model, "model"),
        state_dir=_path(folder, top.state_dir, "state_dir"),
        cycle_s=top.cycle_s,
        trust_clock=top.trust_clock,
        jit=top.jit,
        simulator_clock=None if top.simulator_clock is None else _simulator_clock(top.simulator_clock),
        log=top.log,
        devices=devices,
        outputs=settings,
        site=top.site,
    )


def _refuse_misplaced_keys(document: Mapping[str, Any], own_keys: list[str]) -> None:
    """In TOML, a line added at the end of the file lands in the last table."""
    for name, table in document.items():
        for key in table if isinstance(table, dict) else ():
            if key in own_keys:
                raise InputError(f"{key} is inside the table {name[:60]!r}; move it above the first [table]")


def _output_settings(name: str, table: object, own_keys: list[str]) -> Any:
    if module := outputs.find(name):
        return parse_record(module.Settings, table, name)
    raise InputError(f"unknown key {name[:60]!r}; {suggestion(name, [*own_keys, *outputs.names()])}")


def _path(folder: Path, text: str, key: str) -> Path:
    if not text.strip() or not text.isprintable() or text.startswith("~"):
        raise InputError(f"{key} must be a path, absolute or from this file's folder, not {text[:60]!r}")
    return folder / text


def _simulator_clock(text: str) -> Link:
    if not text.startswith("tcp://"):
        raise InputError(f"simulator_clock must be a link such as tcp://127.0.0.1:5019, not {text[:60]!r}")
    return parse_link(text, Path())


def _refuse_clash(first: Device, second: Device) -> None:
    if first.link.place != second.link.place:
        return
    both = f"[{first.role}] and [{second.role}]"
    if first.link != second.link:
        raise InputError(f"{both} share a link, so its settings must agree: {first.link} is not {second.link}")
    if not (first.shares_link and second.shares_link):
        raise InputError(f"{both} share a link, but a P1 port carries one meter only")
    if first.access != second.access:
        raise InputError(f"{both} share a link, so they need the same login and ca_file")
    if (first.address, first.profile) == (second.address, second.profile):
        raise InputError(f"{both} are the same device: give each its own unit, topic or field")
