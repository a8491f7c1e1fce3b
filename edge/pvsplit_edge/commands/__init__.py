"""The commands of `pvsplit-edge`, and what they have in common. None imports a kernel until it needs one."""

import argparse
from collections.abc import Callable
from pathlib import Path

from pvsplit_edge.config import DEFAULT_PATH
from pvsplit_edge.text_files import printable


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-c", "--config", type=Path, default=DEFAULT_PATH, metavar="FILE", help="default: %(default)s")


def within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def show(text: str = "") -> None:
    print(printable(text), flush=True)
