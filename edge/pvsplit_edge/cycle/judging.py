"""Decides each cycle which readings may be used, and notices readings that contradict each other."""

import math
from collections.abc import Iterator

from pvsplit_edge.devices.device import Device
from pvsplit_edge.readings import Reading, Role
from pvsplit_edge.snapshot import Alarm, Health, Input
from pvsplit_shared.status import Status

_FROZEN_POLLS = 20  # at a long step, a few equal values in a row are chance
_IDLE_BATTERY_KW = 0.1
_DIM_WM2, _DARK_WM2, _BRIGHT_WM2 = 20.0, 2.0, 100.0
_SUN_HIGH, _SUN_GONE = math.sin(math.radians(10)), math.sin(math.radians(-6))
_EXPORT_KW = 0.05
_EXPORT_IN_DARK_S, _LIGHT_AT_NIGHT_S = 600.0, 60.0
_NIGHT_PATIENCE = 12  # In the dark only demand moves a meter, and on a coarse one standby demand rests for long.

EXPORT_IN_DARK = "the meter shows export in the dark; unless a battery or generator explains it, change its `invert`"
IRRADIANCE_DISBELIEVED = (
    "the pyranometer answers, but its reading does not fit the sun's height or the meter's export, so it is not used; "
    "check the clock, the model's place, and that the sensor is level and uncovered"
)


class InputJudge:
    """Follows one device. `sun_up` is the sine of the sun's elevation, and NaN while that is unknown."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._last_change = Reading()

    def judge(self, reading: Reading, steady_s: float, sun_up: float, ghi_wm2: float) -> Input:
        if reading.value != self._last_change.value or self._may_rest(reading.value, sun_up):
            self._last_change = reading
        age_s = max(steady_s - reading.monotonic_s, 0.0) if math.isfinite(reading.monotonic_s) else math.nan
        health, detail = self._health(reading, age_s, self._frozen_s(ghi_wm2))
        value = reading.value if health in (Health.OK, Health.HELD) else math.nan
        return Input(self._device.profile_name, value, age_s, health, detail, reading.polls, reading.failures)

    def _health(self, reading: Reading, age_s: float, frozen_s: float) -> tuple[Health, str]:
        device, since = self._device, self._last_change
        if not age_s <= device.max_age_s:
            silence = f"no reading for over {device.max_age_s:g} s" if reading.polls else "no reading yet"
            return Health.MISSING, reading.fault or silence
        repeats = reading.polls - reading.failures - (since.polls - since.failures)
        if repeats >= _FROZEN_POLLS and 0 < frozen_s <= reading.monotonic_s - since.monotonic_s:
            return Health.FROZEN, f"stuck at {reading.value:g} {device.role.unit} for over {device.frozen_s:g} s"
        if reading.fault:
            return Health.HELD, f"using its last value; {reading.fault}"
        return Health.OK, "working"

    def _frozen_s(self, ghi_wm2: float) -> float:
        patient = self._device.role is Role.METER and ghi_wm2 < _DIM_WM2
        return self._device.frozen_s * (_NIGHT_PATIENCE if patient else 1)

    def _may_rest(self, value: float, cos_zenith: float) -> bool:
        if self._device.role is Role.PYRANOMETER:
            return value < _DIM_WM2 and not cos_zenith > _SUN_HIGH
        return self._device.role is Role.BATTERY and abs(value) < _IDLE_BATTERY_KW


class CrossChecks:
    """Warnings only: each has an innocent explanation, so neither withholds the estimate."""

    def __init__(self) -> None:
        self._since_s: dict[Alarm, float] = {}

    def findings(self, steady_s: float, net_kw: float, ghi_wm2: float, sun_up: float) -> Iterator[tuple[Alarm, str]]:
        if self._lasts(Alarm.EXPORT_IN_DARK, exports_in_dark(net_kw, ghi_wm2), steady_s) >= _EXPORT_IN_DARK_S:
            yield Alarm.EXPORT_IN_DARK, EXPORT_IN_DARK
        light_at_night = ghi_wm2 > _BRIGHT_WM2 and sun_up < _SUN_GONE
        if self._lasts(Alarm.LIGHT_AT_NIGHT, light_at_night, steady_s) >= _LIGHT_AT_NIGHT_S:
            yield Alarm.LIGHT_AT_NIGHT, "the pyranometer sees daylight at night; check the clock and the model's place"

    def _lasts(self, alarm: Alarm, holds: bool, steady_s: float) -> float:
        if not holds:
            self._since_s.pop(alarm, None)
            return 0.0
        return steady_s - self._since_s.setdefault(alarm, steady_s)


def exports_in_dark(net_kw: float, ghi_wm2: float) -> bool:
    return net_kw < -_EXPORT_KW and ghi_wm2 < _DARK_WM2


def disbelieves_irradiance(status: Status, ghi_wm2: float) -> bool:
    """Whether the estimator has set aside a reading that the gateway took for healthy."""
    return Status.NO_IRRADIANCE in status and not math.isnan(ghi_wm2)
