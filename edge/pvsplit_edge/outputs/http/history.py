"""The last day of estimates as five-minute means, for the page's curve. It is kept in memory only."""

import json
import math
from typing import NamedTuple

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Snapshot, iso_time

COLUMNS = ("pv_kw", "pv_low_kw", "pv_high_kw", "load_kw", Role.METER.column)

_STEP_S = 300
_SPAN_S = 25 * 3600  # the longest day that a change of the clocks makes


class _Row(NamedTuple):
    start_s: float
    step_s: float
    cycles: int = 0
    sums: tuple[float, ...] = (0.0,) * len(COLUMNS)
    counts: tuple[int, ...] = (0,) * len(COLUMNS)

    def plus(self, values: tuple[float, ...]) -> "_Row":
        sums = tuple(old if math.isnan(new) else old + new for old, new in zip(self.sums, values, strict=True))
        counts = tuple(old + (not math.isnan(new)) for old, new in zip(self.counts, values, strict=True))
        return _Row(self.start_s, self.step_s, self.cycles + 1, sums, counts)

    def json(self) -> str:
        """A mean is unknown unless it rests on at least half of the row's cycles."""
        means = {
            column: round(total / count, 4) if 2 * count >= self.cycles else None
            for column, total, count in zip(COLUMNS, self.sums, self.counts, strict=True)
        }
        return json.dumps({"time": iso_time(self.start_s), "step_s": self.step_s, **means})


class History:
    """The cycle calls `record`, and the server's thread `json`. They share one value, which is replaced whole."""

    def __init__(self) -> None:
        self._rows: tuple[_Row, ...] = ()

    def record(self, snapshot: Snapshot) -> None:
        if Alarm.CLOCK_UNTRUSTED in snapshot.alarms:
            return
        rows, step_s = self._rows, max(snapshot.timing.cycle_s, _STEP_S)
        start_s = snapshot.time_s // _STEP_S * _STEP_S
        if not rows or rows[-1].start_s != start_s:
            # After the clock has stepped back, the rows that now lie ahead go as well.
            rows = (*(row for row in rows if 0 < start_s - row.start_s < _SPAN_S), _Row(start_s, step_s))
        values = (snapshot.pv_kw, snapshot.pv_low_kw, snapshot.pv_high_kw, snapshot.load_kw, snapshot.value(Role.METER))
        self._rows = (*rows[:-1], rows[-1].plus(values))

    def json(self) -> str:
        # Row by row, because one long call of the encoder would hold the interpreter, and with it the cycle.
        return '{"rows": [' + ", ".join(row.json() for row in self._rows) + "]}"
