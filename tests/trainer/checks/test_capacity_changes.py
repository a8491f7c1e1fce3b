"""Lasting changes of capacity are dated, and training sees the plant as it is now."""

from datetime import date, timedelta
from functools import partial

import pytest

from pvsplit_trainer.checks.screen import screen
from tests.support.reference import needs_reference
from tests.trainer.checks.faults import changed, meter_only, resized
from tests.trainer.checks.sites import from_measurements, from_pvlib, from_simulator


def since(data, site, day):
    return data.solar_day(site.longitude_deg) >= (day - date(1970, 1, 1)).days


@pytest.mark.parametrize("factor", [0.6, 1.5])
@pytest.mark.parametrize(
    ("build", "day"),
    [
        *((partial(from_simulator, name), date(2025, 5, 20)) for name in ("home", "southern", "trading", "east")),
        (from_pvlib, date(2025, 5, 1)),
        pytest.param(partial(from_measurements, "basel"), date(2015, 9, 25), marks=needs_reference),
        pytest.param(partial(from_measurements, "basel_business"), date(2015, 9, 25), marks=needs_reference),
        pytest.param(partial(from_measurements, "berkeley"), date(2020, 7, 27), marks=needs_reference),
    ],
)
def test_a_change_is_dated_and_sized(build, day, factor):
    data, site = build()
    screening = screen(resized(data, factor, since(data, site, day)), site)
    (finding,), (found,), (old, new) = screening.findings, screening.history.changes, screening.history.eras
    assert abs(found - day) <= timedelta(2)
    assert (finding.code, found.isoformat() in finding.message) == ("capacity_change", True)
    assert new.size / old.size == pytest.approx(factor, rel=0.15)
    assert since(screening.data, site, day).mean() > 0.999
    assert len(screening.data) > 0.8 * since(data, site, day).sum()


@pytest.mark.parametrize(("factor", "day"), [(0.7, date(2025, 11, 22)), (1.5, date(2026, 1, 6))])
def test_a_moderate_change_in_winter_is_found_when_daily_energy_agrees(factor, day):
    data, site = from_simulator("paper", 150, "2025-10-01")
    assert screen(data, site).findings == ()
    (found,) = screen(resized(data, factor, since(data, site, day)), site).history.changes
    assert abs(found - day) <= timedelta(2)


def test_the_days_before_an_outage_are_kept():
    data, site = from_simulator("home", 100)
    outage = since(data, site, date(2025, 5, 20)) & ~since(data, site, date(2025, 6, 10))
    screening = screen(resized(data, 0, outage), site)
    assert "stopped on 2025-05-20; it started on 2025-06-10" in screening.findings[0].message
    assert not screening.data.frame.index.isin(data.frame.index[outage]).any()
    assert len(screening.data) > 0.95 * (~outage).sum()


def test_a_plant_that_has_stopped_is_no_longer_detected():
    data, site = from_simulator("home")
    screening = screen(resized(data, 0, since(data, site, date(2025, 5, 20))), site)
    assert [finding.code for finding in screening.findings] == ["capacity_change", "no_pv"]


def test_a_few_bad_days_and_a_new_demand_are_no_change():
    data, site = from_simulator("home")
    later = since(data, site, date(2025, 5, 20))
    assert screen(resized(data, 0, later & ~since(data, site, date(2025, 5, 24))), site).findings == ()
    assert screen(changed(data, p_kw=data.frame["p_kw"] + 1.5 * later), site).findings == ()


def test_snow_at_the_end_of_the_data_is_no_change():
    data, site = from_simulator("home", 60, "2025-01-01")
    snowed = changed(resized(data, 0, since(data, site, date(2025, 2, 18))), temp_c=-3.0)
    assert screen(snowed, site).findings == ()
    assert screen(changed(snowed, temp_c=12.0), site).history.changes == (date(2025, 2, 18),)


@pytest.mark.parametrize("blind", [False, True], ids=["pyranometer", "meter only"])
def test_five_weeks_of_snow_are_no_change(blind):
    data, site = from_simulator("paper", 150, "2025-10-01")
    snow = since(data, site, date(2025, 12, 20)) & ~since(data, site, date(2026, 1, 25))
    snowed = changed(resized(data, 0.02, snow), temp_c=data.frame["temp_c"].mask(snow, -3.0))
    assert screen(meter_only(snowed) if blind else snowed, site).findings == ()


@pytest.mark.parametrize("name", ["home", "battery", "east"])
@pytest.mark.parametrize(("old", "new", "words"), [(0, 1, "started"), (1, 1.7, "rose"), (1, 0.5, "fell")])
def test_a_change_is_dated_from_the_meter_alone(name, old, new, words):
    (data, site), day = from_simulator(name, 100), date(2025, 6, 1)
    later = since(data, site, day)
    screening = screen(meter_only(resized(resized(data, old, ~later), new, later)), site)
    (finding,), (found,), (before, after) = screening.findings, screening.history.changes, screening.history.eras
    assert abs(found - day) <= timedelta(5)
    assert f"it {words}" in finding.message
    assert before.size / after.size == pytest.approx(old / new, rel=0.25, abs=0.1)
    assert since(screening.data, site, day - timedelta(5)).all()


def test_first_panels_are_dated_under_a_satellite_and_before_a_sensor_came():
    (data, site), day = from_simulator("cooled", 365, "2025-03-01"), date(2025, 8, 10)
    data = resized(data, 0, ~since(data, site, day))
    late_sensor = changed(data, ghi_wm2=data.frame["ghi_wm2"].where(since(data, site, date(2025, 12, 1))))
    for each in (data, late_sensor):
        (found,) = screen(each, site).history.changes
        assert abs(found - day) <= timedelta(3)
