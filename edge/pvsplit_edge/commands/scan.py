"""Find the devices on one link, and the profiles that each is likely to need. It only ever reads."""

import argparse
import re
import sys
from dataclasses import replace
from pathlib import Path

from pvsplit_edge import inputs
from pvsplit_edge.commands import show, within
from pvsplit_edge.devices.device import DeviceTable
from pvsplit_edge.example_config import toml_value
from pvsplit_edge.inputs.scanning import Match, ScanRequest, ScanResult
from pvsplit_edge.link import parse_link
from pvsplit_edge.readings import UNITS, Fault
from pvsplit_shared.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("link", help="as in the configuration; quote it, since the shell acts on ? and &")
    parser.add_argument("--timeout", type=within(0.001, 30), metavar="S", help="for each reply (Modbus: 0.1)")
    modbus = parser.add_argument_group("Modbus")
    modbus.add_argument("--units", type=_units, default="1-247", help="such as 1-10,126 (default: %(default)s)")
    modbus.add_argument("--thorough", action="store_true", help="try every profile even on a unit that seems silent")
    modbus.add_argument("--connect-delay", type=within(0, 30), metavar="S", help="wait this long after connecting")
    modbus.add_argument("--ignore-transaction-id", action="store_true", help="for a device that does not repeat it")
    network = parser.add_argument_group("HTTP and MQTT")
    for flag in ("--username", "--password-file", "--token-file", "--ca-file"):
        network.add_argument(
            flag, default="", metavar="FILE" if "file" in flag else "NAME", help="as in the configuration"
        )
    network.add_argument("--topic", default="", metavar="FILTER", help="the topics to listen to (default: all)")
    network.add_argument(
        "--listen", type=within(0.1, 3600), default=ScanRequest.listen_s, metavar="S", help="default: %(default)s"
    )


def run(options: argparse.Namespace) -> int:
    same_name = ("ignore_transaction_id", "username", "password_file", "token_file", "ca_file", "topic")
    table = DeviceTable(
        "",
        options.link,
        timeout_s=options.timeout,
        connect_delay_s=options.connect_delay,
        **{key: getattr(options, key) for key in same_name},
    )
    result = scan(ScanRequest(table, Path.cwd(), options.units, options.thorough, options.listen))
    for label, matches in result.found.items():
        show(f"{label}:" if matches else f"{label}: answers, but no built-in profile fits")
        for match in matches:
            show(f"  {'likely' if match.evidence == matches[0].evidence > 0 else 'possible':<10}{describe(match)}")
    if not result.found:
        show(f"Nothing answered on {parse_link(options.link, Path.cwd())}.")
    for advice in result.advice:
        show(advice)
    return int(not result.found)


def scan(request: ScanRequest) -> ScanResult:
    plugin = inputs.find(parse_link(request.table.link, request.folder).scheme)
    assert plugin, "every scheme has its input"
    try:
        return plugin.scan(replace(request, progress=_progress))
    except Fault as fault:
        raise InputError(str(fault)) from None
    finally:
        _progress("")


def describe(match: Match) -> str:
    field = f"   field = {toml_value(match.keys['field'])}" if "field" in match.keys else ""
    return f"{match.name:<22}{match.value:>12.6g} {UNITS[match.measures]}{field}"


def _units(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*([0-9]{1,3})(?:-([0-9]{1,3}))?\s*", part) for part in text.split(",")]
    units = {unit for span in spans if span for unit in range(int(span[1]), int(span[2] or span[1]) + 1)}
    if not all(spans) or not units or max(units) > 255:
        raise argparse.ArgumentTypeError("must be unit ids up to 255, such as 1-10,126")
    return sorted(units)


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
