"""The work for one site, as it travels to a worker and back. The worker only reads; the caller writes."""

from dataclasses import dataclass
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions


@dataclass(frozen=True)
class Job:
    site: Site
    paths: tuple[Path, ...]  # absolute, since a worker may start in another folder
    options: ReadOptions
    settings: MethodSettings
    checks: bool = True


@dataclass(frozen=True)
class Quality:
    grade: str  # the report's trust, or "no_pv"
    doubts: tuple[str, ...]  # why it is not high
    findings: tuple[str, ...]  # the codes of the checks' warnings


@dataclass(frozen=True)
class Success:
    model: Model
    quality: Quality


@dataclass(frozen=True)
class Failure:
    cause: str


Outcome = Success | Failure

KILLED_ITS_WORKERS = Failure("each worker that took this site died, perhaps for want of memory")


def run_job(job: Job) -> Outcome:
    # Imported here, so that a worker can limit its threads first, and a run with nothing to do starts at once.
    from pvsplit_trainer.readers.read import read
    from pvsplit_trainer.report.report_data import report_data
    from pvsplit_trainer.training import train

    try:
        data, _ = read(job.paths, job.options)
        trained = train(data, job.site, job.settings, checks=job.checks)
        verdict = report_data(trained.model, data, trained.screening).verdict
    except Exception as error:  # even a fault of our own must not stop the other sites
        return failure_of(error)
    findings = tuple(finding.code for finding in trained.screening.findings)
    return Success(trained.model, Quality(verdict.trust if verdict.has_pv else "no_pv", verdict.doubts, findings))


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error))
    if isinstance(error, OSError) and error.filename:
        return Failure(f"{error.filename}: {error.strerror}")
    return Failure(f"{type(error).__name__}: {error}")
