"""From measurements to their PV in one go, with a model for each period in which the plant had one size."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_trainer.checks.findings import Finding
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.hindsight import estimate_with_hindsight
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import Trained, train


@dataclass(frozen=True)
class Period:
    """The rows from `first` to `last`, both included, and the model that splits them."""

    first: pd.Timestamp
    last: pd.Timestamp
    model: Model

    def rows_of(self, data: Measurements) -> Measurements:
        """Those that end within the period, which matters for means over a longer step."""
        lead = pd.Timedelta(seconds=max(data.step_s - self.model.training.step_s, 0))
        return replace(data, frame=data.frame.loc[self.first - lead : self.last - lead])


@dataclass(frozen=True)
class Split:
    table: pd.DataFrame  # as from `estimate`, with a row for each of `rows`
    rows: Measurements  # the data, or its means
    trained: Trained  # for the latest period; its screening is that of all the data
    periods: tuple[Period, ...]

    @property
    def screening(self) -> Screening:
        """As training's, but a change of capacity costs no rows here."""
        screening = self.trained.screening
        days = " and ".join(map(str, screening.history.changes))
        change = Finding("capacity_change", f"The PV capacity changed on {days}, so each period has its own model.")
        return replace(screening, findings=tuple(change if it.code == change.code else it for it in screening.findings))


def split(
    data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True, rough: Measurements | None = None
) -> Split:
    """Where only sums are wanted, the table can be that of `rough`, the data or its means, read only forwards."""
    trained = train(data, site, settings, checks=checks)
    *earlier, latest = _cut(data, site, trained.screening.history.changes)
    models = [*(_model_of(part, site, settings, trained) for part in earlier), trained.model]
    parts = zip([*earlier, latest], models, strict=True)
    periods = tuple(Period(part.frame.index[0], part.frame.index[-1], model) for part, model in parts)
    run, rows = (estimate_with_hindsight, data) if rough is None else (estimate, rough)
    return Split(pd.concat([run(period.model, period.rows_of(rows)) for period in periods]), rows, trained, periods)


def _cut(data: Measurements, site: Site, changes: tuple[date, ...]) -> list[Measurements]:
    days = np.array(changes, "datetime64[D]").astype(np.int64)
    bounds = np.unique([0, *np.searchsorted(data.solar_day(site.longitude_deg), days), len(data)])
    return [replace(data, frame=data.frame.iloc[first:end]) for first, end in pairwise(bounds)]


def _model_of(part: Measurements, site: Site, settings: MethodSettings, latest: Trained) -> Model:
    """A period that cannot be trained on gets the latest model, and the estimator follows its size from the meter."""
    with suppress(InputError):
        return train(part, site, settings, start=latest.model if latest.screening.pv_detected else None).model
    return latest.model
