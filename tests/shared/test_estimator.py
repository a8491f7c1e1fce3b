import json
import math
import os
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.estimator_state import EstimatorState
from pvsplit_shared.model_file import load_model
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.records import parse_record
from pvsplit_shared.status import Status
from pvsplit_trainer.estimation import estimate
from tests.support.sites import RELEASED_MODEL, flat_model, simulated

MODEL = load_model(RELEASED_MODEL)  # of the default simulated site, from 15 min data
NOON_S, MIDNIGHT_S, DAWN_S = 1_750_505_400.0, 1_750_462_200.0, 1_750_480_200.0


def columns(data):
    return data.time_s, data.net_kw, data.column("ghi_wm2"), data.column("temp_c")


def patchy(step_s, days=2):
    """Readings with holes of every kind."""
    data = simulated(days=days, step_s=step_s, seed=3)
    random = np.random.default_rng(0)
    return replace(data, frame=data.frame.mask(random.random(data.frame.shape) < 0.05)).where(
        random.random(len(data)) > 0.03
    )


def changed(data, **changes):
    return replace(data, frame=data.frame.assign(**changes))


def rms_kw(table, data, column="pv_kw"):
    return np.sqrt(np.mean((table[column] - data.frame["pv_kw"]) ** 2))


def held(table, data):
    return data.frame["pv_kw"].between(table["pv_low_kw"], table["pv_high_kw"])[data.frame["pv_kw"] > 0].mean()


@pytest.mark.parametrize("step_s", [120, 900, 3600])
def test_single_steps_equal_the_batch_so_no_row_sees_a_later_one(step_s):
    inputs, live = columns(patchy(step_s)), Estimator(MODEL, step_s)
    steps = [live.step(*row) for row in zip(*inputs, strict=True)]
    np.testing.assert_array_equal(np.array(steps), Estimator(MODEL, step_s).run(*inputs))


def test_plain_python_gives_the_same_numbers_without_importing_numba(tmp_path):
    inputs = columns(patchy(300, days=1))
    np.save(tmp_path / "in.npy", inputs)
    program = f"""
import sys, numpy as np
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import load_model
np.save("out.npy", Estimator(load_model({str(RELEASED_MODEL)!r}), 300).run(*np.load("in.npy")))
assert "numba" not in sys.modules
"""
    environment = {**os.environ, "PVSPLIT_JIT": "0"}
    subprocess.run([sys.executable, "-W", "error", "-c", program], cwd=tmp_path, env=environment, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), Estimator(MODEL, 300).run(*inputs), atol=1e-7)


def test_a_plain_model_is_the_papers_m_alpha():
    data, model = simulated(days=2), flat_model()
    expected = design_matrix(model.site, data.time_s, data.step_s, *columns(data)[2:]) @ model.plant.alpha_kwp
    assert estimate(model, data)["pv_model_kw"].to_numpy() == pytest.approx(expected)


def test_the_model_column_ignores_the_meter():
    data = patchy(600)
    assert estimate(MODEL, data)["pv_model_kw"].equals(estimate(MODEL, changed(data, p_kw=-30.0))["pv_model_kw"])


@pytest.mark.parametrize("ghi_wm2", [-6.0, 0.0, 4.0])
def test_night_is_exactly_zero_and_healthy(ghi_wm2):
    assert Estimator(MODEL, 1).step(MIDNIGHT_S, 0.7, ghi_wm2, 9.0) == (0, 0.7, 0, 0, 0, Status.OK)


def test_each_missing_input_is_flagged_and_never_read_as_zero():
    def step(net_kw=-20.0, ghi_wm2=750.0, temp_c=20.0, time_s=NOON_S):
        return Estimator(MODEL, 1).step(time_s, net_kw, ghi_wm2, temp_c)

    whole, no_meter, blind = step(), step(net_kw=math.nan), step(ghi_wm2=math.nan)
    assert whole.status == Status.OK
    assert (no_meter.status, no_meter.pv_kw) == (Status.NO_METER, pytest.approx(whole.pv_model_kw, rel=1e-3))
    assert math.isnan(no_meter.load_kw)
    assert step(temp_c=math.nan).status == Status.NO_TEMPERATURE
    assert blind.status == Status.NO_IRRADIANCE
    assert math.isnan(blind.pv_model_kw)
    assert 20 <= blind.pv_kw < 24
    assert blind.pv_high_kw - blind.pv_low_kw > whole.pv_high_kw - whole.pv_low_kw
    for unknown in step(math.nan, math.nan), step(time_s=MIDNIGHT_S), step(time_s=DAWN_S), step(time_s=math.nan):
        assert unknown.status & Status.UNKNOWN
        assert np.isnan(unknown[:5]).all()


def test_a_pyranometer_that_stays_dark_by_day_counts_as_failed():
    data = simulated(days=3, step_s=300)
    table = estimate(MODEL, changed(data, ghi_wm2=np.random.default_rng(0).normal(-2, 0.3, len(data))))
    assert table["status"][data.frame["pv_kw"] > 5].str.contains("no_irradiance").all()
    assert (table["status"][144:] == "no_irradiance+sensor_obscured").all()  # also when the sun is low again
    assert rms_kw(table, data) < 0.05 * 35.3


@pytest.mark.parametrize("seed", range(5))
def test_wild_inputs_give_sound_rows_and_leave_no_scar(seed):
    random, estimator = np.random.default_rng(seed), Estimator(MODEL, 900)
    wild = [math.nan, math.inf, -math.inf, 0.0, 1e300, -1e7, 1e7, 65535.0, -9999.0, 500.0, -20.0, 3.0]
    time_s = NOON_S + np.cumsum(random.choice([900.0, 900.0, 900.0, 0.0, -3600.0, 1e5], 3000))
    pv, _, _, low, high, status = estimator.run(time_s, *random.choice(wild, (3, 3000))).T
    known = (status.astype(int) & Status.UNKNOWN) == 0
    assert np.array_equal(known, np.isfinite(pv))
    assert ((low >= 0) & (low <= pv) & (pv <= high) & (pv < 500))[known].all()

    data = simulated(days=8, step_s=900, start="2030-05-01")
    after, fresh = estimator.run(*columns(data)), Estimator(MODEL, 900).run(*columns(data))
    assert after[-96:] == pytest.approx(fresh[-96:], abs=0.02 * 35.3)  # the trends remember for weeks


def test_a_model_from_quarter_hours_serves_a_one_second_cycle():
    data = simulated(days=1, step_s=1, start="2025-06-01", seed=5)
    table = estimate(MODEL, data)
    assert rms_kw(table, data) < 0.7 * rms_kw(table, data, "pv_model_kw")
    assert held(table, data) > 0.83


@pytest.mark.parametrize("gain", [0.0, 0.5, 0.7, 1.4])
def test_a_changed_plant_raises_drift_after_days_and_mending_it_lowers_it(gain):
    data = simulated(days=21, step_s=900, seed=4)
    day = np.arange(len(data)) // 96
    pv_kw = data.frame["pv_kw"] * np.where((day >= 5) & (day < 15), gain, 1)
    data = changed(data, p_kw=data.frame["p_kw"] + data.frame["pv_kw"] - pv_kw, pv_kw=pv_kw)
    table = estimate(MODEL, data)
    drifting, settled = table["status"].str.contains("drift"), (day >= 11) & (day < 15)
    assert not drifting[(day < 7) | (day >= 19)].any()
    assert drifting[settled].all()
    assert rms_kw(table[settled], data) < 0.3 * rms_kw(table[settled], data, "pv_model_kw")


def test_drift_survives_a_restart():
    data, before, after = simulated(days=6, step_s=900), Estimator(MODEL, 900), Estimator(MODEL, 1)
    before.run(*columns(changed(data, p_kw=data.frame["p_kw"] + data.frame["pv_kw"])))
    after.memory = before.memory
    assert after.step(data.time_s[-1] + 900, 1.0, 0.0, 10.0).status == Status.DRIFT | Status.PANELS_COVERED


def test_a_generator_that_training_never_saw_is_not_taken_for_pv():
    data = simulated(days=6, step_s=900)
    data = changed(data, p_kw=data.frame["p_kw"] - 10 * (data.frame.index.hour % 6 < 2))
    table = estimate(MODEL, data)
    assert rms_kw(table[96:], data) <= rms_kw(table[96:], data, "pv_model_kw") + 0.01 * 35.3
    assert table["status"][96:].str.contains("unexplained_export").mean() > 0.9


def test_an_export_that_pv_cannot_explain_is_flagged_and_inside_the_band():
    estimate = Estimator(MODEL, 1).step(NOON_S, -45.0, 900.0, 20.0)
    assert estimate.status == Status.UNEXPLAINED_EXPORT
    assert estimate.pv_kw == pytest.approx(estimate.pv_model_kw, rel=1e-3)
    assert estimate.pv_high_kw >= 45 and math.isnan(estimate.load_kw)


@pytest.mark.parametrize("step_s", [60, 900])
def test_an_estimator_that_is_rebuilt_from_its_state_goes_on_as_if_it_had_never_stopped(step_s):
    inputs, state, parts = np.array(columns(patchy(step_s))), None, []
    inputs[1, 30 * 3600 // step_s : 38 * 3600 // step_s] = 2.0  # a frozen meter
    for part in np.array_split(inputs, 37, axis=1):
        estimator = Estimator(MODEL, step_s)
        if state:
            estimator.state = parse_record(EstimatorState, json.loads(state))
        parts.append(estimator.run(*part))
        state = json.dumps(asdict(estimator.state), allow_nan=False)
    np.testing.assert_array_equal(np.concatenate(parts), Estimator(MODEL, step_s).run(*inputs))


def test_a_state_of_another_model_step_or_layout_is_refused_and_changes_nothing():
    used, estimator = Estimator(MODEL, 900), Estimator(MODEL, 900)
    used.run(*columns(patchy(900)))
    fresh, values = estimator.state, used.state.values
    last = list(values)[-1]
    for foreign in (
        Estimator(flat_model(), 900).state,
        Estimator(MODEL, 60).state,
        replace(used.state, values={**values, last: values[last][1:]}),
        replace(used.state, values={**values, "new": (1.0,)}),
    ):
        with pytest.raises(InputError, match="the state"):
            estimator.state = foreign
        assert estimator.state == fresh != used.state


def test_an_absurd_meter_reading_is_set_aside_and_tripled_demand_is_not():
    absurd = Estimator(MODEL, 1).step(NOON_S, 8545.0, 750.0, 20.0)
    assert absurd.status == Status.NO_METER | Status.METER_IMPLAUSIBLE
    assert math.isnan(absurd.load_kw) and absurd.pv_kw > 0
    data = simulated(days=7, step_s=60)
    load_kw = data.frame["p_kw"] + data.frame["pv_kw"]
    assert estimate(MODEL, changed(data, p_kw=3 * load_kw - data.frame["pv_kw"]))["load_kw"].notna().all()


@pytest.mark.parametrize("step_s", [1, 900])
def test_a_sun_that_grazes_the_horizon_leaves_no_nan_behind(step_s):
    """Its clear-sky power passes through the smallest numbers that a float can hold."""
    estimator, sunset_s = Estimator(MODEL, step_s), 1_750_534_000.0
    time_s = sunset_s + np.arange(-2400.0, 600.0)
    lit = sun_vectors(time_s + step_s / 2, MODEL.site.latitude_deg, MODEL.site.longitude_deg)[:, 2] > 0
    for last_s in time_s[lit][-1] + np.arange(-2, 1, 0.05):
        estimator.step(last_s, 0.5 + last_s % 1, math.nan, 20.0)
    noon = estimator.step(NOON_S + 86400, -20.0, 750.0, 20.0)
    assert not lit[-1] and noon.pv_low_kw < noon.pv_kw < noon.pv_high_kw


def test_a_thermometer_that_comes_late_does_not_make_a_steady_meter_seem_stale():
    estimator = Estimator(MODEL, 1)
    estimator.step(NOON_S, -20.0, 800.0, math.nan)
    now = estimator.step(NOON_S + 1, -20.0, 800.0, 40.0)
    assert now.load_kw == pytest.approx(now.pv_kw - 20)
