"""Whatever a release stored still opens whole.

Each folder here holds what that release wrote from `data.csv`, a simulated site: two models with their estimates, a
fleet's results, and a gateway's state and logs after a replay of the first two days. The gateway ran on the
configuration and the device profile beside them. Never write these files again; add a folder for a new release.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvsplit
from pvsplit_edge.config import load_config
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Timing
from pvsplit_edge.storage import state
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.daily_log import DailyLog
from pvsplit_shared.model_file import checksum
from pvsplit_trainer.cli import main
from pvsplit_trainer.fleet import folder
from tests.support.snapshots import snapshot, working


@pytest.fixture(autouse=True, params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return request.param.name


def stored(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["model", "model-a"])
def test_a_model_keeps_its_identity_and_its_plant(name):
    model, then = pvsplit.load_model(f"{name}.json"), pd.read_csv(f"{name}.estimate.csv.gz")
    pvsplit.save_model(model, "saved.json")
    assert checksum(model) == checksum(pvsplit.load_model("saved.json")) == stored(f"{name}.json")["checksum"]
    assert main(["estimate", f"{name}.json", "data.csv", "-o", "now.csv"]) == 0
    now = pd.read_csv("now.csv")
    assert list(now)[: then.shape[1]] == list(then) and now["time"].equals(then["time"])
    np.testing.assert_allclose(now["pv_model_kw"], then["pv_model_kw"], atol=2e-4)


def test_the_state_is_migrated_with_all_that_it_held():
    then = stored("state/state.json")
    state.State(Path("state")).save_at_exit()
    assert stored("state/state.json").items() >= (then | {"version": state.VERSIONS.version}).items()
    now = state.State(Path("state"))
    assert ModelWatcher(Path("model.json"), 1.0, now).active.checksum == then["model_checksum"]
    assert (now.served_kwh, now.power_exponent, now.problem) == (then["energy_kwh"], then["power_exponent"], "")


def test_the_log_is_read_and_is_added_to():
    logged, source = pvsplit.read("state/log"), pvsplit.read("data.csv")[:96]
    pd.testing.assert_frame_equal(logged[list(source)], source, atol=0.06)
    log = DailyLog(Path("state/log"), load_config(Path("edge.toml")).log)
    last_s = logged.index[-1].timestamp()
    log.record(snapshot(time_s=last_s + 60, inputs={Role.METER: working(1.0)}, timing=Timing(60.0)))
    log.end_row()
    log.flush()
    assert sum(len(pd.read_csv(path)) for path in Path("state/log").glob("*.csv")) == len(logged) + 1


def test_the_configuration_and_its_own_profile_keep_their_meaning():
    devices = {device.role: device for device in load_config(Path("edge.toml")).devices}
    assert set(devices) == {Role.METER, Role.PYRANOMETER, Role.THERMOMETER, Role.BATTERY}
    assert (devices[Role.METER].limits, devices[Role.METER].frozen_s) == ((-100, 100), 0)
    assert devices[Role.THERMOMETER].profile.measures == "temperature"


def test_a_fleets_results_are_still_done_unless_the_release_is_another(release, monkeypatch):
    monkeypatch.setattr(folder, "version", lambda package: release)
    then = pd.read_csv("fleet/summary.csv")
    assert main(["fleet", "sites.csv", "--method", "a", "-o", "fleet"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("fleet/summary.csv")[list(then)], then.assign(status="unchanged"))


@pytest.mark.parametrize("path", ["fleet/records/home.json", "fleet/models/home.json"])
def test_a_newer_releases_fleet_results_are_left_alone(capsys, path):
    Path(path).write_text(newer := json.dumps(stored(path) | {"version": 99}))
    assert main(["fleet", "sites.csv", "--method", "a", "-o", "fleet"]) == 1
    assert "upgrade pvsplit" in capsys.readouterr().err
    assert Path(path).read_text() == newer


@pytest.mark.parametrize("path", ["edge.toml", "thermometer.toml"])
def test_a_newer_configuration_or_profile_asks_for_an_upgrade(path):
    Path(path).write_text("version = 99\nnew_key = 1\n" + Path(path).read_text().replace("version = 1\n", ""))
    with pytest.raises(pvsplit.InputError, match="upgrade pvsplit"):
        load_config(Path("edge.toml"))
