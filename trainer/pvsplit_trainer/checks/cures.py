"""The options that undo a fault which a check has found. Each cure is a sentence, or empty if none is known."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pvsplit_trainer.checks.quality_view import Mask
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.origins import Origin

_NEAR = 0.25  # of a shift; whatever more is left over, no stamp or zone explains
_MOST_LEFT_S = 900.0  # half the way from one zone to the next
_MOST_OF_A_FILE = 0.9  # of its rows: a fault is found by whole days, and a file may begin at another hour


def clock_cure(data: Measurements, *suspects: tuple[float, float]) -> str:
    """Each suspect says by how many seconds the meter's times would be late, and the pyranometer's."""
    if not data.origins:
        return ""
    if options := dict.fromkeys(option for late_s in suspects for option in _shifts(data.origins, *late_s)):
        return f". It would fit with {' or '.join(options)}"
    if any(origin.by_zone for origin in data.origins):
        return ""
    return ". If the files give a wrong zone with each time, correct it there, since no option overrules that"


def battery_cure(data: Measurements) -> str:
    options = dict.fromkeys(origin.turns_battery for origin in data.origins if origin.turns_battery)
    return f". It would fit with {' '.join(options)}" if options else ". Charging must be positive"


def sign_cure(data: Measurements, reversed_rows: Mask) -> str:
    time_s, options = data.time_s, []
    for file in (file for origin in data.origins for file in origin.turns_power):
        rows = reversed_rows[slice(*np.searchsorted(time_s, (file.first_s, file.last_s)))]
        if len(rows) and rows.mean() > _MOST_OF_A_FILE:
            options.append(file.option)
    return f". It would fit with {' '.join(dict.fromkeys(options))}" if options else ""


def _shifts(origins: Sequence[Origin], meter_late_s: float, light_late_s: float) -> Iterator[str]:
    """Another stamp, and another zone, for every table that is late. One table has only one clock."""
    moves = []
    for origin in origins:
        late_s = {meter_late_s} if origin.has_power else set()
        late_s |= {light_late_s} if origin.has_irradiance else set()
        if len(late_s) > 1:
            return
        moves += [(origin, each) for each in late_s if each]
    for options in (
        [_nearest(origin.by_stamp, late_s) for origin, late_s in moves],
        [_nearest(origin.by_zone, late_s) for origin, late_s in moves],
    ):
        if options and all(options):
            yield " ".join(dict.fromkeys(options))


def _nearest(options: Mapping[int, str], late_s: float) -> str:
    shift_s = min(options, key=lambda shift_s: abs(shift_s - late_s), default=0)
    return options[shift_s] if abs(shift_s - late_s) <= min(_NEAR * abs(shift_s), _MOST_LEFT_S) and shift_s else ""
