from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pvlib.solarposition import get_solarposition

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import PAPER_SITE, Scenario
from pvsplit_trainer.evaluation import protocol
from pvsplit_trainer.evaluation.folds import Errors, Folds, shuffle_days
from pvsplit_trainer.evaluation.protocol import evaluate
from pvsplit_trainer.evaluation.sweeps import steps_for, sweep
from pvsplit_trainer.methods.fit import fit
from pvsplit_trainer.methods.problem import Problem
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import prepared
from tests.support.sites import simulated


@pytest.fixture(scope="module")
def data():
    return simulated(days=30, step_s=300)


def with_truth(data, true_kw):
    return replace(data, frame=data.frame.assign(pv_kw=true_kw))


def test_errors_are_truth_minus_estimate_and_unknown_counts_as_zero():
    errors = Errors.of(np.array([5.0, 1.0]), np.array([np.nan, 2.0]), capacity_kwp=10)
    assert errors == pytest.approx((100 * np.sqrt(13) / 10, 30, 20))


@pytest.mark.parametrize(
    ("step_s", "expected"),
    [
        (1, (10, 30, 60, 120, 300, 600, 900)),
        (10, (10, 30, 60, 120, 300, 600, 900)),
        (7, (7,)),
        (20, (20, 60, 120, 300, 600, 900)),
        (600, (600,)),
        (3600, (3600,)),
    ],
)
def test_the_papers_steps_are_used_where_the_data_allows(step_s, expected):
    assert steps_for(step_s) == expected


@pytest.mark.parametrize("method", "abcd")
def test_hourly_data_bears_every_setting_of_its_sweep(method):
    evaluation = evaluate(simulated(days=30, step_s=3600), PAPER_SITE, [method])
    assert len(evaluation.study("sweep")[method.upper()]) == len(sweep(method, 3600, 5.0)) > 0


def test_folds_are_whole_days_that_do_not_depend_on_the_step():
    site = Site(-41.3, 174.8)  # its daylight spans midnight in UTC
    data = simulated(Scenario(site), days=30)
    days = shuffle_days(data, site, seed=0)

    def fold_by_day(data):
        folds = Folds.of(data, site, days)
        return set(zip(folds.inputs.solar_day(site.longitude_deg), folds.fold, strict=True))

    assert fold_by_day(data) == fold_by_day(data.coarsened(1800))
    assert len(fold_by_day(data)) == len(days)
    assert np.ptp(np.bincount([fold for _, fold in fold_by_day(data)])) <= 1
    assert list(days) != sorted(days)
    assert list(days) != list(shuffle_days(data, site, seed=1))


def test_the_figures_are_those_of_the_protocol_done_by_hand(data):
    design = Problem.of(prepared(data), PAPER_SITE).design
    middle = data.frame.index + np.timedelta64(150, "s")
    sun_up = get_solarposition(middle, PAPER_SITE.latitude_deg, PAPER_SITE.longitude_deg)["zenith"].to_numpy() < 90
    expected = []
    for fold in range(3):
        trains = np.isin(data.solar_day(PAPER_SITE.longitude_deg), shuffle_days(data, PAPER_SITE, 4)[fold::3])
        alpha = fit(prepared(data.where(trains)), PAPER_SITE, MethodSettings("c")).plant.alpha_kwp
        error = (data.column("pv_kw") - design @ alpha)[~trains & sun_up] / 0.353
        expected.append([np.sqrt(np.mean(error**2)), np.abs(error).mean(), error.mean()])
    (result,) = evaluate(data, PAPER_SITE, ["c"], capacity_kwp=35.3, steps_s=[], seed=4).results
    assert result.errors == pytest.approx(np.mean(expected, axis=0), abs=0.005)


def test_no_method_is_given_the_true_pv(data, monkeypatch):
    seen = []

    def spy(real, *arguments, **options):
        seen.extend((real.__name__, "pv_kw" in each.frame) for each in arguments if hasattr(each, "frame"))
        return real(*arguments, **options)

    for name in ("fit", "train", "estimate"):
        monkeypatch.setattr(protocol, name, partial(spy, getattr(protocol, name)))
    evaluate(data, PAPER_SITE, ["auto", "a"], steps_s=[])
    assert set(seen) == {("fit", False), ("train", False), ("estimate", False)}


def test_a_wrong_truth_moves_the_errors_by_just_as_much(data):
    """So neither the fits nor the sweep's settings drew on it."""
    right, wrong = (
        evaluate(with_truth(data, data.column("pv_kw") + shift_kw), PAPER_SITE, ["b"], capacity_kwp=100, steps_s=[900])
        for shift_kw in (0, 50)
    )
    assert [result.errors.nme + 50 for result in right.results] == pytest.approx([r.errors.nme for r in wrong.results])


def test_less_pv_keeps_the_demand_and_scales_the_capacity(data):
    true_kw = data.column("pv_kw")
    quarter = replace(data, frame=data.frame.assign(p_kw=data.net_kw + true_kw - true_kw / 4, pv_kw=true_kw / 4))
    (expected,) = evaluate(quarter, PAPER_SITE, ["a"], capacity_kwp=35.3 / 4, steps_s=[]).results
    reduced = evaluate(data, PAPER_SITE, ["a"], capacity_kwp=35.3, steps_s=[], pv_shares=[0.25]).study("penetration")
    assert [result.trial.pv_share for result in reduced["A"]] == [0.25, 1]
    assert reduced["A"][0].errors == pytest.approx(expected.errors, abs=1e-3)


def test_rows_without_truth_train_but_are_not_scored(data):
    holed = with_truth(data, np.where(np.arange(len(data)) % 2, data.column("pv_kw"), np.nan))
    whole, half = (evaluate(each, PAPER_SITE, ["a"], capacity_kwp=35.3, steps_s=[]) for each in (data, holed))
    assert half.results[0].errors == pytest.approx(whole.results[0].errors, abs=0.2)


def test_rows_without_irradiance_count_only_against_the_method_that_needs_none(data):
    data = data.coarsened(1800)
    late = replace(data, frame=data.frame.assign(ghi_wm2=data.frame["ghi_wm2"].where(data.frame.index.day > 10)))
    partly, only = (
        evaluate(each, PAPER_SITE, ["auto", "a"], capacity_kwp=35.3, steps_s=[]) for each in (late, late.complete())
    )
    assert partly.irradiance_share == pytest.approx(2 / 3, abs=0.02)
    assert partly.study("defaults")["A"] == only.study("defaults")["A"]
    assert all(result.errors.nrmse < 6 for result in partly.results)


def test_a_step_that_the_gaps_rule_out_is_reported_and_the_rest_goes_on(data):
    evaluation = evaluate(data.where(np.arange(len(data)) % 3 > 0), PAPER_SITE, ["a"], steps_s=[300, 3600])
    assert [result.trial.step_s for result in evaluation.study("sweep")["A"]] == [300]
    assert [trial.step_s for trial, _ in evaluation.refusals] == [3600]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: with_truth(data, -data.column("pv_kw")), "generation as positive"),
        (lambda data: with_truth(data, np.nan), "at least 3 days, and there are 0"),
        (lambda data: data.where(np.arange(len(data)) < 500), "at least 3 days, and there are 2"),
        (lambda data: data.where(np.arange(len(data)) % 2 == 0), "no method could be trained"),
    ],
)
def test_data_that_cannot_be_evaluated_is_refused(data, change, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(change(data), PAPER_SITE, ["a"])
