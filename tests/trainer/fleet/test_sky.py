"""Neighbours as witnesses, on a simulated street and through the command."""

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.model_file import load_model
from pvsplit_trainer.cli import main
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.fleet import local
from pvsplit_trainer.fleet.job import Witness
from pvsplit_trainer.fleet.sky.combining import shared_sky
from pvsplit_trainer.fleet.sky.view import SkyView, clear_sky_wm2, daylight
from pvsplit_trainer.fleet.worker import run_job
from pvsplit_trainer.measurements import Measurements
from tests.support.sites import simulated
from tests.trainer.fleet.towns import PAPER_SITE, homes, series, write_town


class Street:
    """Views of one true sky, made without any training."""

    def __init__(self):
        self.data, self.random = simulated(days=21, step_s=1800), np.random.default_rng(0)
        self.rows = daylight(self.data, PAPER_SITE)
        self.clear_wm2 = clear_sky_wm2(self.rows, PAPER_SITE)
        self.index = self.rows.column("ghi_wm2") / self.clear_wm2

    def view(self, index, error=0.1, late_s=0):
        return SkyView(self.rows.time_s + late_s, 1800.0, index, np.full(len(index), error)).packed()

    def home(self, busy=0.5, late_s=0):
        loads = self.random.exponential(0.4, len(self.rows)) * (self.random.random(len(self.rows)) < busy)
        return self.view(self.index - loads + self.random.normal(0, 0.02, len(self.rows)), late_s=late_s)

    def sky(self, views, own=None, distances_km=None):
        witnesses = [Witness(name, (distances_km or {}).get(name, 0.1), view) for name, view in views.items()]
        return shared_sky(self.data, PAPER_SITE, own, witnesses)

    def error_wm2(self, sky):
        return np.sqrt(np.nanmean((sky.ghi_wm2(self.data) - self.data.column("ghi_wm2")) ** 2))


@pytest.fixture
def street():
    return Street()


def test_a_view_is_small_and_comes_back_as_it_was(street):
    packed = street.view(street.index)
    view = SkyView.unpacked(packed)
    assert len(packed) < 2 * len(street.rows)
    np.testing.assert_array_equal(view.time_s, street.rows.time_s)
    np.testing.assert_allclose(view.index, street.index.clip(-2.3, 1.525), atol=0.008)


def test_loads_that_most_homes_have_on_are_not_taken_for_clouds(street):
    views = {str(number): street.home(busy=0.75) for number in range(10)}
    mean_index = np.mean([SkyView.unpacked(view).index for view in views.values()], axis=0)
    assert np.mean(street.index - mean_index) > 0.25
    assert street.error_wm2(street.sky(views)) < 35


@pytest.mark.parametrize("has_pv", [True, False])
def test_a_wrong_clock_a_battery_and_noise_do_no_harm(street, has_pv):
    good, own = {str(number): street.home() for number in range(4)}, street.home() if has_pv else None
    bad = {
        "an hour late": street.home(late_s=3600),
        "a day late": street.home(late_s=86400),
        "battery": street.view(np.minimum(street.index, 0.1) + street.random.normal(0, 0.01, len(street.rows))),
        "noise": street.view(street.random.random(len(street.rows))),
    }
    sky = street.sky(good | bad, own)
    assert "noise" not in sky.neighbours
    assert street.error_wm2(sky) < 1.15 * street.error_wm2(street.sky(good, own))


def test_a_sensor_serves_better_than_a_meter_and_the_near_before_the_far(street):
    sensor, home = street.view(street.index, 0.0), street.home()
    assert street.error_wm2(street.sky({"sensor": sensor})) < street.error_wm2(street.sky({"home": home})) / 2
    assert street.sky({"far": home, "near": home}, street.home(), {"far": 40}).neighbours == ("near",)


def test_a_sites_own_view_is_no_part_of_its_sky(street):
    early = SkyView(street.rows.time_s[:300], 1800.0, street.index[:300], np.zeros(300)).packed()
    ghi_wm2 = pd.Series(street.sky({"early": early}, own=street.home()).ghi_wm2(street.data), street.data.time_s)
    assert ghi_wm2[street.rows.time_s].notna().tolist() == [at < 300 for at in range(len(street.rows))]
    assert street.sky({"other days": street.home(late_s=30 * 86400)}, street.home()) is None


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Four homes with PV and one without, run once. Gives the output folder, the truth and the summary."""
    folder, scenarios = tmp_path_factory.mktemp("town"), homes(5, pv_share=0.8)
    frames = list(series(scenarios))
    registered_kwp = [scenarios[0].capacity_kwp, None, scenarios[2].capacity_kwp / 3, 0, 0]
    table = write_town(folder, scenarios, frames, group=["=F/1"] * 4 + [None], registered_kwp=registered_kwp)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "run_locally", lambda jobs, workers: enumerate(map(run_job, jobs)))
        assert main(["fleet", str(table), "-o", str(folder / "out")]) == 0
    return folder / "out", frames, pd.read_csv(folder / "out/summary.csv")


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_the_summary_tells_which_meters_hide_pv(town):
    out, _, summary = town
    assert summary["registration"].tolist() == ["as_registered", "unregistered", "larger", "unregistered", "none"]
    assert summary["capacity_kwp"][:4].tolist() == pytest.approx([h.capacity_kwp for h in homes(5)[:4]], rel=0.25)
    assert set(summary["irradiance"][:4]) == {"neighbours"}
    assert not any(row.id in row.neighbours or "s4" in row.neighbours for row in summary[:4].itertuples())
    assert summary["estimates"].notna().tolist() == [True] * 4 + [False]
    assert "PV behind 4 of 5 meters" in (out / "fleet.html").read_text(encoding="utf-8")


def test_a_model_runs_without_the_neighbours_and_the_series_is_better_with_them(town):
    out, frames, _ = town
    alone, together = [], []
    for number, frame in enumerate(frames[:4]):
        data = Measurements(frame.reindex(columns=["p_kw", "ghi_wm2", "temp_c"]), 3600.0)
        table, joint = (
            estimate(load_model(out / f"models/s{number}.json"), data),
            pd.read_csv(out / f"estimates/s{number}.csv"),
        )
        assert (table["status"] == "ok").mean() > 0.9
        assert np.isclose(joint["load_kw"], joint["p_kw"] + joint["pv_kw"], atol=1e-3).mean() > 0.99
        alone.append(rms(table["pv_kw"] - frame["pv_kw"]) / frame["pv_kw"].max())
        together.append(rms(joint["pv_kw"].to_numpy() - frame["pv_kw"]) / frame["pv_kw"].max())
    assert np.mean(together) < np.mean(alone) < 0.08


def test_a_groups_band_holds_its_true_total(town):
    out, frames, _ = town
    (group,) = pd.read_csv(out / "groups.csv").itertuples()
    assert (group.group, group.sites, group.estimates) == ("'=F/1", 4, "groups/%3DF%2F1.csv")
    total, true_kw = pd.read_csv(out / group.estimates), sum(frame["pv_kw"].to_numpy() for frame in frames[:4])
    assert ((total["pv_low_kw"] <= true_kw) & (true_kw <= total["pv_high_kw"]))[true_kw > 0].mean() > 0.75
    assert group.pv_kwh == pytest.approx(true_kw.sum(), rel=0.1)
