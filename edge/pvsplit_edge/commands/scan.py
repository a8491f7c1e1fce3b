"""Find the unit ids on one link, and the profiles that each is likely to need. It only ever reads."""

import argparse
import re
import sys
from itertools import groupby
from pathlib import Path

from pvsplit_edge.commands import show, within
from pvsplit_edge.inputs.scanner import Match, Scanner, p1_matches
from pvsplit_edge.link import parse_link
from pvsplit_edge.readings import UNITS, LinkDown
from pvsplit_shared.errors import InputError

_LONG_RUN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("link", help="as in the configuration; quote it, since the shell acts on ? and &")
    parser.add_argument("--units", type=_units, default="1-247", help="such as 1-10,126 (default: %(default)s)")
    parser.add_argument("--timeout", type=within(0.001, 30), default=0.1, metavar="S", help="default: %(default)s")
    parser.add_argument("--thorough", action="store_true", help="try every profile even on a unit that seems silent")


def run(options: argparse.Namespace) -> int:
    link = parse_link(options.link, Path.cwd())
    if link.scheme == "serial":
        matches = p1_matches(options.link)
        if matches:
            _report("P1 port", matches)
        else:
            show("No P1 telegram came. For a Modbus line, start the link with rtu://.")
        return int(not matches)
    scanner = Scanner(link, options.timeout, options.thorough)
    found: dict[int, list[Match]] = {}
    try:
        for unit in options.units:
            _progress(f"trying unit {unit}; found {len(found)}")
            if (answer := scanner.identify(unit)) is not None:
                found[unit] = answer
    except LinkDown as fault:
        raise InputError(str(fault)) from None
    except KeyboardInterrupt:
        pass  # Show what was found so far.
    finally:
        _progress("")
        scanner.close()
    _report_units(found)
    if not found:
        show(f"Nothing answered on {link}.")
        show("Check the wiring, and try a longer --timeout or other serial settings.")
    return int(not found)


def _report_units(found: dict[int, list[Match]]) -> None:
    # Many TCP devices ignore the unit id, and so answer on a long run of them.
    for _, run_of_units in groupby(enumerate(found), lambda pair: (pair[1] - pair[0], _names(found[pair[1]]))):
        units = [unit for _, unit in run_of_units]
        if len(units) >= _LONG_RUN:
            _report(f"units {units[0]}-{units[-1]}", found[units[0]])
        else:
            for unit in units:
                _report(f"unit {unit}", found[unit])


def _units(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*([0-9]{1,3})(?:-([0-9]{1,3}))?\s*", part) for part in text.split(",")]
    units = {unit for span in spans if span for unit in range(int(span[1]), int(span[2] or span[1]) + 1)}
    if not all(spans) or not units or max(units) > 255:
        raise argparse.ArgumentTypeError("must be unit ids up to 255, such as 1-10,126")
    return sorted(units)


def _names(matches: list[Match]) -> list[str]:
    return [match.name for match in matches]


def _report(label: str, matches: list[Match]) -> None:
    show(f"{label}:" if matches else f"{label}: answers, but no built-in profile fits")
    for match in matches:
        rank = "likely" if match.evidence == matches[0].evidence > 0 else "possible"
        show(f"  {rank:<10}{match.name:<22}{match.value:>12.6g} {UNITS[match.measures]}")


def _progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
