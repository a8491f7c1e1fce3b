"""The default method on sites of every kind, one fold each. `make accuracy` runs all folds."""

from dataclasses import replace

import numpy as np
import pytest

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario
from pvsplit_trainer import api
from pvsplit_trainer.battery import idle_band_kw
from pvsplit_trainer.estimation import estimate
from tests.accuracy.cases import COMPOSED, METERED_TOGETHER, SIMULATED, Case
from tests.support.reference import measured_site, needs_reference
from tests.support.sites import simulated


@needs_reference
@pytest.mark.parametrize("name", [*METERED_TOGETHER, *COMPOSED])
def test_measured_sites_keep_their_band_forward_in_time_and_the_meter_does_no_harm(name):
    _, figures = Case.named(name).forward()
    assert figures["pv_kw"] <= figures["pv_model_kw"] + 0.2
    assert 83 <= figures["in band"] <= 97
    assert figures["drift"] <= 5


@needs_reference
@pytest.mark.parametrize(("name", "first_day"), [("sydney", 30), ("rye", 20)])
def test_distant_irradiance_is_not_taken_for_a_local_sensor_with_batteries(name, first_day):
    case = Case.named(name)
    model, figures = replace(case, data=case.data.where(case.day >= first_day)).forward()
    assert model.fusion.irradiance_source == "distant" and figures["pv_kw"] < 7.5


@needs_reference
def test_a_feeder_that_never_exports_shows_its_pv():
    frame, facts = measured_site("epfl_feeder")
    model = api.train(frame, Site(facts["latitude"], facts["longitude"], facts["altitude_m"]))
    assert 70 <= api.estimate(model, frame)["pv_kw"].quantile(0.999) <= 115


@pytest.mark.parametrize("name", SIMULATED)
def test_simulated_sites_match_or_beat_the_papers_method_d_and_the_meter_does_no_harm(name):
    site = Case.named(name, seed=11)
    model, figures = site.fold()
    assert figures["pv_model_kw"] < 1.01 * site.fold(method="d")[1]["pv_model_kw"]
    assert figures["pv_kw"] <= figures["pv_model_kw"] + 0.1
    # Where demand is ten times the PV, the band allows for cooling that follows the sun, which this site lacks.
    assert 78 <= figures["in band"] <= (100 if name == "PV a tenth of the load" else 99.5)
    test = site.day % 3 > 0
    # A known limit, which docs/accuracy.md states: without irradiance, a battery on half a site passes for cloud.
    least = 55 if name == "battery on half the site" else 75
    assert site.figures(estimate(model, site.meter_only().data.where(test)), test)["in band"] >= least
    assert figures["drift"] == 0
    assert model.capacity.kwp == pytest.approx(site.capacity_kwp, rel=0.2)
    assert model.plant.limit_kw == (pytest.approx(6.5, rel=0.03) if name == "clipping" else None)
    assert model.fusion.only_pv_exports == (name not in ("trading battery", "generator"))
    assert (model.fusion.idle_band_kw > 0) == (name == "home battery")


@pytest.mark.parametrize(
    "roofs",
    [(Roof(8, 30, 180),), (Roof(8, 35, 235),), (Roof(6, 40, 95), Roof(4, 40, 265))],
    ids=["south", "south-west", "east and west"],
)
def test_capacity_and_orientations_lie_within_their_stated_errors(roofs):
    scenario = Scenario(roofs=roofs, homes=2)
    capacity = api.train(simulated(scenario, 40, 900, "2025-04-01").frame, PAPER_SITE).capacity
    assert capacity.low_kwp <= scenario.capacity_kwp <= capacity.high_kwp < 1.3 * capacity.low_kwp
    for roof, found in zip(roofs, capacity.orientations, strict=True):
        assert abs(found.azimuth_deg - roof.azimuth_deg) <= found.azimuth_error_deg < 60
        assert abs(found.tilt_deg - roof.tilt_deg) <= found.tilt_error_deg


@pytest.mark.parametrize("noise_kw", [0.0, 0.02, 0.08])
def test_a_battery_is_found_even_if_it_regulates_loosely(noise_kw):
    data = simulated(Scenario(roofs=(Roof(9, 35, 200),), homes=1, battery_kw=5))
    noisy_kw = data.frame["p_kw"] + np.random.default_rng(0).normal(0, noise_kw, len(data))
    assert noise_kw < idle_band_kw(replace(data, frame=data.frame.assign(p_kw=noisy_kw))) < 0.3
