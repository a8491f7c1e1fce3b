"""Puts rows in time order, and settles those that share a time."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.phrases import counted, warning
from pvsplit_trainer.readers.table import Times, Values


def in_order(time: Times, values: Values, subject: str, cure: str, remarks: list[str]) -> tuple[Times, Values]:
    """One value for each time. Where two disagree it is unknown; where that is the rule, the input is refused."""
    if (time[1:] > time[:-1]).all():
        return time, values
    order = np.argsort(time, kind="stable")
    time, values = time[order], values[order]
    first = np.flatnonzero(np.diff(time, prepend=time[0] - 1))
    low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
    known = low[np.isfinite(low)]
    rounding = 0.01 * np.subtract(*np.quantile(known, [0.9, 0.1])) if len(known) else 0.0
    disputed = high - low > rounding + 1e-6 * np.abs(high)
    if count := int(disputed.sum()):
        when = np.datetime64(int(time[first[np.argmax(disputed)]]), "us").astype("datetime64[s]")
        dispute = f"{subject} has different values for the same time at {counted(count, 'time')} (first: {when}Z)"
        if count >= 10 and count > 0.2 * len(first):
            raise InputError(f"{dispute}; {cure}")
        remarks.append(warning(f"{dispute}; those are left unknown"))
    return time[first], np.where(disputed, np.nan, (low + high) / 2)


def last_in_order(time: Times, values: Values) -> tuple[Times, Values]:
    """For states: of two at one time, the later replaced the earlier."""
    order = np.argsort(time, kind="stable")
    order = order[np.diff(time[order], append=time.max() + 1) > 0]
    return time[order], values[order]
