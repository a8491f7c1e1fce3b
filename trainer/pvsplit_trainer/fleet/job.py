"""The work for one site, as it travels to a worker and back. The worker only reads; the caller writes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Outline:
    """What the choice of neighbours needs to know of a site, without its view of the sky."""

    first_s: float
    last_s: float
    measured: bool  # it has irradiance nearly throughout, so it needs no neighbours
    digest: str | None  # of its view; None if it has neither irradiance nor PV
    error: float  # the view's mean error


@dataclass(frozen=True)
class View:
    outline: Outline
    packed: bytes | None = field(repr=False)  # a `SkyView`


@dataclass(frozen=True)
class Witness:
    """A nearby site's view, which travels with the job so that no worker needs to see the output folder."""

    id: str
    distance_km: float
    view: bytes = field(repr=False)


@dataclass(frozen=True)
class Job:
    site: Site
    paths: tuple[Path, ...]  # absolute, since a worker may start in another folder
    options: ReadOptions
    settings: MethodSettings
    checks: bool = True
    estimates: bool = False  # whether the series is wanted
    own_view: bytes | None = field(default=None, repr=False)  # in the second pass, to judge the witnesses by
    witnesses: tuple[Witness, ...] = ()


@dataclass(frozen=True)
class Quality:
    grade: str  # the report's trust, or "no_pv"
    doubts: tuple[str, ...]  # why it is not high
    findings: tuple[str, ...]  # the codes of the checks' warnings


@dataclass(frozen=True)
class Facts:
    """What the summary tells of a site, beyond its model."""

    step_s: float
    first_day: str
    last_day: str
    pv_since: str | None  # if the first panels came within the data
    changes: tuple[str, ...]  # of the capacity, each with its day
    pv_kwh: float
    demand_kwh: float
    irradiance: str  # where it came from: "own", "neighbours", "both" or "none"
    neighbours: tuple[str, ...]  # the ids of those that were used, the one that agrees best first
    pv_may_hide: bool = False  # no capacity can be stated, but PV cannot be ruled out


@dataclass(frozen=True)
class Success:
    model: Model
    quality: Quality
    facts: Facts | None = None  # results of version 1 have none
    view: View | None = None  # of a site on its own
    table: "pd.DataFrame | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Failure:
    cause: str


Outcome = Success | Failure

KILLED_ITS_WORKERS = Failure("each worker that took this site died, perhaps for want of memory")


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error))
    if isinstance(error, OSError) and error.filename:
        return Failure(f"{error.filename}: {error.strerror}")
    return Failure(f"{type(error).__name__}: {error}")
