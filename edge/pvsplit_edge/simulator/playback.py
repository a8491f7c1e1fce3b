"""Which row is on show, and when the next one comes."""

import math
import time
from collections.abc import Callable, Iterator
from threading import Lock

from pvsplit_edge.readings import Refused
from pvsplit_edge.simulator.rows import Row
from pvsplit_edge.timing import replay_clock

_MAX_FLOAT32 = 1e38


class Playback:
    """Moves on when asked for a row, so it needs no thread.

    When `followed`, a row stays until the daemon has finished it, however long that takes. Otherwise rows pass at
    `speed`, as they would on a real site. With a speed of 0, each call of `release` lets one pass.
    """

    def __init__(self, rows: Iterator[Row], speed: float, followed: bool, on_end: Callable[[], None]) -> None:
        self._rows, self._speed, self._followed, self._on_end = rows, speed, followed, on_end
        self._number, self._row = 0, next(rows)
        self._shown_s = math.nan if followed else time.monotonic()
        self._released, self._ended = 0, False
        self._lock = Lock()

    def release(self) -> None:
        self._released += 1

    def value(self, column: str) -> float:
        with self._lock:
            while not self._followed and self._advance():
                pass
            # A daemon on the real clock must not take the last row for the present.
            return math.nan if self._ended and not self._followed else self._row.values.get(column, math.nan)

    def read_clock(self, unit: int, address: int, count: int) -> bytes:
        if count != replay_clock.REGISTERS:
            raise Refused(Refused.ILLEGAL_ADDRESS)
        with self._lock:
            if address == replay_clock.finished_address(self._number):
                if math.isnan(self._shown_s):
                    self._shown_s = time.monotonic()
                self._advance()
            truth_kw = self._row.values.get("pv_kw", math.nan)
            truth_kw = truth_kw if abs(truth_kw) < _MAX_FLOAT32 else math.nan
            return replay_clock.ReplayRow(self._number, self._row.time_s, self._row.step_s, truth_kw).pack()

    def _advance(self) -> bool:
        lasts_s = self._row.step_s / self._speed if self._speed else 0.0
        due = time.monotonic() >= self._shown_s + lasts_s if self._speed else self._released > self._number
        if self._ended or not due:
            return False
        if (row := next(self._rows, None)) is None:
            self._ended = True
            self._on_end()
            return False
        self._number, self._row, self._shown_s = self._number + 1, row, self._shown_s + lasts_s
        if self._followed:  # No burst of rows after the daemon was away.
            self._shown_s = max(self._shown_s, time.monotonic() - 0.1)
        return True
