"""Building M in batch, and one live step of the estimator, against pvlib."""

import os

import numpy as np

from pvsplit_shared.estimator import Estimator
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.simulation.site import PAPER_SITE
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import train
from tests.benchmarks.measuring import scaled, speed_text, time_text, timed
from tests.benchmarks.pvlib_chain import pvlib_design
from tests.support.sites import simulated


def measure():
    yield from _batch()
    yield _live_step()


def _batch():
    data = simulated(days=scaled(365, least=14), step_s=60)
    inputs, rows = (PAPER_SITE, data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c")), len(data)
    pvlib_s, expected = timed(lambda: pvlib_design(data.frame, PAPER_SITE, data.step_s), 2)
    one_s, design = timed(lambda: design_matrix(*inputs, threads=1), 5)
    all_s, _ = timed(lambda: design_matrix(*inputs), 5)
    same = np.abs(design - expected).mean() < 1e-3
    yield (
        f"Building M for {rows:,} rows, on one thread",
        f"pvlib: {time_text(pvlib_s / rows)} a row",
        speed_text(one_s / rows, pvlib_s / rows),
        "15 times faster",
        same and pvlib_s >= 15 * one_s,
    )
    cores = os.cpu_count()
    yield (
        f"The same on all {cores} cores",
        f"one thread: {time_text(one_s / rows)} a row",
        speed_text(all_s / rows, one_s / rows),
        "faster than one thread",
        cores == 1 or one_s > 1.2 * all_s,
    )


def _live_step():
    """In daylight, where a step has the most to do."""
    estimator = Estimator(train(simulated(days=30), PAPER_SITE, MethodSettings()).model, 1.0)
    noon = simulated(days=1 / 24, step_s=1, start="2025-06-10 11:00")
    samples = np.column_stack([noon.time_s, noon.net_kw, noon.column("ghi_wm2"), noon.column("temp_c")]).tolist()
    steps_s, _ = timed(lambda: [estimator.step(*sample) for sample in samples])
    pvlib_s, _ = timed(lambda: pvlib_design(noon.frame.iloc[:1], PAPER_SITE, 1.0), 50)
    step_s = steps_s / len(samples)
    return (
        "One live estimator step, fusion included",
        f"pvlib on one sample: {time_text(pvlib_s)}",
        speed_text(step_s, pvlib_s),
        "100 times faster",
        pvlib_s >= 100 * step_s,
    )
