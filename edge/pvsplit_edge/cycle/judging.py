"""Each device's health: whether its reading is young enough, and what `pvsplit_shared.quality` made of it.

The `check` command imports this before it has chosen whether to compile, so kernels are reached only when called.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from pvsplit_edge.devices.device import LIMITS, Device
from pvsplit_edge.readings import Reading, Role
from pvsplit_edge.snapshot import Alarm, Health, Input
from pvsplit_shared import quality
from pvsplit_shared.status import Status

_EXPORT_IN_DARK_S = 600.0  # a battery that overshoots, or a lift that brakes, exports for less
_LIGHT_AT_NIGHT_S = 60.0  # headlights and lightning pass sooner

EXPORT_IN_DARK = "the meter shows export in the dark; unless a battery or generator explains it, change its `invert`"
IRRADIANCE_DISBELIEVED = (
    "the pyranometer answers, but its reading does not fit the sun's height or the meter's export, so it is not used; "
    "check the clock, the model's place, and that the sensor is level and uncovered"
)


def overrides_of(devices: Iterable[Device]) -> "dict[str, quality.Override]":
    """The `limits` and `frozen_s` that differ from their defaults, and each device's pace."""
    return {
        device.role.column: quality.Override(
            None if device.limits == LIMITS[device.role.quantity] else device.limits,
            None if device.frozen_s == quality.FROZEN_S[device.role.column] else device.frozen_s,
            device.response_s,
            device.update_s,
        )
        for device in devices
    }


def input_of(device: Device, reading: Reading, steady_s: float) -> Input:
    """The device by its polls alone."""
    age_s = max(steady_s - reading.monotonic_s, 0.0) if math.isfinite(reading.monotonic_s) else math.nan
    value, health, detail = reading.value, Health.OK, "working"
    if not age_s <= device.max_age_s:
        silence = f"no reading for over {device.max_age_s:g} s" if reading.polls else "no reading yet"
        value, health, detail = math.nan, Health.MISSING, reading.fault or silence
    elif reading.fault:
        health, detail = Health.HELD, f"using its last value; {reading.fault}"
    return Input(device.profile_name, value, age_s, health, detail, reading.polls, reading.failures)


def row_of(inputs: Mapping[Role, Input], readings: Mapping[Role, Reading]) -> tuple[float, float, float, float]:
    """Meter, irradiance, temperature and battery, to be judged. A value that a poll rejected is out of any range."""
    values = {Role.PYRANOMETER: math.nan, Role.THERMOMETER: math.nan, Role.BATTERY: 0.0, Role.METER: math.nan}
    for role, polled in inputs.items():
        values[role] = math.inf if polled.health is Health.MISSING and readings[role].implausible else polled.value
    return values[Role.METER], values[Role.PYRANOMETER], values[Role.THERMOMETER], values[Role.BATTERY]


def judged(role: Role, polled: Input, judge: "quality.Judge", status: Status) -> Input:
    """The device without a value that was set aside, so that it is neither served nor logged.

    Irradiance that only the sun's height speaks against stays: the clock or the model's place may be what is wrong.
    """
    if not status or math.isnan(polled.value):
        return polled
    if quality.FROZEN_FLAGS[role.column] in status:
        return replace(polled, value=math.nan, health=Health.FROZEN, detail=f"stuck at {polled.value:g} {role.unit}")
    if not quality.is_in_range(judge, role.column, polled.value):
        detail = f"its reading of {polled.value:.6g} {role.unit} was set aside; if that is true, widen its `limits`"
        return replace(polled, value=math.nan, health=Health.MISSING, detail=detail)
    return polled


class InputJudge:
    """Follows one device by itself, outside a cycle. `sun_up` is the cosine of the zenith angle, or NaN if unknown."""

    def __init__(self, device: Device) -> None:
        self._device, self._judge = device, quality.judge_of(overrides=overrides_of([device]))
        self._steady_s = math.inf

    def judge(self, reading: Reading, steady_s: float, sun_up: float, ghi_wm2: float) -> Input:
        role, polled = self._device.role, input_of(self._device, reading, steady_s)
        meter_kw, own_wm2, temp_c, battery_kw = row_of({role: polled}, {role: reading})
        step_s, self._steady_s = max(steady_s - self._steady_s, 0.0), steady_s
        ghi_wm2 = own_wm2 if role is Role.PYRANOMETER else ghi_wm2
        verdict = quality.judge_row(self._judge, steady_s, step_s, meter_kw, ghi_wm2, temp_c, sun_up, battery_kw)
        return judged(role, polled, self._judge, Status(verdict.status))


class CrossChecks:
    """Warnings only: each has an innocent explanation, so neither withholds the estimate."""

    def __init__(self) -> None:
        self._since_s: dict[Alarm, float] = {}

    def findings(self, steady_s: float, net_kw: float, ghi_wm2: float, sun_up: float) -> Iterator[tuple[Alarm, str]]:
        unlit = math.isnan(ghi_wm2) and sun_up < quality.NIGHT_COS_ZENITH
        in_dark = exports_in_dark(net_kw, 0.0 if unlit else ghi_wm2)
        if self._lasts(Alarm.EXPORT_IN_DARK, in_dark, steady_s) >= _EXPORT_IN_DARK_S:
            yield Alarm.EXPORT_IN_DARK, EXPORT_IN_DARK
        light_at_night = sun_up < quality.NIGHT_COS_ZENITH and ghi_wm2 > quality.most_ghi_wm2(sun_up)
        if self._lasts(Alarm.LIGHT_AT_NIGHT, light_at_night, steady_s) >= _LIGHT_AT_NIGHT_S:
            yield Alarm.LIGHT_AT_NIGHT, "the pyranometer sees daylight at night; check the clock and the model's place"

    def _lasts(self, alarm: Alarm, holds: bool, steady_s: float) -> float:
        if not holds:
            self._since_s.pop(alarm, None)
            return 0.0
        return steady_s - self._since_s.setdefault(alarm, steady_s)


def exports_in_dark(net_kw: float, ghi_wm2: float) -> bool:
    return net_kw < -quality.ZERO_KW and ghi_wm2 < quality.NO_LIGHT_WM2


def disbelieves_irradiance(status: Status, ghi_wm2: float) -> bool:
    """Whether the estimator has set aside an irradiance that it was given."""
    return Status.NO_IRRADIANCE in status and not math.isnan(ghi_wm2)
