from dataclasses import replace

import numpy as np
import pytest

from pvsplit_shared.model_file import model_text, parse_model
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario
from pvsplit_trainer import api
from tests.support.sites import simulated

FRAME = simulated(days=10, step_s=900).frame


def nrmse(model, frame, capacity_kwp=35.3):
    error_kw = (api.estimate(model, frame)["pv_kw"] - frame["pv_kw"])[frame["pv_kw"] > 0]
    return 100 * np.sqrt(np.mean(error_kw**2)) / capacity_kwp


def test_the_same_input_gives_the_same_file_whatever_the_true_pv():
    model = api.train(FRAME, PAPER_SITE)
    assert model_text(model) == model_text(api.train(FRAME.assign(pv_kw=1.0), PAPER_SITE))
    assert parse_model(model_text(model)) == model


def test_without_temperature_it_states_its_assumption_and_keeps_to_it():
    bare = FRAME.drop(columns="temp_c")
    model = api.train(bare, PAPER_SITE)
    assert any("no air temperature, so 20 °C is assumed" in reason for reason in model.training.reasons)
    assert api.estimate(model, FRAME).equals(api.estimate(model, bare))
    assert nrmse(model, bare) < 2


def test_a_metered_battery_is_taken_out():
    battery_kw = np.random.default_rng(0).choice([-8.0, 0.0, 8.0], len(FRAME))
    behind = FRAME.assign(p_kw=FRAME["p_kw"] + battery_kw, battery_kw=battery_kw)
    model = api.train(behind, PAPER_SITE)
    table, plain = api.estimate(model, behind), api.estimate(model, FRAME)
    assert table["p_kw"].equals(behind["p_kw"])
    assert table["load_kw"].to_numpy() == pytest.approx(plain["load_kw"].to_numpy())
    assert nrmse(model, behind) < 2


@pytest.mark.parametrize("scale", [0.02, 400])
def test_the_size_of_a_site_does_not_matter(scale):
    scaled = FRAME.assign(p_kw=scale * FRAME["p_kw"], pv_kw=scale * FRAME["pv_kw"])
    expected = nrmse(api.train(FRAME, PAPER_SITE), FRAME)
    assert nrmse(api.train(scaled, PAPER_SITE), scaled, 35.3 * scale) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("step_s", "days"), [(1, 3), (7, 3), (3600, 3)])
def test_three_days_at_any_step_give_a_usable_model(step_s, days):
    frame = simulated(days=days, step_s=step_s).frame
    assert nrmse(api.train(frame, PAPER_SITE), frame) < 4


def test_daylight_rows_alone_and_scattered_holes_are_enough():
    frame = simulated(days=10, step_s=60).frame
    frame = frame[(frame["ghi_wm2"] > 5) & (np.random.default_rng(0).random(len(frame)) > 0.3)]
    assert nrmse(api.train(frame, PAPER_SITE), frame) < 4


def test_the_midnight_sun_needs_no_night():
    scenario = Scenario(replace(PAPER_SITE, latitude_deg=78.2), (Roof(10, 40, 180),))
    frame = simulated(scenario, 14, 900, "2025-06-10").frame
    assert nrmse(api.train(frame, scenario.site), frame, 10) < 4


@pytest.mark.parametrize("method", ["auto", "a", "b", "c", "d"])
@pytest.mark.parametrize("steady", [False, True])
def test_a_site_without_pv_says_so_and_claims_none(method, steady):
    frame = FRAME.assign(p_kw=1.0 if steady else FRAME["p_kw"] + FRAME["pv_kw"])
    model = parse_model(model_text(api.train(frame, PAPER_SITE, method, checks=not steady)))
    assert steady or any("No PV" in warning for warning in model.training.warnings)
    table = api.estimate(model, frame)
    assert table["pv_low_kw"].mean() < 0.005
    assert method != "auto" or table["pv_kw"].mean() < 0.1 * frame["p_kw"].mean()


def test_a_mistaken_check_can_be_overruled():
    shifted = FRAME.shift(freq="2h")
    with pytest.raises(api.InputError, match="--tz"):
        api.train(shifted, PAPER_SITE)
    assert "not checked" in api.train(shifted, PAPER_SITE, checks=False).training.warnings[0]
