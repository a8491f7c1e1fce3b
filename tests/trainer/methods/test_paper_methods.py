"""Methods A to D from measurements to α."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import sosfreqz

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.physics.planes import normals
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods import d
from pvsplit_trainer.methods.fit import fit
from pvsplit_trainer.methods.problem import Problem
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import prepared
from tests.support.reference import measured_site, needs_reference
from tests.support.sites import simulated

each_method = pytest.mark.parametrize("method", "abcd")


def fitted_kw(data, site, settings, on=None):
    return Problem.of(prepared(on or data), site).design @ fit(prepared(data), site, settings).plant.alpha_kwp


def nrmse(estimate_kw, data, capacity_kwp):
    error_kw = (data.column("pv_kw") - estimate_kw)[estimate_kw > 0]
    return 100 * np.sqrt(np.nanmean(error_kw**2)) / capacity_kwp


def with_net(data, net_kw):
    return replace(data, frame=data.frame.assign(p_kw=net_kw))


@each_method
@pytest.mark.parametrize(("step_s", "days"), [(1, 3), (10, 8), (420, 30), (900, 30), (3600, 60)])
def test_defaults_recover_the_pv_at_any_step(method, step_s, days):
    data = simulated(days=days, step_s=step_s)
    quarter_hours = data.coarsened(900).complete()
    assert nrmse(fitted_kw(data, PAPER_SITE, MethodSettings(method), on=quarter_hours), quarter_hours, 35.3) < 5


@each_method
def test_a_southern_site_faces_north(method):
    scenario = Scenario(Site(-33.9, 151.2), (Roof(10, 35, 0),), homes=1)
    plant = fit(prepared(simulated(scenario, days=40)), scenario.site, MethodSettings(method)).plant
    east, north, _ = normals(plant.planes_deg) @ plant.alpha_kwp
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(0, abs=15)


@needs_reference
@each_method
def test_basel_is_within_the_papers_range(method):
    frame, facts = measured_site("basel")
    data, site = Measurements(frame, 600.0).complete(), Site(facts["latitude"], facts["longitude"], facts["altitude_m"])
    folds = pd.factorize(data.solar_day(site.longitude_deg))[0] % 3
    errors = [
        nrmse(fitted_kw(data.where(folds == fold), site, MethodSettings(method), on=test), test, facts["capacity_kw"])
        for fold in range(3)
        for test in [data.where(folds != fold)]
    ]
    assert np.mean(errors) <= 4.6


@each_method
def test_a_change_of_demand_inside_a_gap_is_not_seen(method):
    """Each run is lifted by another amount. A difference, block or filter across a gap would notice."""
    data = prepared(simulated(days=20))
    data = data.where(np.random.default_rng(0).random(len(data)) > 0.03)
    lengths = np.diff(data.run_starts(), append=len(data))
    lifts_kw = np.repeat(np.random.default_rng(1).uniform(50, 500, len(lengths)), lengths)
    settings = MethodSettings(method, lambda_kw=10.0 if method == "b" else None)
    level_kw = fitted_kw(with_net(data, data.net_kw + 50), PAPER_SITE, settings)
    assert fitted_kw(with_net(data, data.net_kw + lifts_kw), PAPER_SITE, settings) == pytest.approx(level_kw, abs=0.01)


@each_method
def test_the_same_input_gives_the_same_alpha(method):
    first, second = (fit(prepared(simulated(days=10)), PAPER_SITE, MethodSettings(method)) for _ in range(2))
    assert first == second


@each_method
def test_a_metered_battery_is_taken_out(method):
    data = prepared(simulated(days=10))
    battery_kw = np.clip(-data.net_kw, -5, 5)
    behind = replace(data, frame=data.frame.assign(p_kw=data.net_kw + battery_kw, battery_kw=battery_kw))
    settings = MethodSettings(method)
    assert fitted_kw(behind, PAPER_SITE, settings) == pytest.approx(fitted_kw(data, PAPER_SITE, settings), abs=1e-3)


@each_method
def test_a_level_meter_gives_no_pv(method):
    data = with_net(prepared(simulated(days=5)), 3.0)
    assert fit(data, PAPER_SITE, MethodSettings(method)).plant.alpha_kwp == (0.0,) * 21


@pytest.mark.parametrize("method", "abc")
def test_cvxpy_gives_the_same_pv(method):
    data = simulated(days=4)
    slow_kw = fitted_kw(data, PAPER_SITE, MethodSettings(method, "cvxpy"))
    assert fitted_kw(data, PAPER_SITE, MethodSettings(method)) == pytest.approx(slow_kw, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "step_s", "expected"),
    [
        (MethodSettings("a"), 10, {"fit_step_s": 900}),
        (MethodSettings("a"), 600, {"fit_step_s": 600}),
        (MethodSettings("a", fit_step_s=1200), 600, {"fit_step_s": 1200}),
        (MethodSettings("b", lambda_kw=7), 3600, {"fit_step_s": 3600, "lambda_kw": 7}),
        (MethodSettings("c"), 10, {"fit_step_s": 60, "block_rows": 6}),
        (MethodSettings("c"), 900, {"block_rows": 4}),
        (MethodSettings("c"), 3600, {"block_rows": 3}),
        (MethodSettings("d"), 10, {"fit_step_s": 60, "shortest_period_s": 1800, "longest_period_s": 21600}),
        (MethodSettings("d"), 3600, {"shortest_period_s": 10800, "longest_period_s": 86400}),
        (MethodSettings("d", shortest_period_s=60), 10, {"fit_step_s": 20, "shortest_period_s": 60}),
        (MethodSettings("d", longest_period_s=1200), 60, {"shortest_period_s": 600, "longest_period_s": 1200}),
    ],
)
def test_parameters_follow_from_the_step_and_are_recorded(settings, step_s, expected):
    parameters = fit(prepared(simulated(days=4, step_s=step_s)), PAPER_SITE, settings).parameters
    assert parameters.items() >= expected.items()


def test_many_small_gaps_shorten_the_default_step():
    data = prepared(simulated(days=4, step_s=60))
    patchy = data.where(np.arange(len(data)) % 28 >= 8)
    assert fit(patchy, PAPER_SITE, MethodSettings("a")).parameters["fit_step_s"] == 420


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (MethodSettings("a", fit_step_s=900), "whole multiple of the data's step of 10 min, not 15 min"),
        (MethodSettings("c", fit_step_s=60), "whole multiple"),
        (MethodSettings("a", fit_step_s=21600), "too few rows in daylight"),
        (MethodSettings("d", shortest_period_s=1200), "Nyquist"),
        (MethodSettings("d", shortest_period_s=7200, longest_period_s=3600), "must be longer than"),
    ],
)
def test_parameters_that_the_data_cannot_bear_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        fit(prepared(simulated(days=4)), PAPER_SITE, settings)


@each_method
@pytest.mark.parametrize("rows", [slice(0), slice(0, 15), slice(None, None, 2)], ids=["none", "night", "isolated"])
def test_data_with_nothing_to_learn_from_is_refused(method, rows):
    data = prepared(simulated(days=4))
    with pytest.raises(InputError, match="too few rows in daylight"):
        fit(replace(data, frame=data.frame.iloc[rows]), PAPER_SITE, MethodSettings(method))


def test_the_filter_is_of_sixth_order_with_half_power_at_its_cut_offs():
    sections = d.band_pass(1800, 21600, 60)
    _, gain = sosfreqz(sections, [1 / 21600, 1 / 1800], fs=1 / 60)
    assert len(sections) == 3
    assert np.abs(gain) ** 2 == pytest.approx([0.5, 0.5])
