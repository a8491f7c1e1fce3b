"""The tables of docs/accuracy.md. Each has a function that gives the cells of one row."""

import subprocess
import sys
import tempfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.evaluation.protocol import evaluate
from pvsplit_trainer.methods import auto
from pvsplit_trainer.methods.auto.unknowns import Parts
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import prepared
from tests.accuracy.cases import COMPOSED, FORWARD, METER_ONLY, METERED_TOGETHER, SIMULATED, Case
from tests.support.reference import REFERENCE
from tests.support.sites import write_plain_csv

# What is left of the PV, and of the measured light.
_FAULTS = {
    "No fault": (1, 1),
    "Half the plant dead": (0.5, 1),
    "Panels covered": (0.03, 1),
    "Sensor covered": (1, 0.15),
}
_FAULT_MONTHS = 3


def _cell(figures):
    return f"{figures['pv_kw']:.2f} ({figures['in band']:.0f} %)"


def _whole_and_learning(case):
    whole, learning = case.whole()[1], case.learning()[1]
    energy = f"{whole['energy']:+z.0f}, {learning['energy']:+z.0f}"
    return {"Whole": _cell(whole), "Learning": _cell(learning), "Energy, %": energy}


def measured_row(name):
    forward = (case := Case.named(name)).forward()[1]
    frozen = {"Forward": _cell(forward), "Irradiance alone": f"{forward['pv_model_kw']:.2f}"}
    return _whole_and_learning(case) | frozen | {"Folds": _cell(case.folds()[1])}


def starts_row(name):
    """Forward again, from a model of three other weeks in each month."""
    case = Case.named(name)
    later = (replace(case, data=case.data.where(case.day >= first)) for first in range(0, case.day.max() - 50, 30))
    figures = pd.DataFrame(each.forward()[1] for each in later)
    errors, bands = (np.percentile(figures[column], [0, 50, 100]) for column in ("pv_kw", "in band"))
    return {
        "Starts": str(len(figures)),
        "Forward: least, median, largest": ", ".join(f"{nrmse:.1f}" for nrmse in errors),
        "In band, %": ", ".join(f"{share:.0f}" for share in bands),
    }


def faults_row(name):
    """The share of rows that are wrong and say nothing of it, in the mean over a week of each fault in each month."""
    case = Case.named(name)
    weeks = range(0, case.day.max() - 28, 30)[:_FAULT_MONTHS]
    wrong = pd.DataFrame(case.under_faults(first, _FAULTS) for first in weeks).mean()
    return {fault: f"{share:.0f}" for fault, share in wrong.items()}


def meter_only_row(name):
    return _whole_and_learning(Case.named(f"meter_only/{name}" if name in METER_ONLY else name).meter_only())


def neighbours_row(name):
    homes = [Case.named(f"{name}/{path.stem}") for path in sorted((REFERENCE / "sites" / name).glob("*.json"))]
    alone, together = pd.DataFrame(home.whole()[1] for home in homes), pd.DataFrame(_as_a_fleet(homes))
    energy = together["energy"]
    return {
        "Each meter alone": _cell(alone.mean()),
        "With neighbours": _cell(together.mean()),
        "Energy, %: mean, lowest, highest": f"{energy.mean():+z.0f}, {energy.min():+z.0f}, {energy.max():+z.0f}",
    }


def _as_a_fleet(homes):
    with tempfile.TemporaryDirectory() as scratch:
        folder, lines = Path(scratch), ["id,lat,lon,alt,files"]
        for at, home in enumerate(homes):
            write_plain_csv(home.data, folder / f"{at}.csv")
            lines.append(f"{at},{home.site.latitude_deg},{home.site.longitude_deg},{home.site.altitude_m},{at}.csv")
        (folder / "sites.csv").write_text("\n".join(lines))
        command = [sys.executable, "-m", "pvsplit_trainer", "fleet", "sites.csv", "--estimates", "-o", "out"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        for at, home in enumerate(homes):
            table = pd.read_csv(folder / f"out/estimates/{at}.csv", index_col="time", parse_dates=True)
            yield home.figures(table, np.full(len(home.data), True))


def paper_row(name):
    case, methods = Case.named(name), {"Default": "auto", "A": "a", "B": "b", "C": "c", "D": "d"}
    return {title: f"{case.folds(method)[1]['pv_model_kw']:.2f}" for title, method in methods.items()}


def sweep_row(name):
    """As `pvsplit evaluate` gives them: the least, the median and the largest nRMSE over each method's parameters."""
    case = Case.named(name)
    swept = evaluate(case.data, case.site, list("abcd"), capacity_kwp=case.capacity_kwp).study("sweep")
    spans = {label: np.percentile([each.errors.nrmse for each in swept[label]], [0, 50, 100]) for label in "ABCD"}
    return {f"{label}, swept": ", ".join(f"{nrmse:.1f}" for nrmse in span) for label, span in spans.items()}


def simulated_row(name):
    case = Case.named(name)
    protocol, (_, figures) = ("forward", case.forward()) if name in FORWARD else ("one fold", case.fold())
    return {"Protocol": protocol, "PV": _cell(figures), "Irradiance alone": f"{figures['pv_model_kw']:.2f}"}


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


def _measured(*names):
    return names if (REFERENCE / "sites").is_dir() else ()


TABLES = {
    "measured": (measured_row, _measured(*METERED_TOGETHER, *COMPOSED)),
    "starts": (starts_row, _measured(*METERED_TOGETHER, "basel", "basel_business")),
    "faults": (faults_row, _measured("basel", "basel_quarter", "berkeley", "sydney", "basel_business", "reunion")),
    "meter_only": (meter_only_row, _measured(*METER_ONLY, *METERED_TOGETHER, "basel", "basel_business")),
    "neighbours": (neighbours_row, _measured("fontana", "basel_street")),
    "paper": (paper_row, _measured(*METERED_TOGETHER, *COMPOSED)),
    "sweep": (sweep_row, _measured("basel", "basel_battery")),
    "simulated": (simulated_row, (*FORWARD, *SIMULATED)),
}
UNPUBLISHED = {"ablation": (ablation_row, (*_measured(*COMPOSED), *SIMULATED))}
