"""A model from three weeks, run forward for months at simulated sites that have what real ones have."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model import Site
from pvsplit_shared.model_file import MAX_BYTES, model_text, parse_model
from pvsplit_shared.simulation.events import Event, Mishap
from pvsplit_shared.simulation.site import Roof, Scenario
from pvsplit_shared.simulation.weather import SATELLITE, WEATHER_MODEL, Climate
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.hindsight import estimate_with_hindsight
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import train
from tests.accuracy.cases import FORWARD, Case, figures_of
from tests.support.sites import simulated

AUTO = MethodSettings()


def trained(scenario, data, **options):
    return train(data, scenario.site, AUTO, **options).model


def days(data, first, last=np.inf):
    day = (data.time_s - data.time_s[0]) / 86400
    return data.where((day >= first) & (day < last))


def blind(data, rows=True):
    return replace(data, frame=data.frame.assign(ghi_wm2=data.frame["ghi_wm2"].mask(np.full(len(data), rows))))


@pytest.mark.parametrize("name", FORWARD)
def test_the_band_holds_the_meter_does_no_harm_and_no_fault_is_invented(name):
    case = Case.named(name)
    model, figures = case.forward()
    assert figures["pv_kw"] <= figures["pv_model_kw"] + 0.2
    assert figures["in band"] >= 80  # simulated roofs have no shade for a new season to reveal, so it may hold always
    assert figures["drift"] <= 5
    assert abs(figures["energy"]) < 15
    assert (model.fusion.witness.spread > 0) == bool(FORWARD[name][0].ghi_source)
    assert (model.fusion.idle_band_kw, model.fusion.trust > 0) == (0, True)  # no battery
    assert model.capacity.low_kwp <= case.capacity_kwp <= model.capacity.high_kwp
    assert len(model_text(model)) < MAX_BYTES / 2


@pytest.mark.parametrize("source", [SATELLITE, WEATHER_MODEL])
def test_distant_irradiance_is_named_and_does_not_shrink_the_plant(source):
    scenario = Scenario(roofs=(Roof(8, 30, 180),), homes=1, ghi_source=source)
    data = simulated(scenario, 60, 1800, "2025-04-01")
    model = trained(scenario, data)
    assert any("from afar" in reason for reason in model.training.reasons)
    assert estimate(model, data)["pv_kw"].sum() == pytest.approx(data.frame["pv_kw"].sum(), rel=0.06)
    assert model.capacity.kwp == pytest.approx(8, rel=0.15)


def test_the_band_is_wider_along_paths_of_the_sun_that_training_did_not_see():
    data = simulated(days=21, step_s=1800, start="2025-06-10")
    model = trained(Scenario(), data)
    assert any("of the sun's paths" in reason for reason in model.training.reasons)

    def width(time):
        now = Estimator(model, 1800).step(pd.Timestamp(time).timestamp(), np.nan, 400.0, 10.0)
        return (now.pv_high_kw - now.pv_low_kw) / now.pv_kw

    assert width("2025-11-15T11:00Z") > 1.5 * width("2025-06-15T11:00Z")


def test_three_weeks_under_snow_give_a_model_that_knows_how_little_it_knows():
    thaw_s = pd.Timestamp("2025-03-01T00:00Z").timestamp()
    scenario = Scenario(
        Site(61, 10), (Roof(20, 35, 180),), Climate(mean_temp_c=4), events=(Event(Mishap.SNOW_ON_PANELS, 0, thaw_s, 0),)
    )
    data = simulated(scenario, 110, 3600, "2025-01-05")
    model, spring = trained(scenario, days(data, 0, 21)), days(data, 60)
    assert any("snow" in warning for warning in model.training.warnings)
    assert model.capacity.high_kwp > 10 * model.capacity.kwp
    table, true_kw = estimate(model, data).loc[spring.frame.index], spring.frame["pv_kw"]
    assert np.mean((table["status"] == "ok") & (true_kw > table["pv_high_kw"] + 1)) < 0.01


def test_first_panels_are_flagged_and_followed():
    first_s = pd.Timestamp("2025-05-15T00:00Z").timestamp()
    scenario = Scenario(events=(Event(Mishap.FIRST_PANELS, first_s),))
    data = simulated(scenario, 20, 900)
    table = estimate(trained(scenario, days(data, 0, 12)), data)
    producing = data.frame["pv_kw"] > 5
    assert (table["status"][producing] != "ok").mean() > 0.95
    assert table["pv_kw"][producing].sum() == pytest.approx(data.frame["pv_kw"][producing].sum(), rel=0.15)


def test_the_meter_alone_is_enough_and_its_status_is_ok():
    data = blind(simulated(days=40, step_s=1800))
    model = trained(scenario := Scenario(), data)
    table = estimate(model, data)
    assert (table["status"] == "ok").mean() > 0.97
    assert table["pv_model_kw"].isna().all()
    causal, hindsight = (
        figures_of(each, data, scenario.site, 35.3) for each in (table, estimate_with_hindsight(model, data))
    )
    assert max(hindsight["pv_kw"], causal["pv_kw"]) < 3
    assert 80 <= causal["in band"] <= 99
    assert model.capacity.low_kwp < 35.3 < model.capacity.high_kwp
    with pytest.raises(InputError, match="needs irradiance"):
        train(data, scenario.site, MethodSettings("d"))


def test_at_an_office_that_never_exports_the_meter_alone_gives_a_wide_band():
    scenario = Scenario(roofs=(Roof(30, 20, 180),), business_peak_kw=150)
    data = blind(simulated(scenario, 40, 1800))
    assert figures_of(estimate(trained(scenario, data), data), data, scenario.site, 30)["in band"] > 85


@pytest.mark.parametrize("first_day", [20, 35])
def test_irradiance_helps_where_it_exists(first_day):
    scenario = Scenario(roofs=(Roof(5, 30, 180),), homes=2)
    data = simulated(scenario, 42, 1800)
    partly = blind(data, np.arange(len(data)) < 48 * first_day)
    with_it, without = (
        figures_of(estimate(trained(scenario, each), each)[48 * first_day :], days(data, first_day), scenario.site, 5)
        for each in (partly, blind(data))
    )
    assert with_it["pv_kw"] < 0.7 * without["pv_kw"]


@pytest.mark.parametrize(("homes", "is_told"), [(2, False), (80, True)])
def test_training_says_where_demand_can_hide_a_fault(homes, is_told):
    scenario = Scenario(homes=homes)
    reasons = trained(scenario, simulated(scenario, 21, 1800)).training.reasons
    assert any("can go unflagged" in reason for reason in reasons) == is_told


def test_from_the_meter_alone_a_model_from_minutes_is_as_good_as_one_from_quarter_hours():
    scenario = Scenario(Site(37.4, -6, 10), (Roof(10, 30, 170, 20),), homes=2)
    minutes = blind(simulated(scenario, 21, 60, "2025-03-15"))
    fine, coarse = (
        figures_of(estimate(trained(scenario, each), minutes), minutes, scenario.site, 10)["pv_kw"]
        for each in (minutes, minutes.coarsened(900))
    )
    assert fine < 1.1 * coarse


def test_a_model_from_quarter_hours_gains_from_the_meter_on_finer_data():
    case = Case.named("tropical")
    fine = days(case.data, 0, 30)
    table = estimate(train(fine.coarsened(900), case.site, AUTO).model, fine)
    figures = figures_of(table, fine, case.site, case.capacity_kwp)
    assert figures["pv_kw"] < 0.9 * figures["pv_model_kw"] and figures["in band"] > 84


def test_an_earlier_model_keeps_the_shade_of_a_season_that_the_data_lacks():
    scenario = Scenario(obstacle_deg=(200, 280, 45))
    summer, winter = (simulated(scenario, 21, 1800, start) for start in ("2025-06-10", "2025-12-10"))
    first = trained(scenario, summer)
    fresh, kept = (trained(scenario, winter, start=start) for start in (None, first))
    high = slice(5, None)  # from 37° up
    assert kept.plant.shading[high] == first.plant.shading[high] != fresh.plant.shading[high]
    assert kept.fusion.novelty[-1] == 0 < fresh.fusion.novelty[-1]


def test_a_tree_that_shades_only_the_pyranometer_is_learnt_as_that():
    scenario = Scenario(climate=Climate(cloudiness=-0.5))
    data = simulated(scenario, 60, 600, "2025-09-15")
    east, _, up = data.sun(scenario.site).T
    behind_tree = (east < 0) & (up > 0.12) & (up < 0.25)
    data = replace(data, frame=data.frame.assign(ghi_wm2=data.frame["ghi_wm2"] * np.where(behind_tree, 0.4, 1)))
    model = trained(scenario, days(data, 0, 50))
    without = replace(model, plant=replace(model.plant, sensor_shade=((0.0,),) * len(model.plant.sensor_shade)))
    tested = behind_tree & (data.time_s > data.time_s[0] + 50 * 86400)
    error_kw, plain_error_kw = (
        (estimate(each, data)["pv_model_kw"] - data.frame["pv_kw"])[tested].abs().mean() for each in (model, without)
    )
    assert error_kw < 0.6 * plain_error_kw
    assert parse_model(model_text(model)) == model
