"""Prints the tables of docs/accuracy.md: `python -m tests.accuracy [sites] [ablation]`."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace

import pandas as pd

from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.methods import auto
from pvsplit_trainer.methods.auto.unknowns import Parts
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import model_of, prepared, train
from tests.accuracy.cases import MEASURED, SIMULATED, case
from tests.support.reference import REFERENCE


def site_row(name):
    site = case(name)
    folds = [site.score(train(rows, site.site, MethodSettings()).model, test) for rows, test in site.splits]
    return pd.DataFrame(folds).mean()


def ablation_row(name):
    """On the first fold, `pv_model_kw` without each part of the plant, and `pv_kw` without each part of the fusion."""
    site = case(name)
    rows, test = site.splits[0]
    screening = screen(rows, site.site)
    fitted = auto.fit(prepared(screening.data), site.site, MethodSettings())
    model = model_of(fitted, screening, site.site, "auto")
    figures = {"pv_model_kw": site.score(model, test)["pv_model_kw"]}
    for part in fields(Parts):
        plant = auto.fit(prepared(screening.data), site.site, MethodSettings(), Parts(**{part.name: False})).plant
        plant = replace(plant, assumed_temp_c=model.plant.assumed_temp_c)
        figures[f"no {part.name.replace('_', ' ')}"] = site.score(replace(model, plant=plant), test)["pv_model_kw"]
    fusions = {"pv_kw": {}, "no filter": {"trust": 0.0}, "no export floor": {"only_pv_exports": False}}
    for label, change in fusions.items():
        figures[label] = site.score(replace(model, fusion=replace(model.fusion, **change)), test)["pv_kw"]
    return pd.Series(figures)


def print_table(row_of):
    names = [*(MEASURED if (REFERENCE / "sites").is_dir() else ()), *SIMULATED]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(row_of, names), names)
    table.loc["mean"] = table.mean()
    print("| Case |", " | ".join(table), "|\n|" + "---|" * (1 + table.shape[1]))
    for name, row in table.iterrows():
        print(f"| {name} |", " | ".join(f"{figure:.2f}" for figure in row), "|")
    print(flush=True)


if __name__ == "__main__":
    tables = {"sites": site_row, "ablation": ablation_row}
    for wanted in sys.argv[1:] or tables:
        print_table(tables[wanted])
