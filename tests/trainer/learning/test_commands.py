"""`pvsplit learn` on a model's file, and `estimate --learn` beside it."""

import json
import os
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from pvsplit_shared.model_file import checksum, load_model, save_model
from pvsplit_shared.model_slot import LearningRecord, ModelSlot
from pvsplit_trainer.cli import main
from pvsplit_trainer.learning import rounds
from pvsplit_trainer.learning.logs import read_logs
from pvsplit_trainer.learning.policy import Decision
from tests.support.sites import flat_model, simulated, write_logs, write_plain_csv

PLACE = ["--lat", "47.50685", "--lon", "7.519069"]
DATA = simulated(days=10.75, step_s=1800, seed=1)
SLOT = ModelSlot(Path("model.json"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first_days(days):
    return DATA.where(DATA.time_s < DATA.time_s[0] + days * 86400)


def learn(capsys, *arguments):
    capsys.readouterr()
    status = main(["learn", *map(str, arguments), "--model", "model.json", "--json"])
    return status, json.loads(capsys.readouterr().out)


def test_a_nightly_gateway_makes_the_very_models_of_estimate_learn_whose_rows_know_no_later_ones(capsys, monkeypatch):
    nightly = {}
    for days in range(1, 11):
        now = DATA.frame.index[0] + pd.Timedelta(days=days, hours=4)
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", now.timestamp)
            said = learn(capsys, write_logs(first_days(days + 4 / 24), Path("log")), "--nightly", *PLACE)[1]
        if said["outcome"] == "created":
            assert days == 2
            Path("first.json").write_bytes(SLOT.model.read_bytes())
        elif said["outcome"] != "waiting":
            nightly[str(now.date())] = said["outcome"], said["checksum"]
    assert "replaced" in {outcome for outcome, _ in nightly.values()}
    assert SLOT.read_record().learnt.model_id == checksum(load_model(SLOT.model))[:8]

    for days in (7.3, 11):
        write_plain_csv(first_days(days), "data.csv")
        assert main(["estimate", "first.json", "data.csv", "--learn", "--json", "-o", f"{days}.csv"]) == 0
        replayed = json.loads(capsys.readouterr().out)["rounds"]
    assert {each["day"]: (each["outcome"], each["checksum"]) for each in replayed} == nightly
    assert Path("11.csv").read_text().startswith(Path("7.3.csv").read_text())


@pytest.fixture
def better(monkeypatch):
    """A model in place, and a policy that at once finds a better one."""
    save_model(flat_model(10.0), SLOT.model)
    write_plain_csv(first_days(1), "data.csv")
    monkeypatch.setattr(rounds, "decide", lambda *_, **__: Decision("replaced", "it is better", flat_model(20.0), 5))


@pytest.mark.parametrize("renames", range(3))
def test_a_power_cut_between_any_two_writes_leaves_a_valid_model(better, capsys, monkeypatch, renames):
    def cut(draft, target, left=iter(range(renames))):  # noqa: B008
        if next(left, None) is None:
            os.link(draft, draft.with_suffix(".left.draft"))
            raise SystemExit
        draft.rename(target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", cut)
        learn(capsys, "data.csv")
    assert load_model(SLOT.model).capacity.kwp == (20 if renames == 2 else 10)
    assert learn(capsys, "data.csv")[1]["capacity"]["kwp"] == 20 and not list(Path().glob(".*.draft"))


def test_a_rollback_holds_also_when_it_comes_during_a_round(better, capsys, monkeypatch):
    def roll_back_meanwhile(*arguments, decide=rounds.decide, **options):
        SLOT.write_record(LearningRecord(held_since="2025-06-01T04:00:00Z"))
        return decide(*arguments, **options)

    monkeypatch.setattr(rounds, "decide", roll_back_meanwhile)
    assert "meanwhile" in learn(capsys, "data.csv")[1]["reason"]
    assert "model resume" in learn(capsys, "data.csv")[1]["reason"]
    assert load_model(SLOT.model).capacity.kwp == 10


def test_data_that_the_checks_refuse_is_a_recorded_failure(capsys):
    write_plain_csv(replace(DATA, frame=DATA.frame.assign(p_kw=-DATA.frame["p_kw"])), "data.csv")
    status, said = learn(capsys, "data.csv", *PLACE)
    assert (status, said["outcome"], SLOT.read_record().failures) == (2, "failed", 1) and not SLOT.model.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "new.json"], "give --lat and --lon"),
        (["--model", "new.json", "--lat", "47"], "both --lat and --lon"),
        (["--model", "model.json", "--lat", "-47.5", "--lon", "7.5"], "the model is for 47.5"),
        (["--model", "notes.json", *PLACE], "not a usable model"),
        (["--model", "data.csv", *PLACE], "would replace a file"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(better, capsys, arguments, message):
    Path("notes.json").write_text("{}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["learn", "data.csv", *arguments]) == 2 and message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_logs_are_read_across_a_change_of_step_a_new_battery_and_files_that_are_damaged_or_from_the_future():
    logs = write_logs(simulated(days=1, step_s=10), Path("log"))
    later = simulated(days=2, step_s=60, start="2025-05-03")
    write_logs(replace(later, frame=later.frame.assign(battery_kw=1.0)), logs)
    write_logs(simulated(days=1, step_s=60, start="2098-01-01"), logs)
    (logs / "pvsplit-v1-2025-05-02.csv").write_bytes(b"\0" * 100)
    with pytest.warns(match="2025-05-02.csv is passed over"):
        data = read_logs(logs)
    assert (data.step_s, len(data), data.frame["battery_kw"].sum()) == (60, 3 * 1440, 2 * 1440)
    assert len(data.complete()) == len(data)
