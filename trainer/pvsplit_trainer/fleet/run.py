"""Takes a table's sites through two passes, each of which skips what is already done.

In the first, each site is split on its own, which gives its view of the sky. In the second, each site that lacks
irradiance is split again under the views of its neighbours. Views and results wait on disk, never in memory.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pvsplit_shared.errors import InputError
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Failure, Job, Outcome, Outline, Success, Witness, failure_of
from pvsplit_trainer.fleet.nearby import Nearby, Observer
from pvsplit_trainer.fleet.table import Entry
from pvsplit_trainer.progress import progress

Runner = Callable[[Sequence[Job]], Iterator[tuple[int, Outcome]]]

_SITE_FAULTS = (InputError, OSError, UnicodeError)  # the last: a name that the locale cannot spell
_DISTURBED = "its files in the output folder were changed during the run; run again"


@dataclass(frozen=True)
class SiteResult:
    id: str
    outcome: Outcome
    unchanged: bool = False


@dataclass(slots=True)
class _Site:
    """The little that is kept of a site between the passes."""

    id: str
    job: Job
    own_fingerprint: str = ""
    fingerprint: str = ""  # of its final result, so with its neighbours' views
    outline: Outline | None = None
    failure: Failure | None = None
    unchanged: bool = True


def train_fleet(entries: Sequence[Entry], folder: Folder, runner: Runner, *, force: bool = False) -> list[SiteResult]:
    """All the results of `run_fleet` at once, which takes memory for every model."""
    return list(run_fleet(entries, folder, runner, force=force))


def run_fleet(entries: Sequence[Entry], folder: Folder, runner: Runner, *, force: bool = False) -> Iterator[SiteResult]:
    """A result for each entry, in order. Each is written as it arrives, so a run that is stopped loses little."""
    sites = {entry.id: _Site(entry.id, entry.job) for entry in entries if isinstance(entry.job, Job)}
    first = _first_pass(list(sites.values()), folder, runner, force)
    _second_pass({site.id: site for site in sites.values() if not site.failure}, folder, runner, first)
    for entry in entries:
        if isinstance(entry.job, Failure):
            yield SiteResult(entry.id, entry.job)
        else:
            site = sites[entry.id]
            outcome = site.failure or folder.done(site.id, site.fingerprint) or Failure(_DISTURBED)
            yield SiteResult(site.id, outcome, site.unchanged and isinstance(outcome, Success))


def _first_pass(sites: Sequence[_Site], folder: Folder, runner: Runner, force: bool) -> bool:
    """Whether there was anything to do."""
    pending, viewless = [], []
    for site in progress(sites, "looking for changes"):
        try:
            site.fingerprint = site.own_fingerprint = folder.fingerprint(site.job)
            if not force:
                folder.refuse_newer(site.id)
        except _SITE_FAULTS as error:
            site.failure = failure_of(error)
            continue
        if not force and (view := folder.view(site.id, site.own_fingerprint)):
            site.outline = view.outline
        elif not force and (done := folder.done(site.id, site.fingerprint)) and not (done.facts or site.job.estimates):
            viewless.append(site)
        else:
            pending.append(site)
    _run_alone(pending, folder, runner)
    # A result of version 1 has no view of the sky. It stands until some site may need one.
    if any(site.outline and not site.outline.measured for site in sites):
        pending += viewless
        _run_alone(viewless, folder, runner)
    return bool(pending)


def _run_alone(sites: Sequence[_Site], folder: Folder, runner: Runner) -> None:
    for site, success in _results(sites, lambda site: site.job, folder, runner, "each site alone"):
        if success.view:
            try:
                folder.keep_view(site.id, site.own_fingerprint, success.view)
                site.outline = success.view.outline
            except _SITE_FAULTS as error:
                site.failure = failure_of(error)


def _second_pass(sites: dict[str, _Site], folder: Folder, runner: Runner, under_way: bool) -> None:
    nearby = Nearby(
        [
            Observer(site.id, site.job.site, site.outline)
            for site in sites.values()
            if site.outline and site.outline.digest
        ]
    )

    def candidates(site: _Site) -> list[tuple[Observer, float]]:
        if site.outline and not site.outline.measured and site.job.settings.method == "auto":
            return nearby.candidates(site.job.site, site.outline)
        return []

    def packed_view(site: _Site) -> bytes | None:
        if not (view := folder.view(site.id, site.own_fingerprint)):
            raise InputError(f"site {site.id!r}: {_DISTURBED}")
        return view.packed

    def job_of(site: _Site) -> Job:
        witnesses = tuple(Witness(each.id, km, packed_view(sites[each.id]) or b"") for each, km in candidates(site))
        return replace(site.job, own_view=packed_view(site), witnesses=witnesses) if witnesses else site.job

    pending = []
    for site in progress(sites.values(), "choosing neighbours"):
        if views := [(each.id, each.outline.digest, km) for each, km in candidates(site)]:
            site.fingerprint = hashlib.sha256(json.dumps([site.own_fingerprint, views]).encode()).hexdigest()
        if not folder.done(site.id, site.fingerprint, estimates=site.job.estimates):
            pending.append(site)
    unfinished = {site.id for site in pending}
    try:
        for site, _ in _results(pending, job_of, folder, runner, "with the neighbours"):
            unfinished.remove(site.id)
    except InputError as error:
        if not under_way:
            raise
        for site_id in unfinished:  # a scheduler that was lost between the passes still leaves a summary
            sites[site_id].failure = sites[site_id].failure or failure_of(error)


def _results(
    sites: Sequence[_Site], job_of: Callable[[_Site], Job], folder: Folder, runner: Runner, label: str
) -> Iterator[tuple[_Site, Success]]:
    """Has the jobs done and keeps their results. A failure is noted at its site."""
    for at, outcome in progress(runner(_Jobs(sites, job_of)) if sites else (), label, len(sites)):
        site = sites[at]
        site.unchanged = False
        if isinstance(outcome, Failure):
            site.failure = outcome
            continue
        try:
            folder.keep(site.id, site.fingerprint, outcome)
        except _SITE_FAULTS as error:
            site.failure = failure_of(error)
        else:
            yield site, outcome


class _Jobs(Sequence[Job]):
    """Makes each job when a runner asks for it, so that only those under way hold their neighbours' views."""

    def __init__(self, sites: Sequence[_Site], job_of: Callable[[_Site], Job]) -> None:
        self._sites, self._job_of = sites, job_of

    def __len__(self) -> int:
        return len(self._sites)

    def __getitem__(self, at: Any) -> Any:
        return _Jobs(self._sites[at], self._job_of) if isinstance(at, slice) else self._job_of(self._sites[at])
