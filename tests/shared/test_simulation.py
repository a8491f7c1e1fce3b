"""Each trait of a simulated site shows in its series as it would at a real one."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.demand import Calendar
from pvsplit_shared.simulation.events import Event, Mishap
from pvsplit_shared.simulation.region import scattered
from pvsplit_shared.simulation.response import lagged
from pvsplit_shared.simulation.site import Roof, Scenario, simulate, simulate_neighbours
from pvsplit_shared.simulation.weather import SATELLITE, STATION, WEATHER_MODEL, Climate, DistantSource

DAY_S = 86400
MONDAY_S = datetime(2025, 7, 7, tzinfo=UTC).timestamp()
PLAIN = Scenario(site=Site(47.0, 0.0, 300.0), roofs=(Roof(20.0, 25, 180),), ghi_offset_wm2=0.0)


def run(days=7, start_s=MONDAY_S, step_s=900, **traits):
    return simulate(replace(PLAIN, **traits), start_s, round(days * DAY_S / step_s), step_s, seed=1)


def demand_kw(**traits):
    columns = run(**traits)
    return columns["p_kw"] + columns["pv_kw"]


def likeness(first, second):
    return np.corrcoef(first, second)[0, 1]


def test_the_default_site_is_the_released_one():
    columns = simulate(Scenario(business_peak_kw=5, battery_kw=3, ghi_error=0.2), MONDAY_S, 96, 900, seed=3)
    assert list(columns) == ["time_s", "p_kw", "ghi_wm2", "temp_c", "pv_kw"]
    assert [columns[name].sum() for name in list(columns)[1:]] == pytest.approx(
        [-157.66078668, 17911.80063193, 2141.84050675, 535.6773646], rel=1e-9
    )


def test_cooling_follows_air_and_sun_and_trails_them_by_the_inertia():
    hot = {"climate": Climate(cloudiness=-2, mean_temp_c=18)}
    columns = run(**hot)
    prompt_kw, slow_kw = (
        demand_kw(cooling_kw_per_k=1.0, building_inertia_s=inertia_s, **hot) - demand_kw(**hot)
        for inertia_s in (0, 4 * 3600)
    )
    assert prompt_kw == pytest.approx(np.maximum(columns["temp_c"] + columns["ghi_wm2"] / 100 - 21, 0), abs=0.1)
    delay_h = (slow_kw.reshape(7, 96).mean(axis=0).argmax() - prompt_kw.reshape(7, 96).mean(axis=0).argmax()) / 4
    assert 1.5 <= delay_h <= 4


def test_heating_runs_in_winter():
    winter_s = MONDAY_S + 182 * DAY_S
    assert (demand_kw(heating_kw_per_k=1.0, start_s=winter_s) - demand_kw(start_s=winter_s)).mean() > 5
    assert (demand_kw(heating_kw_per_k=1.0) - demand_kw()).mean() < 0.5


def test_a_business_rests_and_commuters_stay_at_home_on_days_off():
    calendar = Calendar(working_days=(6, 0, 1, 2, 3), holidays=(date(2025, 7, 8),))
    working = [True, False, True, True, False, False, True]
    business_kw = demand_kw(homes=0, business_peak_kw=100, calendar=calendar).reshape(7, 96)[:, 36:60].mean(axis=1)
    homes_kw = demand_kw(homes=100, commuter_share=0.9, calendar=calendar).reshape(7, 96)[:, 36:60].mean(axis=1)
    assert list(business_kw > 55) == list(homes_kw < homes_kw.mean()) == working


@pytest.mark.parametrize(("latitude_deg", "in_july"), [(47.0, 0.7), (-34.0, 1.3)])
def test_demand_swings_with_the_local_season(latitude_deg, in_july):
    site = Site(latitude_deg, 0.0, 0.0)
    assert demand_kw(site=site, seasonal_swing=0.3) / demand_kw(site=site) == pytest.approx(in_july, abs=0.02)


def test_demand_grows_at_the_yearly_rate():
    growth = demand_kw(yearly_growth=3.0) / demand_kw()
    assert (growth[0], growth[-1] ** (365.25 / 7)) == pytest.approx((1, 3), rel=0.01)


def test_distant_irradiance_is_worse_the_further_it_is_and_leaves_the_roof_alone():
    here = run(days=30)
    errors_wm2 = []
    for source in (SATELLITE, STATION, WEATHER_MODEL):
        there = run(days=30, ghi_source=source)
        assert np.array_equal(there["p_kw"], here["p_kw"])
        assert np.abs(there["ghi_wm2"][::96]).max() < 1  # at midnight
        errors_wm2.append(np.std(there["ghi_wm2"] - here["ghi_wm2"]))
    assert 20 < errors_wm2[0] < errors_wm2[1] < errors_wm2[2] < 200


def test_a_distant_source_has_its_own_bias_and_smoothing():
    here_wm2 = run()["ghi_wm2"]
    assert run(ghi_source=DistantSource(0, bias=0.1))["ghi_wm2"] == pytest.approx(1.1 * here_wm2, abs=0.2)
    smooth_wm2 = run(ghi_source=DistantSource(0, smoothing_s=7200))["ghi_wm2"]
    assert smooth_wm2.sum() == pytest.approx(here_wm2.sum(), rel=0.01)
    assert np.diff(smooth_wm2, 2).std() < np.diff(here_wm2, 2).std() / 3


def test_a_site_may_have_no_irradiance():
    blind = run(has_ghi=False)
    assert "ghi_wm2" not in blind
    assert np.array_equal(blind["p_kw"], run()["p_kw"])


def test_a_lag_reaches_63_percent_after_its_time_constant_at_any_step():
    fine = lagged(np.repeat([0.0, 1.0], 600), 0.1, 10.0)
    assert fine[700] == pytest.approx(1 - np.exp(-1), abs=0.005)
    assert lagged(np.array([0.0, 1.0]), 60.0, 10.0)[1] == pytest.approx(fine[600:].mean())


def test_the_thermopile_trails_the_roof_and_the_meter_repeats_itself():
    noon = {"days": 0.1, "start_s": MONDAY_S + 11 * 3600, "step_s": 1, "climate": Climate(changeability=0.1)}
    prompt, slow = run(**noon), run(pyranometer_lag_s=10, meter_update_s=10, **noon)
    matches = [likeness(prompt["ghi_wm2"][:-60], slow["ghi_wm2"][shift : shift - 60]) for shift in range(60)]
    assert 5 <= np.argmax(matches) <= 10
    assert np.array_equal(slow["p_kw"], np.repeat(prompt["p_kw"][::10], 10))


@pytest.mark.parametrize("limit_kw", [0.0, 5.0])
def test_an_export_limit_curtails_pv_and_leaves_demand_alone(limit_kw):
    free, limited = run(), run(export_limit_kw=limit_kw, export_limit_start_s=MONDAY_S + DAY_S)
    assert np.array_equal(limited["pv_available_kw"], free["pv_kw"])
    assert np.array_equal(limited["p_kw"][:96], free["p_kw"][:96])
    assert limited["p_kw"][96:].min() == pytest.approx(-limit_kw, abs=0.05)
    assert limited["p_kw"] + limited["pv_kw"] == pytest.approx(free["p_kw"] + free["pv_kw"])


def test_a_battery_charges_before_pv_is_curtailed():
    assert run(export_limit_kw=0, battery_kw=5)["pv_kw"].sum() > 1.2 * run(export_limit_kw=0)["pv_kw"].sum()


@pytest.mark.parametrize(
    ("mishap", "column", "factor", "untouched"),
    [
        (Mishap.SNOW_ON_PANELS, "pv_kw", 0.02, "ghi_wm2"),
        (Mishap.DEAD_STRING, "pv_kw", 0.5, "ghi_wm2"),
        (Mishap.NEW_PANELS, "pv_kw", 1.6, "ghi_wm2"),
        (Mishap.SNOW_ON_SENSOR, "ghi_wm2", 0.25, "p_kw"),
        (Mishap.COVERED_SENSOR, "ghi_wm2", 0.1, "p_kw"),
        (Mishap.DIRTY_SENSOR, "ghi_wm2", 0.8, "p_kw"),
        (Mishap.REVERSED_METER, "p_kw", -1.0, "pv_kw"),
    ],
)
def test_an_event_acts_on_one_thing_between_its_dates(mishap, column, factor, untouched):
    sound, struck = run(days=3), run(days=3, events=(Event(mishap, MONDAY_S + DAY_S, MONDAY_S + 2 * DAY_S),))
    assert struck[column] == pytest.approx(np.repeat([1, factor, 1], 96) * sound[column], abs=0.3)
    assert np.array_equal(struck[untouched], sound[untouched])


def test_there_is_no_pv_before_the_first_panels_and_events_multiply():
    events = (Event(Mishap.FIRST_PANELS, MONDAY_S + DAY_S), Event(Mishap.DEAD_STRING, MONDAY_S + 2 * DAY_S, factor=0.7))
    assert run(days=3, events=events)["pv_kw"] == pytest.approx(np.repeat([0, 1, 0.7], 96) * run(days=3)["pv_kw"])


def test_a_shaded_sensor_loses_only_the_morning_beam():
    clear = {"days": 1, "climate": Climate(cloudiness=-4, changeability=0.1)}
    shaded_wm2, open_wm2 = run(events=(Event(Mishap.SHADED_SENSOR, 0),), **clear)["ghi_wm2"], run(**clear)["ghi_wm2"]
    assert 0.05 < shaded_wm2[40] / open_wm2[40] < 0.25
    assert np.array_equal(shaded_wm2[44:], open_wm2[44:])


def test_a_senseless_event_is_refused():
    with pytest.raises(ValueError, match="start before it ends"):
        Event(Mishap.DEAD_STRING, 10, 5)
    with pytest.raises(ValueError, match="hail"):
        Event("hail", 0)


def test_neighbours_share_less_of_their_clouds_with_distance_and_none_of_their_demand():
    sites = [Site(47.0 + km / 111.2, 0.0, 300.0) for km in (0, 0, 2, 20, 150, 900)]
    first, *others = simulate_neighbours([replace(PLAIN, site=site) for site in sites], MONDAY_S, 60 * 96, 900)

    def surprise(values):
        days = values.reshape(-1, 96)
        return (days - days.mean(axis=0)).ravel()

    alike = [likeness(surprise(first["pv_kw"]), surprise(other["pv_kw"])) for other in others]
    assert alike == sorted(alike, reverse=True)
    assert alike[0] == pytest.approx(1)
    assert 0.9 < alike[1] < 0.999
    assert abs(alike[-1]) < 0.3
    assert abs(likeness(*(surprise(site["p_kw"] + site["pv_kw"]) for site in (first, others[0])))) < 0.1


def test_scattered_sites_fill_their_disc_across_the_date_line():
    sites = scattered(Site(60.0, 179.9, 0.0), 500, 20_000)
    east_km = np.array([(site.longitude_deg % 360 - 179.9) * 55.6 for site in sites])
    north_km = np.array([(site.latitude_deg - 60) * 111.2 for site in sites])
    assert 19 < np.hypot(east_km, north_km).max() < 20.01
    assert np.median(np.hypot(east_km, north_km)) == pytest.approx(20 / np.sqrt(2), rel=0.1)
