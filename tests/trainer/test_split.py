import json

import numpy as np
import pandas as pd
import pytest

import pvsplit
from pvsplit_shared.simulation.events import Event, Mishap
from pvsplit_shared.simulation.site import PAPER_SITE, Scenario
from pvsplit_trainer.cli import main
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.splitting import split
from tests.support.sites import simulated, write_plain_csv

PLACE = ["--lat", "47.50685", "--lon", "7.519069"]
CHANGE = pd.Timestamp("2025-06-01", tz="UTC")


def test_it_writes_every_row_and_prints_months_whose_intervals_hold_the_truth(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = simulated(days=14, step_s=1800, start="2025-05-25")
    data.frame.iloc[100:110, 0] = np.nan
    command = ["split", str(write_plain_csv(data, "data.csv")), *PLACE, "-o", "out.csv"]
    assert main([*command, "--model", "m.json", "--report", "r.html"]) == 0
    said, table = capsys.readouterr().out, pd.read_csv("out.csv")
    assert "Later rows were used" in said and "kWp of PV" in (tmp_path / "r.html").read_text()
    assert len(table) == len(data) and pvsplit.load_model("m.json").training.days >= 14

    assert main([*command, "--json"]) == 0
    months, known = json.loads(capsys.readouterr().out)["months"], data.frame.dropna()
    demand_kw = known["p_kw"] + known["pv_kw"]
    truth = {
        "pv_kwh": known["pv_kw"],
        "demand_kwh": demand_kw,
        "self_consumed_kwh": demand_kw.clip(upper=known["pv_kw"]),
    }
    assert [month["month"] for month in months] == ["2025-05", "2025-06"]
    for month in months:
        assert "{best:,.0f} ({low:,.0f} to {high:,.0f})".format(**month["pv_kwh"]) in said
        assert f"{month['pv_kwh']['best']:,.0f}" in (tmp_path / "r.html").read_text()
        assert month["pv_kwh"]["high"] < 1.15 * month["pv_kwh"]["low"]
        for name, true_kw in truth.items():
            assert month[name]["low"] < true_kw.loc[month["month"]].sum() / 2 < month[name]["high"]


@pytest.mark.parametrize(("mishap", "sizes"), [(Mishap.NEW_PANELS, (1, 1.6)), (Mishap.FIRST_PANELS, (0, 1))])
def test_where_the_plant_changed_each_period_gets_its_own_size(mishap, sizes):
    scenario = Scenario(events=(Event(mishap, CHANGE.timestamp()),))
    frame = simulated(scenario, days=62, step_s=1800).frame
    with pytest.warns(pvsplit.DataWarning, match="each period has its own model"):
        table = pvsplit.split(frame.drop(columns="pv_kw"), PAPER_SITE)
    assert table.index.equals(frame.index) and table["pv_kw"].notna().all()
    assert abs(table.periods[1].first - CHANGE) < pd.Timedelta(days=1)
    found = [period.model.capacity.kwp / scenario.capacity_kwp for period in table.periods]
    assert found == pytest.approx(sizes, abs=0.12)
    assert np.sqrt(((table["pv_kw"] - frame["pv_kw"]) ** 2).mean()) < 0.02 * scenario.capacity_kwp


def test_hourly_means_are_each_split_once_across_a_change_and_give_the_same_energy():
    data = simulated(Scenario(events=(Event(Mishap.NEW_PANELS, CHANGE.timestamp()),)), days=62, step_s=1800)
    hourly = data.coarsened(3600.0, share=1.0)
    found = split(data, PAPER_SITE, MethodSettings(), rough=hourly)
    assert len(found.periods) == 2 and found.table.index.equals(hourly.frame.index)
    assert found.table["pv_kw"].mean() == pytest.approx(data.frame["pv_kw"].mean(), rel=0.03)
