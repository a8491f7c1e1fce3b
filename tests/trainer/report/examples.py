"""A flat roof and its untrained model, which is close enough to draw."""

from dataclasses import replace
from functools import cache

from pvsplit_shared.model import Capacity, Fusion, Orientation
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario
from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.report.report_data import report_data
from pvsplit_trainer.training import train
from tests.support.sites import flat_model, simulated
from tests.trainer.checks.faults import meter_only, without_pv

ROOFS = (Orientation(0.7, 32, 184, 6, 9), Orientation(0.3, 20, 95, 9, 25))


@cache
def site_data(days=70, step_s=900):
    return simulated(Scenario(roofs=(Roof(10.5, 0, 180),), homes=2), days, step_s)


def model_with(low_kwp=9.5, high_kwp=10.5, roofs=ROOFS, **training):
    model = flat_model(10.0)
    facts = replace(model.training, **{"days": 70, "last": "2025-07-09T23:45:00Z"} | training)
    fusion = Fusion(size_kw=9.0, levels_kw=(1.0,), spreads_kw=(1.0,), usual_clearness=0.65, only_pv_exports=True)
    return replace(model, capacity=Capacity(10.0, low_kwp, high_kwp, roofs), training=facts, fusion=fusion)


def study_of(data=None, model=None):
    data, model = data or site_data(), model or model_with()
    return report_data(model, data, screen(data, model.site))


def with_fusion(**changes):
    model = model_with()
    return replace(model, fusion=replace(model.fusion, **changes))


@cache
def trained_study(name):
    """Of a site with only a meter."""
    data = {
        "home": site_data,
        "no PV": lambda: without_pv(site_data(30, 1800)),
        "office": lambda: simulated(Scenario(roofs=(Roof(8, 20, 180),), business_peak_kw=140), 30, 1800),
    }[name]()
    trained = train(meter_only(data), PAPER_SITE, MethodSettings("auto"))
    return report_data(trained.model, meter_only(data), trained.screening)
