"""Optional readings that cover only a part of the meter's time. None of them may cost the meter a row in silence."""

from collections.abc import Sequence

import numpy as np

from pvsplit_trainer.readers.columns.roles import DIRECTIONS, METER_ROLES
from pvsplit_trainer.readers.limits import DAY, HOUR
from pvsplit_trainer.readers.phrases import counted, moment, warning
from pvsplit_trainer.readers.resampling.series import Series
from pvsplit_trainer.readers.table import Mask, Times, Values

# A battery that has just fallen silent is more likely a lost link than a battery that is gone.
_BATTERY_SILENCE = 6 * HOUR
_WITHOUT = {
    "ghi_wm2": ("irradiance", "their irradiance is unknown"),
    "temp_c": ("temperature", "a usual temperature is assumed for them"),
    "pv_kw": ("true PV", "they cannot be scored"),
}


def with_partial_columns_settled(
    time: Times, columns: dict[str, Values], series: Sequence[Series], notes: list[str]
) -> dict[str, Values]:
    metered = np.isfinite(columns["p_kw"])
    for name in (name for name in _WITHOUT if name in columns):
        _tell_partial(time, columns[name], metered, name, notes)
    if "battery_kw" not in columns or not metered.any():
        return columns
    battery = _with_unmetered_battery(time, columns["battery_kw"], metered, *_battery_files(time, series), notes)
    return columns | {"battery_kw": battery}


def sources_of(series: Sequence[Series], *roles: str) -> set[str]:
    return {each.source for each in series if each.role in roles}


def _battery_files(time: Times, series: Sequence[Series]) -> tuple[Mask, Mask]:
    """The rows of meter files that lack the battery column which others have; and those of a gateway's log."""
    with_battery = sources_of(series, "battery", *DIRECTIONS["battery"])
    unlisted, failed = np.zeros(len(time), bool), np.zeros(len(time), bool)
    for each in series:
        if each.role in METER_ROLES and len(start := each.intervals.start):
            latest = start[np.maximum(np.searchsorted(start, time, side="right") - 1, 0)]
            own = (time >= latest) & (time < latest + each.intervals.step)
            if each.source not in with_battery and with_battery <= sources_of(series, *METER_ROLES):
                unlisted |= own
            elif each.gaps_are_failures:
                failed |= own
    return unlisted, failed


def _with_unmetered_battery(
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


def _tell_partial(time: Times, values: Values, metered: Mask, name: str, notes: list[str]) -> None:
    """Warns of a column that begins or ends more than a day within the meter's time."""
    heard, (what, assumed) = time[np.isfinite(values)], _WITHOUT[name]
    if not len(heard):
        return
    for rows, side in ((metered & (time < heard[0]), "begins"), (metered & (time > heard[-1]), "ends")):
        if rows.any() and np.ptp(time[rows]) > DAY:
            notes.append(warning(f"{what} {side} part-way. The other {_rows(time, rows)} are kept; {assumed}"))


def _rows(time: Times, rows: Mask) -> str:
    first, last = time[rows][[0, -1]]
    return f"{counted(int(rows.sum()), 'row')} ({moment(first)} to {moment(last)})"
