"""Try all that the daemon needs at its start: the files, the disk, the clock, the outputs and each device.

Exits with 0 if all is well, 1 if a device or the machine needs attention, and 2 if a file is at fault.
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pvsplit_edge import outputs
from pvsplit_edge.commands import add_config_argument, describe_model, show
from pvsplit_edge.config import Config, load_config
from pvsplit_edge.cycle.judging import (
    EXPORT_IN_DARK,
    IRRADIANCE_DISBELIEVED,
    disbelieves_irradiance,
    exports_in_dark,
    overrides_of,
)
from pvsplit_edge.devices.device import Device
from pvsplit_edge.inputs import plugin_of
from pvsplit_edge.inputs.pollers import pollers_for
from pvsplit_edge.outputs import status_socket
from pvsplit_edge.readings import Reading, Role, estimator_inputs
from pvsplit_edge.service.identity import gateway_id
from pvsplit_edge.snapshot import iso_time
from pvsplit_edge.storage.learning_watch import LearningWatch
from pvsplit_edge.timing.clock import ClockJudge
from pvsplit_shared import quality
from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import load_model
from pvsplit_shared.model_slot import ModelSlot

_OUTPUT_START_S = 0.1  # for an output's thread to make its first attempt, which closing then waits for
_SIGNS = {Role.METER: ("import", "export"), Role.BATTERY: ("charging", "discharging")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument("--files-only", action="store_true", help="validate the files and contact no device")


def run(options: argparse.Namespace) -> int:
    os.environ["PVSPLIT_JIT"] = "0"  # One step does not repay compiling.
    config = load_config(options.config)
    _line("config", f"ok, {options.config}")
    model = _check_model(config.model)
    if options.files_only:
        return 0
    results = [_check_state(config), clock_ok := _check_clock(config)]
    if (learning := LearningWatch(config)).record or learning.problem:
        results.append(_verdict("learning", learning.problem, "ok"))
    status = status_socket.ask(config.state_dir)
    results += _check_daemon(status) if status else _check_outputs(config)
    readings = {device.role: _check_device(device) for device in config.devices}
    results += [not reading.fault for reading in readings.values()]
    warnings = list(_warnings(config, readings, model if clock_ok and not config.simulator_clock else None))
    show()
    for warning in warnings:
        _line("warning", warning)
    if not all(results):
        show(f"Checks that failed: {results.count(False)}.")
        return 1
    show("Every device answers, but the readings do not fit together." if warnings else "All is well.")
    return 0


def _warnings(config: Config, readings: dict[Role, Reading], model: Model | None) -> Iterator[str]:
    """What the daemon would say of these readings. With a `model`, they are held against the sun as it stands now."""
    net_kw, ghi_wm2, temp_c = estimator_inputs({role: reading.value for role, reading in readings.items()})
    if exports_in_dark(net_kw, ghi_wm2):
        yield EXPORT_IN_DARK
    if model:
        from pvsplit_shared.estimator import Estimator

        status = Estimator(model, 1.0, overrides_of(config.devices)).step(time.time(), net_kw, ghi_wm2, temp_c).status
        if disbelieves_irradiance(status, ghi_wm2):
            yield IRRADIANCE_DISBELIEVED
        for column, flag in quality.IMPLAUSIBLE_FLAGS.items():
            if column != Role.PYRANOMETER.column:
                yield from (status & flag).reasons.values()


def _line(label: str, text: str) -> None:
    show(f"{label:<13}{text}")


def _verdict(label: str, problem: str, otherwise: str) -> bool:
    _line(label, f"FAILED: {problem}" if problem else otherwise)
    return not problem


def _check_model(path: Path) -> Model | None:
    if path.is_fifo():
        raise InputError(f"the model {path} is a pipe; use `pvsplit-edge model install`")
    # On a learning gateway, a link waits for the first model. Elsewhere, a link to nothing is a mistake.
    awaited = path.is_symlink() and not path.exists() and ModelSlot(path).record.is_symlink()
    model = load_model(path) if os.path.lexists(path) and not awaited else None
    _line("model", f"ok, {describe_model(model)}" if model else f"none at {path}, so the daemon will only log")
    return model


def _check_state(config: Config) -> bool:
    from pvsplit_edge.storage.state import State

    folder = config.state_dir
    logs = [folder / "log"] if config.log.max_mb else []
    problems = (*map(_why_unwritable, [folder, *logs]), State(folder).problem)
    return _verdict("state_dir", next(filter(None, problems), ""), f"ok, {folder}")


def _why_unwritable(folder: Path) -> str:
    """Only a trial shows a full or a read-only disk. It leaves nothing behind."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
            trial.write(b"trial")
            os.fsync(trial.fileno())
    except OSError as error:
        return f"this user cannot write to {folder}: {error.strerror}"
    return ""


def _check_daemon(status: dict[str, Any]) -> list[bool]:
    """It holds the outputs, so only it can say how they and the disk are doing."""
    _line("daemon", "running; it holds the serial ports, and `pvsplit-edge status` shows what it reads")
    subjects = ("state", "log", *outputs.names())
    return [_verdict(subject, problem, "") for subject, problem in status["problems"].items() if subject in subjects]


def _check_outputs(config: Config) -> list[bool]:
    """Each is started and closed again, and is given no estimate in between."""
    context, results = outputs.Context(config.folder, gateway_id(config.state_dir), version("pvsplit")), []
    started: dict[str, outputs.Output] = {}
    with ExitStack() as closing:  # All at once, so that two on one port show.
        for name, settings in config.outputs.items():
            try:
                started[name] = outputs.start(name, settings, context)
                closing.callback(started[name].close)
            except InputError as error:
                results.append(_verdict(name, str(error), ""))
        time.sleep(_OUTPUT_START_S)
    return results + [_verdict(name, output.problem, "ok") for name, output in started.items()]


def _check_clock(config: Config) -> bool:
    if config.simulator_clock:
        _line("clock", f"follows the simulator at {config.simulator_clock}")
        return True
    time_s, _, problem = ClockJudge(config.trust_clock).read()
    return _verdict("clock", problem, f"ok, {iso_time(time_s)}")


def _check_device(device: Device) -> Reading:
    show()
    _line(device.role, f"{device.profile_name} ({device.profile.title})")
    _line("", ", ".join(filter(None, [str(device.link), device.address])))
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
    profile = device.profile
    if reading.fault:
        yield from plugin_of(device).advise(device)
    if device.role is Role.METER and math.isclose(reading.value, 0, abs_tol=1e-6):
        yield "A grid meter seldom reads zero. Check its current transformers and the profile."
    if profile.advice:
        yield profile.advice
    if profile.grade != "two independent sources":
        yield f"This profile's grade is {profile.grade!r}: compare the value with the device's own display."
