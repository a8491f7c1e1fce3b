"""Measures each figure beside its baseline, and prints one Markdown table.

A benchmark is a module here with `measure()`, which yields rows of (work, baseline, pvsplit, target, met).
"""

import argparse
import importlib
import os
import platform
from pathlib import Path

from tests.benchmarks.measuring import SCALE_VARIABLE


def main():
    modules = sorted(Path(__file__).parent.glob("*.py"))
    known = [path.stem for path in modules if b"\ndef measure(" in path.read_bytes()]
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(known)} (default: all)")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full sizes, such as 0.05")
    args = parser.parse_args()
    if unknown := set(args.names) - set(known):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    if args.scale <= 0:
        parser.error("--scale must be more than 0")
    os.environ[SCALE_VARIABLE] = str(args.scale)
    # With 21 columns, BLAS's threads gain little, and on a busy machine they cost many times the work itself.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    size = "full size" if args.scale == 1 else f"{args.scale:g} of the full sizes, for which the targets are set"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; {size}.\n")
    print("| Work | Baseline | pvsplit | Target | Met |\n|---|---|---|---|---|")
    for name in args.names or known:
        for *cells, met in importlib.import_module(f"{__package__}.{name}").measure():
            print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|", flush=True)


if __name__ == "__main__":
    main()
