"""Absolute deadlines on the monotonic clock, which neither drift nor follow a step of the time of day."""

import math
import time
from collections.abc import Callable
from threading import Event


class Deadlines:
    def __init__(
        self,
        first_s: float,
        period_s: float,
        heartbeat: Callable[[], None] = lambda: None,
        heartbeat_s: float = math.inf,
    ) -> None:
        """During a long wait, `heartbeat` is called every `heartbeat_s`."""
        self._next_s, self._period_s = first_s, period_s
        self._heartbeat, self._heartbeat_s = heartbeat, heartbeat_s
        self.missed = 0

    def wait(self, stop: Event) -> float | None:
        """Sleep until the next deadline, skipping any that were missed. Returns the lateness, or None if stopped."""
        while (left_s := self._next_s - time.monotonic()) > 0:
            if stop.wait(min(left_s, self._heartbeat_s)):
                return None
            if left_s > self._heartbeat_s:
                self._heartbeat()
        missed = int(-left_s // self._period_s)
        self.missed += missed
        self._next_s += (missed + 1) * self._period_s
        return None if stop.is_set() else abs(left_s)
