"""How net power answers passing clouds. Demand knows the time of day, but only PV knows the clouds."""

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.checks.quality_view import Mask, QualityView, group_means

SIGNIFICANT = 3.5  # standard errors
_PERIOD_DAYS = 30


def surprises(survey: QualityView, values: Array, order: int) -> Array:
    """Differences of this order, less what is usual at that time of day, with outliers tamed. 0 where unknown."""
    change = np.zeros(len(values))
    change[order:] = np.diff(values, order)
    known = np.zeros(len(values), bool)
    known[order:] = survey.slot[order:] - survey.slot[:-order] == order
    known &= np.abs(change) > 0  # a battery that holds the meter at zero says nothing
    out = np.zeros(len(values))
    if known.any():
        time_of_day = (survey.middle_s % 86400 // survey.data.step_s).astype(np.int64)
        cell = survey.periods(_PERIOD_DAYS) * (time_of_day.max() + 1) + time_of_day
        scale = np.quantile(np.abs(change[known]), 0.9)
        tamed = np.arcsinh(2 * change[known] / scale)
        out[known] = tamed - group_means(tamed, cell[known])
    return out


def _agreement(products: Array) -> float:
    """The sum of products of two series' surprises, in standard errors."""
    return float(products.sum() / max(np.sqrt(np.square(products).sum()), 1e-12))


def response(survey: QualityView, rows: Mask | None = None) -> float:
    """In standard errors; negative when more light means less import, as it does with PV."""
    products = surprises(survey, survey.data.net_kw, 1) * surprises(survey, survey.ghi_wm2, 1)
    return _agreement(products if rows is None else products[rows & np.roll(rows, 1)])
