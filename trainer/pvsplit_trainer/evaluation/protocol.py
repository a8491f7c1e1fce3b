"""The three studies: each method at its defaults, over steps and parameters, and with less PV."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.quality_view import metered
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.evaluation.folds import FOLDS, Errors, Folds, Mask, can_be_scored, shuffle_days
from pvsplit_trainer.evaluation.sweeps import steps_for, sweep
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.choice import has_irradiance
from pvsplit_trainer.methods.fit import fit
from pvsplit_trainer.methods.problem import Problem, is_multiple
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.progress import progress
from pvsplit_trainer.training import prepared, train

Study = Literal["defaults", "sweep", "penetration"]

_PEAK_QUANTILE = 0.999  # a peak that one bad row cannot set
_NO_IRRADIANCE = "and the data has none or too little"


@dataclass(frozen=True)
class Trial:
    study: Study
    settings: MethodSettings
    step_s: float  # of the data that is trained and tested on
    pv_share: float = 1.0


@dataclass(frozen=True)
class Result:
    """One column of one trial's estimate: its errors, as means over the folds."""

    trial: Trial
    column: str
    errors: Errors

    @property
    def label(self) -> str:
        method = self.trial.settings.method
        if method != "auto":
            return method.upper()
        return method if self.column == "pv_kw" else f"{method}, model"


@dataclass
class Evaluation:
    capacity_kwp: float
    capacity_is_observed: bool
    peak_demand_kw: float
    days: int
    seed: int
    results: list[Result] = field(default_factory=list)
    refusals: list[tuple[Trial, str]] = field(default_factory=list)
    irradiance_share: float = 1.0  # of the rows that are scored

    def study(self, study: Study) -> dict[str, list[Result]]:
        """A study's results by label."""
        by_label: dict[str, list[Result]] = {result.label: [] for result in self.results}
        for result in self.results:
            if result.trial.study == study:
                by_label[result.label].append(result)
        return {label: results for label, results in by_label.items() if results}

    def repeated(self, trial: Trial) -> list[Result]:
        """The trial's results, if another study has already made it."""
        same = (each for each in self.results if replace(each.trial, study=trial.study) == trial)
        return list({each.column: replace(each, trial=trial) for each in same}.values())


def evaluate(
    data: Measurements,
    site: Site,
    methods: Sequence[str],
    *,
    capacity_kwp: float | None = None,
    steps_s: Sequence[float] | None = None,
    pv_shares: Sequence[float] = (),
    seed: int = 0,
    checks: bool = True,
) -> Evaluation:
    """`steps_s` defaults to the paper's; with none, there is no sweep. `data` has the true `pv_kw`."""
    data = metered(data)
    steps_s = steps_for(data.step_s) if steps_s is None else _checked_steps(steps_s, data.step_s)
    days = shuffle_days(data, site, seed)
    true_peak_kw = _true_peak_kw(data, site)
    peak_demand_kw = float(np.nanquantile(data.net_kw + data.column("pv_kw"), _PEAK_QUANTILE))
    evaluation = Evaluation(capacity_kwp or true_peak_kw, capacity_kwp is None, peak_demand_kw, len(days), seed)
    evaluation.irradiance_share = float(np.isfinite(data.column("ghi_wm2"))[can_be_scored(data, site)].mean())
    if not has_irradiance(data):
        if "auto" not in methods:
            raise InputError(f"methods A to D need irradiance, {_NO_IRRADIANCE}; --methods auto works without it")
        refused = (Trial("defaults", MethodSettings(method), data.step_s) for method in methods if method != "auto")
        evaluation.refusals += [(trial, f"it needs irradiance, {_NO_IRRADIANCE}") for trial in refused]
        methods = ["auto"]

    def run(trials: list[Trial], label: str) -> None:
        trials = sorted(trials, key=_data_key)
        for (step_s, pv_share, of_paper), group in groupby(progress(trials, label), _data_key):
            rows = _with_pv_share(data, pv_share)
            rows = rows.complete().coarsened(step_s).complete() if of_paper else rows.coarsened(step_s)
            folds = Folds.of(rows, site, days)
            judge = _Judge(folds, site, pv_share * evaluation.capacity_kwp, checks)
            for trial in group:
                try:
                    evaluation.results += evaluation.repeated(trial) or judge.results(trial)
                except InputError as refusal:
                    evaluation.refusals.append((trial, str(refusal)))

    spread_kw = float(data.net_kw.std())
    run([Trial("defaults", MethodSettings(method), data.step_s) for method in methods], "defaults")
    swept = [(each, step_s) for method in methods for step_s in steps_s for each in sweep(method, step_s, spread_kw)]
    run([Trial("sweep", *setting) for setting in swept], "sweep")
    if not evaluation.results:
        raise InputError(f"no method could be trained on a third of the days: {evaluation.refusals[-1][1]}")
    best = [replace(trial, study="penetration") for trial in _best_trials(evaluation)]
    shares = sorted({1.0, *pv_shares}) if pv_shares else []
    run([replace(trial, pv_share=share) for trial in best for share in shares], "less PV")
    return evaluation


class _Judge:
    """Scores trials on one set of folds."""

    def __init__(self, folds: Folds, site: Site, capacity_kwp: float, checks: bool) -> None:
        self._folds, self._site, self._capacity_kwp, self._checks = folds, site, capacity_kwp, checks

    @cached_property
    def _prepared(self) -> Measurements:
        return prepared(self._folds.inputs)

    @cached_property
    def _design(self) -> Array:
        return Problem.of(self._prepared, self._site).design

    def results(self, trial: Trial) -> list[Result]:
        errors: dict[str, list[Errors]] = {}
        for train_rows, test_rows in self._folds.splits():
            true_kw, measured = self._folds.true_kw[test_rows], np.isfinite(self._folds.inputs.column("ghi_wm2"))
            for column, estimate_kw in self._estimates(trial.settings, train_rows, test_rows):
                # The plant model is a function of irradiance, and claims nothing where there is none.
                if (scored := (self._folds.scored & (measured | (column == "pv_kw")))[test_rows]).any():
                    fold = Errors.of(true_kw[scored], estimate_kw[scored], self._capacity_kwp)
                    errors.setdefault(column, []).append(fold)
        return [Result(trial, column, Errors(*np.mean(folds, axis=0).tolist())) for column, folds in errors.items()]

    def _estimates(self, settings: MethodSettings, train_rows: Mask, test_rows: Mask) -> Iterator[tuple[str, Array]]:
        """`auto` as `train` and `estimate` give it; the others bare, as the paper has them."""
        if settings.method == "auto":
            model = train(self._folds.inputs.where(train_rows), self._site, settings, checks=self._checks).model
            table = estimate(model, self._folds.inputs.where(test_rows))
            for column in ("pv_kw", "pv_model_kw") if model.fusion.uses_irradiance else ("pv_kw",):
                yield column, table[column].to_numpy(np.float64)
        else:
            alpha_kwp = fit(self._prepared.where(train_rows), self._site, settings).plant.alpha_kwp
            yield "pv_model_kw", (self._design @ np.array(alpha_kwp))[test_rows]


def _data_key(trial: Trial) -> tuple[float, float, bool]:
    return trial.step_s, trial.pv_share, trial.settings.method != "auto"


def _best_trials(evaluation: Evaluation) -> list[Trial]:
    """Each method's trial of least nRMSE for its main estimate: of the sweep, if there was one."""
    best: dict[str, Trial] = {}
    for result in sorted(
        evaluation.results, key=lambda each: (each.trial.study != "sweep", each.column != "pv_kw", each.errors.nrmse)
    ):
        best.setdefault(result.trial.settings.method, result.trial)
    return list(best.values())


def _with_pv_share(data: Measurements, share: float) -> Measurements:
    """The same demand under a smaller plant."""
    if share == 1:
        return data
    true_kw = data.column("pv_kw")
    return replace(
        data, frame=data.frame.assign(p_kw=data.column("p_kw") + (1 - share) * true_kw, pv_kw=share * true_kw)
    )


def _checked_steps(steps_s: Sequence[float], data_step_s: float) -> list[float]:
    for step_s in steps_s:
        if not is_multiple(step_s, data_step_s):
            raise InputError(
                f"--steps must be whole multiples of the data's step of {duration_text(data_step_s)},"
                f" not {duration_text(step_s)}"
            )
    return sorted(set(steps_s))


def _true_peak_kw(data: Measurements, site: Site) -> float:
    scored = can_be_scored(data, site)
    days = len(np.unique(data.solar_day(site.longitude_deg)[scored]))
    if days < FOLDS:
        raise InputError(f"{FOLDS} folds need true PV in daylight on at least {FOLDS} days, and there are {days}")
    true_kw = data.column("pv_kw")[scored]
    if true_kw.mean() <= 0:
        raise InputError("the true PV is not positive in daylight; it must count generation as positive")
    return float(np.quantile(true_kw[true_kw > 0], _PEAK_QUANTILE))
