"""The energy of a split, by month and in all, each figure with a 90 % interval."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.report.energy import Energy, energy_of

# A row's error partly averages out and partly lasts, as an error in the plant's size does. This is the lasting share
# of its variance, set so that at least 90 % of the months at measured sites lie inside. The rest is taken as
# independent from day to day.
_LASTING_SHARE = 0.2


class Interval(NamedTuple):
    best: float
    low: float
    high: float


@dataclass(frozen=True)
class EnergyRange:
    """The energy as estimated, and with PV at each end of its interval."""

    best: Energy
    low: Energy
    high: Energy

    @property
    def figures(self) -> dict[str, Interval | None]:
        return {
            name: self._interval(name) for name in ("pv_kwh", "demand_kwh", "self_consumed_kwh", "self_consumption")
        }

    def _interval(self, name: str) -> Interval | None:
        best, *ends = (getattr(energy, name) for energy in (self.best, self.low, self.high))
        known = [best, *(end or 0.0 for end in ends)]
        return None if best is None else Interval(best, min(known), max(known))


def energy_by_month(table: pd.DataFrame, data: Measurements, longitude_deg: float) -> dict[str, EnergyRange]:
    """Months of mean solar time, as in the report, and then `total`. Unknown rows are left out and not made up for."""
    solar_time = pd.DatetimeIndex(np.floor(data.local_s(longitude_deg)).astype("datetime64[s]"))
    known = table.set_axis(solar_time).dropna(subset=["pv_kw", "load_kw"])
    months = pd.DatetimeIndex(known.index).to_period("M")
    ranges = {
        str(month): _range_of(known[months == month], data.step_s, month.days_in_month * 86400)
        for month in months.unique()
    }
    # Data that ends at midnight in another time zone grazes a month with a few dark rows.
    ranges = {name: each for name, each in ranges.items() if each.best.coverage >= 0.02 or each.best.pv_kwh > 0}
    return ranges | {"total": _range_of(known, data.step_s, float(np.ptp(data.time_s)) + data.step_s)}


def _range_of(rows: pd.DataFrame, step_s: float, period_s: float) -> EnergyRange:
    def with_pv_towards(edge: str) -> Energy:
        reach_kw = (rows[edge] - rows["pv_kw"]).fillna(0)
        daily = reach_kw.groupby(pd.DatetimeIndex(rows.index).normalize()).sum()
        variance = _LASTING_SHARE * daily.sum() ** 2 + (1 - _LASTING_SHARE) * (daily**2).sum()
        shift_kw = reach_kw * (variance**0.5 / abs(daily.sum()) if daily.sum() else 0.0)
        return energy_of(
            rows.assign(pv_kw=rows["pv_kw"] + shift_kw, load_kw=rows["load_kw"] + shift_kw), step_s, period_s
        )

    return EnergyRange(energy_of(rows, step_s, period_s), with_pv_towards("pv_low_kw"), with_pv_towards("pv_high_kw"))
