"""The configuration file. docs/configuration.md describes each key."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

from pvsplit_edge import outputs
from pvsplit_edge.devices.device import Device
from pvsplit_edge.devices.profile import Profile, ResponseTime, UpdatePeriod, load_profile
from pvsplit_edge.link import Line, Link, parse_link
from pvsplit_edge.readings import Quantity, Role
from pvsplit_edge.text_files import read_toml
from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.records import Within, parse_record, suggestion

DEFAULT_PATH = Path("/etc/pvsplit/edge.toml")

# A thermopile reads a little below zero at night, and the edge of a cloud can lift irradiance above the solar constant.
LIMITS: dict[Quantity, tuple[float, float]] = {
    "power": (-1e4, 1e4),
    "irradiance": (-50, 2000),
    "temperature": (-60, 70),
}
_FROZEN_S = {Role.METER: 300.0, Role.PYRANOMETER: 1800.0, Role.THERMOMETER: 6 * 3600.0, Role.BATTERY: 3 * 3600.0}
_MAX_AGE_S = 8.0


@dataclass(frozen=True)
class DeviceTable:
    profile: str
    link: str
    unit: Annotated[int, Within(0, 255)] = 1
    invert: bool = False
    scale: Annotated[float, Within(1e-6, 1e6)] = 1.0
    limits: tuple[Annotated[float, Within(-1e9, 1e9)], Annotated[float, Within(-1e9, 1e9)]] | None = None
    mounting: Literal["horizontal", "tilted"] = "horizontal"
    timeout_s: Annotated[float, Within(0.001, 30)] | None = None
    gap_s: Annotated[float, Within(0, 5)] | None = None
    max_age_s: Annotated[float, Within(0.01, 3600)] | None = None
    frozen_s: Annotated[float, Within(0)] | None = None
    response_s: ResponseTime | None = None
    update_s: UpdatePeriod | None = None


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
    version: Literal[1] = 1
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


def resolve_device(role: Role, table: DeviceTable, cycle_s: float, folder: Path) -> Device:
    try:
        profile = load_profile(table.profile, folder)
        link = parse_link(table.link, folder, Line.parse(profile.serial) if profile.p1 and profile.serial else None)
        _refuse_misfit(role, table, profile, link, cycle_s)
    except InputError as error:
        raise InputError(f"[{role}] {error}") from None
    period_s = max(cycle_s, profile.p1.period_s if profile.p1 else 0)
    update_s = profile.update_s or (profile.p1.period_s if profile.p1 else 0.0)
    return Device(
        role=role,
        profile_name=table.profile,
        profile=profile,
        link=link,
        unit=table.unit,
        factor=-table.scale if table.invert else table.scale,
        limits=table.limits or LIMITS[role.quantity],
        timeout_s=table.timeout_s or (0.5 if isinstance(link.place, Path) else 1.0),
        gap_s=(0.1 if link.rtu else 0.0) if table.gap_s is None else table.gap_s,
        max_age_s=table.max_age_s or max(_MAX_AGE_S, 2.5 * period_s),
        frozen_s=_FROZEN_S[role] if table.frozen_s is None else table.frozen_s,
        response_s=profile.response_s if table.response_s is None else table.response_s,
        update_s=update_s if table.update_s is None else table.update_s,
    )


def _refuse_misfit(role: Role, table: DeviceTable, profile: Profile, link: Link, cycle_s: float) -> None:
    if profile.measures != role.quantity:
        raise InputError(f"the profile {table.profile!r} measures {profile.measures}, not {role.quantity}")
    if profile.p1 and link.scheme not in ("serial", "tcp"):
        raise InputError("a P1 port does not speak Modbus, so its link starts with serial:// or tcp://")
    if not profile.p1 and link.scheme == "serial":
        raise InputError("the link of a Modbus device on a serial port starts with rtu://")
    if link.rtu and not 1 <= table.unit <= 247:
        raise InputError(f"on RTU, unit must be from 1 to 247, not {table.unit}")
    if table.mounting == "tilted":
        raise InputError("the model needs irradiance on the horizontal, so a tilted sensor must be remounted level")
    if table.limits and table.limits[0] >= table.limits[1]:
        raise InputError("limits must be [lowest, highest]")
    if table.max_age_s and table.max_age_s < cycle_s:
        raise InputError(f"max_age_s must be at least cycle_s, {cycle_s:g}, or every reading would be too old")


def _refuse_clash(first: Device, second: Device) -> None:
    if first.link.place != second.link.place:
        return
    both = f"[{first.role}] and [{second.role}]"
    if first.link != second.link:
        raise InputError(f"{both} share a link, so its settings must agree: {first.link} is not {second.link}")
    if first.profile.p1 or second.profile.p1:
        raise InputError(f"{both} share a link, but a P1 port carries one meter only")
    if (first.unit, first.profile) == (second.unit, second.profile):
        raise InputError(f"{both} are the same device: give each its own unit")
