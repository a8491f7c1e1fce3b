"""The sites that accuracy is measured on, and how one is scored."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import Roof, Scenario
from pvsplit_shared.simulation.weather import SATELLITE, STATION, WEATHER_MODEL, Climate
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.evaluation.folds import FOLDS, Errors, can_be_scored
from pvsplit_trainer.learning.replay import replay
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.splitting import split
from pvsplit_trainer.training import train
from tests.support.reference import measured_site
from tests.support.sites import simulated

METERED_TOGETHER = ("reunion", "sydney", "rye")
COMPOSED = ("basel", "basel_battery", "basel_business", "basel_quarter", "berkeley")
METER_ONLY = ("aargau", "konstanz", "san_diego")
FIRST_DAYS = 21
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
}
_HOME = (Roof(6, 35, 200, 10),)
# These are run forward from their first three weeks.
FORWARD = {
    "winter to summer": (Scenario(), 150, 1800, "2025-02-20"),
    "summer to winter": (Scenario(roofs=(Roof(6, 40, 230, 10),), homes=1), 150, 1800, "2025-07-20"),
    "cooled office": (
        Scenario(_SYDNEY, (Roof(50, 15, 0, 30),), _MILD, business_peak_kw=60, cooling_kw_per_k=2.0),
        *(150, 1800, "2025-08-20"),
    ),
    "heat pump": (Scenario(roofs=_HOME, homes=1, heating_kw_per_k=0.12, commuter_share=0.7), 150, 1800, "2025-08-10"),
    "demand triples": (Scenario(business_peak_kw=20, yearly_growth=3), 365, 3600, "2025-04-01"),
    "distant station": (Scenario(roofs=_HOME, homes=1, ghi_source=STATION), 150, 1800, "2025-04-01"),
    "satellite": (Scenario(ghi_source=SATELLITE, seasonal_swing=0.3), 150, 1800, "2025-07-01"),
    "weather model": (Scenario(roofs=_HOME, homes=1, ghi_source=WEATHER_MODEL), 150, 3600, "2025-03-15"),
}


def figures_of(table, data, site, capacity_kwp):
    """In %, over the daylight rows that have every reading that the site has at all."""
    readings = data.frame[["p_kw", "ghi_wm2"]].dropna(axis="columns", how="all")
    scored = can_be_scored(data, site) & readings.notna().all(axis="columns").to_numpy()
    true_kw, table = data.column("pv_kw")[scored], table.reindex(data.frame.index)[scored]
    return {
        "pv_kw": Errors.of(true_kw, table["pv_kw"].fillna(0), capacity_kwp).nrmse,
        "pv_model_kw": Errors.of(true_kw, table["pv_model_kw"].fillna(0), capacity_kwp).nrmse,
        "energy": 100 * (table["pv_kw"].sum() / true_kw.sum() - 1),
        "in band": 100 * np.mean((table["pv_low_kw"] <= true_kw) & (true_kw <= table["pv_high_kw"])),
        "drift": 100 * table["status"].fillna("").str.contains("drift").mean(),
    }


@dataclass(frozen=True)
class Case:
    """Each protocol returns a model, and the figures of its estimate."""

    data: Measurements
    site: Site
    capacity_kwp: float

    @classmethod
    def named(cls, name, seed=7):
        if scenario_and_span := (SIMULATED | FORWARD).get(name):
            scenario, *span = scenario_and_span
            return cls(simulated(scenario, *span, seed), scenario.site, scenario.capacity_kwp)
        frame, facts = measured_site(name)
        data = Measurements(frame.reindex(columns=["p_kw", "ghi_wm2", "temp_c", "pv_kw"]), float(facts["step_s"]))
        return cls(data, Site(facts["latitude"], facts["longitude"], facts["altitude_m"]), facts["capacity_kw"])

    def meter_only(self):
        return replace(self, data=replace(self.data, frame=self.data.frame.assign(ghi_wm2=np.nan, temp_c=np.nan)))

    @property
    def day(self):
        return pd.factorize(self.data.solar_day(self.site.longitude_deg))[0]

    def trained(self, rows, method="auto"):
        return train(self.data.where(rows), self.site, MethodSettings(method)).model

    def figures(self, table, rows):
        return figures_of(table, self.data.where(rows), self.site, self.capacity_kwp)

    def fold(self, fold=0, method="auto"):
        model, test = self.trained(self.day % FOLDS == fold, method), self.day % FOLDS != fold
        return model, self.figures(estimate(model, self.data.where(test)), test)

    def folds(self, method="auto"):
        models, figures = zip(*(self.fold(fold, method) for fold in range(FOLDS)), strict=True)
        return models[0], pd.DataFrame(figures).mean().to_dict()

    def forward(self, run=estimate):
        later = self.day >= np.unique(self.day[can_be_scored(self.data, self.site)])[FIRST_DAYS]
        model = self.trained(~later)
        return model, self.figures(run(model, self.data), later)

    def under_faults(self, first_day, faults):
        """Three weeks train a model, and each fault then lasts a week. In %: rows that are far off and not flagged."""
        day, frame, wrong = self.day - first_day, self.data.frame, {}
        model = self.trained((day >= 0) & (day < FIRST_DAYS))
        later = day >= FIRST_DAYS
        scored = later & can_be_scored(self.data, self.site)
        for fault, (pv_share, light_share) in faults.items():
            true_kw, ghi_wm2 = frame.pv_kw.mask(later, pv_share * frame.pv_kw), light_share * frame.ghi_wm2
            struck = frame.assign(p_kw=frame.p_kw + frame.pv_kw - true_kw, ghi_wm2=frame.ghi_wm2.mask(later, ghi_wm2))
            table = estimate(model, replace(self.data, frame=struck).where((day >= 0) & (day < FIRST_DAYS + 7)))
            outside_kw = np.maximum(table.pv_low_kw - true_kw, true_kw - table.pv_high_kw)[scored].dropna()
            unflagged = table.status[outside_kw.index].isin(["ok", "no_temperature"])
            wrong[fault] = 100 * (unflagged & (outside_kw > 0.05 * self.capacity_kwp)).mean()
        return wrong

    def learning(self):
        return self.forward(lambda model, data: replay(model, data).table)

    def whole(self):
        found = split(self.data, self.site, MethodSettings())
        return found.trained.model, self.figures(found.table, np.full(len(self.data), True))
