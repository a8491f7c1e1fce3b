"""Mistakes to put into sound data."""

from dataclasses import replace

import numpy as np
import pandas as pd


def changed(data, **columns):
    return replace(data, frame=data.frame.assign(**columns))


def meter_only(data):
    return changed(data, ghi_wm2=np.nan)


def share_of_time(data):
    return np.linspace(0, 1, len(data))


def during(data, column, value, first=0.4, last=0.55):
    share = share_of_time(data)
    return changed(data, **{column: data.frame[column].mask((share >= first) & (share <= last), value)})


def reversed_sign(data):
    return changed(data, p_kw=-data.frame["p_kw"])


def late(data, minutes):
    return replace(data, frame=data.frame.shift(minutes, freq="min"))


def late_column(data, column, minutes):
    return changed(data, **{column: data.frame[column].shift(minutes, freq="min")})


def with_daylight_saving(data, hours, first=0.6):
    """Stamps that are `hours` late, and one more from part-way on."""
    shift = pd.to_timedelta(hours + (share_of_time(data) >= first), unit="h")
    return replace(data, frame=data.frame.set_axis(data.frame.index + shift))


def resized(data, factor, rows):
    """The plant, `factor` times as large in these rows."""
    frame = data.frame
    return changed(data, p_kw=frame["p_kw"] - (factor - 1) * frame["pv_kw"] * rows)


def without_pv(data):
    return changed(data, p_kw=data.frame["p_kw"] + data.frame["pv_kw"])


def with_spikes(data, column, value, every=211):
    return changed(data, **{column: data.frame[column].mask(np.arange(len(data)) % every == 7, value)})
