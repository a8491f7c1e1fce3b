"""Holds new data against the sun and a trained model: its sign, its clock and its units.

A file that was misread is wrong from its first day to its last, and only that is refused. What goes wrong part-way, or
could be a fault of the site, draws a warning, since the estimator flags it row by row.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_shared.quality import (
    COLUMNS,
    DARK_WM2,
    GHI_RANGE_WM2,
    HIGH_SUN_COS_ZENITH,
    NIGHT_COS_ZENITH,
    TEMP_RANGE_C,
    ZERO_SHARE,
)
from pvsplit_trainer.checks.clouds import SIGNIFICANT, response
from pvsplit_trainer.checks.cures import battery_cure, clock_cure, sign_cure
from pvsplit_trainer.checks.findings import between, offset_text
from pvsplit_trainer.checks.meter_clock import check_meter_clock
from pvsplit_trainer.checks.meter_day import meter_offset_s
from pvsplit_trainer.checks.quality_view import Mask, QualityView, group_means
from pvsplit_trainer.checks.sun_clock import sun_offset_s
from pvsplit_trainer.checks.units import light_cure, unit_cure
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import warn

_STEP_S = 900.0
_LEAST_ROWS = 12
_LEAST_DAYS = 2  # one day can be anything
_LATE_S = 1500.0  # haze, hills and a satellite's timing move a day by less; half an hour is the least slip of a zone
_TOO_BRIGHT = 1.6  # times a clear sky, over a whole day
_FAR = 3.0  # times off; weather, wear and added panels stay within it, and the least slip of a unit is 4
_BEYOND_ANY_PLANT = 10.0  # times the model's


@dataclass(frozen=True)
class _Doubt:
    message: str
    is_certain: bool = False

    def tell(self) -> None:
        if self.is_certain:
            raise InputError(f"{self.message}. If the data is right as it is, add --no-checks")
        warn(f"{self.message[0].upper()}{self.message[1:]}.")


def check_against_model(model: Model, data: Measurements) -> None:
    """Raises `InputError` for data that was misread throughout, and warns of any lesser doubt."""
    meter = QualityView.of(replace(data, frame=data.frame.assign(ghi_wm2=0.0)), model.site, _STEP_S)
    if len(meter.data) < _LEAST_ROWS:
        return
    evidence = _Evidence(model, meter, QualityView.of(data, model.site, _STEP_S), data.step_s)
    if doubt := next(_light_unit(evidence), None):
        doubt.tell()
        evidence = replace(evidence, both=evidence.both.where(np.zeros(len(evidence.both.data), bool)))
    # Of these only the first counts, since its cause would mislead the later ones.
    checks = (_sun_clock, _meter_clock, _meter_day, _sign, _power_unit)
    if doubt := next((doubt for check in checks for doubt in check(evidence)), None):
        doubt.tell()


@dataclass(frozen=True)
class _Evidence:
    model: Model
    meter: QualityView  # every row that has net power; its irradiance is not to be used
    both: QualityView  # the rows that also have irradiance
    step_s: float  # of the data

    @cached_property
    def clear_kw(self) -> Array:
        """What the plant gives under a clear sky, in each of the meter's rows."""
        return self._plant_kw(self.meter, self.meter.clear_wm2)

    @cached_property
    def model_kw(self) -> Array:
        return self._plant_kw(self.both, self.both.data.column("ghi_wm2"))

    @cached_property
    def of_limit(self) -> Array:
        """Each row's power, as a share of the most that the estimator believes."""
        most_kw = Estimator(self.model, self.step_s).judge.rules["high"][COLUMNS.index("p_kw")]
        return np.asarray(np.abs(self.meter.data.net_kw) / most_kw)

    @property
    def has_pv(self) -> bool:
        return self.model.capacity.low_kwp > 0

    def _plant_kw(self, view: QualityView, ghi_wm2: Array) -> Array:
        data, plant = view.data, self.model.plant
        temp_c = data.column("temp_c").clip(*TEMP_RANGE_C)
        temp_c = np.where(np.isfinite(temp_c) & plant.uses_temperature, temp_c, plant.assumed_temp_c)
        return plant_kw(self.model.site, plant, data.time_s, data.step_s, ghi_wm2.clip(*GHI_RANGE_WM2), temp_c)


def _sign(evidence: _Evidence) -> Iterator[_Doubt]:
    """A site imports at night. Where a battery holds the night at zero, it exports by day."""
    view = evidence.meter
    net_kw, night, noon = view.data.net_kw, view.sun[:, 2] < NIGHT_COS_ZENITH, view.sun[:, 2] > HIGH_SUN_COS_ZENITH
    if night.mean() < 0.05:  # a polar summer
        night = view.sun[:, 2] < 0.1
    zero_kw = 10 * ZERO_SHARE * np.quantile(np.abs(net_kw), 0.99)
    imports, exports = net_kw > zero_kw, net_kw < -zero_kw
    night_in, night_out, day_in, day_out = (
        _daily(view, rows & part) for part in (night, noon) for rows in (imports, exports)
    )
    by_night = night_out > np.maximum(10 * night_in, 0.25 * _daily(view, night))
    by_day = (night_in == 0) & (_daily(view, night) > 0) & (day_in > 10 * day_out) & evidence.has_pv
    wrong, right = by_night | by_day, ~by_night & (night_in + day_out > 0) & (_daily(view, night) > 0)
    right &= ~by_day
    clouds = response(evidence.both) if len(evidence.both.data) > 2 else 0.0
    if by_night.sum() < min(_LEAST_DAYS, len(wrong)) and not (wrong.any() and clouds > SIGNIFICANT):
        return
    throughout = not right.any() and clouds > -SIGNIFICANT
    if (
        "battery_kw" in view.data.frame
        and np.mean((net_kw + 2 * view.data.column("battery_kw"))[night] < -zero_kw) < 0.05
    ):
        cause = "the battery's sign looks reversed: with it, demand is negative in the dark"
        yield _Doubt(cause + battery_cure(view.data), throughout)
    elif throughout:
        cause = "the sign of power looks reversed: the meter shows export in the dark, and no import"
        yield _Doubt(
            f"{cause}. Add --export-positive if the meter counts export as positive, or else take that option away",
            bool(by_night.sum() >= _LEAST_DAYS),
        )
    elif evidence.model.capacity.kwp and _rises_with_the_sun(view, wrong):
        cause = f"the sign of power looks reversed {_when(view, wrong)}: the meter shows export in the dark"
        yield _Doubt(cause + sign_cure(view.data, wrong[_day_of(view)]))


def _rises_with_the_sun(view: QualityView, days: Mask) -> bool:
    """A generator exports at night too, but does not make the site import at noon."""
    rows = days[_day_of(view)]
    return bool(np.ptp(view.clear_wm2[rows]) and np.cov(view.data.net_kw[rows], view.clear_wm2[rows])[0, 1] > 0)


def _light_unit(evidence: _Evidence) -> Iterator[_Doubt]:
    view = evidence.both
    if len(view.data) < _LEAST_ROWS:
        return
    if not (judged := _daily(view, view.sun[:, 2] > HIGH_SUN_COS_ZENITH) * view.data.step_s >= 3 * 3600).any():
        return
    # Whole days against whole days, and peak against peak, so that a wrong clock does not pass for a wrong unit.
    light_wm2 = view.data.column("ghi_wm2").clip(0)
    clearness = _daily(view, light_wm2)[judged] / _daily(view, view.clear_wm2)[judged]
    peaks = np.quantile(light_wm2, 0.999) / view.clear_wm2.max()
    cure = light_cure(peaks, evidence.step_s)
    if np.quantile(clearness, 0.75) > _TOO_BRIGHT and peaks > _TOO_BRIGHT:
        cause = f"irradiance is {peaks:,.1f} times what the sun can give, so its unit is wrong"
        yield _Doubt(cause + cure, bool(clearness.min() > 1) and len(clearness) >= _LEAST_DAYS)
    elif peaks < 1 / _FAR:
        # Rain can be that dark for two days, and fog nearly so for a week. But neither lets the site export.
        is_weather = len(clearness) < (3 if peaks < 0.1 else 14)
        if not is_weather or (evidence.has_pv and -np.quantile(view.data.net_kw, 0.05) > 2 * evidence.model_kw.max()):
            cause = f"irradiance stays under {peaks:.1%} of a clear sky's"
            yield _Doubt(f"{cause}. The sensor is covered or dead, or its unit is wrong{cure}")


def _power_unit(evidence: _Evidence) -> Iterator[_Doubt]:
    view, step_h = evidence.meter, evidence.step_s / 3600
    net_kw, sizes = view.data.net_kw, {"W": 1e3, "MW": 1e-3, "kWh": step_h, "Wh": 1e3 * step_h}
    rows = _daily(view, 1.0)
    peak_kw = float(evidence.clear_kw.max())
    times = _answer_to_clouds(evidence)
    exported = -np.quantile(net_kw, 0.005) / max(peak_kw, evidence.model.capacity.kwp, 1e-9) * evidence.has_pv
    implausible = _daily(view, evidence.of_limit > 1) / rows
    if (
        implausible.mean() > 0.05
        or np.quantile(evidence.of_limit, 0.75) > 1 / _FAR
        or exported > _FAR
        or (times and times[0] > _FAR)
    ):
        cause = "power is far beyond what the model knows of this site. Its unit is wrong, or the site has grown"
        is_certain = (implausible[rows >= rows.max() / 2] > 0.25).all() and (
            exported > _BEYOND_ANY_PLANT or exported <= 0
        )
        size = times[1] if times and times[0] > _FAR else 1.5 * exported if exported > _FAR else 1e3 * bool(is_certain)
        yield _Doubt(
            cause + unit_cure("power", size, sizes), bool(is_certain and evidence.has_pv and len(rows) >= _LEAST_DAYS)
        )
    elif evidence.has_pv and peak_kw and len(rows) >= _LEAST_DAYS:
        both = len(evidence.both.data) > len(view.data) / 2
        # Without irradiance the days may all have been dull, but even those give a tenth of a clear one.
        expected_kw = np.quantile(evidence.model_kw, 0.99) if both else peak_kw * (0.5 if len(rows) >= 7 else 0.1)
        swing_kw = float(np.ptp(np.quantile(net_kw, [0.001, 0.999])))
        is_held = np.mean(np.abs(net_kw) <= 10 * ZERO_SHARE * swing_kw) > 0.2  # by a battery or an export limit
        is_deaf = bool(times and times[2] < 1 / _FAR**2) and not is_held
        is_small = swing_kw < expected_kw / _FAR**2 and len(rows) >= 14 if is_held else swing_kw < expected_kw / _FAR
        if is_deaf or is_small:
            cause = "power hardly answers the sunshine. Its unit is wrong, or the panels are covered or dead"
            yield _Doubt(cause + unit_cure("power", times[1] if times else swing_kw / peak_kw, sizes))


def _answer_to_clouds(evidence: _Evidence) -> tuple[float, float, float] | None:
    """How many times the model's PV the meter shows when the day is unusually bright: at least, likely and at most."""
    view = evidence.both
    if not evidence.has_pv or len(view.data) < 10 or _day_of(view).max() < 6 or not evidence.model_kw.any():
        return None
    slots = (view.middle_s % 86400 // view.data.step_s).astype(np.int64)
    cell = view.periods(30) * (slots.max() + 1) + slots
    pv_kw, net_kw = (values - group_means(values, cell) for values in (evidence.model_kw, view.data.net_kw))
    power = _daily(view, pv_kw**2)
    times = -float(np.sum(pv_kw * net_kw) / max(power.sum(), 1e-12))
    # Days are the independent samples, since demand stays high or low for hours.
    error = float(np.sqrt(np.sum((_daily(view, pv_kw * net_kw) + times * power) ** 2)) / max(power.sum(), 1e-12))
    return times - SIGNIFICANT * error, times, times + SIGNIFICANT * error


def _sun_clock(evidence: _Evidence) -> Iterator[_Doubt]:
    def late_s(view: QualityView) -> float:
        offset_s = sun_offset_s(view) if len(view.data) > 2 else None
        return offset_s if offset_s and abs(offset_s) > _LATE_S else 0.0

    view = evidence.both
    if len(view.data) < _LEAST_ROWS or not (lit := _daily(view, view.ghi_wm2 > 5 * DARK_WM2) > 0).any():
        return
    view = view.where(lit[_day_of(view)])
    month = view.periods(30)
    late = np.array([late_s(view.where(month == each)) for each in range(month.max() + 1)])
    if late.any():
        usual_s = float(np.median(late[late != 0]))
        when = "" if late.all() else f" {between(view.day[(late != 0)[month]])}"
        cause = (
            f"daylight comes about {offset_text(usual_s)} too {'late' if usual_s > 0 else 'early'} for this site{when}"
        )
        cure = clock_cure(view.data, (usual_s, usual_s), (0.0, usual_s)) if late.all() else ""
        yield _Doubt(
            cause + _clock_cause(usual_s, evidence.step_s, bool(late.all())) + cure,
            bool(late.all()) and _holds_throughout(view, late_s, 3),
        )


def _clock_cause(late_s: float, step_s: float, is_throughout: bool = True) -> str:
    if not is_throughout:
        return ". The times are probably read in a zone with other daylight saving"
    if abs(abs(late_s) - step_s) < 0.4 * step_s:
        return f". The zone is wrong, or the times need --stamp {'end' if late_s > 0 else 'start'}"
    return ". The times are probably read in the wrong zone, or the data is from another place"


def _meter_clock(evidence: _Evidence) -> Iterator[_Doubt]:
    def refusal(view: QualityView) -> str:
        try:
            check_meter_clock(view)
        except InputError as error:
            return str(error)
        return ""

    if len((view := evidence.both).data) > 10:
        if message := refusal(view):
            yield _Doubt(message, _holds_throughout(view, refusal, _LEAST_DAYS))
        elif (fault := check_meter_clock(view)) and fault.bad is not None:
            yield _Doubt(fault.message.removesuffix("."))


def _meter_day(evidence: _Evidence) -> Iterator[_Doubt]:
    """Holds the meter's sunniest days against the plant's clear day. It needs no irradiance, and is never certain."""
    view = evidence.meter
    if evidence.has_pv and len(_daily(view, 1.0)) >= 7 and (late_s := meter_offset_s(view, evidence.clear_kw)):
        side = "later" if late_s > 0 else "earlier"
        cause = f"the meter's sunny hours come about {offset_text(late_s)} {side} than the plant's"
        yield _Doubt(cause + _clock_cause(late_s, evidence.step_s))


def _holds_throughout(view: QualityView, shows: Callable[[QualityView], object], days: int) -> bool:
    """Whether the first, the middle and the last few days each show a fault by themselves."""
    day = _day_of(view)
    firsts = np.linspace(0, max(day.max() + 1 - days, 0), 3).astype(int)
    return all(shows(view.where((day >= first) & (day < first + days))) for first in firsts)


def _day_of(view: QualityView) -> np.typing.NDArray[np.int64]:
    """Numbers the days that have rows from 0."""
    return np.cumsum(np.diff(view.day, prepend=view.day[0]) > 0)


def _daily(view: QualityView, values: Array | Mask | float) -> Array:
    return np.asarray(np.bincount(_day_of(view), np.broadcast_to(values, len(view.data))), np.float64)


def _when(view: QualityView, days: Mask) -> str:
    return between(view.day[days[_day_of(view)]])
