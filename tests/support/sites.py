"""Simulated sites and ready models for tests."""

from pathlib import Path

import pandas as pd

from pvsplit_shared.model import Capacity, Model, Plant, Training
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_shared.simulation.site import PAPER_SITE, Scenario, simulate
from pvsplit_trainer.measurements import Measurements, time_index

# Format version 1, as released. Never write it again: every later release must read it as it is.
RELEASED_MODEL = Path(__file__).with_name("model-v1.json")


def simulated(scenario=None, days=21, step_s=600, start="2025-05-01", seed=0):
    """Measurements of a simulated site, with the true `pv_kw`."""
    start_s = pd.Timestamp(start, tz="UTC").timestamp()
    columns = simulate(scenario or Scenario(), start_s, round(days * 86400 / step_s), step_s, seed)
    index = time_index(columns.pop("time_s"))
    return Measurements(pd.DataFrame(columns, index), float(step_s))


def write_plain_csv(data, path, truth=False):
    frame = data.frame if truth else data.frame.drop(columns="pv_kw", errors="ignore")
    frame.round(4).to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ", index_label="time")
    return path


def write_logs(data, folder):
    """As a gateway keeps them, a file for each day."""
    folder.mkdir(parents=True, exist_ok=True)
    for day, rows in data.frame.groupby(data.frame.index.date):
        write_plain_csv(Measurements(rows, data.step_s), folder / f"pvsplit-v1-{day}.csv")
    return folder


def flat_model(kwp=10.0, site=PAPER_SITE):
    """An untrained model of one horizontal array."""
    planes = planes_deg(site.latitude_deg)
    return Model(
        site=site,
        plant=Plant(planes, (kwp,) + (0.0,) * (len(planes) - 1)),
        capacity=Capacity(kwp, kwp, kwp),
        training=Training("a", 600.0, "2025-05-01T00:00:00Z", "2025-05-21T23:50:00Z", 3024, 21),
    )
