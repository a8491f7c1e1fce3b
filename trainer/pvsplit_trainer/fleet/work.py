"""What a worker does for one site."""

import hashlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pvsplit_trainer.checks.history import Era
from pvsplit_trainer.fleet.job import Facts, Job, Outline, Quality, Success, View
from pvsplit_trainer.fleet.sky.combining import shared_sky
from pvsplit_trainer.fleet.sky.view import mean_clear_sky_wm2
from pvsplit_trainer.fleet.sky.witness import LEAST_LIGHT_WM2, view_of
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.read import read
from pvsplit_trainer.report.report_data import report_data
from pvsplit_trainer.splitting import Split, split

_ENOUGH_IRRADIANCE = 0.9  # of the rows in daylight; a site with that much needs no neighbours
_NO_PLANT = 0.1  # of the next era's size


def work_on(job: Job) -> Success:
    data, _ = read(job.paths, job.options)
    irradiance = "own" if _measured_share(data, job) else "none"
    if job.witnesses and (sky := shared_sky(data, job.site, job.own_view, job.witnesses)):
        own_wm2 = data.column("ghi_wm2")
        data = replace(data, frame=data.frame.assign(ghi_wm2=np.where(np.isnan(own_wm2), sky.ghi_wm2, own_wm2)))
        found = split(data, job.site, job.settings, checks=job.checks)
        return _success(job, data, found, "both" if irradiance == "own" else "neighbours", sky.neighbours)
    found = split(data, job.site, job.settings, checks=job.checks)
    return replace(_success(job, data, found, irradiance, ()), view=_view(job, data, found))


def _success(job: Job, data: Measurements, found: Split, irradiance: str, neighbours: tuple[str, ...]) -> Success:
    model, screening = found.trained.model, found.trained.screening
    verdict = report_data(model, data, screening).verdict
    codes = tuple(finding.code for finding in screening.findings)
    eras, known = screening.history.eras, found.table.dropna(subset=["pv_kw", "load_kw"])
    facts = Facts(
        step_s=data.step_s,
        first_day=f"{data.frame.index[0]:%Y-%m-%d}",
        last_day=f"{data.frame.index[-1]:%Y-%m-%d}",
        pv_since=str(eras[1].first) if len(eras) > 1 and eras[0].size <= _NO_PLANT * eras[1].size else None,
        changes=tuple(_change(before, after) for before, after in pairwise(eras)),
        pv_kwh=float(known["pv_kw"].sum()) * data.step_s / 3600,
        demand_kwh=float(known["load_kw"].sum()) * data.step_s / 3600,
        irradiance=irradiance,
        neighbours=neighbours,
    )
    quality = Quality(verdict.trust if verdict.has_pv else "no_pv", verdict.doubts, codes)
    return Success(model, quality, facts, table=found.table if job.estimates else None)


def _change(before: Era, after: Era) -> str:
    if before.size <= _NO_PLANT * after.size:
        return f"{after.first} started"
    if after.size <= _NO_PLANT * before.size:
        return f"{after.first} stopped"
    return f"{after.first} {100 * (after.size / before.size - 1):+.0f} %"


def _view(job: Job, data: Measurements, found: Split) -> View:
    sky, measured = view_of(data, job.site, found), _measured_share(data, job) >= _ENOUGH_IRRADIANCE
    if sky is None:
        return View(Outline(data.time_s[0], data.time_s[-1] + data.step_s, measured, None, 0.0), None)
    packed = sky.packed()
    span_s = data.time_s[0], data.time_s[-1] + data.step_s
    return View(Outline(*span_s, measured, hashlib.sha256(packed).hexdigest(), float(sky.error.mean())), packed)


def _measured_share(data: Measurements, job: Job) -> float:
    """Of the rows in daylight that have net power, the share that has irradiance too."""
    known = np.isfinite(data.column("ghi_wm2"))
    if not known.any():
        return 0.0
    wanted = np.isfinite(data.net_kw) & (mean_clear_sky_wm2(job.site, data.time_s, data.step_s) > LEAST_LIGHT_WM2)
    return float((known & wanted).sum() / max(wanted.sum(), 1))
