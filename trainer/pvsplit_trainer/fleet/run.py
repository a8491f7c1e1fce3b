"""Trains the sites of a table that are not done yet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from pvsplit_shared.errors import InputError
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Failure, Job, Outcome, Success, failure_of
from pvsplit_trainer.fleet.table import Entry
from pvsplit_trainer.progress import progress

Runner = Callable[[Sequence[Job]], Iterator[tuple[int, Outcome]]]

_SITE_FAULTS = (InputError, OSError, UnicodeError)  # the last: a name that the locale cannot spell


@dataclass(frozen=True)
class SiteResult:
    id: str
    outcome: Outcome
    unchanged: bool = False


def train_fleet(entries: Sequence[Entry], folder: Folder, runner: Runner, *, force: bool = False) -> list[SiteResult]:
    """A result for each entry, in order. Each model is written as it arrives, so a run that is stopped loses little."""
    results: dict[int, SiteResult] = {}
    pending: list[tuple[Entry, Job, str]] = []
    for entry in progress(entries, "looking for changes"):
        if isinstance(entry.job, Failure):
            results[entry.line] = SiteResult(entry.id, entry.job)
            continue
        try:
            fingerprint = folder.fingerprint(entry.job)
            earlier = None if force else folder.done(entry.id, fingerprint)
            if not force and not earlier:
                folder.refuse_newer(entry.id)
        except _SITE_FAULTS as error:
            results[entry.line] = SiteResult(entry.id, failure_of(error))
            continue
        if earlier:
            results[entry.line] = SiteResult(entry.id, earlier, unchanged=True)
        else:
            pending.append((entry, entry.job, fingerprint))

    outcomes = runner([job for _, job, _ in pending]) if pending else iter(())
    for at, outcome in progress(outcomes, "training", len(pending)):
        entry, _, fingerprint = pending[at]
        if isinstance(outcome, Success):
            try:
                folder.keep(entry.id, fingerprint, outcome)
            except _SITE_FAULTS as error:
                outcome = failure_of(error)
        results[entry.line] = SiteResult(entry.id, outcome)
    return [results[entry.line] for entry in entries]
