"""The `pvsplit` command."""

import argparse
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence

from pvsplit_shared.errors import InputError
from pvsplit_trainer import commands


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pvsplit", description="Recover rooftop PV and demand from one net meter and a pyranometer."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        if hasattr(module, "SUMMARY"):
            command = choices.add_parser(found.name, help=module.SUMMARY, description=module.SUMMARY)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"pvsplit {version('pvsplit')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more threads only wait for each other, and change the last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    args = _parser().parse_args(argv)
    try:
        return args.run(args) or 0
    except InputError as error:
        cause = str(error)
    except BrokenPipeError:
        return 141
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ModuleNotFoundError as error:
        cause = f"this command needs {error.name}; install pvsplit with its extra [trainer]"
    except KeyboardInterrupt:
        return 130
    print(f"pvsplit: error: {cause}", file=sys.stderr)
    return 2
