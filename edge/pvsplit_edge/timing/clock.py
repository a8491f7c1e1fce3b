"""Whether the time of day can be believed. An hour's error moves the sun by 15°."""

import ctypes
import time
from pathlib import Path
from typing import NamedTuple

_PLAUSIBLE_S = (978_307_200, 4_102_444_800)  # the years 2001 to 2099
_STEP_S = 60.0  # a smaller jump moves the sun too little to matter
_TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
_UNCONFIRMED = "no time service has confirmed the clock; enable NTP, or with a battery-backed clock set trust_clock"
_NO_RTCSYNC = "chrony tells nobody that the clock is right; add the line rtcsync to its chrony.conf, and restart it"
_ETC = Path("/etc")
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
        self._doubt = _NO_RTCSYNC if _chrony_lacks_rtcsync() else _UNCONFIRMED

    def read(self) -> tuple[float, float, str]:
        """Unix time, monotonic time, and why the first cannot be believed."""
        if self._always_trust:
            time_s, monotonic_s = time.time(), time.monotonic()
        else:
            time_s, monotonic_s = self._read_and_judge()
        if not _PLAUSIBLE_S[0] <= time_s < _PLAUSIBLE_S[1]:
            return time_s, monotonic_s, "the clock is not set"
        return time_s, monotonic_s, "" if self._always_trust or self._vouched else self._doubt

    def _read_and_judge(self) -> tuple[float, float]:
        # Evidence is gathered first, so that it never vouches for a time read just before a correction.
        mark, synchronised = _timesyncd_mark(), not self._vouched and _kernel_synchronised()
        time_s, monotonic_s = time.time(), time.monotonic()
        jumped = self._offset_s is not None and abs(time_s - monotonic_s - self._offset_s) > _STEP_S
        # The mark outlives a step made by hand, so each touch of it vouches only once.
        self._vouched = mark not in (None, self._spent_mark) or ((self._vouched or synchronised) and not jumped)
        self._offset_s, self._spent_mark = time_s - monotonic_s, mark
        return time_s, monotonic_s


def _timesyncd_mark() -> int | None:
    try:
        return _TIMESYNCD_MARK.stat().st_mtime_ns
    except OSError:
        return None


def _chrony_lacks_rtcsync() -> bool:
    """chrony marks the kernel's clock as synchronised only with that directive."""
    try:
        files = [*_ETC.glob("chrony.conf"), *_ETC.glob("chrony/chrony.conf"), *_ETC.glob("chrony/conf.d/*.conf")]
        lines = [line.strip().lower() for path in files for line in path.read_bytes().splitlines()]
    except OSError:
        return False
    return bool(files) and b"rtcsync" not in lines


def _kernel_synchronised() -> bool:
    """chrony and ntpd tell only the kernel. A zeroed `struct timex` asks, and changes nothing."""
    return _ADJTIMEX is not None and 0 <= _ADJTIMEX(ctypes.create_string_buffer(512)) < _TIME_ERROR
