"""Arguments and steps that several commands share."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.messages import relay, shown_warnings
from pvsplit_trainer.readers.options import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from pvsplit_trainer.measurements import Measurements


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lat", type=float, required=True, metavar="DEG", help="latitude, north positive")
    parser.add_argument("--lon", type=float, required=True, metavar="DEG", help="longitude, east positive")
    parser.add_argument("--alt", type=float, default=0.0, metavar="M", help="altitude (default: 0)")


def site_of(args: argparse.Namespace) -> Site:
    return Site(args.lat, args.lon, args.alt)


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", type=Path, metavar="DATA", help="files or folders of readings")
    add_reading_arguments(parser)


def add_model_run_arguments(parser: argparse.ArgumentParser, output_name: str, output_help: str) -> None:
    """For a command that runs a model over data and writes one file."""
    parser.add_argument("model", type=Path, metavar="MODEL.json")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=output_name, help=output_help)
    add_checks_argument(parser)
    add_json_argument(parser)
    add_data_arguments(parser)


def add_checks_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-checks", action="store_true", help="use the data as it is, when a check is mistaken")


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as JSON, for scripts")


def prepare_kernels(*, training: bool, estimating: bool) -> None:
    """The first command after an install then compiles while it reads its data."""
    from pvsplit_trainer import kernels

    kernels.prepare_kernels(training=training, estimating=estimating)


def read_data(args: argparse.Namespace, *, truth: bool = False, fallback_step_s: float | None = None) -> "Measurements":
    """Read the files of `add_data_arguments`, and say how each was understood."""
    from pvsplit_trainer import workflows

    return workflows.read(args.data, reading_options(args), truth=truth, fallback_step_s=fallback_step_s)


def tell(lines: Iterable[str]) -> None:
    """Notes, and warnings where a line is marked as one."""
    relay(lines)


def print_json(summary: object) -> None:
    """A script does not read standard error, so the summary also gets every warning that went there."""
    if isinstance(summary, dict):
        summary = summary | {"warnings": list(dict.fromkeys([*shown_warnings(), *summary.get("warnings", ())]))}
    print(json.dumps(summary, indent=1, allow_nan=False))


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, an output that cannot be written or that would replace another file in use."""
    taken = list(inputs)
    for output in filter(None, outputs):
        if output.is_dir():
            raise InputError(f"the output {output} is a folder; give a file name")
        if not output.parent.is_dir():
            raise InputError(f"cannot write {output}: the folder {output.parent} does not exist")
        if any(output.resolve() == other.resolve() for other in taken):
            raise InputError(f"the output {output} would replace a file that this command also uses")
        taken.append(output)
