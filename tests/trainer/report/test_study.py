import json

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.model import Orientation, Sky
from pvsplit_shared.model_file import save_model
from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.cli import main
from pvsplit_trainer.report.charts import typical_days
from pvsplit_trainer.report.energy import Energy, energy_of
from pvsplit_trainer.report.plot import Plot, round_ticks
from pvsplit_trainer.report.sky import sky_of
from pvsplit_trainer.report.summary import summary_of
from pvsplit_trainer.report.verdict import judge
from tests.support.sites import write_plain_csv
from tests.trainer.checks.faults import changed, during, meter_only, resized, reversed_sign, share_of_time, without_pv
from tests.trainer.report.examples import model_with, site_data, study_of, trained_study, with_fusion

JUNE = pd.Period("2025-06")


def test_energy_by_hand():
    table = pd.DataFrame({"p_kw": [2.0, -3.0, -5.0], "pv_kw": [1.0, 4.0, 1.0], "load_kw": [3.0, 1.0, 0.0]})
    energy = energy_of(table, 1800, 3 * 3600)
    # In the last row something else exports too, and no more than the PV can be exported PV.
    assert (energy.coverage, energy.pv_kwh, energy.demand_kwh, energy.exported_pv_kwh) == (0.5, 3, 2, 2)
    assert energy.self_consumption == pytest.approx(1 / 3)


def test_a_month_is_near_the_simulated_truth():
    truth, june = site_data().frame.loc["2025-06"], study_of().months[JUNE]
    assert june.coverage == 1
    assert june.pv_kwh == pytest.approx(truth["pv_kw"].sum() / 4, rel=0.08)
    assert june.exported_pv_kwh == pytest.approx(-truth["p_kw"].clip(upper=0).sum() / 4, rel=0.08)


@pytest.mark.parametrize("value", [np.nan, 1.234], ids=["missing", "stuck"])
def test_a_gap_lowers_the_sums_and_says_so(value):
    whole, gapped = study_of(), study_of(during(site_data(), "p_kw", value, 35 / 70, 50 / 70))
    assert gapped.months[JUNE].coverage == pytest.approx(0.5, abs=0.01)
    assert gapped.months[JUNE].pv_kwh == pytest.approx(whole.months[JUNE].pv_kwh / 2, rel=0.3)
    assert gapped.coverage["left_out"].sum() == pytest.approx(0 if np.isnan(value) else 15, abs=0.1)


def test_typical_days_differ_as_named():
    sunny, changeable, dull = typical_days(study_of())
    assert (sunny.kind, changeable.kind, dull.kind) == ("Sunny", "Changeable", "Dull")
    assert sunny.pv_kwh > changeable.pv_kwh > dull.pv_kwh


@pytest.mark.parametrize(
    ("model", "band_kw", "drift", "trust", "doubt"),
    [
        (model_with(), 0.5, 0, "high", ""),
        (model_with(8, 12), 0.5, 0, "moderate", "±20%"),
        (model_with(5, 15), 0.5, 0, "low", "±50%"),
        (model_with(0, 25), 0.5, 0, "low", "be under 25.0 kWp"),
        (model_with(), 2.5, 0, "low", "band is wide"),
        (model_with(), 0.5, 0.4, "low", "disagree"),
        (model_with(days=10), 0.5, 0, "moderate", "only 10 days"),
    ],
)
def test_trust(model, band_kw, drift, trust, doubt):
    verdict = judge(model, screen(site_data(), model.site), Energy(1, 900, 700, 500), band_kw, drift, 0)
    assert verdict.trust == trust
    assert doubt in "".join(verdict.doubts)


def test_pv_that_demand_swamps_is_not_highly_trusted():
    verdict = study_of(changed(site_data(), p_kw=site_data().frame["p_kw"] + 40)).verdict
    assert (verdict.trust, "follows the daylight" in "".join(verdict.doubts)) == ("moderate", True)


def test_energy_holds_only_the_time_that_coverage_counts():
    found = study_of(during(site_data(), "p_kw", np.nan, 0.5, 0.7))
    assert found.total.coverage == pytest.approx(0.8, abs=0.005)
    assert found.coverage["used"].sum() / 70 == pytest.approx(0.8, abs=0.005)


def test_a_model_from_before_a_change_is_not_trusted():
    data = resized(site_data(), 1.6, share_of_time(site_data()) > 0.5)
    verdict = study_of(data, model_with(last="2025-05-25T00:00:00Z")).verdict
    assert (verdict.trust, "train it again" in verdict.doubts[0]) == ("low", True)


@pytest.mark.parametrize(
    ("roofs", "words"),
    [
        ([], ""),
        ([(1, 30, 350)], ", facing north on average"),
        ([(1, 3, 90)], ", lying flat on average"),
        ([(0.5, 30, 90), (0.5, 30, 270)], ", facing east and west"),
        ([(0.4, 20, 170), (0.3, 50, 190), (0.3, 30, 270)], ", facing mostly south"),
    ],
)
def test_the_headline(roofs, words):
    model = model_with(roofs=tuple(Orientation(*roof, 5, 5) for roof in roofs))
    assert study_of(model=model).verdict.headline == f"About 10.0 kWp of PV{words}"


def test_the_headline_names_no_direction_that_is_unknown():
    assert (
        study_of(model=model_with(roofs=(Orientation(1, 5, 20, 23, 180),))).verdict.headline == "About 10.0 kWp of PV"
    )


def test_no_capacity_is_claimed_without_pv():
    assert study_of(without_pv(site_data())).verdict.headline == "No PV can be detected"


def test_a_home_with_only_a_meter():
    study, truth = trained_study("home"), site_data().frame.loc["2025-06", "pv_kw"]
    assert (study.verdict.has_pv, study.basis.source, study.total.coverage) == (
        True,
        "none",
        pytest.approx(1, abs=0.01),
    )
    assert study.months[JUNE].pv_kwh == pytest.approx(truth.sum() / 4, rel=0.12)
    # Training ran from May to early July, and late summer repeats the sun's paths of May.
    assert [name for name, seen in study.basis.months if seen] == ["May", "Jun", "Jul", "Aug"]
    assert "4 of the 12 months" in " ".join(study.verdict.doubts)


@pytest.mark.parametrize(
    ("name", "presence", "words"), [("no PV", "none", "very small"), ("office", "unknown", "irradiance")]
)
def test_no_pv_is_told_from_a_meter_that_cannot_tell(name, presence, words):
    summary = json.loads(json.dumps(summary_of(trained_study(name))))
    assert (summary["pv_detected"], summary["pv_presence"]) == (False, presence)
    assert ("No PV" in summary["verdict"]) == (presence == "none")
    assert words in " ".join(summary["doubts"])


@pytest.mark.parametrize(
    ("fusion", "words"), [({"hidden_share": 0.5}, "cannot tell PV from daytime demand"), ({"unseen_kwp": 8}, "snow")]
)
def test_what_training_could_not_see_lowers_trust(fusion, words):
    verdict = study_of(model=with_fusion(**fusion)).verdict
    assert (verdict.trust, words in verdict.doubts[0]) == ("low", True)


def test_the_irradiance_is_described():
    assert "pyranometer at the site" in study_of().basis.irradiance_text
    assert "about 20% of the clear-sky" in study_of(model=with_fusion(witness=Sky(spread=0.2))).basis.irradiance_text
    assert "covers 71% of" in study_of(during(site_data(), "ghi_wm2", np.nan, 0, 0.3)).basis.irradiance_text
    assert "this data has none" in study_of(meter_only(site_data())).basis.irradiance_text


def test_the_sky_has_north_up_and_east_right():
    sky = sky_of(model_with(roofs=(Orientation(0.5, 30, 0, 5, 5), Orientation(0.5, 60, 90, 5, 5))))
    assert [(roof.x, roof.y) for roof in sky.roofs] == [(0, -30), (60, 0)]


def test_a_line_never_bridges_a_gap():
    plot = Plot((0, 4), [], round_ticks(0, 10))
    plot.line("pv", range(5), [0, 5, np.nan, 5, 10])
    assert plot.marks == [("pv", "M0.0 1000.0 250.0 500.0M750.0 500.0 1000.0 0.0")]


@pytest.fixture
def command(tmp_path):
    def run(data, *options, output="report.html"):
        save_model(model_with(), tmp_path / "model.json")
        inputs = tmp_path / "model.json", write_plain_csv(data, tmp_path / "site.csv")
        return main(["report", *map(str, inputs), "-o", str(tmp_path / output), *options])

    return run


def test_the_command_writes_the_page_and_prints_json(command, tmp_path, capsys):
    assert command(reversed_sign(site_data()), "--export-positive", "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["verdict"] in (tmp_path / "report.html").read_text()
    assert (summary["capacity"]["kwp"], summary["findings"]) == (10, [])
    assert [month["month"] for month in summary["months"]] == ["2025-05", "2025-06", "2025-07"]


def test_the_command_refuses_nonsense_and_spares_its_inputs(command, tmp_path, capsys):
    assert command(reversed_sign(site_data())) == 2
    assert "--export-positive" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists()
    assert command(site_data(), output="site.csv") == 2
    assert (tmp_path / "site.csv").read_text().startswith("time,")
