"""The `pvsplit` command."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import pkgutil
import stat
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from pathlib import Path

from pvsplit_shared.errors import CompileError, InputError
from pvsplit_trainer import commands
from pvsplit_trainer.memory import collect_garbage_seldom
from pvsplit_trainer.messages import on_terminal


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pvsplit", description="Recover rooftop PV and demand from one net meter.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    _add_verbosity(parser, logging.INFO)
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        if hasattr(module, "SUMMARY"):
            command = choices.add_parser(found.name, help=module.SUMMARY, description=module.SUMMARY)
            module.add_arguments(command)
            _add_verbosity(command, argparse.SUPPRESS)
            command.set_defaults(run=module.run)
    return parser


def _add_verbosity(parser: argparse.ArgumentParser, default: object) -> None:
    """They may stand before the command's name or after it."""
    group = parser.add_mutually_exclusive_group()
    for flags, level, text in (
        (("-v", "--verbose"), logging.DEBUG, "also name each step and each check"),
        (("-q", "--quiet"), logging.WARNING, "print only the result, warnings and errors"),
    ):
        group.add_argument(*flags, action="store_const", const=level, dest="log_level", default=default, help=text)


def _writes_to_standard_output(args: argparse.Namespace) -> bool:
    """As with `-o /dev/stdout` into a pipe, where a summary would become a part of the file."""
    for path in vars(args).values():
        with suppress(OSError, ValueError):
            if isinstance(path, Path) and os.path.samestat(facts := path.stat(), os.fstat(sys.stdout.fileno())):
                return not stat.S_ISCHR(facts.st_mode)
    return False


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"pvsplit {version('pvsplit')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more threads only wait for each other, and change the last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None:  # The process is the command's own.
        collect_garbage_seldom()
        atexit.register(gc.freeze)
    args = _parser().parse_args(argv)
    try:
        with (
            on_terminal(args.log_level),
            redirect_stdout(sys.stderr) if _writes_to_standard_output(args) else nullcontext(),
        ):
            return args.run(args) or 0
    except (InputError, CompileError) as error:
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
