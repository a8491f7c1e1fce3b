"""Validate the configuration and the model, and read each device once.

Exits with 0 if all is well, 1 if a device or the machine needs attention, and 2 if a file is at fault.
"""

import argparse
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

from pvsplit_edge.commands import add_config_argument, describe_model, show
from pvsplit_edge.config import Config, load_config
from pvsplit_edge.cycle.judging import EXPORT_IN_DARK, IRRADIANCE_DISBELIEVED, disbelieves_irradiance, exports_in_dark
from pvsplit_edge.devices.device import Device
from pvsplit_edge.inputs.pollers import pollers_for
from pvsplit_edge.outputs import status_socket
from pvsplit_edge.readings import Reading, Role, estimator_inputs
from pvsplit_edge.snapshot import iso_time
from pvsplit_edge.timing.clock import ClockJudge
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import load_model

_SIGNS = {Role.METER: ("import", "export"), Role.BATTERY: ("charging", "discharging")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument("--files-only", action="store_true", help="validate the files and contact no device")


def run(options: argparse.Namespace) -> int:
    config = load_config(options.config)
    _line("config", f"ok, {options.config}")
    model = load_model(config.model) if config.model.exists() else None
    if model:
        _line("model", f"ok, {describe_model(model)}")
    else:
        _line("model", f"none at {config.model}, so the daemon will only log")
    if options.files_only:
        return 0
    results = [_check_state_dir(config.state_dir), clock_ok := _check_clock(config)]
    if status_socket.ask(config.state_dir):
        _line("daemon", "running; it holds the serial ports, and `pvsplit-edge status` shows what it reads")
    readings = {device.role: _check_device(device) for device in config.devices}
    results += [not reading.fault for reading in readings.values()]
    warnings = list(_warnings(readings, model if clock_ok and not config.simulator_clock else None))
    show()
    for warning in warnings:
        _line("warning", warning)
    if not all(results):
        show(f"Checks that failed: {results.count(False)}.")
        return 1
    show("Every device answers, but the readings do not fit together." if warnings else "All is well.")
    return 0


def _warnings(readings: dict[Role, Reading], model: Model | None) -> Iterator[str]:
    """What the daemon would say of these readings. With a `model`, they are held against the sun as it stands now."""
    net_kw, ghi_wm2, temp_c = estimator_inputs(
        {Role.PYRANOMETER: math.nan} | {role: reading.value for role, reading in readings.items()}
    )
    if exports_in_dark(net_kw, ghi_wm2):
        yield EXPORT_IN_DARK
    if model:
        os.environ["PVSPLIT_JIT"] = "0"  # One step does not repay compiling.
        from pvsplit_shared.estimator import Estimator

        if disbelieves_irradiance(Estimator(model, 1.0).step(time.time(), net_kw, ghi_wm2, temp_c).status, ghi_wm2):
            yield IRRADIANCE_DISBELIEVED


def _line(label: str, text: str) -> None:
    show(f"{label:<13}{text}")


def _check_state_dir(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    writable = nearest.is_dir() and os.access(nearest, os.W_OK)
    _line("state_dir", f"ok, {folder}" if writable else f"FAILED: this user cannot write to {folder}")
    return writable


def _check_clock(config: Config) -> bool:
    if config.simulator_clock:
        _line("clock", f"follows the simulator at {config.simulator_clock}")
        return True
    time_s, _, problem = ClockJudge(config.trust_clock).read()
    _line("clock", f"FAILED: {problem}" if problem else f"ok, {iso_time(time_s)}")
    return not problem


def _check_device(device: Device) -> Reading:
    show()
    _line(device.role, f"{device.profile_name} ({device.profile.title})")
    _line("", f"{device.link}" + ("" if device.profile.p1 else f", unit {device.unit}"))
    (poller,) = pollers_for([device], trace=lambda raw: _line("  raw", raw.replace("\n", "\n" + " " * 13)))
    poller.poll_all()
    poller.close()
    reading = poller.readings[device.role]
    if reading.fault:
        _line("  FAILED", reading.fault)
    else:
        sign = f" ({_SIGNS[device.role][reading.value < 0]})" if device.role in _SIGNS else ""
        _line("  value", f"{reading.value:.6g} {device.role.unit}{sign}")
    for advice in _advice(device, reading):
        _line("  advice", advice)
    return reading


def _advice(device: Device, reading: Reading) -> Iterator[str]:
    profile, link = device.profile, device.link
    if reading.fault and isinstance(link.place, Path) and profile.serial not in ("", str(link.line)):
        yield f"The link is set to {link.line}, and this device leaves the factory at {profile.serial}."
    if reading.fault and not profile.p1:
        yield "`pvsplit-edge scan LINK` finds the unit ids and likely profiles on a link."
    if device.role is Role.METER and math.isclose(reading.value, 0, abs_tol=1e-6):
        yield "A grid meter seldom reads zero. Check its current transformers and the profile."
    if profile.advice:
        yield profile.advice
    if profile.grade != "two independent sources":
        yield f"This profile's grade is {profile.grade!r}: compare the value with the device's own display."
