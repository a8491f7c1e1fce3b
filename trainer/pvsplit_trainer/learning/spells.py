"""Tells the days to learn from, from passing spells and from a lasting change, by the estimator's own flags."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.estimator import Estimate, Estimator
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_shared.quality import PAIRED_SHARE
from pvsplit_shared.status import Status
from pvsplit_trainer.measurements import Measurements

LASTING_DAYS = 15  # Snow, or a sensor that waits to be cleaned, is given a fortnight to pass.

_CHANGED = Status.PV_LOSS | Status.PV_GAIN | Status.DRIFT
_NEVER_LEARNT = Status.PANELS_COVERED | Status.METER_REVERSED
_BAD_METER = Status.METER_IMPLAUSIBLE | Status.METER_FROZEN | Status.BATTERY_FROZEN
_BAD_SENSOR = Status.SENSOR_OBSCURED | Status.IRRADIANCE_IMPLAUSIBLE | Status.IRRADIANCE_FROZEN
_SHARE_OF_A_DAY = 0.25  # A flag comes late and rests under cloud, so this share of the daylight marks the whole day.
_FLAG_STEP_S = 3600.0  # Spells last for days. At a finer step, finding them would cost more than training.
_CURTAILED_MARGIN_S = 7200.0  # The hours around those that are flagged are often curtailed in part.
_WEEK = 7

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sifted:
    data: Measurements  # what may be learnt from
    days_left_out: int
    changed_since: int | None  # the solar day since which the plant has differed from the model
    change_lasts: bool  # then `data` begins on that day


def sift(model: Model, data: Measurements) -> Sifted:
    status = _status(model, data)
    days, day = np.unique(data.solar_day(model.site.longitude_deg), return_inverse=True)
    lit = (data.sun(model.site)[:, 2] > 0) & np.isfinite(data.net_kw)

    def rows_with(flags: Status) -> Mask:
        return np.asarray(status & int(flags) > 0)

    def days_with(flags: Status) -> Mask:
        return np.asarray(np.bincount(day, lit & rows_with(flags)) > _SHARE_OF_A_DAY * np.bincount(day, lit))

    spoilt, changed = days_with(_NEVER_LEARNT), days_with(_CHANGED)
    telling = ~spoilt & (np.bincount(day, lit) > 0)
    # Flags from before the model's own days show the plant as it once was, and are no part of a new change.
    start = _start_of_change(changed, telling & (days > last_fitted_day(model) - lasting_days(model)))
    lasts = start is not None and telling[start:].sum() >= lasting_days(model)
    left_out = spoilt | (np.arange(len(days)) < start if start is not None and lasts else _with_lulls(changed))

    margin_rows = round(_CURTAILED_MARGIN_S / data.step_s)
    bad_meter = rows_with(_BAD_METER) | (_count_around(rows_with(Status.CURTAILED), margin_rows) > 0)
    bad_sensor = rows_with(_BAD_SENSOR) | days_with(Status.SENSOR_OBSCURED)[day]
    frame = data.frame.assign(ghi_wm2=data.frame["ghi_wm2"].mask(bad_sensor))
    sound = replace(data, frame=frame).where(~left_out[day] & ~bad_meter)
    return Sifted(sound, int(left_out.sum()), None if start is None else int(days[start]), bool(lasts))


def lasting_days(model: Model) -> int:
    """A model of few days is itself the likelier to be wrong, so it is believed for no longer than it has seen."""
    return min(LASTING_DAYS, model.training.days)


def last_fitted_day(model: Model) -> int:
    """The last solar day whose noon the model has seen."""
    try:
        last_s = datetime.fromisoformat(model.training.last).timestamp()
    except ValueError:  # a model that was put together by hand
        return 0
    return int((last_s + 240 * model.site.longitude_deg) / 86400 - 0.5)


def _status(model: Model, data: Measurements) -> NDArray[np.int64]:
    """Each row's flags, which are those of its hour."""
    hours = data.coarsened(_FLAG_STEP_S, PAIRED_SHARE)
    flags = Estimator(model, hours.step_s).run(hours.time_s, *hours.readings())[:, Estimate._fields.index("status")]
    return flags.astype(np.int64)[np.searchsorted(hours.time_s, data.time_s + data.step_s / 2, "right") - 1]


def _start_of_change(changed: Mask, telling: Mask) -> int | None:
    """The day from which flagged days outnumber the others by the most, unless the last week says that it is over."""
    lead = np.cumsum((np.where(changed, 1, -1) * telling)[::-1])
    if lead[:_WEEK].max() <= 0:
        return None
    return len(lead) - 1 - int(lead.argmax())


def _with_lulls(flagged: Mask) -> Mask:
    """Also the days within a spell that were too dull to show it."""
    return np.asarray(flagged | (_count_around(flagged, _WEEK // 2) > _WEEK / 2))


def _count_around(flagged: Mask, reach: int) -> Array:
    return np.convolve(np.pad(flagged, reach), np.ones(2 * reach + 1), "valid")
