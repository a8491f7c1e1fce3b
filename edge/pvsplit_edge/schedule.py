"""Absolute deadlines on the monotonic clock, which neither drift nor follow a step of the time of day."""

import time
from collections.abc import Callable
from threading import Event

_LONGEST_SLEEP_S = 1.0


class Deadlines:
    def __init__(self, first_s: float, period_s: float, heartbeat: Callable[[], None] = lambda: None) -> None:
        """`heartbeat` is called about once a second during a long wait."""
        self._next_s, self._period_s, self._heartbeat = first_s, period_s, heartbeat
        self.missed = 0

    def wait(self, stop: Event) -> float | None:
        """Sleep until the next deadline, skipping any that were missed. Returns the lateness, or None if stopped."""
        while (left_s := self._next_s - time.monotonic()) > 0:
            if stop.wait(min(left_s, _LONGEST_SLEEP_S)):
                return None
            if left_s > _LONGEST_SLEEP_S:
                self._heartbeat()
        missed = int(-left_s // self._period_s)
        self.missed += missed
        self._next_s += (missed + 1) * self._period_s
        return None if stop.is_set() else abs(left_s)
