"""Show what the running daemon sees. Exits with 1 if none is running, or its cycle has stalled."""

import argparse
import json
import sys
from collections.abc import Iterator
from typing import Any

from pvsplit_edge.commands import add_config_argument, describe_learning, show
from pvsplit_edge.config import load_config
from pvsplit_edge.outputs import status_socket
from pvsplit_edge.text_files import printable
from pvsplit_shared.model_slot import LearningRecord
from pvsplit_shared.records import parse_record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument("--json", action="store_true", help="for scripts; null means unknown")


def run(options: argparse.Namespace) -> int:
    status = status_socket.ask(load_config(options.config).state_dir)
    if status is None:
        print(
            printable(f"no daemon answers for {options.config}: it is not running, or still starting"), file=sys.stderr
        )
        return 1
    if options.json:
        show(json.dumps(status, indent=1))
    elif status["stalled"]:
        show(f"The daemon's cycle has stalled since {status['time']}.")
    else:
        for label, text in _lines(status):
            show(f"{label:<13}{text}".rstrip())
    return int(status["stalled"])


def _lines(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    model, timing = status["model"], status["timing"]
    band = "" if status["pv_low_kw"] is None else f" ({status['pv_low_kw']:.2f} to {status['pv_high_kw']:.2f})"
    yield "time", status["time"]
    yield "status", status["status"]
    yield "PV", _figure(status["pv_kw"], "kW") + band
    yield "demand", _figure(status["load_kw"], "kW")
    yield "energy", _figure(status["energy_kwh"], "kWh")
    yield "model", f"{model['id']}, {model['capacity_kwp']:.1f} kWp" if model else "none"
    if status.get("learning"):
        yield from describe_learning(parse_record(LearningRecord, status["learning"]))
    yield "cycle", f"{timing['cycles']} of {timing['cycle_s']:g} s, the last in {1000 * timing['cycle_time_s']:.2f} ms"
    yield "", f"worst lateness {1000 * timing['worst_lateness_s']:.1f} ms, overruns {timing['overruns']}"
    yield "", ""
    for role, device in status["devices"].items():
        age = "" if device["age_s"] is None else f", last read {device['age_s']:.1f} s ago"
        yield role, f"{_figure(device['value'], device['unit'])}{age}: {device['detail']}"
        yield "", f"{device['profile']}, {device['failures']} of {device['polls']} polls failed"
    for subject, problem in status["problems"].items():
        if subject not in status["devices"]:
            yield "problem", f"{subject}: {problem}"


def _figure(value: float | None, unit: str) -> str:
    return "unknown" if value is None else f"{value:.2f} {unit}"
