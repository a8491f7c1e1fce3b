"""What goes wrong in the field is followed or flagged, and named. The model is one of format 1."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import load_model
from pvsplit_shared.quality import Override
from pvsplit_shared.simulation.events import Event, Mishap
from pvsplit_shared.simulation.site import PAPER_ROOFS, Scenario
from pvsplit_shared.simulation.weather import Climate
from pvsplit_shared.status import Status
from pvsplit_trainer.estimation import estimate
from tests.support.sites import RELEASED_MODEL, simulated

MODEL, KWP = load_model(RELEASED_MODEL), 35.3
START_S = pd.Timestamp("2025-05-01", tz="UTC").timestamp()
NOON_S = START_S + 11.5 * 3600
FAIR = Scenario(climate=Climate(cloudiness=-1))


def day_s(day):
    return START_S + day * 86400


def run(scenario, days=10, step_s=900):
    data = simulated(scenario, days, step_s, seed=2)
    return data.frame.add_prefix("true_").assign(day=(data.time_s - START_S) / 86400).join(estimate(MODEL, data))


def nrmse(rows):
    return 100 * np.sqrt(np.mean((rows["pv_kw"] - rows["true_pv_kw"]) ** 2)) / KWP


def confidently_wrong(rows):
    outside_kw = np.maximum(rows["pv_low_kw"] - rows["true_pv_kw"], rows["true_pv_kw"] - rows["pv_high_kw"])
    return ((rows["status"] == "ok") & (outside_kw > 0.05 * KWP)).mean()


@pytest.mark.parametrize(
    ("mishap", "flag"),
    [
        (Mishap.SNOW_ON_PANELS, "panels_covered"),
        (Mishap.DEAD_STRING, "pv_loss"),
        (Mishap.NEW_PANELS, "pv_gain"),
        (Mishap.COVERED_SENSOR, "sensor_obscured"),
        (Mishap.SNOW_ON_SENSOR, "sensor_obscured"),
        (Mishap.REVERSED_METER, "meter_reversed"),
    ],
)
def test_a_mishap_is_named_within_the_hour_then_followed_and_forgotten_once_mended(mishap, flag):
    begins, ends = 2 + 10 / 24, 6 + 10 / 24
    rows = run(replace(FAIR, events=(Event(mishap, day_s(begins), day_s(ends)),)))
    lit = rows[rows["true_pv_kw"] > 0]
    during = lit[lit["day"].between(begins + 1 / 24, ends, inclusive="left")]
    assert (rows["status"][rows["day"] < begins] == "ok").all()
    assert during["status"].iloc[0] != "ok"
    assert during["status"].str.contains(flag).mean() > 0.9
    assert nrmse(during) < 4
    assert confidently_wrong(lit) < 0.01
    assert not rows["status"][rows["day"] > ends + 2 / 24].str.contains(flag).any()
    assert not (rows["load_kw"] < 0).any()


@pytest.mark.parametrize("mishap", [Mishap.SHADED_SENSOR, Mishap.DIRTY_SENSOR])
def test_a_shaded_or_dirty_sensor_loses_its_say(mishap):
    rows = run(replace(FAIR, events=(Event(mishap, day_s(1)),)), days=6).query("true_pv_kw > 0")
    assert nrmse(rows) < 0.4 * nrmse(rows.assign(pv_kw=rows["pv_model_kw"]))
    assert confidently_wrong(rows) < 0.01


def test_under_an_export_limit_pv_is_what_is_produced_and_the_model_what_is_available():
    rows = run(replace(FAIR, export_limit_kw=9.0, export_limit_start_s=day_s(1)), days=5)
    throttled = rows["true_pv_available_kw"] - rows["true_pv_kw"] > 0.15 * KWP
    assert (rows["status"][throttled] == "curtailed").mean() > 0.85
    assert not rows["status"][rows["true_pv_available_kw"] < 8].str.contains("curtailed").any()
    assert nrmse(rows[throttled]) < 5
    assert np.allclose(rows["pv_model_kw"][throttled].mean(), rows["true_pv_available_kw"][throttled].mean(), rtol=0.05)


def test_where_a_battery_cannot_be_told_from_a_zero_export_limit_the_band_covers_both():
    rows = run(replace(FAIR, export_limit_kw=0.0, export_limit_start_s=day_s(1)), days=4)
    rows = rows[(rows["true_pv_available_kw"] - rows["true_pv_kw"] > 0.15 * KWP) & (rows["day"] > 2)]
    assert rows["status"].str.contains("held_at_zero").mean() > 0.95
    for truth in ("true_pv_kw", "true_pv_available_kw"):
        assert rows[truth].between(rows["pv_low_kw"], rows["pv_high_kw"]).mean() > 0.9


@pytest.mark.parametrize("hunting", [0.0003, 0.001, 0.002, 0.004])
def test_a_zero_export_limit_is_found_however_much_its_controller_hunts(hunting):
    data = simulated(FAIR, 3, 60, seed=2)
    frame, demand_kw = data.frame, data.frame["p_kw"] + data.frame["pv_kw"]
    most_kw = (demand_kw + np.random.default_rng(0).normal(0, hunting * KWP, len(data))).clip(0)
    true_kw = frame["pv_kw"].mask(data.time_s > day_s(1), np.minimum(frame["pv_kw"], most_kw))
    rows = estimate(MODEL, replace(data, frame=frame.assign(p_kw=demand_kw - true_kw))).assign(true_pv_kw=true_kw)
    assert confidently_wrong(rows[frame["pv_kw"] - true_kw > 0.1 * KWP]) < 0.03


@pytest.mark.parametrize("at_h", [1, 12])
@pytest.mark.parametrize("stray_kw", [-60.0, -5.0, 60.0])
def test_one_stray_reading_changes_nothing_for_long(at_h, stray_kw):
    data = simulated(FAIR, 3, 600)
    at = 6 * (24 + at_h)
    stray = replace(data, frame=data.frame.assign(p_kw=data.frame["p_kw"].mask(np.arange(len(data)) == at, stray_kw)))
    clean, after = (estimate(MODEL, each)[at + 12 :] for each in (data, stray))
    assert (after["status"] == "ok").all()
    assert nrmse(after.assign(true_pv_kw=clean["pv_kw"])) < 0.5


def seconds(overrides=None, **faults):
    """The error over three hours of broken cloud at 1 s, with the roofs right beside the sensor."""
    roofs = tuple(replace(roof, distance_m=0.0) for roof in PAPER_ROOFS)
    data = simulated(Scenario(roofs=roofs, climate=Climate(0, 0.2), **faults), 0.125, 1, "2025-05-10T10:00")
    rows = Estimator(MODEL, 1, overrides).run(data.time_s, *data.readings())
    return np.sqrt(np.mean((rows[:, 0] - data.column("pv_kw")) ** 2))


def test_a_lagging_thermopile_is_allowed_for_from_its_profile_or_from_the_data():
    told, learnt, ignored = (
        seconds({"ghi_wm2": Override(response_s=response_s)}, pyranometer_lag_s=10.0) for response_s in (10.0, 0, 1e-3)
    )
    assert max(told, learnt) < 0.9 * ignored


def test_a_meter_that_reads_every_ten_seconds_is_carried_forward_with_the_model():
    assert seconds(meter_update_s=10.0) < 1.3 * seconds()


def test_a_kettle_under_a_steady_sky_is_demand():
    estimator = Estimator(MODEL, 1)
    for second in range(2000):
        jitter = second % 2 * 0.001
        now = estimator.step(NOON_S + second, -6.0 + jitter, 250.0 + jitter, 15.0)
    boiling = estimator.step(NOON_S + 2000, -4.0, 250.0, 15.0)
    assert boiling.status == Status.OK
    assert boiling.load_kw - now.load_kw > 1.5


@pytest.mark.parametrize("factor", [0.35, 0.6, 0.8, 1.45, 2.0])
def test_a_plant_that_is_mended_after_months_is_sound_again(factor):
    event = Event(Mishap.DEAD_STRING, day_s(2), day_s(300), factor)
    rows = run(replace(FAIR, events=(event,)), days=330, step_s=3600).query("day > 310 and true_pv_kw > 0")
    assert (rows["status"] == "ok").mean() > 0.97 and nrmse(rows) < 2.5
