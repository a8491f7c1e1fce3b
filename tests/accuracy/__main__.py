"""Prints the tables of docs/accuracy.md: `python -m tests.accuracy [measured] [meter_only] [paper] [simulated]`.

`ablation`, which runs only when it is named, fits the plant again without each of its parts.
"""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace

import pandas as pd

from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.methods import auto
from pvsplit_trainer.methods.auto.unknowns import Parts
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import prepared
from tests.accuracy.cases import COMPOSED, FORWARD, METER_ONLY, METERED_TOGETHER, SIMULATED, Case
from tests.support.reference import REFERENCE


def by_protocol(case, protocols):
    figures = {protocol: getattr(case, protocol)()[1] for protocol in protocols}
    held = [each["in band"] for each in figures.values()]
    row = {protocol: f"{each['pv_kw']:.2f}" for protocol, each in figures.items()}
    return row | {"in band": f"{min(held):.0f} to {max(held):.0f}", "energy": f"{figures['whole']['energy']:+.0f}"}


def measured_row(name):
    return by_protocol(Case.named(name), ("whole", "learning", "forward", "folds"))


def meter_only_row(name):
    return by_protocol(Case.named(name).meter_only(), ("whole", "learning"))


def paper_row(name):
    case = Case.named(name)
    return {method: f"{case.folds(method)[1]['pv_model_kw']:.2f}" for method in ("auto", "a", "b", "c", "d")}


def simulated_row(name):
    case = Case.named(name)
    _, figures = case.forward() if name in FORWARD else case.fold()
    return {label: f"{figure:.{2 if label.endswith('kw') else 0}f}" for label, figure in figures.items()}


def ablation_row(name):
    """On the first fold, `pv_model_kw` without each part of the plant."""
    case = Case.named(name)
    (model, figures), test = case.fold(), case.day % 3 > 0
    rows, row = prepared(screen(case.data.where(~test), case.site).data), {"all": figures["pv_model_kw"]}
    for part in fields(Parts):
        plant = auto.fit(rows, case.site, MethodSettings(), Parts(**{part.name: False})).plant
        without = replace(model, plant=replace(plant, assumed_temp_c=model.plant.assumed_temp_c))
        row[f"no {part.name}"] = case.figures(estimate(without, case.data.where(test)), test)["pv_model_kw"]
    return {label: f"{figure:.2f}" for label, figure in row.items()}


def measured(*names):
    return names if (REFERENCE / "sites").is_dir() else ()


TABLES = {
    "measured": (measured_row, measured(*METERED_TOGETHER, *COMPOSED)),
    "meter_only": (meter_only_row, measured(*METER_ONLY, *METERED_TOGETHER, "basel", "basel_business")),
    "paper": (paper_row, measured(*COMPOSED)),
    "simulated": (simulated_row, (*SIMULATED, *FORWARD)),
    "ablation": (ablation_row, (*measured(*COMPOSED), *SIMULATED)),
}


def print_table(row_of, names):
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(row_of, names), names)
    print("| Case |", " | ".join(table), "|\n|" + "---|" * (1 + table.shape[1]))
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(row), "|")
    print(flush=True)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or list(TABLES)[:-1]:
        print_table(*TABLES[wanted])
