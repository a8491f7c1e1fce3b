"""Simulated towns, as the files that `pvsplit fleet` takes."""

import math

import numpy as np
import pandas as pd

from pvsplit_shared.simulation.region import scattered
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario, simulate_neighbours
from pvsplit_trainer.measurements import time_index

HOMES_PER_KM2 = 10


def homes(count, pv_share=1.0, seed=0):
    """Each has a meter and nothing else. Those with PV come first, with 2 to 10 kWp that face east to west."""
    random = np.random.default_rng(seed)
    places = scattered(PAPER_SITE, count, 1000 * math.sqrt(count / HOMES_PER_KM2 / math.pi), seed)
    return [
        Scenario(
            site=place,
            roofs=(Roof(random.uniform(2, 10), random.uniform(15, 40), random.uniform(100, 260)),)
            if number < pv_share * count
            else (),
            homes=1,
            commuter_share=random.uniform(0, 1),
            has_ghi=False,
        )
        for number, place in enumerate(places)
    ]


def series(scenarios, days=21, step_s=3600, start="2025-05-01", seed=0):
    """A frame for each site, with its true `pv_kw`."""
    start_s = pd.Timestamp(start, tz="UTC").timestamp()
    for columns in simulate_neighbours(scenarios, start_s, days * 86400 // step_s, step_s, seed):
        index = time_index(columns.pop("time_s"))
        yield pd.DataFrame(columns, index).drop(columns=[] if "ghi_wm2" in columns else "temp_c")


def write_town(folder, scenarios, frames, **columns):
    """Returns the path of the table, in which the ids are s0, s1 and so on."""
    for number, frame in enumerate(frames):
        frame.drop(columns="pv_kw").round(4).to_csv(folder / f"s{number}.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    rows = [
        {"id": f"s{number}", "lat": each.site.latitude_deg, "lon": each.site.longitude_deg, "files": f"s{number}.csv"}
        for number, each in enumerate(scenarios)
    ]
    pd.DataFrame(rows).assign(**columns).to_csv(folder / "sites.csv", index=False)
    return folder / "sites.csv"
