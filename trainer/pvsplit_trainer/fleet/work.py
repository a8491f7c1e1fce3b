"""What a worker does for one site."""

import hashlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model
from pvsplit_trainer.checks.history import Era
from pvsplit_trainer.fleet.job import Facts, Job, Outline, Quality, Success, View
from pvsplit_trainer.fleet.sky.combining import SharedSky, shared_sky
from pvsplit_trainer.fleet.sky.series import table_under
from pvsplit_trainer.fleet.sky.view import LEAST_LIGHT_WM2, clear_sky_wm2
from pvsplit_trainer.fleet.sky.witness import view_of
from pvsplit_trainer.kernels import prepare_kernels
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.phrases import counted
from pvsplit_trainer.readers.read import read
from pvsplit_trainer.report.report_data import report_data
from pvsplit_trainer.splitting import Split, split

_ENOUGH_IRRADIANCE = 0.9  # of the rows in daylight; a site with that much needs no neighbours
_NEARLY_ALL = 0.995  # of the time: what the means leave out is then far less than the error of a sum
_NO_PLANT = 0.1  # of the next era's size


def work_on(job: Job) -> Success:
    prepare_kernels(training=True, estimating=True)
    data, _ = read(job.paths, job.options)
    doubts: tuple[str, ...] = ()
    if job.witnesses and (sky := shared_sky(data, job.site, job.own_view, job.witnesses)):
        try:
            return _with_neighbours(job, data, sky)
        except InputError as error:  # the site passed the checks on its own, so its neighbours must not fail it
            doubts = (f"The neighbours' sky was not used. Taken as this site's irradiance, it was refused: {error}",)
    found = split(data, job.site, job.settings, checks=job.checks, rough=None if job.estimates else _hourly(data))
    alone = _success(job, data, found, "own" if _measured_share(data, job) else "none", ())
    quality = replace(alone.quality, doubts=alone.quality.doubts + doubts)
    return replace(alone, quality=quality, view=_view(job, data, found))


def _hourly(data: Measurements) -> Measurements:
    """The summary needs only sums, and hourly means give those in a part of the time, unless gaps would spoil them."""
    hourly = data.coarsened(3600.0, share=1.0)
    kept_s, known_s = (np.isfinite(rows.net_kw).sum() * rows.step_s for rows in (hourly, data))
    return hourly if kept_s >= _NEARLY_ALL * known_s else data


def _with_neighbours(job: Job, data: Measurements, sky: SharedSky) -> Success:
    """The plant is fitted to the neighbours' sky alone. Only the series then takes the site's meter as a witness."""
    own_wm2, has_own = data.column("ghi_wm2"), bool(_measured_share(data, job))
    lit = replace(data, frame=data.frame.assign(ghi_wm2=np.where(np.isnan(own_wm2), sky.ghi_wm2(data), own_wm2)))
    found = split(lit, job.site, job.settings, checks=job.checks, rough=None if job.estimates else lit)
    found = replace(found, table=table_under(sky, data, found))
    success = _success(job, lit, found, "both" if has_own else "neighbours", sky.neighbours)
    return replace(success, model=_standing_alone(success.model, len(sky.neighbours), has_own))


def _standing_alone(model: Model, neighbours: int, has_own: bool) -> Model:
    """The model as a gateway will run it, which has no neighbours."""
    reason = f"Where the site had no irradiance, training took the sky that {counted(neighbours, 'neighbour')} saw."
    if not has_own:
        reason += " The model itself needs only the meter, and then errs more than the figures for that sky say."
    return replace(
        model,
        fusion=replace(model.fusion, uses_irradiance=has_own and model.fusion.uses_irradiance),
        training=replace(model.training, reasons=(reason, *model.training.reasons)),
    )


def _success(job: Job, data: Measurements, found: Split, irradiance: str, neighbours: tuple[str, ...]) -> Success:
    model, screening, rows = found.trained.model, found.trained.screening, found.rows
    at_that_step = replace(screening, data=screening.data.coarsened(rows.step_s))
    verdict = report_data(model, rows, at_that_step, found.table).verdict
    codes = tuple(finding.code for finding in screening.findings)
    eras, known = screening.history.eras, found.table.dropna(subset=["pv_kw", "load_kw"])
    facts = Facts(
        step_s=data.step_s,
        first_day=f"{data.frame.index[0]:%Y-%m-%d}",
        last_day=f"{data.frame.index[-1]:%Y-%m-%d}",
        pv_since=str(eras[1].first) if len(eras) > 1 and eras[0].size <= _NO_PLANT * eras[1].size else None,
        changes=tuple(_change(before, after) for before, after in pairwise(eras)),
        pv_kwh=float(known["pv_kw"].sum()) * rows.step_s / 3600,
        demand_kwh=float(known["load_kw"].sum()) * rows.step_s / 3600,
        irradiance=irradiance,
        neighbours=neighbours,
        pv_may_hide=verdict.pv_may_hide,
    )
    quality = Quality(verdict.trust if verdict.has_pv or verdict.pv_may_hide else "no_pv", verdict.doubts, codes)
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
    wanted = np.isfinite(data.net_kw) & (clear_sky_wm2(data, job.site) > LEAST_LIGHT_WM2)
    return float((known & wanted).sum() / max(wanted.sum(), 1))
