import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from pvsplit_trainer.cli import main
from tests.support.sites import simulated, write_plain_csv

PLACE = ["--lat", "47.50685", "--lon", "7.519069"]


@pytest.fixture(scope="module")
def site_csv(tmp_path_factory):
    return write_plain_csv(simulated(days=45, step_s=900), tmp_path_factory.mktemp("site") / "site.csv", truth=True)


def summary(capsys, *words):
    assert main(["evaluate", *map(str, words), *PLACE, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_tables_results_and_plots(site_csv, tmp_path, capsys):
    results, plot = tmp_path / "results.csv", tmp_path / "plot.png"
    assert main(["evaluate", str(site_csv), *PLACE, "--capacity", "35.3", "-o", str(results), "--plot", str(plot)]) == 0
    lines = capsys.readouterr().out.splitlines()
    table = pd.read_csv(results)
    swept = table[table["study"] == "sweep"].groupby(["method", "column"], sort=False)["nrmse"]
    assert [method for method, _ in swept.mean().index] == ["auto", "auto", "a", "b", "c", "d"]
    for statistic in ("min", "max", "mean", "median"):
        (line,) = (line for line in lines if line.startswith(f"  nRMSE {statistic} "))
        assert [float(word) for word in line.split()[2:]] == pytest.approx(list(swept.agg(statistic)), abs=0.006)
    assert table.loc[table["study"] == "defaults", "nrmse"].between(0.1, 4).all()
    assert set(table.loc[table["study"] == "penetration", "pv_share"]) == {1, 0.5, 0.25}
    assert imread(plot).std() > 0.1


def test_json_and_a_plot_without_any_sweep(site_csv, tmp_path, capsys):
    plot = tmp_path / "plot.svg"
    found = summary(capsys, site_csv, "--methods", "A,d", "--steps", "none", "--pv-shares", "none", "--plot", plot)
    assert [(result["study"], result["method"]) for result in found["results"]] == [("defaults", m) for m in "ad"]
    assert found["capacity_is_observed"]
    assert 25 < found["capacity_kwp"] < 35.3
    assert "<svg" in plot.read_text()


def test_a_metered_battery_can_be_left_in(tmp_path, capsys):
    data = simulated(days=12, step_s=900)
    battery_kw = np.clip(-0.5 * data.net_kw, 0, 10)
    behind = replace(data, frame=data.frame.assign(p_kw=data.net_kw + battery_kw, battery_kw=battery_kw))
    words = [write_plain_csv(behind, tmp_path / "site.csv", truth=True), "--methods", "a", "--pv-shares", "none"]
    assert summary(capsys, *words)["sweep"][0]["nrmse"]["mean"] < 4
    assert summary(capsys, *words, "--keep-battery")["sweep"][0]["nrmse"]["mean"] > 10


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--methods", "e"], "unknown method 'e'"),
        (["--methods", "none"], "at least one method"),
        (["--steps", "10min"], "whole multiples of the data's step of 15 min"),
        (["--pv-shares", "50"], "--pv-shares must be from"),
        (["--capacity", "0"], "--capacity must be from"),
        (["--seed", "-1"], "--seed must be at least 0"),
        (["--plot", "plot.bmp"], "ends in .png"),
    ],
)
def test_bad_options_are_refused(site_csv, words, cause, capsys):
    assert main(["evaluate", str(site_csv), *PLACE, *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_file_without_true_pv_is_refused(tmp_path, capsys):
    assert main(["evaluate", str(write_plain_csv(simulated(days=6), tmp_path / "site.csv")), *PLACE]) == 2
    assert "pv" in capsys.readouterr().err.removeprefix("pvsplit").lower()


def test_without_irradiance_only_the_default_method_is_scored(tmp_path, capsys):
    data = simulated(days=30, step_s=1800)
    path = write_plain_csv(replace(data, frame=data.frame.drop(columns="ghi_wm2")), tmp_path / "site.csv", truth=True)
    found = summary(capsys, path, "--steps", "none", "--pv-shares", "none", "--plot", tmp_path / "plot.svg")
    (result,) = found["results"]
    assert (result["method"], result["column"], result["nrmse"] < 8) == ("auto", "pv_kw", True)
    assert [each["method"] for each in found["refusals"] if "needs irradiance" in each["cause"]] == list("abcd")
    assert main(["evaluate", str(path), *PLACE, "--methods", "a,d"]) == 2
    assert "need irradiance" in capsys.readouterr().err
