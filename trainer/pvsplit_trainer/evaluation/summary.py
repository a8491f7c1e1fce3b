"""An evaluation as tables for people, as JSON for scripts, and as CSV with a row for each result."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.evaluation.folds import FOLDS
from pvsplit_trainer.evaluation.protocol import Evaluation, Result, Trial
from pvsplit_trainer.methods.settings import PARAMETERS

FORMAT = "pvsplit-evaluation"
VERSION = 1

_METRICS = {"nrmse": "nRMSE", "nmae": "nMAE", "nme": "nME"}
_STATISTICS = ("min", "max", "mean", "median")
_SWEPT = ("lambda_kw", "block_rows", "shortest_period_s", "longest_period_s")
_DECIMALS = 3
_NEARLY_ALL = 0.995


def summary_json(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "capacity_kwp": evaluation.capacity_kwp,
        "capacity_is_observed": evaluation.capacity_is_observed,
        "peak_demand_kw": evaluation.peak_demand_kw,
        "days": evaluation.days,
        "irradiance_share": round(evaluation.irradiance_share, _DECIMALS),
        "seed": evaluation.seed,
        "sweep": [
            {"method": results[0].trial.settings.method, "column": results[0].column, **_statistics(results)}
            for results in evaluation.study("sweep").values()
        ],
        "results": [_record(result) for result in evaluation.results],
        "refusals": [{**_trial_record(trial), "cause": cause} for trial, cause in evaluation.refusals],
    }


def results_csv(evaluation: Evaluation) -> str:
    return pd.DataFrame(map(_record, evaluation.results)).to_csv(index=False, float_format="%g", lineterminator="\n")


def summary_lines(evaluation: Evaluation) -> Iterator[str]:
    capacity = f"{evaluation.capacity_kwp:.4g} kW" + (
        ", the observed peak (--capacity gives the rated one)" if evaluation.capacity_is_observed else "p"
    )
    yield f"Errors are truth minus estimate while the sun is up, in % of {capacity}."
    yield f"{evaluation.days} days were shuffled into {FOLDS} folds; each fold trains, and the others test."
    labels = {result.label for result in evaluation.results}
    if "auto, model" in labels:
        yield "'auto' also uses the meter. 'auto, model' uses irradiance alone, as the paper's methods do."
    if labels == {"auto"}:
        yield "'auto' works from the meter alone."
    elif (share := evaluation.irradiance_share) < _NEARLY_ALL:
        yield f"Irradiance covers {share:.0%} of the daylight. Only 'auto' is also scored on the rest."
    yield from _defaults_lines(evaluation)
    yield from _sweep_lines(evaluation)
    yield from _penetration_lines(evaluation)
    causes = Counter((trial.settings.method, cause) for trial, cause in evaluation.refusals)
    if causes:
        yield "\nLeft out"
    for (method, cause), count in causes.items():
        some = any(result.trial.settings.method == method for result in evaluation.results)
        yield f"  {method}{f', {count} of its trials' * some}: {cause}"


def _defaults_lines(evaluation: Evaluation) -> Iterator[str]:
    results = {label: result for label, (result,) in evaluation.study("defaults").items()}
    if results:
        step = duration_text(next(iter(results.values())).trial.step_s)
        columns = {label: dict(zip(_METRICS.values(), each.errors, strict=True)) for label, each in results.items()}
        yield from _table(f"At each method's defaults, on the data's step of {step}", columns)


def _sweep_lines(evaluation: Evaluation) -> Iterator[str]:
    swept = evaluation.study("sweep")
    if not swept:
        return
    steps = ", ".join(map(duration_text, sorted({each.trial.step_s for results in swept.values() for each in results})))
    columns = {
        label: {
            f"{_METRICS[metric]} {name}": value
            for metric, statistics in _statistics(results).items()
            for name, value in statistics.items()
        }
        for label, results in swept.items()
    }
    yield from _table(f"Over all parameters, at steps of {steps}", columns)
    yield "\nBest in hindsight"
    for label, results in swept.items():
        yield f"  {label:12}{_setting_text(min(results, key=lambda result: result.errors.nrmse).trial)}"


def _penetration_lines(evaluation: Evaluation) -> Iterator[str]:
    def name(share: float) -> str:
        kwp, demand_kw = share * evaluation.capacity_kwp, evaluation.peak_demand_kw
        return f"{kwp:.3g} kWp" + (f", {100 * kwp / demand_kw:.0f} % of peak demand" if demand_kw > 0 else "")

    columns = {
        label: {
            name(result.trial.pv_share): result.errors.nrmse
            for result in sorted(results, key=lambda result: -result.trial.pv_share)
        }
        for label, results in evaluation.study("penetration").items()
    }
    if columns:
        yield from _table("nRMSE with less PV, at each method's best settings", columns)


def _table(title: str, columns: dict[str, dict[str, float]]) -> Iterator[str]:
    yield f"\n{title}"
    text = pd.DataFrame(columns).to_string(float_format="{:.2f}".format, na_rep="-", col_space=7)
    yield from (f"  {line}" for line in text.splitlines())


def _setting_text(trial: Trial) -> str:
    given = trial.settings.given()
    flags = [
        f"{PARAMETERS[name].flag} {duration_text(value).replace(' ', '') if name.endswith('_s') else f'{value:g}'}"
        for name, value in given.items()
    ]
    return " ".join(flags) or f"data at {duration_text(trial.step_s)}"


def _statistics(results: list[Result]) -> dict[str, dict[str, float]]:
    values = np.array([result.errors for result in results]).T
    return {
        metric: {name: round(float(getattr(np, name)(column)), _DECIMALS) for name in _STATISTICS}
        for metric, column in zip(_METRICS, values, strict=True)
    }


def _trial_record(trial: Trial) -> dict[str, Any]:
    facts = {"study": trial.study, "method": trial.settings.method, "step_s": trial.step_s, "pv_share": trial.pv_share}
    return facts | {name: getattr(trial.settings, name) for name in _SWEPT}


def _record(result: Result) -> dict[str, Any]:
    errors = {metric: round(value, _DECIMALS) for metric, value in result.errors._asdict().items()}
    return _trial_record(result.trial) | {"column": result.column} | errors
