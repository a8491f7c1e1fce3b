"""Prints the tables of docs/accuracy.md, or those that are named: `python -m tests.accuracy [TABLE ...]`.

`ablation`, which runs only when it is named, fits the plant again without each of its parts.
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ProcessPoolExecutor, wait

import pandas as pd

from pvsplit_trainer.kernels import prepare_kernels
from tests.accuracy.tables import TABLES, UNPUBLISHED


def print_table(row_of, names):
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(row_of, names), names)
    print("| Case |", " | ".join(table), "|\n|" + "---|" * (1 + table.shape[1]))
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(row), "|")
    print(flush=True)


if __name__ == "__main__":
    known = TABLES | UNPUBLISHED
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"there is no table {', '.join(unknown)}; choose from {', '.join(known)}")
    wait(prepare_kernels(training=True, estimating=True))
    for wanted in sys.argv[1:] or TABLES:
        if known[wanted][1]:
            print_table(*known[wanted])
        else:
            print(f"The table '{wanted}' needs the measured data, which is not in the repository.\n")
