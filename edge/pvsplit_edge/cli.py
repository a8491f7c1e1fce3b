"""`pvsplit-edge`. Each command is a module with `add_arguments` and `run`; its docstring is its help."""

import argparse
import io
import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version

from pvsplit_edge.commands import check, init, learn, model, run, scan, simulate, status
from pvsplit_edge.text_files import printable
from pvsplit_shared.errors import InputError

_COMMANDS = (init, run, check, scan, status, model, learn, simulate)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="pvsplit-edge", description="Estimate PV and demand live, on a gateway.")
    parser.add_argument("--version", action="version", version=f"pvsplit-edge {version('pvsplit')}")
    _add_verbosity(parser)
    parser.set_defaults(log_level=logging.INFO)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        text = module.__doc__ or ""
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=text.partition("\n")[0], description=text
        )
        module.add_arguments(command)
        _add_verbosity(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # An ASCII locale has no ² or °.
    options = parser.parse_args(arguments)
    _log_to_stderr(options.log_level)
    try:
        return int(options.run(options))
    except BrokenPipeError:
        return 0
    except (InputError, OSError) as error:
        print(f"pvsplit-edge: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _add_verbosity(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_mutually_exclusive_group()
    for name, level, text in (
        ("verbose", logging.DEBUG, "also log all that the devices send"),
        ("quiet", logging.WARNING, "log only warnings and errors"),
    ):
        flags.add_argument(
            f"-{name[0]}",
            f"--{name}",
            dest="log_level",
            action="store_const",
            const=level,
            default=argparse.SUPPRESS,
            help=text,
        )


class _Stderr(logging.Handler):
    """One line for each record, whatever a device has put in it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ValueError):  # A full disk or a closed pipe must not stop the gateway.
            print(printable(record.getMessage()).replace("\n", " "), file=sys.stderr, flush=True)


def _log_to_stderr(level: int) -> None:
    for package in ("pvsplit", "pvsplit_edge", "pvsplit_shared"):
        logger = logging.getLogger(package)
        logger.setLevel(level)
        if not any(isinstance(handler, _Stderr) for handler in logger.handlers):
            logger.addHandler(_Stderr())
