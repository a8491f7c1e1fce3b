"""Optional readings that cover only a part of the meter's time. None of them may cost the meter a row in silence."""

import numpy as np

from pvsplit_trainer.readers.limits import DAY, HOUR
from pvsplit_trainer.readers.phrases import counted, moment, warning
from pvsplit_trainer.readers.table import Mask, Times, Values

# A battery that has just fallen silent is more likely a lost link than a battery that is gone.
_BATTERY_SILENCE = 6 * HOUR
_WITHOUT = {
    "irradiance": "their irradiance is unknown",
    "temperature": "a usual temperature is assumed for them",
    "true PV": "they cannot be scored",
}


def with_unmetered_battery(
    time: Times, battery: Values, metered: Mask, unlisted: Mask, failed: Mask, notes: list[str]
) -> Values:
    """Battery power, with 0 where no battery was metered, and NaN where its meter only failed.

    `metered` rows have net power. `unlisted` rows come from a file without the column. In `failed` rows, the file's
    writer is known to leave a cell empty only when a meter does not answer.
    """
    known = np.isfinite(battery)
    heard = time[known]
    outside = (time < heard[0]) | (time > heard[-1] + _BATTERY_SILENCE) if len(heard) else ~known
    absent = ~known & (unlisted | outside & ~failed)
    if (rows := absent & metered).any():
        notes.append(
            warning(
                f"{_rows(time, rows)} have no battery power. It is taken as 0 there, as at a site whose battery is "
                "not metered; should readings follow later, the rows between become unknown"
            )
        )
    if (rows := ~known & ~absent & metered).any():
        notes.append(
            warning(
                f"the battery's meter gave nothing in {_rows(time, rows)}, so demand is unknown there. To use those "
                "rows, and do without the battery's meter altogether, add --column battery=none"
            )
        )
    return np.where(absent, 0.0, battery)


def tell_partial(time: Times, values: Values, metered: Mask, what: str, notes: list[str]) -> None:
    """Warns of a column that begins or ends more than a day within the meter's time."""
    heard = time[np.isfinite(values)]
    if not len(heard):
        return
    for rows, side in ((metered & (time < heard[0]), "begins"), (metered & (time > heard[-1]), "ends")):
        if rows.any() and np.ptp(time[rows]) > DAY:
            notes.append(warning(f"{what} {side} part-way. The other {_rows(time, rows)} are kept; {_WITHOUT[what]}"))


def _rows(time: Times, rows: Mask) -> str:
    first, last = time[rows][[0, -1]]
    return f"{counted(int(rows.sum()), 'row')} ({moment(first)} to {moment(last)})"
