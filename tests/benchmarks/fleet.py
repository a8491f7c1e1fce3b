"""`pvsplit fleet` on simulated site-years at 15 min, whose meters share a few weather stations."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_shared.simulation.demand import households_kw
from pvsplit_shared.simulation.site import PAPER_ROOFS, PAPER_SITE, Scenario
from tests.benchmarks.measuring import PVSPLIT, cost_of, scaled, time_text
from tests.support.sites import simulated, write_plain_csv

_STEP_S = 900
_STATIONS = 4
_PARTS = 5  # demand is simulated in this many parts of a step


def measure():
    count = scaled(1000, least=_STATIONS)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sites = pd.DataFrame(site for station in range(_STATIONS) for site in _sites(folder, station, count))
        sites.to_csv(folder / "sites.csv", index=False)
        first = sites.iloc[0]
        files = [folder / name for name in first["files"].split("|")]
        train = *PVSPLIT, "train", *files, f"--lat={first['lat']}", f"--lon={first['lon']}", "-o", folder / "one.json"
        alone_s = min(cost_of(*train).cpu_s for _ in range(2))  # the first compiles the kernels
        run, rerun = (cost_of(*PVSPLIT, "fleet", folder / "sites.csv", "-o", folder / "out") for _ in range(2))
        summary = pd.read_csv(folder / "out" / "summary.csv")
    rate = 3600 * count / (run.wall_s * os.cpu_count())
    error = (summary["capacity_kwp"] / sites["true_kwp"] - 1).abs().median()
    yield (
        f"`pvsplit fleet`, {count:,} site-years at 15 min",
        f"`pvsplit train` for each: {3600 / alone_s:,.0f} sites per core-hour",
        f"{rate:,.0f} sites per core-hour; {time_text(run.wall_s)}; median error of capacity {100 * error:.1f} %",
        "faster",
        rate > 3600 / alone_s,
    )
    yield (
        "The same again, with nothing changed",
        f"the first run: {time_text(run.wall_s)}",
        time_text(rerun.wall_s),
        "no site is trained",
        (summary["status"] == "unchanged").all(),
    )


def _sites(folder, station, count):
    """Each site is its own demand under its own mix of the station's roofs."""
    roofs = [simulated(Scenario(roofs=(replace(roof, kwp=1.0),)), 365, _STEP_S, seed=station) for roof in PAPER_ROOFS]
    sky, per_kwp = roofs[0], np.column_stack([roof.column("pv_kw") for roof in roofs])
    write_plain_csv(replace(sky, frame=sky.frame[["ghi_wm2", "temp_c"]]), folder / f"weather-{station}.csv")
    stamps = sky.frame.index.strftime("%Y-%m-%dT%H:%M:%SZ")
    local_s = sky.time_s[0] + 240 * PAPER_SITE.longitude_deg + np.arange(len(sky) * _PARTS) * _STEP_S / _PARTS
    for number in range(station, count, _STATIONS):
        random = np.random.default_rng(number)
        kwp = np.bincount(random.choice(len(roofs), 2), random.uniform(2, 8, 2), len(roofs))
        demand_kw = households_kw(random, local_s, _STEP_S / _PARTS, int(random.integers(1, 4)))
        net_kw = demand_kw.reshape(-1, _PARTS).mean(axis=1) - per_kwp @ kwp
        pd.DataFrame({"time": stamps, "p_kw": net_kw.round(3)}).to_csv(folder / f"meter-{number}.csv", index=False)
        yield {
            "id": f"site-{number}",
            "lat": PAPER_SITE.latitude_deg,
            "lon": PAPER_SITE.longitude_deg,
            "files": f"meter-{number}.csv|weather-{station}.csv",
            "true_kwp": kwp.sum(),
        }
