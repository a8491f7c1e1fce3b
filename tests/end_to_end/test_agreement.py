"""The gateway's cycle and `pvsplit estimate` agree row for row. Only what each of them publishes is looked at."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from pvsplit_edge.config import parse_config
from pvsplit_edge.cycle.cycle import Cycle
from pvsplit_edge.readings import Fault, Reading
from pvsplit_edge.snapshot import ESTIMATE_COLUMNS, Timing
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.daily_log import DailyLog
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.clock import Tick
from pvsplit_trainer.cli import main
from tests.support.sites import RELEASED_MODEL, simulated

DEVICES = {
    "p_kw": ("meter", "abb-b23"),
    "ghi_wm2": ("pyranometer", "apogee-sp-522"),
    "temp_c": ("thermometer", "xy-md02"),
    "battery_kw": ("battery", "eastron-sdm120"),
}


def run_gateway(folder, frame, step_s):
    """One life of the gateway, from its start to a clean stop. As in a replay, an empty cell is a missing reading."""
    tables = {DEVICES[name][0]: {"profile": DEVICES[name][1], "link": "tcp://127.0.0.1:1"} for name in frame}
    config = parse_config(tables | {"model": str(RELEASED_MODEL), "log": {"step_s": step_s}}, folder)
    state, log = State(config.state_dir), DailyLog(config.state_dir / "log", config.log)
    models = ModelWatcher(config.model, config.cycle_s, state)
    cycle = Cycle(config.devices, models, state)
    models.use_step(float(step_s))
    for time, row in zip(frame.index, frame.to_dict("records"), strict=True):
        time_s, values = time.timestamp(), {device.role: row[device.role.column] for device in config.devices}
        readings = {
            role: Reading().failed(Fault("no answer")) if math.isnan(value) else Reading().renewed(value, time_s)
            for role, value in values.items()
        }
        now = cycle.step(Tick(time_s, step_s, time_s, step_s), readings, Timing(step_s), math.inf, ())
        assert now.status.reasons.items() <= now.as_json()["problems"].items()
        log.record(now)
        yield {column: getattr(now, column) for column in ESTIMATE_COLUMNS} | {"status": now.status.text}
    state.save_at_exit()
    log.end_row()
    log.flush()


def between(frame, first_h, last_h):
    hours = (frame.index - frame.index[0]) / pd.Timedelta(hours=1)
    return (hours >= first_h) & (hours < last_h)


def with_gaps(frame):
    chance = np.random.default_rng(1)
    patchy = frame.mask(chance.random(frame.shape) < 0.04)
    return patchy[(chance.random(len(frame)) > 0.05) & ~between(frame, 9, 11)]


def with_hidden_battery(frame):
    return frame.assign(p_kw=frame["p_kw"].mask(between(frame, 6, 11) | between(frame, 17, 30), 0.0))


def with_metered_battery(frame):
    held = with_hidden_battery(frame)
    return held.assign(battery_kw=held["p_kw"] - frame["p_kw"])


def with_export_limit(frame):
    return frame.assign(p_kw=frame["p_kw"].clip(lower=-3.0))


def with_hourly_weather(frame):
    return frame.assign(**frame[["ghi_wm2", "temp_c"]].groupby(frame.index.floor("h")).transform("mean").round(2))


def with_faults(frame):
    frame = frame.copy()
    frame.loc[between(frame, 7, 10), "p_kw"] = 1.25
    frame.loc[between(frame, 11, 14), "ghi_wm2"] = 412.0
    frame.loc[between(frame, 15, 15.1), "p_kw"] = 8545.0
    frame.loc[between(frame, 23, 23.1), "ghi_wm2"] = 600.0
    return frame


@pytest.mark.parametrize(
    ("change", "step_s", "flags"),
    [
        (lambda frame: frame[between(frame, 9, 11)], 5, ()),
        (with_gaps, 60, ()),
        (with_gaps, 900, ()),
        (with_hidden_battery, 120, ("held_at_zero",)),
        (with_metered_battery, 120, ()),
        (with_export_limit, 120, ()),
        (with_hourly_weather, 120, ()),
        (with_faults, 120, ("meter_frozen", "irradiance_frozen", "meter_implausible", "irradiance_implausible")),
    ],
)
def test_every_row_agrees_across_restarts_and_the_log_keeps_sound_readings(tmp_path, change, step_s, flags):
    frame = change(simulated(days=1.5, step_s=step_s, seed=2).frame.drop(columns="pv_kw")).round(2)
    frame.to_csv(tmp_path / "in.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    assert main(["estimate", str(RELEASED_MODEL), str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv")]) == 0
    batch = pd.read_csv(tmp_path / "out.csv")

    stops = (np.array([0, 0.213, 0.337, 0.71, 1]) * len(frame)).astype(int)
    live = pd.DataFrame(
        row for start, stop in pairwise(stops) for row in run_gateway(tmp_path, frame[start:stop], step_s)
    )
    assert live["status"].tolist() == batch["status"].tolist()
    np.testing.assert_allclose(live[list(ESTIMATE_COLUMNS)], batch[list(ESTIMATE_COLUMNS)], atol=1e-4)

    raised = {flag for status in batch["status"] for flag in status.split("+")}
    assert raised >= set(flags) and batch["pv_kw"].max() > 5
    if change is not with_faults:
        assert not [flag for flag in raised if flag.endswith(("frozen", "implausible"))]
        logged = pd.concat(map(pd.read_csv, sorted(tmp_path.glob("state/log/*.csv"))))
        np.testing.assert_array_equal(logged[list(frame)], frame.dropna(how="all"))
