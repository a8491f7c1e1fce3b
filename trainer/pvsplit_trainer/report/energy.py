"""Energy by month. It is summed over the intervals that are known, and never scaled up to fill a gap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Energy:
    coverage: float  # the share of the period's time that the sums hold
    pv_kwh: float
    demand_kwh: float
    exported_pv_kwh: float

    @property
    def self_consumed_kwh(self) -> float:
        return self.pv_kwh - self.exported_pv_kwh

    @property
    def self_consumption(self) -> float | None:
        """The share of PV that was not exported."""
        return self.self_consumed_kwh / self.pv_kwh if self.pv_kwh > 0 else None


def energy_of(table: pd.DataFrame, step_s: float, period_s: float) -> Energy:
    """`table` holds rows of the estimate in which PV and demand are both known."""
    net_kw, pv_kw, load_kw = (table[name].to_numpy() for name in ("p_kw", "pv_kw", "load_kw"))
    exported_kw = np.minimum(np.maximum(-net_kw, 0), pv_kw)
    kwh = (float(np.nansum(power_kw)) * step_s / 3600 for power_kw in (pv_kw, load_kw, exported_kw))
    return Energy(min(len(table) * step_s / period_s, 1.0), *kwh)


def monthly_energy(table: pd.DataFrame, step_s: float) -> dict[pd.Period, Energy]:
    """A month that the data only grazes, as when it ends at midnight in another time zone, is left out."""
    months = pd.DatetimeIndex(table.index).to_period("M")
    table = table[["p_kw", "pv_kw", "load_kw"]]  # Selecting rows of the status's text would take most of the time.
    energies = {
        month: energy_of(table[months == month], step_s, month.days_in_month * 86400) for month in months.unique()
    }
    return {month: energy for month, energy in energies.items() if energy.coverage >= 0.02}
