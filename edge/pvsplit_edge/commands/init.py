"""Write a commented configuration, from flags or from answers.

Without --meter it asks. A device is its link, then any keys of its table: --meter http://192.168.1.20 invert=true.
Where no profile is named, that one link is scanned for it.
"""

import argparse
import dataclasses
import os
import shlex
import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pvsplit_edge.commands import add_config_argument, show
from pvsplit_edge.commands.scan import describe, scan
from pvsplit_edge.config import DEFAULT_PATH, parse_config
from pvsplit_edge.devices.device import DeviceTable
from pvsplit_edge.example_config import SERVICE_STATE_DIR, config_text
from pvsplit_edge.inputs.resolving import resolve_device
from pvsplit_edge.inputs.scanning import Match, ScanRequest
from pvsplit_edge.readings import Role
from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Site
from pvsplit_shared.records import parse_record

Answer = TypeVar("Answer")
Table = dict[str, Any]
Choose = Callable[[list[tuple[str, Match]]], Table]

_TEXT_KEYS = {key.name for key in dataclasses.fields(DeviceTable) if key.type is str}
_DEVICES = {
    Role.METER: "the grid meter",
    Role.PYRANOMETER: "a level pyranometer",
    Role.THERMOMETER: "an air thermometer",
    Role.BATTERY: "a meter on the battery",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    for role, what in _DEVICES.items():
        parser.add_argument(f"--{role}", nargs="+", metavar=("LINK", "KEY=VALUE"), help=what)
    parser.add_argument("--lat", type=float, metavar="DEG", help="latitude, north positive")
    parser.add_argument("--lon", type=float, metavar="DEG", help="longitude, east positive")
    parser.add_argument("--altitude", type=float, default=0.0, metavar="M", help="default: sea level")
    parser.add_argument(
        "--state-dir", metavar="DIR", help=f"default: {SERVICE_STATE_DIR} for the default file, else state"
    )
    parser.add_argument("--force", action="store_true", help="replace the file; the old one is kept as FILE.old")


def run(options: argparse.Namespace) -> int:
    try:
        return _write(options)
    except EOFError:
        raise InputError("the answers ended early, so nothing was written; --meter LINK asks no questions") from None


def _write(options: argparse.Namespace) -> int:
    path: Path = options.config.absolute()
    _refuse_unusable(path, options.force)
    if (options.lat is None) != (options.lon is None):
        raise InputError("give both --lat and --lon, or neither")
    tables: dict[str, Table] = {}
    if options.lat is not None:
        tables["site"] = dataclasses.asdict(Site(options.lat, options.lon, options.altitude))
    elif not options.meter and (
        site := _ask_until_valid("Latitude, longitude and altitude in m, such as 47.5 7.5 300 (empty for none)", _site)
    ):
        tables["site"] = site
    for role in Role:
        if words := getattr(options, role):
            tables[role] = _device(role, words, path.parent, _only_choice if options.meter else _ask_choice)
        elif not options.meter and (table := _ask_device(role, path.parent)):
            tables[role] = table
    text = config_text(tables, options.state_dir or (SERVICE_STATE_DIR if path == DEFAULT_PATH else "state"))
    parse_config(tomllib.loads(text), path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_file():  # It may hold a password, so its copy is private.
        (old := path.with_name(f"{path.name}.old")).touch(0o600)
        old.write_bytes(path.read_bytes())
    write_whole(path, text)
    show(f"Wrote {path}. Next, run `pvsplit-edge check{'' if path == DEFAULT_PATH else ' --config FILE'}`.")
    return 0


def _refuse_unusable(path: Path, force: bool) -> None:
    """Before the first question, so that no answer is given in vain."""
    if os.path.lexists(path) and not force:
        raise InputError(f"{path} exists; edit it, or replace it with --force")
    if not os.access(next(folder for folder in path.parents if folder.exists()), os.W_OK):
        raise InputError(f"this user cannot write to {path.parent}; use sudo, or name another file with --config")


def _device(role: Role, words: Sequence[str], folder: Path, choose: Choose) -> Table:
    table: Table = {"profile": "", "link": words[0], **dict(map(_setting, words[1:]))}
    if not table["profile"]:
        known = parse_record(DeviceTable, table, role)
        request = ScanRequest(known, folder) if known.unit is None else ScanRequest(known, folder, [known.unit])
        result = scan(request)
        offers = [(label, match) for label, found in result.found.items() for match in found]
        if not (offers := [(label, match) for label, match in offers if match.measures == role.quantity]):
            raise InputError(
                " ".join([f"nothing on that link gives {role.quantity}; add profile=NAME.", *result.advice])
            )
        table |= choose(offers)
    resolve_device(role, parse_record(DeviceTable, table, role), 1.0, folder)
    return table


def _setting(word: str) -> tuple[str, object]:
    key, equals, text = word.partition("=")
    if not equals or not word.isprintable():
        raise InputError("after a device's link come its keys, each as KEY=VALUE, such as unit=2")
    if key in _TEXT_KEYS or ("field" in key and not text.startswith('["')):
        return key, text
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def _keys_of(match: Match) -> Table:
    return {"profile": match.name, **match.keys}


def _only_choice(offers: list[tuple[str, Match]]) -> Table:
    """With nobody to ask, only an offer that has no likely rival is taken. Profiles with one map are no rivals."""
    evidence = max(match.evidence for _, match in offers)
    best = [(label, match) for label, match in offers if match.evidence == evidence]
    if evidence <= 0 or len({(label, match.value) for label, match in best}) > 1:
        listed = "".join(f"\n  {label}: {describe(match)}" for label, match in offers)
        raise InputError(f"the scan cannot tell which is meant; add profile=NAME, and its unit or topic:{listed}")
    show(f"Found {best[0][0]}: {describe(best[0][1])}")
    return _keys_of(best[0][1])


def _ask_choice(offers: list[tuple[str, Match]]) -> Table:
    def chosen(answer: str) -> Table:
        if (answer or "1") not in numbered:
            raise InputError(f"answer with a number from 1 to {len(offers)}")
        return _keys_of(numbered[answer or "1"][1])

    numbered = {str(number): offer for number, offer in enumerate(offers, 1)}
    for number, (label, match) in numbered.items():
        show(f"{number:>3}  {label}: {describe(match)}")
    return _ask_until_valid("Which is it? (empty for 1)", chosen)


def _ask_device(role: Role, folder: Path) -> Table:
    def device(answer: str) -> Table:
        if not answer and role is Role.METER:
            raise InputError("a meter is needed, such as tcp://192.168.1.20, http://192.168.1.20 or rtu:///dev/ttyUSB0")
        return _device(role, _words(answer), folder, _ask_choice) if answer else {}

    optional = "" if role is Role.METER else " (empty for none)"
    return _ask_until_valid(f"The link of {_DEVICES[role]}, then any KEY=VALUE{optional}", device)


def _words(answer: str) -> list[str]:
    try:
        return shlex.split(answer) or [""]
    except ValueError:
        raise InputError("a quotation mark is not closed") from None


def _site(answer: str) -> Table:
    try:
        # A comma with a space after it parts two numbers, and one between digits is a decimal mark or ambiguous.
        numbers = [float(word.removesuffix(",")) for word in answer.split()]
        return dataclasses.asdict(Site(*numbers)) if numbers else {}
    except (ValueError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("give two or three numbers, with decimal points and with spaces between them") from None


def _ask_until_valid(question: str, parse: Callable[[str], Answer]) -> Answer:
    while True:
        print(f"{question}: ", end="", flush=True)
        if not (line := sys.stdin.readline()):
            raise EOFError
        try:
            return parse(line.strip())
        except InputError as error:
            show(f"  {error}")
