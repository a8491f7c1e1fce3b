"""Stand in for the devices, from a simulated site or by replaying a CSV file.

With --config, each device is served at the link that the file gives it. Without, a configuration to match is printed.
A daemon whose configuration has `simulator_clock` takes its time from here, and sees every row exactly once.
"""

import argparse
import json
import logging
import math
import os
import signal
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from threading import Thread

from pvsplit_edge.commands import show, within
from pvsplit_edge.config import Config, load_config, parse_config
from pvsplit_edge.readings import Role
from pvsplit_edge.simulator.devices import serve_devices
from pvsplit_edge.simulator.playback import Playback
from pvsplit_edge.simulator.rows import Row, parse_time, replayed_rows, simulated_rows
from pvsplit_shared.errors import InputError
from pvsplit_shared.model_file import load_model

_PROFILES = {"power": "eastron-sdm630", "irradiance": "kipp-zonen-smp", "temperature": "xy-md02"}
_CLOCK_PORT = 5019  # The devices take the ports that follow.
_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-c", "--config", type=Path, metavar="FILE", help="serve the devices of this configuration")
    where.add_argument("--pty", type=Path, metavar="PATH", help="serve RTU on a pty linked at PATH, instead of TCP")
    parser.add_argument(
        "--replay", type=Path, metavar="CSV", help="time, p_kw and optionally ghi_wm2, temp_c, battery_kw"
    )
    parser.add_argument("--start", metavar="TIME", help="ISO 8601 with a zone; default: now, or the first row")
    pace = parser.add_mutually_exclusive_group()
    pace.add_argument("--speed", type=within(1e-3, math.inf), default=1.0, help="times real time; inf for no waiting")
    pace.add_argument("--manual", action="store_true", help="move on by one row for each line on standard input")
    parser.add_argument("--step", type=within(0.1, 3600), default=5.0, metavar="S", help="of the simulated site's rows")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated site's weather and demand")


def run(options: argparse.Namespace) -> int:
    own_time = bool(options.replay or options.start or options.manual or options.speed != 1)
    os.environ.update(PVSPLIT_JIT="0", OPENBLAS_NUM_THREADS="1")  # Too little work to repay compiling or threads.
    config = load_config(options.config) if options.config else None
    rows = _rows(options, config)
    first = next(rows)
    text = (
        ""
        if config
        else _matching_config([role for role in Role if role.column in first.values], options.pty, own_time)
    )
    config = config or parse_config(tomllib.loads(text), Path.cwd())
    followed = config.simulator_clock is not None
    if math.isinf(options.speed) and not followed:
        raise InputError("--speed inf needs a daemon to wait for: set simulator_clock in the configuration")
    speed = 0 if options.manual else options.speed
    playback = Playback(chain([first], rows), speed, followed, on_end=lambda: _log.info("the replay has ended"))
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    with ExitStack() as closing:
        serve_devices(config, playback, closing)
        if text:
            show(text)
        if followed:
            _log.info(f'each row waits for a daemon with simulator_clock = "{config.simulator_clock}"')
        elif own_time:
            _log.warning("the configuration has no simulator_clock, so the daemon will place the sun by the real time")
        _log.info("ready")
        if options.manual:
            Thread(target=_release_by_line, args=(playback,), daemon=True).start()
        signal.sigwait(_SIGNALS)
    return 0


def _rows(options: argparse.Namespace, config: Config | None) -> Iterator[Row]:
    if options.replay:
        return replayed_rows(options.replay, parse_time(options.start) if options.start else -math.inf)
    from pvsplit_shared.simulation.site import PAPER_SITE

    site = (config and (load_model(config.model).site if config.model.exists() else config.site)) or PAPER_SITE
    start_s = parse_time(options.start) if options.start else time.time() // 1
    idle_battery = config is not None and any(device.role is Role.BATTERY for device in config.devices)
    return simulated_rows(site, start_s, options.step, abs(options.seed), idle_battery)


def _matching_config(roles: list[Role], pty: Path | None, own_time: bool) -> str:
    lines = ['model = "model.json"', 'state_dir = "state"']
    lines.append(f'simulator_clock = "tcp://127.0.0.1:{_CLOCK_PORT}"' if own_time else "trust_clock = true")
    for number, role in enumerate(roles, 1):
        link = f"rtu://{pty.absolute()}" if pty else f"tcp://127.0.0.1:{_CLOCK_PORT + number}"
        lines += [
            "",
            f"[{role}]",
            f'profile = "{_PROFILES[role.quantity]}"',
            f"link = {json.dumps(link, ensure_ascii=False)}",
        ]
        lines += [f"unit = {number}", "gap_s = 0"] if pty else []
    return "\n".join([*lines, "", "[modbus]", 'listen = "127.0.0.1:1502"'])


def _release_by_line(playback: Playback) -> None:
    # Unbuffered, since a thread that holds the buffer's lock would spoil the interpreter's exit.
    while chunk := os.read(sys.stdin.fileno(), 4096):
        for _ in range(chunk.count(b"\n")):
            playback.release()
