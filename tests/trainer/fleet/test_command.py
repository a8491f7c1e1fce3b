import csv
import json
import os
import shutil

import pytest

from pvsplit_shared.model_file import load_model
from pvsplit_shared.simulation.site import Scenario
from pvsplit_trainer.cli import main
from pvsplit_trainer.fleet import local
from pvsplit_trainer.fleet.worker import run_job
from tests.support.sites import simulated, write_plain_csv

PLACE = "47.50685,7.519069"
TWO_SITES = f"id,lat,lon,files,options\nsouth,{PLACE},south.csv|weather.csv,\nwest,{PLACE},west.csv|weather.csv,\n"


@pytest.fixture
def in_this_process(monkeypatch):
    """Saves starting workers where they are not what is tested."""
    monkeypatch.setattr(local, "run_locally", lambda jobs, workers: enumerate(map(run_job, jobs)))


def run_fleet(folder, table=None, *flags, output="out"):
    if table is not None:
        (folder / "sites.csv").write_text(table)
    return main(["fleet", str(folder / "sites.csv"), "-o", str(folder / output), *flags])


def summary(folder):
    with (folder / "out" / "summary.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def statuses(folder, table=None, *flags):
    run_fleet(folder, table, "--method=a", *flags)
    return [row["status"] for row in summary(folder)]


def test_good_sites_get_the_model_of_train_and_bad_ones_a_cause(fleet_folder, capsys):
    (fleet_folder / "junk.csv").write_text("not,a\nmeter,file\n")
    os.mkfifo(fleet_folder / "pipe.csv")
    bad_rows = f"junk,{PLACE},junk.csv|weather.csv,\npipe,{PLACE},pipe.csv,\nnowhere,91,0,south.csv,\n"
    assert run_fleet(fleet_folder, TWO_SITES + bad_rows, "--workers", "2") == 1

    south, west, junk, pipe, nowhere = summary(fleet_folder)
    assert [float(row["capacity_kwp"]) for row in (south, west)] == pytest.approx([6, 12], rel=0.2)
    assert {south["quality"], west["quality"]} <= {"high", "moderate"}
    assert [row["status"] for row in (south, junk, pipe, nowhere)] == ["trained", "failed", "failed", "failed"]
    assert "net power" in junk["error"]
    assert junk["capacity_kwp"] == junk["model"] == ""
    assert "not an ordinary file" in pipe["error"]
    printed = capsys.readouterr()
    assert "5 sites: 2 trained, 0 unchanged, 3 failed" in printed.out
    assert "nowhere failed:" in printed.err

    files = [str(fleet_folder / name) for name in ("west.csv", "weather.csv")]
    main(["train", *files, "--lat=47.50685", "--lon=7.519069", "-o", str(fleet_folder / "alone.json")])
    alone, together = load_model(fleet_folder / "alone.json"), load_model(fleet_folder / "out" / west["model"])
    assert together.plant.alpha_kwp == pytest.approx(alone.plant.alpha_kwp, abs=1e-3)


@pytest.mark.usefixtures("in_this_process")
def test_a_rerun_trains_only_what_changed(fleet_folder, tmp_path_factory):
    assert statuses(fleet_folder, TWO_SITES) == ["trained", "trained"]
    first = summary(fleet_folder)
    model = fleet_folder / "out/models/south.json"
    written = model.stat().st_mtime_ns
    assert run_fleet(fleet_folder, None, "--method=a") == 0
    assert summary(fleet_folder) == [row | {"status": "unchanged"} for row in first]
    assert model.stat().st_mtime_ns == written

    moved = shutil.copytree(fleet_folder, tmp_path_factory.mktemp("moved") / "fleet", copy_function=shutil.copy)
    assert statuses(moved) == ["unchanged", "unchanged"]

    meter = fleet_folder / "west.csv"
    before = meter.stat()
    meter.write_text(meter.read_text().replace("1\n", "2\n", 1))  # the same size and time
    os.utime(meter, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses(fleet_folder) == ["unchanged", "trained"]
    model.write_text("{}")
    assert statuses(fleet_folder) == ["trained", "unchanged"]
    (fleet_folder / "out/records/west.json").write_text("[")
    assert statuses(fleet_folder) == ["unchanged", "trained"]
    assert statuses(fleet_folder, TWO_SITES.replace("47.50685", "47.51", 1)) == ["trained", "unchanged"]
    assert statuses(fleet_folder, None, "--force") == ["trained", "trained"]
    assert statuses(fleet_folder, None, "--tz=UTC") == ["trained", "trained"]
    assert statuses(fleet_folder, None, "--tz=UTC", "--method=c") == ["trained", "trained"]


@pytest.mark.usefixtures("in_this_process")
def test_a_site_without_pv_is_graded_so_in_every_run(fleet_folder):
    data = simulated(Scenario(roofs=(), homes=1), days=21, step_s=900)
    write_plain_csv(data, fleet_folder / "bare.csv")
    for status in ("trained", "unchanged"):
        assert statuses(fleet_folder, f"id,lat,lon,files\nbare,{PLACE},bare.csv") == [status]
        (row,) = summary(fleet_folder)
        assert (row["quality"], row["findings"]) == ("no_pv", "no_pv")


@pytest.mark.usefixtures("in_this_process")
def test_a_site_that_now_fails_keeps_its_old_model_but_shows_no_figures(fleet_folder):
    statuses(fleet_folder, TWO_SITES)
    (fleet_folder / "west.csv").write_text("")
    assert statuses(fleet_folder) == ["unchanged", "failed"]
    assert summary(fleet_folder)[1]["capacity_kwp"] == ""
    assert load_model(fleet_folder / "out/models/west.json").capacity.kwp > 8


@pytest.mark.usefixtures("in_this_process")
def test_ids_stay_text_in_the_folder_the_spreadsheet_and_the_terminal(fleet_folder, capsys):
    rows = [f"{site_id},{PLACE},south.csv|weather.csv" for site_id in ("../../escaped", "=1+1")]
    table = "\n".join(["id,lat,lon,files", *rows, "@SUM(A1)\x1b[2J,0,0,absent.csv"])
    assert run_fleet(fleet_folder, table, "--method=a", "--json") == 1
    assert [row["id"] for row in summary(fleet_folder)] == ["../../escaped", "'=1+1", "'@SUM(A1)\\x1b[2J"]
    assert sorted(path.name for path in (fleet_folder / "out/models").iterdir()) == [
        "%2E.%2F..%2Fescaped.json",
        "%3D1%2B1.json",
    ]
    printed = capsys.readouterr()
    assert "\x1b" not in printed.out + printed.err
    found = json.loads(printed.out)
    assert (found["trained"], found["failed"], found["sites"][1]["id"]) == (2, 1, "=1+1")


@pytest.mark.parametrize(
    ("files", "output", "flags", "cause"),
    [
        ("summary.csv", ".", [], "overlaps the input"),
        (".", "out", [], "overlaps the input"),
        ("south.csv", "west.csv", [], "is a file"),
        ("south.csv", "out", ["--workers=0"], "--workers must be at least 1"),
        ("south.csv", "out", ["--tz=Mars/Olympus"], "Mars/Olympus"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_written(fleet_folder, capsys, files, output, flags, cause):
    (fleet_folder / "summary.csv").write_text("mine")
    assert run_fleet(fleet_folder, f"id,lat,lon,files\na,{PLACE},{files}\n", *flags, output=output) == 2
    assert cause in capsys.readouterr().err
    assert (fleet_folder / "summary.csv").read_text() == "mine"
    assert not list(fleet_folder.rglob("models"))
