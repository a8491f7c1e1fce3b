"""The total PV and demand of a group of sites, such as a feeder, from their estimates on disk."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.fleet.intervals import means_over
from pvsplit_trainer.measurements import Measurements, time_index

# The correlation of two sites' errors. They share their witnesses of the sky, and hot days that raise every demand.
# Two measured neighbourhoods gave 0.25 and 0.42.
SHARED_ERROR = 0.4

_POWERS = ("p_kw", "pv_kw", "load_kw", "pv_low_kw", "pv_high_kw")
_LEAST_SHARE = 0.9  # of an interval, that a site must have estimated to count in it


@dataclass(frozen=True)
class Member:
    estimates: Path
    step_s: float


def total_of(members: Sequence[Member], sites: int) -> Measurements:
    """Sums at the longest step of the members, which are read one at a time. `sites` also counts those that failed.

    A row sums the sites that have an estimate in it. If some have none, its status is `incomplete`.
    """
    longest = max(members, key=lambda member: member.step_s)
    step_s = longest.step_s
    phase_s = float(_read(longest).time_s[:1].sum() % step_s)
    sums = pd.DataFrame(dtype=np.float64)
    for member in members:
        sums = sums.add(_terms(_read(member), step_s, phase_s), fill_value=0)
    counted = sums["sites"].astype(int)
    below_kw, above_kw = (
        np.sqrt(SHARED_ERROR * sums[side] ** 2 + (1 - SHARED_ERROR) * sums[f"{side} squared"])
        for side in ("below", "above")
    )
    table = sums[["p_kw", "pv_kw", "load_kw"]].assign(
        status=np.where(counted == sites, "ok", "incomplete"),
        pv_low_kw=sums["pv_kw"] - below_kw,
        pv_high_kw=sums["pv_kw"] + above_kw,
        load_low_kw=sums["load_kw"] - below_kw,
        load_high_kw=sums["load_kw"] + above_kw,
        sites=counted,
        sites_missing=sites - counted,
    )
    return Measurements(table.set_axis(time_index(phase_s + step_s * sums.index.to_numpy(np.float64))), step_s)


def _read(member: Member) -> Measurements:
    table = pd.read_csv(member.estimates, usecols=["time", *_POWERS], dtype=dict.fromkeys(_POWERS, float)).dropna()
    time = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=True, format="ISO8601"))
    return Measurements(table.set_axis(time), member.step_s)


def _terms(site: Measurements, step_s: float, phase_s: float) -> pd.DataFrame:
    """What a site adds to the sums, by the number of the group's interval."""
    time_s = site.time_s
    numbers = np.unique((time_s + site.step_s / 2 - phase_s) // step_s)
    columns: Array = np.array([site.column(name) for name in _POWERS])
    means = means_over(time_s, site.step_s, columns, phase_s + step_s * numbers, step_s, _LEAST_SHARE)
    p_kw, pv_kw, load_kw, low_kw, high_kw = means
    terms = {"p_kw": p_kw, "pv_kw": pv_kw, "load_kw": load_kw, "sites": 1.0}
    for side, width_kw in (("below", pv_kw - low_kw), ("above", high_kw - pv_kw)):
        terms |= {side: width_kw, f"{side} squared": width_kw**2}
    return pd.DataFrame(terms, numbers.astype(np.int64)).dropna()
