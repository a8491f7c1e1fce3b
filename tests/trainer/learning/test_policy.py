"""What misleads blind retraining must not mislead a round, and what lasts must be taken up."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.simulation.events import Event, Mishap
from pvsplit_shared.simulation.site import PAPER_SITE, Scenario
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.learning import policy
from pvsplit_trainer.learning.policy import decide
from pvsplit_trainer.learning.schedule import is_due, next_due_day
from tests.support.sites import simulated

START_S, DAY_S = pd.Timestamp("2025-05-01", tz="UTC").timestamp(), 86400
PLAIN = Scenario()


def at(day):
    return START_S + day * DAY_S


def site(days, scenario=PLAIN):
    """Every scenario has the same weather and demand."""
    return until(simulated(scenario, days=60, step_s=1800), days)


def until(data, day):
    return data.where(data.time_s < at(day))


def befallen(mishap, first, end=np.inf, factor=None):
    return Scenario(events=(Event(mishap, at(first), at(end), factor),))


@cache
def first_model():
    return decide(None, site(21), PAPER_SITE).model


def model_error(model, scenario=PLAIN):
    """Of the plant model alone, in the last fortnight, as a share of the capacity."""
    data = site(60, scenario)
    error_kw = (estimate(model, data)["pv_model_kw"] - data.frame["pv_kw"])[data.time_s >= at(46)]
    return np.sqrt((error_kw**2).mean()) / scenario.capacity_kwp


def test_the_first_model_comes_after_two_days_and_its_band_is_honest():
    assert decide(None, site(1), PAPER_SITE).outcome == "waiting"
    young, later = decide(None, site(2), PAPER_SITE), site(30)
    by_day = later.frame["pv_kw"] > 0
    young_band, older_band = (estimate(model, later)[by_day] for model in (young.model, first_model()))
    assert young.outcome == "created"
    assert later.frame["pv_kw"][by_day].between(young_band["pv_low_kw"], young_band["pv_high_kw"]).mean() > 0.8
    assert (young_band.eval("pv_high_kw - pv_low_kw")).mean() > older_band.eval("pv_high_kw - pv_low_kw").mean()


@pytest.mark.parametrize(
    "scenario",
    [
        befallen(Mishap.COVERED_SENSOR, 28, factor=0.2),
        befallen(Mishap.SNOW_ON_PANELS, 28),
        befallen(Mishap.DEAD_STRING, 30),
        befallen(Mishap.REVERSED_METER, 28),
        Scenario(export_limit_kw=6.0, export_limit_start_s=at(28)),
    ],
    ids=["covered sensor", "snow", "twelve days of a dead string", "reversed meter", "curtailment"],
)
def test_a_fortnights_spell_does_not_mislead(scenario):
    model = decide(first_model(), site(42, scenario), PAPER_SITE).model
    assert model.capacity.kwp == pytest.approx(first_model().capacity.kwp, rel=0.08)
    assert model_error(model) < model_error(first_model()) + 0.005


def test_a_holiday_does_not_mislead():
    data = site(42)
    away = data.time_s >= at(28)
    data.frame.loc[away, "p_kw"] = 0.1 * (data.frame["p_kw"] + data.frame["pv_kw"]) - data.frame["pv_kw"]
    assert model_error(decide(first_model(), data, PAPER_SITE).model) < model_error(first_model()) + 0.005


@pytest.mark.parametrize(("mishap", "factor"), [(Mishap.DEAD_STRING, 0.5), (Mishap.NEW_PANELS, 1.6)])
def test_a_lasting_change_brings_a_round_and_is_taken_up(mishap, factor):
    data, today = site(44, befallen(mishap, 25)), int(at(44)) // DAY_S
    today -= today % 5
    assert is_due(first_model(), lambda: data, today, today + 30)
    assert not is_due(first_model(), lambda: site(44), today, today + 30)
    decision = decide(first_model(), data, PAPER_SITE)
    assert decision.outcome == "replaced" and "since 2025-05-2" in decision.reason
    assert decision.model.capacity.kwp == pytest.approx(factor * first_model().capacity.kwp, rel=0.1)


def test_a_sensor_that_is_added_later_is_taken_up():
    data = site(35)
    data.frame.loc[data.time_s < at(21), "ghi_wm2"] = np.nan
    blind, today = decide(None, until(data, 21), PAPER_SITE).model, int(at(35)) // DAY_S // 5 * 5
    assert not blind.fusion.uses_irradiance and is_due(blind, lambda: data, today, today + 30)
    assert model_error(decide(blind, data, PAPER_SITE).model) < 0.02


def test_the_new_model_is_tested_on_days_that_neither_has_seen_and_a_worse_one_is_refused(monkeypatch):
    seen = []

    def train_badly(data, *arguments, **options):
        seen.extend(data.frame.index[data.frame.index.hour == 12].strftime("%Y-%m-%d"))
        trained = train(data, *arguments, **options)
        turned = replace(trained.model.plant, alpha_kwp=trained.model.plant.alpha_kwp[::-1])
        return replace(trained, model=replace(trained.model, plant=turned))

    model, train = first_model(), policy.train
    monkeypatch.setattr(policy, "train", train_badly)
    decision = decide(model, site(28), PAPER_SITE)
    assert decision.test_days == ("2025-05-23", "2025-05-25", "2025-05-27") and "2025-05-28" in seen
    assert not set(decision.test_days) & set(seen)
    assert (decision.outcome, decision.model) == ("kept", model) and decision.advantage < 0


def test_summers_shade_is_still_known_after_a_winter_whose_data_is_all_that_is_left():
    shaded = Scenario(obstacle_deg=(60, 100, 30))  # where the sun stands only on summer mornings
    summer, winter = (simulated(shaded, 30, 1800, start) for start in ("2025-06-01", "2025-12-01"))
    old = decide(None, summer, PAPER_SITE).model
    new, ignorant = (decide(model, winter, PAPER_SITE) for model in (old, None))
    errors_kw = [
        (estimate(model, summer)["pv_model_kw"] - summer.frame["pv_kw"]).between_time("04:30", "06:30").abs().mean()
        for model in (new.model, ignorant.model)
    ]
    assert new.outcome == "replaced" and errors_kw[0] < 0.6 * errors_kw[1]


def test_a_mistake_that_has_been_mended_does_not_bar_the_first_model():
    data = site(45)
    data.frame.loc[data.time_s < at(28), "p_kw"] *= -1
    assert "sign" in decide(None, until(data, 20), PAPER_SITE).reason
    assert decide(None, data, PAPER_SITE).model.capacity.kwp == pytest.approx(PLAIN.capacity_kwp, rel=0.15)


def test_a_round_is_due_sooner_while_the_sun_moves_onto_new_paths():
    def wait_days(start):
        data = simulated(PLAIN, days=60, step_s=3600, start=start)
        today = int(data.time_s[-1] // DAY_S) + 1
        return next_due_day(decide(None, data, PAPER_SITE), today) - today

    assert wait_days("2025-02-01") == 10  # into spring
    assert wait_days("2025-04-22") == 30  # back along the paths of May, so only the data's growth counts
