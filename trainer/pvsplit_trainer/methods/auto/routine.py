"""What demand does predictably, fitted beside the plant so that it is not taken for shade or sunshine.

Demand follows working hours, the season, and the weather: lamps burn on dark days, and heating and cooling answer
the air and the day's sunshine. A battery charges on the first of it. A site with a strong routine may show all of
these, so they share one prior scale. Only the change of the working day with the season has its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.measurements import Measurements, is_weekend

_KNOTS_PER_DAY = 48
_MEMORY_KNOTS = 6
_WEEKEND_LIKENESS = 0.7
_SEASON_KNOT_S = 7 * 86400
_BUSIEST_H = 12.5  # in solar time
_GLOOM_WM2 = (60.0, 250.0)
_FULL_AFTER_WH_PER_M2 = np.array([100.0, 250.0, 600.0, 1500.0])
_CHARGING_SCALE_WM2 = 125.0
_MEAN_PRECISION = 1e-8  # next to no prior


class Routine(NamedTuple):
    basis: sparse.csr_array  # the last column is the constant
    precision: Array  # the prior of a routine that swings by 1 kW
    charging: slice  # the batteries' columns
    rises: slice = slice(0)  # each week's rise from night to day, which many a strong routine lacks


def routine_of(data: Measurements, longitude_deg: float) -> Routine:
    local_s = data.local_s(longitude_deg)
    weekend = is_weekend(data.solar_day(longitude_deg))
    knot = local_s % 86400 * _KNOTS_PER_DAY / 86400
    hours = _between_knots(knot, lambda at: at % _KNOTS_PER_DAY + _KNOTS_PER_DAY * weekend[:, None], 2 * _KNOTS_PER_DAY)
    week = local_s / _SEASON_KNOT_S
    seen = np.unique(np.r_[week // 1, week // 1 + 1])
    seasons = _between_knots(week, lambda at: np.searchsorted(seen, at), len(seen))
    # The rise from night to day changes with the season too, and most on working days.
    by_day = np.clip(1.5 * np.cos(2 * np.pi * (local_s % 86400 / 86400 - _BUSIEST_H / 24)), 0, 1)
    seasons = sparse.hstack([seasons, *(sparse.diags_array(by_day * days) @ seasons for days in (~weekend, weekend))])
    charging = _charging(data, longitude_deg)
    weather = np.c_[_weather(data, weekend, longitude_deg), charging]
    basis = sparse.hstack([hours, seasons, sparse.csr_array(np.c_[weather, np.ones(len(data))])], format="csr")
    precision = linalg.block_diag(_hours_precision(), np.eye(seasons.shape[1] + weather.shape[1]), _MEAN_PRECISION)
    rises = slice(hours.shape[1] + len(seen), hours.shape[1] + seasons.shape[1])
    return Routine(basis, precision, slice(-1 - charging.shape[1], -1), rises)


def _between_knots(position: Array, column_of: Callable[[Array], NDArray[Any]], columns: int) -> sparse.csr_array:
    """Linear interpolation between the whole numbers around each position."""
    knots, shares = np.c_[position // 1, position // 1 + 1], np.c_[1 - position % 1, position % 1]
    layout = (shares.ravel(), column_of(knots).ravel().astype(np.intp), 2 * np.arange(len(position) + 1))
    return sparse.csr_array(layout, shape=(len(position), columns))


def _hours_precision() -> Array:
    """The hours are smooth, and partly alike on weekdays and weekends."""
    apart = np.abs((np.arange(_KNOTS_PER_DAY) + _KNOTS_PER_DAY / 2) % _KNOTS_PER_DAY - _KNOTS_PER_DAY / 2)
    one_day = linalg.circulant(np.exp(-apart / _MEMORY_KNOTS))
    return np.asarray(np.linalg.inv(np.kron([[1, _WEEKEND_LIKENESS], [_WEEKEND_LIKENESS, 1]], one_day)))


def _weather(data: Measurements, weekend: NDArray[np.bool_], longitude_deg: float) -> Array:
    light_wm2, temp_c = np.maximum(data.column("ghi_wm2"), 0), data.column("temp_c")
    lamps = [np.exp(-light_wm2 / gloom_wm2) * ~weekend for gloom_wm2 in _GLOOM_WM2]
    heating, cooling = np.maximum(15 - temp_c, 0) / 10, np.maximum(temp_c - 18, 0) / 10
    sunny_day = data.frame["ghi_wm2"].clip(lower=0).groupby(data.solar_day(longitude_deg)).transform("mean") / 200
    return np.column_stack([*lamps, heating, cooling, sunny_day])


def _charging(data: Measurements, longitude_deg: float) -> Array:
    """Batteries of several sizes. Unlike shade in the east, they stop with the day's energy, and not at an hour."""
    light = data.frame["ghi_wm2"].clip(lower=0)
    if 2 * np.sum(data.net_kw[light > 400] < 0) < np.sum(light > 400):  # mostly no surplus to charge on
        return np.zeros((len(data), 0))
    so_far_wh_per_m2 = light.groupby(data.solar_day(longitude_deg)).cumsum().to_numpy() * data.step_s / 3600
    not_full = 1 / (1 + (so_far_wh_per_m2[:, None] / _FULL_AFTER_WH_PER_M2) ** 4)
    return np.asarray(light.to_numpy()[:, None] * not_full / _CHARGING_SCALE_WM2)
