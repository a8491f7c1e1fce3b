import json
import os
import pty
import subprocess
import sys
import termios
from dataclasses import replace

import pandas as pd
import pytest

from pvsplit_shared.model_file import parse_model
from pvsplit_trainer.cli import main
from pvsplit_trainer.fleet import local
from pvsplit_trainer.fleet.job import run_job
from tests.support.sites import RELEASED_MODEL, simulated, write_plain_csv

PLACE = ["--lat", "47.50685", "--lon", "7.519069"]
DATA = simulated(days=7, step_s=900)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plain_csv(DATA, "data.csv")
    return tmp_path


def test_train_says_what_it_learnt_and_writes_model_and_report(folder, capsys):
    assert main(["train", "data.csv", *PLACE, "-o", "m.json", "--report", "r.html"]) == 0
    said = capsys.readouterr()
    assert "kWp (90 % interval" in said.out
    assert "warning" not in said.err
    assert "\r" not in said.err
    assert "kWp of PV" in (folder / "r.html").read_text()
    assert main(["train", "data.csv", *PLACE, "-o", "again.json", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checksum"] == json.loads((folder / "m.json").read_text())["checksum"]


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_estimate_writes_the_promised_columns_and_leaves_unknowns_empty(name, capsys):
    frame = DATA.frame.copy()
    frame.iloc[44:47, :2] = float("nan")
    write_plain_csv(replace(DATA, frame=frame), "data.csv")
    assert main(["estimate", str(RELEASED_MODEL), "data.csv", "-o", name, "--json"]) == 0
    table = pd.read_csv(name)
    assert list(table) == ["time", "p_kw", "pv_kw", "load_kw", "pv_model_kw", "status", "pv_low_kw", "pv_high_kw"]
    assert table["time"][44] == "2025-05-01T11:00:00Z"
    assert table.iloc[44:47].drop(columns=["time", "status"]).isna().all(axis=None)
    assert (table["load_kw"] - table["p_kw"] - table["pv_kw"]).abs().max() < 2e-4
    assert json.loads(capsys.readouterr().out)["statuses"] == {"ok": 669, "unknown+no_meter+no_irradiance": 3}


def test_estimate_refuses_a_reversed_sign_unless_told_not_to_check(capsys):
    words = ["estimate", str(RELEASED_MODEL), "data.csv", "-o", "out.csv", "--export-positive"]
    assert main(words) == 2
    assert "sign of power looks reversed" in capsys.readouterr().err
    assert main([*words, "--no-checks"]) == 0
    assert "export in the dark" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("frame", "arguments", "cause"),
    [
        (DATA.frame[:60], [], "too little data"),
        (DATA.frame.assign(ghi_wm2=0.0), ["--method", "d"], "needs irradiance"),
        (DATA.frame.drop(columns="p_kw"), [], "p_kw"),
        (DATA.frame, ["--lat", "95"], "latitude"),
        (DATA.frame, ["--lon", "nan"], "longitude"),
        (DATA.frame, ["-o", "data.csv"], "would replace"),
        (DATA.frame, ["--report", "m.json"], "would replace"),
        (DATA.frame, ["-o", "absent/m.json"], "does not exist"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_train_refuses_with_the_cause_and_writes_nothing(folder, capsys, frame, arguments, cause):
    before = write_plain_csv(replace(DATA, frame=frame), folder / "data.csv").read_bytes()
    assert main(["train", "data.csv", *PLACE, "-o", "m.json", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == {"data.csv": before}


@pytest.mark.parametrize(("model", "cause"), [("absent.json", "No such file"), ("data.csv", "not valid JSON")])
def test_estimate_refuses_a_broken_model(folder, capsys, model, cause):
    assert main(["estimate", model, "data.csv", "-o", "out.csv"]) == 2
    assert cause in capsys.readouterr().err
    assert not (folder / "out.csv").exists()


def test_help_loads_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "pvsplit_trainer", "--help"], capture_output=True)
    assert b"estimate" in done.stdout
    assert b"numpy" not in done.stderr


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    program = (
        "import time; from pvsplit_trainer.progress import progress; [time.sleep(.2) for _ in progress('abcd', 'slow')]"
    )
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([sys.executable, "-c", program], stderr=terminal, check=True)
    assert b"slow" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


def test_quiet_keeps_warnings_and_verbose_names_the_steps(capsys):
    def said(*before, after=()):
        doubtful = ["data.csv", "--export-positive", "--no-checks"]
        assert main([*before, "estimate", str(RELEASED_MODEL), *doubtful, "-o", "o.csv", *after]) == 0
        return capsys.readouterr().err.splitlines()

    quiet, usual, verbose = said(after=["--quiet"]), said(), said("--verbose")
    assert quiet == said("-q") and all(line.startswith("warning: ") for line in quiet)
    assert set() < set(quiet) < set(usual) < set(verbose)


@pytest.mark.parametrize(
    "command",
    [
        ["train", "data.csv", *PLACE, "--method", "a", "-o", "out"],
        ["estimate", str(RELEASED_MODEL), "data.csv", "-o", "out"],
        ["report", str(RELEASED_MODEL), "data.csv", "-o", "out"],
        ["evaluate", "data.csv", *PLACE, "--methods", "auto", "--steps", "none", "--pv-shares", "none"],
        ["fleet", "sites.csv", "--method", "a", "--workers", "1", "-o", "out"],
    ],
    ids=lambda command: command[0],
)
def test_every_command_that_checks_can_override_a_check(folder, capsys, monkeypatch, command):
    monkeypatch.setattr(local, "run_locally", lambda jobs, workers: enumerate(map(run_job, jobs)))
    hot = DATA.frame.assign(temp_c=DATA.frame["temp_c"] / 10 + 58)
    write_plain_csv(replace(DATA, frame=hot), "data.csv", truth=command[0] == "evaluate")
    (folder / "sites.csv").write_text("id,lat,lon,files\nhot,47.5,7.5,data.csv\n")
    assert main(command) != 0
    assert "°F" in capsys.readouterr().err
    assert main([*command, "--no-checks"]) == 0


def test_data_and_a_model_pass_whole_through_pipes(folder):
    command = [
        sys.executable,
        "-m",
        "pvsplit_trainer",
        "train",
        "/dev/stdin",
        *PLACE,
        "--method=a",
        "-o",
        "/dev/stdout",
    ]
    done = subprocess.run(command, input=(folder / "data.csv").read_bytes(), capture_output=True, check=True)
    assert parse_model(done.stdout).training.rows == len(DATA)
    assert b"Capacity" in done.stderr
