"""`pvsplit fleet` on simulated towns of meters with no irradiance, three weeks at 1 h. Half of the homes have PV."""

import logging
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import LocalCluster

from tests.benchmarks.measuring import PVSPLIT, cost_of, scaled, time_text
from tests.trainer.fleet.towns import homes, series, write_town

_MOST_GROWTH = 1.2  # of the time for each site, and of the memory, in a fleet ten times as large
_LEAST_RIGHT = 0.95


def measure():
    few = scaled(100, least=4)
    _run(4)  # compiles the kernels
    small, (large, rerun, summary, true_kwp) = _run(few)[0], _run(10 * few)
    yield _growth("on local cores", few, small, large)
    with _cluster() as address:
        _run(4, "--scheduler", address)  # The workers import what they need.
        yield _growth("on Dask", few, *(_run(count, "--scheduler", address)[0] for count in (few, 10 * few)))
    yield (
        "The local run again, with nothing changed",
        f"the first run: {time_text(large.wall_s)}",
        time_text(rerun.wall_s),
        "no site is trained",
        (summary["status"] == "unchanged").all(),
    )
    has_pv = true_kwp > 0
    found, cleared = (summary["pv"][has_pv] == "yes"), (summary["pv"][~has_pv] == "no")
    error = (summary["capacity_kwp"][has_pv] / true_kwp[has_pv] - 1).abs().median()
    yield (
        "Homes in that fleet that are told right",
        f"{len(found):,} with PV, {len(cleared):,} without",
        f"{found.sum():,} with, {cleared.sum():,} without; median error of capacity {100 * error:.1f} %",
        f"{100 * _LEAST_RIGHT:.0f} % of each",
        min(found.mean(), cleared.mean()) >= _LEAST_RIGHT,
    )


def _growth(where, few, small, large):
    return (
        f"`pvsplit fleet --estimates` {where}, {10 * few:,} meters with neighbours, three weeks at 1 h",
        f"{few:,} meters: {_cost_text(small, few)}",
        _cost_text(large, 10 * few),
        "time in proportion, memory level",
        large.wall_s < 10 * _MOST_GROWTH * small.wall_s and large.peak_mib < _MOST_GROWTH * small.peak_mib,
    )


@contextmanager
def _cluster():
    """A scheduler and a worker process for each core, on loopback."""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=os.cpu_count(), **options) as cluster:
        yield cluster.scheduler_address


def _run(count, *flags):
    scenarios = homes(count, pv_share=0.5)
    with tempfile.TemporaryDirectory() as scratch:
        table, out = write_town(Path(scratch), scenarios, series(scenarios)), Path(scratch, "out")
        run, rerun = (cost_of(*PVSPLIT, "fleet", table, "--estimates", *flags, "-o", out) for _ in range(2))
        return run, rerun, pd.read_csv(out / "summary.csv"), np.array([each.capacity_kwp for each in scenarios])


def _cost_text(cost, count):
    return f"{time_text(cost.wall_s / count)} for each, {cost.peak_mib:,.0f} MiB"
