"""Whole commands beside those of the first release, which is taken from git and run on the same packages."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_shared.simulation.demand import households_kw
from pvsplit_shared.simulation.site import PAPER_ROOFS, PAPER_SITE, Scenario
from tests.benchmarks.measuring import FIRST_RELEASE, PVSPLIT, cost_of, newly_installed, scaled, time_text
from tests.support.sites import simulated, write_plain_csv
from tests.trainer.fleet.towns import homes, series, write_town

_STEP_S = 900
_REPEATS = 5  # in turns, so that both releases meet the same machine
_PLACE = f"--lat={PAPER_SITE.latitude_deg}", f"--lon={PAPER_SITE.longitude_deg}"
_PARTS = 5  # demand is simulated in this many parts of a step


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        releases = newly_installed(folder / "old", FIRST_RELEASE), newly_installed(folder / "new")
        yield from _one_site(folder, releases)
        yield from _fleet(folder, releases)


def _one_site(folder, releases):
    data = simulated(days=365, step_s=_STEP_S)
    year, model, out = write_plain_csv(data, folder / "year.csv"), folder / "model.json", folder / "out.csv"
    train = *PVSPLIT, "train", year, *_PLACE, "-o", model

    def first_s(env):
        shutil.rmtree(env["NUMBA_CACHE_DIR"], ignore_errors=True)
        cost = cost_of(*train, env=env)
        assert env is releases[0] or "Compiling" in cost.messages
        return cost.wall_s

    old_s, new_s = np.median([list(map(first_s, releases)) for _ in range(_REPEATS)], axis=0)
    yield _share("The first `pvsplit train` after an install, a year at 15 min", old_s, new_s, 0.6)

    old_s, new_s = np.median([[cost_of(*train, env=env).wall_s for env in releases] for _ in range(_REPEATS)], axis=0)
    yield _share("A later `pvsplit train` on that year", old_s, new_s, 0.5)

    early = write_plain_csv(data.where(data.time_s < data.time_s[0] + 21 * 86400), folder / "early.csv")
    cost_of(*PVSPLIT, "train", early, *_PLACE, "-o", model, env=releases[1])
    learn = *PVSPLIT, "estimate", model, year, "--learn", "-o", out
    learn_s = np.median([cost_of(*learn, env=releases[1]).wall_s for _ in range(3)])
    yield _share("`pvsplit estimate --learn` on that year, beside that `train`", old_s, learn_s, 8)


def _share(work, old_s, new_s, most):
    found = f"{time_text(new_s)}, {new_s / old_s:.2f} times as long"
    return work, f"{FIRST_RELEASE}: {time_text(old_s)}", found, f"at most {most:g} times", new_s <= most * old_s


def _fleet(folder, releases):
    def rate(table, count, env):
        shutil.rmtree(folder / "out", ignore_errors=True)
        wall_s = cost_of(*PVSPLIT, "fleet", table, "-o", folder / "out", env=env).wall_s
        return 3600 * count / (wall_s * os.cpu_count())

    for env in releases:  # compiles what `train` has not
        rate(_table_with_a_station(folder, 2), 2, env)
    table = _table_with_a_station(folder, count := scaled(40, least=4))
    old, new = np.mean([[rate(table, count, env) for env in releases] for _ in range(2)], axis=0)
    yield (
        f"`pvsplit fleet`, {count} site-years at 15 min with irradiance, and so no neighbours",
        f"{FIRST_RELEASE}: {old:,.0f} site-years per core-hour",
        f"{new:,.0f}, {new / old:.1f} times as many",
        "twice as many",
        new >= 2 * old,
    )
    town = homes(count := scaled(16, least=4))
    with_neighbours = rate(write_town(folder, town, series(town, 365, _STEP_S)), count, releases[1])
    yield (
        f"The same on {count} meters with no irradiance, which witness each other's sky",
        "",
        f"{with_neighbours:,.0f} site-years per core-hour",
        "",
        True,
    )


def _table_with_a_station(folder, count):
    """Each site is its own demand under its own mix of the paper's roofs."""
    roofs = [simulated(Scenario(roofs=(replace(roof, kwp=1.0),)), 365, _STEP_S) for roof in PAPER_ROOFS]
    sky, per_kwp = roofs[0], np.column_stack([roof.column("pv_kw") for roof in roofs])
    write_plain_csv(replace(sky, frame=sky.frame[["ghi_wm2", "temp_c"]]), folder / "weather.csv")
    stamps = sky.frame.index.strftime("%Y-%m-%dT%H:%M:%SZ")
    local_s = sky.time_s[0] + 240 * PAPER_SITE.longitude_deg + np.arange(len(sky) * _PARTS) * _STEP_S / _PARTS
    for number in range(count):
        random = np.random.default_rng(number)
        kwp = np.bincount(random.choice(len(roofs), 2), random.uniform(2, 8, 2), len(roofs))
        demand_kw = households_kw(random, local_s, _STEP_S / _PARTS, int(random.integers(1, 4)))
        net_kw = demand_kw.reshape(-1, _PARTS).mean(axis=1) - per_kwp @ kwp
        pd.DataFrame({"time": stamps, "p_kw": net_kw.round(3)}).to_csv(folder / f"meter-{number}.csv", index=False)
    files = [f"meter-{number}.csv|weather.csv" for number in range(count)]
    sites = {"id": range(count), "lat": PAPER_SITE.latitude_deg, "lon": PAPER_SITE.longitude_deg, "files": files}
    pd.DataFrame(sites).to_csv(folder / "sites.csv", index=False)
    return folder / "sites.csv"
