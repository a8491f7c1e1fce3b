"""Three-fold cross-validation on shuffled days: train on one fold, and test on the other two."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.quality_view import metered
from pvsplit_trainer.measurements import Measurements

Mask = NDArray[np.bool_]

FOLDS = 3


class Errors(NamedTuple):
    """Truth minus estimate, in % of the capacity."""

    nrmse: float
    nmae: float
    nme: float

    @classmethod
    def of(cls, true_kw: Array, estimate_kw: Array, capacity_kwp: float) -> "Errors":
        """An unknown estimate counts as 0, so that saying nothing earns no credit."""
        error = 100 * (true_kw - np.nan_to_num(estimate_kw)) / capacity_kwp
        return cls(float(np.sqrt(np.mean(error**2))), float(np.mean(np.abs(error))), float(np.mean(error)))


@dataclass(frozen=True)
class Folds:
    """A site's rows with the truth set apart: a method is given `inputs` alone."""

    inputs: Measurements
    true_kw: Array
    fold: NDArray[np.intp]
    scored: Mask  # the sun is up and the truth is known

    @classmethod
    def of(cls, data: Measurements, site: Site, shuffled_days: NDArray[np.int64]) -> "Folds":
        data = metered(data)
        fold = np.full(len(data), -1)
        days = data.solar_day(site.longitude_deg)
        for number in range(FOLDS):
            fold[np.isin(days, shuffled_days[number::FOLDS])] = number
        inputs = replace(data, frame=data.frame.drop(columns="pv_kw"))
        return cls(inputs, data.column("pv_kw"), fold, can_be_scored(data, site))

    def splits(self) -> Iterator[tuple[Mask, Mask]]:
        """The rows to train on and the rows to test on."""
        for number in range(FOLDS):
            test = self.fold != number
            if not (test & self.scored).any():
                raise InputError("a fold has no row in daylight with true PV")
            yield ~test, test


def can_be_scored(data: Measurements, site: Site) -> Mask:
    return np.asarray((data.sun(site)[:, 2] > 0) & np.isfinite(data.column("pv_kw")))


def shuffle_days(data: Measurements, site: Site, seed: int) -> NDArray[np.int64]:
    """Solar days in the order in which they are dealt to the folds, the same at every step.

    Those with irradiance come first, so that each fold has its share of them.
    """
    random, day = np.random.default_rng(seed), data.solar_day(site.longitude_deg)
    measured = np.unique(day[np.isfinite(data.column("ghi_wm2"))])
    return np.concatenate([random.permutation(measured), random.permutation(np.setdiff1d(day, measured))])
