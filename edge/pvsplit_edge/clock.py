"""Whether the time of day can be believed. An hour's error moves the sun by 15°."""

import ctypes
import time
from pathlib import Path
from typing import NamedTuple

_PLAUSIBLE_S = (978_307_200, 4_102_444_800)  # the years 2001 to 2099
_STEP_S = 60.0  # a smaller jump moves the sun too little to matter
_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
_TIME_ERROR = 5
_ADJTIMEX = getattr(ctypes.CDLL(None), "adjtimex", None)


class Tick(NamedTuple):
    """The interval that one cycle estimates."""

    time_s: float  # Unix time of its start
    step_s: float
    steady_s: float  # now, on the clock that the readings are stamped with
    elapsed_s: float  # the time that this cycle's power stands for
    clock_problem: str = ""


class ClockJudge:
    """Trusts the clock from when a time service vouches for it until it next jumps."""

    def __init__(self, always_trust: bool) -> None:
        self._always_trust, self._vouched = always_trust, False
        self._offset_s: float | None = None
        self._spent_mark: int | None = None

    def problem(self, time_s: float, monotonic_s: float) -> str:
        if not self._always_trust:
            self._judge(time_s - monotonic_s)
        if not _PLAUSIBLE_S[0] <= time_s < _PLAUSIBLE_S[1]:
            return "the clock is not set"
        if self._always_trust or self._vouched:
            return ""
        return "no time service has confirmed the clock; enable NTP, or with a battery-backed clock set trust_clock"

    def _judge(self, offset_s: float) -> None:
        mark = _timesyncd_mark()
        if self._offset_s is not None and abs(offset_s - self._offset_s) > _STEP_S:
            self._vouched = False
        # The mark outlives a step made by hand, so each touch of it vouches only once.
        if mark not in (None, self._spent_mark) or (not self._vouched and _kernel_synchronised()):
            self._vouched = True
        self._offset_s, self._spent_mark = offset_s, mark


def read_clocks() -> tuple[float, float]:
    """Unix time and monotonic time."""
    return time.time(), time.monotonic()


def _timesyncd_mark() -> int | None:
    try:
        return _TIMESYNCD_MARK.stat().st_mtime_ns
    except OSError:
        return None


def _kernel_synchronised() -> bool:
    """chrony and ntpd tell only the kernel. A zeroed `struct timex` asks, and changes nothing."""
    return _ADJTIMEX is not None and 0 <= _ADJTIMEX(ctypes.create_string_buffer(512)) < _TIME_ERROR
