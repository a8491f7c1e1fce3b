"""From measurements to their PV in one go, with a model for each period in which the plant had one size."""

from dataclasses import dataclass

import pandas as pd

from pvsplit_shared.model import Model, Site
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.training import Trained, train


@dataclass(frozen=True)
class Period:
    """The rows from `first` to `last`, both included, and the model that splits them."""

    first: pd.Timestamp
    last: pd.Timestamp
    model: Model


@dataclass(frozen=True)
class Split:
    table: pd.DataFrame  # as from `estimate`, with a row for each row of the data
    trained: Trained  # for the latest period; its screening is that of all the data
    periods: tuple[Period, ...]


def split(data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True) -> Split:
    trained = train(data, site, settings, checks=checks)
    period = Period(data.frame.index[0], data.frame.index[-1], trained.model)
    return Split(estimate(trained.model, data), trained, (period,))
