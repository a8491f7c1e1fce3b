"""`pvsplit learn`"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.model_slot import ModelSlot
from pvsplit_trainer.commands import common
from pvsplit_trainer.readers.options import ReadOptions, reading_options

if TYPE_CHECKING:
    from pvsplit_trainer.measurements import Measurements

SUMMARY = "make a first model once the data allows, and after that replace it only by one that tests as well"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", type=Path, required=True, metavar="MODEL.json", help="the model to make or improve")
    parser.add_argument("--lat", type=float, metavar="DEG", help="latitude, north positive; needed for a first model")
    parser.add_argument("--lon", type=float, metavar="DEG", help="longitude, east positive; needed for a first model")
    parser.add_argument("--alt", type=float, metavar="M", help="altitude (default: 0)")
    parser.add_argument("--nightly", action="store_true", help="learn only if a round is due, and leave today out")
    common.add_checks_argument(parser)
    common.add_json_argument(parser)
    common.add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    slot, site = ModelSlot(args.model), _site_of(args)
    common.check_outputs([slot.model, slot.previous, slot.record], args.data)
    from pvsplit_trainer.learning.rounds import learn_in_place
    from pvsplit_trainer.learning.telling import decision_line, decision_summary, warn_of

    decision = learn_in_place(slot, lambda: _read(args), site, nightly=args.nightly, checks=not args.no_checks)
    warn_of(decision)
    if args.json:
        common.print_json(decision_summary(decision))
    if decision.outcome == "failed":
        raise InputError(decision.reason)
    if not args.json:
        print(decision_line(decision), *[f"Wrote {args.model}"] * decision.is_new, sep="\n")


def _site_of(args: argparse.Namespace) -> Site | None:
    if args.lat is None and args.lon is None and args.alt is None:
        return None
    if args.lat is None or args.lon is None:
        raise InputError("a place needs both --lat and --lon")
    return Site(args.lat, args.lon, args.alt or 0.0)


def _read(args: argparse.Namespace) -> "Measurements":
    from pvsplit_trainer.learning.logs import are_logs, read_logs

    if are_logs(args.data) and reading_options(args) == ReadOptions():
        return read_logs(args.data[0])
    return common.read_data(args)
