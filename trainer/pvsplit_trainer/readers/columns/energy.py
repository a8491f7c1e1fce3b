"""Tells a counter from energy per interval, and finds a counter's honest increments."""

import numpy as np

from pvsplit_trainer.readers.table import Values
from pvsplit_trainer.readers.units import Kind

_ENOUGH_CHANGES = 24
_FAR, _FAR_BEYOND_DOUBT = 30, 1000  # a counter's reading, in its usual changes


def kind_of_energy(values: Values, signed: bool, spans_a_day: bool = True) -> Kind | None:
    """What values in time order show themselves to be; None if there are too few to tell. A net flow is `signed`.

    Energy per interval can rise all morning, but not for a day.
    """
    values = values[np.isfinite(values)]
    moved = np.flatnonzero(np.diff(values))
    if not len(moved):
        return None
    before, after = values[moved], values[moved + 1]
    changes = after - before
    enough = len(changes) >= _ENOUGH_CHANGES
    usual = np.quantile(np.abs(changes), 0.9, method="lower")
    far_from_zero = np.median(np.abs(values)) > _FAR * usual
    if signed and enough and far_from_zero and np.mean(changes[1:] * changes[:-1] < 0) < 0.25:
        return "counter"  # a net counter falls for hours and rises for hours
    # A counter falls only when it is reset or misread, and then by much. Energy per interval drifts down half the time.
    falls = changes < 0
    drifts = falls & (after > 0.5 * before) | falls & (after < 0)
    if np.mean(drifts) > 0.05 or np.mean(falls) > 0.35:
        return "interval" if enough or not far_from_zero else None
    lowest = np.quantile(np.abs(values), 0.1, method="lower") / usual
    return "counter" if (enough and (spans_a_day or lowest > _FAR)) or lowest > _FAR_BEYOND_DOUBT else None


def increments(readings: Values, signed: bool) -> tuple[Values, int]:
    """The rise from each reading to the next, NaN at a reset, a misreading or a new meter; and how many those were."""
    rises = np.diff(readings)
    sizes = np.abs(rises[np.abs(rises) > 0])
    void = np.abs(rises) > 1000 * np.quantile(sizes, 0.9, method="lower") if len(sizes) else np.zeros(len(rises), bool)
    if not signed:
        moved = np.flatnonzero(np.abs(rises) > 0)
        falls = np.flatnonzero(rises[moved] < 0)
        fall, before, after = (
            moved[falls],
            moved[np.maximum(falls - 1, 0)],
            moved[np.minimum(falls + 1, len(moved) - 1)],
        )
        void[fall] = True
        # A fall that is undone at once was a dip, and a rise that is undone at once was a spike.
        void[after[(readings[after + 1] >= readings[fall]) & (readings[fall] > 0)]] = True
        void[before[(readings[fall + 1] >= readings[before]) & (readings[before] > 0)]] = True
    return np.where(void, np.nan, rises), int(void.sum())
