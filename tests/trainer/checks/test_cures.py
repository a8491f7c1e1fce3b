"""A check's suggestion is pasted at the end of the command, and must then give the true readings."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from pvsplit_shared.model_file import save_model
from pvsplit_shared.simulation.site import PAPER_SITE
from pvsplit_trainer.cli import main
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import train
from tests.support.sites import simulated
from tests.trainer.readers.test_advice import suggestions

DATA = simulated(days=24, step_s=1800)
SITE = DATA.frame[["p_kw", "ghi_wm2"]].round(3)
METER, SKY = SITE[["p_kw"]], SITE[["ghi_wm2"]]
BATTERY_KW = (SITE.ghi_wm2 / 100 - 4).round(3)
STORING = SITE.assign(p_kw=SITE.p_kw + BATTERY_KW, battery_kw=BATTERY_KW)
COMMANDS = {"train": ["train", "--lat", "47.50685", "--lon", "7.519069"], "estimate": ["estimate", "model.json"]}


def late(frame, minutes=0):
    """With no zone in its times."""
    return frame.shift(minutes, "min").tz_localize(None)


UTC = "--tz UTC"
CASES = {
    "a late meter": ({"my meter.csv": late(METER, 120), "sky.csv": SKY}, UTC, SITE),
    "an early pyranometer": ({"meter.csv": late(METER), "sky.csv": late(SKY, -60)}, UTC, SITE),
    "a meter that marks ends": ({"meter.csv": METER.shift(30, "min"), "sky.csv": SKY}, "", SITE),
    "one file in another zone": ({"a.csv": late(SITE, 300)}, UTC, SITE),
    "both files in UTC": ({"meter.csv": late(METER), "sky.csv": late(SKY)}, "--tz Europe/Zurich", SITE),
    "one file reversed": ({"a.csv": SITE[:720], "b c.csv": SITE[720:].assign(p_kw=-SITE.p_kw)}, "", SITE),
    "a reversed battery in W": (
        {"a.csv": STORING.drop(columns="battery_kw").assign(store=-1000 * BATTERY_KW)},
        "--column battery=store --unit battery=W",
        STORING,
    ),
    "a battery turned for no reason": ({"a.csv": STORING}, "--unit battery=-kW", STORING),
    "charge and discharge exchanged": (
        {"a.csv": STORING.drop(columns="battery_kw").assign(x=BATTERY_KW.clip(0), y=(-BATTERY_KW).clip(0))},
        "--column charge=y --column discharge=x --unit charge=kW --unit discharge=kW",
        STORING,
    ),
}


@pytest.fixture(scope="module")
def model():
    return train(DATA, PAPER_SITE, MethodSettings()).model


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    save_model(model, Path("model.json"))


def reads_as(words, truth):
    if main(["read", "-o", "plain.csv", *words]):
        return False
    found = pd.read_csv("plain.csv", index_col="time", parse_dates=True).reindex(truth.index)[truth.columns]
    return ((found - truth).abs() < 0.01).all(axis=None)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("case", CASES)
def test_a_suggested_option_is_the_cure(case, command, capsys):
    files, options, truth = CASES[case]
    for name, frame in files.items():
        frame.to_csv(name)
    words = [*files, *shlex.split(options)]
    main([*COMMANDS[command], "-o", "out", *words])
    message = capsys.readouterr().err
    offered = suggestions(message.partition("It would fit with")[2])
    assert not reads_as(words, truth)
    assert [option for option in offered if reads_as([*words, *option], truth)], message


def test_times_with_a_wrong_zone_of_their_own_are_offered_no_option(capsys):
    SITE.shift(180, "min").to_csv("a.csv")
    assert main([*COMMANDS["train"], "-o", "out", "a.csv"]) != 0
    message = capsys.readouterr().err
    assert "correct it there" in message and "would fit with" not in message


@pytest.mark.parametrize("command", COMMANDS)
def test_a_script_gets_the_readers_warnings_too(command, capsys):
    SITE.rename(columns={"p_kw": "Net (kW)", "ghi_wm2": "GHI (W/m2)"}).to_csv("a.csv")
    assert main([*COMMANDS[command], "-o", "out", "a.csv", "--json"]) == 0
    assert any("--stamp end" in warning for warning in json.loads(capsys.readouterr().out)["warnings"])
