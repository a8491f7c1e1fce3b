"""Sound data draws no warning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.checks.units import refuse_implausible_units
from pvsplit_trainer.measurements import Measurements
from tests.support.reference import REFERENCE, needs_reference
from tests.trainer.checks.faults import changed, during, meter_only
from tests.trainer.checks.sites import (
    MEASURED,
    REAL,
    SCENARIOS,
    YEARS,
    every_third_day,
    from_measurements,
    from_pvlib,
    from_simulator,
)


def assert_sound(data, site):
    screening = screen(data, site)
    assert screening.findings == ()
    assert screening.pv_detected
    assert len(screening.data) == len(data) - sum(note.rows_left_out for note in screening.notes)
    assert len(screening.data) > 0.995 * len(data)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(("days", "start"), [(10, "2025-06-10"), (100, "2025-09-15")])
def test_simulated_sites(name, days, start):
    assert_sound(*from_simulator(name, days, start))


@pytest.mark.parametrize(
    ("latitude", "longitude", "days", "start", "step_s"),
    [
        (40, -105, 365, "2025-01-01", 900),
        (-34, 18, 30, "2025-06-01", 300),
        (-17, 179.5, 30, "2025-03-01", 1800),
        (52, 0, 60, "2025-11-01", 3600),
        (78, 15, 20, "2025-06-01", 900),
    ],
)
def test_sites_built_with_pvlib(latitude, longitude, days, start, step_s):
    assert_sound(*from_pvlib(latitude, longitude, days, start, step_s))


@needs_reference
@pytest.mark.parametrize("name", MEASURED)
def test_measured_sites_whole_and_by_every_third_day(name):
    data, site = from_measurements(name)
    assert_sound(data, site)
    for fold in range(3):
        assert_sound(every_third_day(data, site, fold), site)


@needs_reference
@pytest.mark.parametrize("name", REAL)
def test_real_sites_with_and_without_irradiance(name):
    data, site = from_measurements(name)
    for each in (data, meter_only(data)) if len(data.complete()) else (data,):
        first_days = (each.where(each.time_s < each.time_s[0] + days * 86400) for days in (3, 21))
        for part in (each, every_third_day(each, site, 0), *first_days):
            assert_sound(part, site)


@pytest.mark.parametrize("name", YEARS)
def test_a_year_of_seasons_under_distant_irradiance_or_none(name):
    data, site = from_simulator(name, 365, "2025-03-01")
    assert_sound(data, site)
    assert_sound(meter_only(data), site)


@needs_reference
def test_the_sample_export():
    frame = pd.read_csv(REFERENCE / "exports" / "clean.csv", index_col="time", parse_dates=True)
    assert_sound(Measurements(frame, 600.0), from_measurements("basel")[1])


@pytest.mark.parametrize(
    "alter",
    [
        pytest.param(lambda data: changed(data, temp_c=np.nan), id="no temperature"),
        pytest.param(lambda data: changed(data, ghi_wm2=np.nan), id="no irradiance"),
        pytest.param(lambda data: during(data, "ghi_wm2", np.nan, 0, 0.7), id="a pyranometer added later"),
        pytest.param(lambda data: data.where(data.column("ghi_wm2") > 5), id="no nights"),
        pytest.param(lambda data: data.where(data.frame.index.hour < 11), id="mornings only"),
        pytest.param(lambda data: data.where(np.random.default_rng(0).random(len(data)) < 0.7), id="patchy"),
        pytest.param(lambda data: changed(data, ghi_wm2=data.frame["ghi_wm2"] + 25), id="large night offset"),
        pytest.param(lambda data: changed(data, p_kw=data.frame["p_kw"].round(1)), id="coarse meter"),
        pytest.param(lambda data: changed(data, p_kw=data.frame["p_kw"].clip(lower=-3)), id="export limit"),
        pytest.param(lambda data: changed(data, p_kw=0.5 - data.frame["pv_kw"]), id="constant demand"),
        pytest.param(lambda data: changed(data, p_kw=1000 * (8 - data.frame["pv_kw"])), id="a town"),
        pytest.param(
            lambda data: replace(data, frame=pd.concat([data.frame, data.frame[-1:].shift(25_000, freq="D")])),
            id="a stray date",
        ),
    ],
)
def test_harmless_oddities(alter):
    data, site = from_simulator("home")
    assert_sound(alter(data), site)


def test_a_step_of_one_second():
    data, site = from_simulator("broken_cloud", 3)
    times = pd.date_range(data.frame.index[0], periods=60 * len(data), freq="1s")
    assert_sound(Measurements(data.frame.reindex(times).interpolate(), 1.0), site)


def test_true_pv_is_never_looked_at():
    data, site = from_simulator("home")
    blind = replace(data, frame=data.frame.drop(columns="pv_kw"))
    assert screen(changed(data, pv_kw=np.nan), site).history == screen(blind, site).history


@pytest.mark.parametrize("ghi_wm2", [0.0, np.nan, 65535.0, np.random.default_rng(0).uniform(0, 0.5, 5760)])
def test_the_unit_check_lets_a_failed_sensor_pass_but_not_kilowatts(ghi_wm2):
    data, _ = from_simulator("home")
    refuse_implausible_units(during(data, "ghi_wm2", ghi_wm2, 0, 1))
    with pytest.raises(InputError, match="kW/m²"):
        refuse_implausible_units(changed(data, ghi_wm2=data.frame["ghi_wm2"] / 1000))
