"""`pvsplit-edge`. Each command is a module with `add_arguments` and `run`; its docstring is its help."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version

from pvsplit_edge.commands import check, model, run, scan, simulate, status
from pvsplit_edge.text_files import printable
from pvsplit_shared.errors import InputError

_COMMANDS = (run, check, scan, status, model, simulate)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="pvsplit-edge", description="Estimate PV and demand live, on a gateway.")
    parser.add_argument("--version", action="version", version=f"pvsplit-edge {version('pvsplit')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        text = module.__doc__ or ""
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=text.partition("\n")[0], description=text
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # An ASCII locale has no ² or °.
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options))
    except BrokenPipeError:
        return 0
    except (InputError, OSError) as error:
        print(f"pvsplit-edge: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
