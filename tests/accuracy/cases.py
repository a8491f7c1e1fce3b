"""The sites that accuracy is measured on, and how one is scored."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import Roof, Scenario
from pvsplit_shared.simulation.weather import Climate
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.evaluation.folds import FOLDS, Errors, can_be_scored
from pvsplit_trainer.measurements import Measurements
from tests.support.reference import measured_site
from tests.support.sites import simulated

MEASURED = ("basel", "basel_battery", "basel_business", "basel_quarter", "berkeley")
_SYDNEY, _MILD = Site(-33.9, 151.2, 30), Climate(-0.5, 1.6, 18)

# Scenario, days, step in seconds, first day.
SIMULATED = {
    "tropical": (
        Scenario(Site(1.35, 103.8, 20), (Roof(4, 10, 20, 30), Roof(3, 15, 250, 60)), Climate(0.2, 0.8, 27), homes=2),
        *(60, 300, "2025-02-15"),
    ),
    "southern, shaded": (
        Scenario(_SYDNEY, (Roof(4, 25, 10, 10), Roof(2.5, 25, 280, 20)), _MILD, homes=1, obstacle_deg=(20, 100, 25)),
        *(90, 900, "2025-03-01"),
    ),
    "broken cloud": (Scenario(climate=Climate(0, 0.4)), 30, 60, "2025-05-01"),
    "clipping": (
        Scenario(Site(37.4, -6, 10), (Roof(10, 30, 170, 20),), Climate(-1, 1.6, 19), homes=2, inverter_kw=6.5),
        *(60, 300, "2025-03-15"),
    ),
    "PV a tenth of the load": (
        Scenario(roofs=(Roof(20, 20, 200, 50),), business_peak_kw=200, homes=10),
        *(120, 900, "2025-04-01"),
    ),
    "coarse irradiance": (
        Scenario(_SYDNEY, (Roof(3, 25, 330, 1500),), _MILD, homes=1, ghi_error=0.35),
        *(180, 1800, "2025-01-01"),
    ),
    "home battery": (Scenario(roofs=(Roof(9, 35, 200, 10),), homes=1, battery_kw=5), 90, 300, "2025-04-01"),
    "battery on half the site": (Scenario(battery_kw=6, battery_share=0.5), 90, 600, "2025-07-15"),
    "trading battery": (Scenario(battery_kw=12, battery_trades=True), 60, 600, "2025-04-01"),
    "generator": (Scenario(generator_kw=10), 60, 600, "2025-08-01"),
    "hourly": (Scenario(), 120, 3600, "2025-07-01"),
    "winter to summer": (Scenario(), 180, 900, "2025-01-20"),
    "summer to winter": (Scenario(roofs=(Roof(6, 40, 230, 10),), homes=1), 180, 900, "2025-06-20"),
}
_FIRST_WEEKS_ONLY = ("winter to summer", "summer to winter")


@dataclass(frozen=True)
class Case:
    site: Site
    capacity_kwp: float
    splits: list  # of the rows to train on and the rows to test on

    def score(self, model, test):
        scored = can_be_scored(test, self.site) & np.isfinite(test.net_kw + test.column("ghi_wm2"))
        true_kw = test.column("pv_kw")[scored]
        table = estimate(model, test)[scored]
        blind = estimate(model, replace(test, frame=test.frame.assign(ghi_wm2=np.nan)))[scored]
        return {
            "pv_model_kw": Errors.of(true_kw, table["pv_model_kw"], self.capacity_kwp).nrmse,
            "pv_kw": Errors.of(true_kw, table["pv_kw"], self.capacity_kwp).nrmse,
            "in band": _held(table, true_kw),
            "no pyranometer": Errors.of(true_kw, blind["pv_kw"], self.capacity_kwp).nrmse,
            "then in band": _held(blind, true_kw),
            "drift": 100 * table["status"].str.contains("drift").mean(),
        }


def case(name, seed=7):
    if name in SIMULATED:
        scenario, *span = SIMULATED[name]
        data, site, capacity_kwp = simulated(scenario, *span, seed), scenario.site, scenario.capacity_kwp
    else:
        frame, facts = measured_site(name)
        data, capacity_kwp = Measurements(frame, float(facts["step_s"])), facts["capacity_kw"]
        site = Site(facts["latitude"], facts["longitude"], facts["altitude_m"])
    day = pd.factorize(data.solar_day(site.longitude_deg))[0]
    folds = [day < 28] if name in _FIRST_WEEKS_ONLY else [day % FOLDS == fold for fold in range(FOLDS)]
    return Case(site, capacity_kwp, [(data.where(fold), data.where(~fold)) for fold in folds])


def _held(table, true_kw):
    return 100 * np.mean((table["pv_low_kw"] <= true_kw) & (true_kw <= table["pv_high_kw"]))
