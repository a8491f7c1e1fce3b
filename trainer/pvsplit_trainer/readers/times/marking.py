"""Which moment of its interval a time marks, where only the times themselves can tell."""

import re

import numpy as np

from pvsplit_trainer.readers.limits import DAY, HOUR, SECOND
from pvsplit_trainer.readers.spacing import exact_step
from pvsplit_trainer.readers.table import Cells, as_text
from pvsplit_trainer.readers.times.stamps import NO_TIME, Stamps
from pvsplit_trainer.readers.times.zones import find_zone, offset_s, to_utc

_SHORTEST_STEP = 60 * SECOND


def clue_to_ends(stamps: Stamps, cells: Cells, zone: str | None) -> str | None:
    """Why the times seem to mark the ends of their intervals, if they do."""
    if stamps.has_hour_24 and not stamps.has_hour_0:
        return "they run to 24:00"
    known = np.flatnonzero(stamps.time != NO_TIME)
    time = stamps.time[known]
    step = exact_step(np.diff(np.unique(time[:2000])).astype(np.int64))
    if not step or not _SHORTEST_STEP <= step <= HOUR:
        return None
    # The file's own order counts where it can, since a day may be closed by 00:00 under that day's date.
    in_order = time[0] // DAY == time.min() // DAY and time[-1] // DAY == time.max() // DAY and np.ptp(time) > DAY
    rows = (0, -1) if in_order else (int(np.argmin(time)), int(np.argmax(time)))
    first, last = (_clock(stamps, cells, int(known[at])) for at in rows)
    # Downloads begin at midnight. The last row can only speak against that, since a file may end at any time.
    if first == step and last != DAY - step:
        return f"they begin at {first // HOUR:02}:{first % HOUR // _SHORTEST_STEP:02}"
    if zone and step < HOUR:
        local = time[~stamps.zoned[known]]
        as_starts, as_ends = (to_utc(local, find_zone(zone), ends) for ends in (False, True))
        if as_starts.skipped.any() and not as_ends.lost and not np.isin(local[as_starts.skipped] + HOUR, local).any():
            return "an interval ends as the clocks go forward"
    return None


def _clock(stamps: Stamps, cells: Cells, row: int) -> int:
    """The time of day as it is written."""
    offset = re.search(r"[-+]\d\d:?\d\d$", as_text(cells[row : row + 1])[0].as_py()) if stamps.zoned[row] else None
    return (int(stamps.time[row]) + SECOND * ((offset and offset_s(offset[0])) or 0)) % DAY
