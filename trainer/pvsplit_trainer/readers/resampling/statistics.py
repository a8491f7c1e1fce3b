"""Home Assistant keeps every change for some days, and of older days only a row for each hour.

Such a row is stamped with its hour's start. A level's is the hour's mean, but a counter's is the reading at its end.
"""

from dataclasses import replace

import numpy as np

from pvsplit_trainer.readers.columns.channels import Channel
from pvsplit_trainer.readers.limits import HOUR

_LEAST_HOURS = 3  # a change may fall on the full hour by chance


def with_hourly_rows_placed(channels: list[Channel]) -> tuple[list[Channel], int | None]:
    """The channels with each counter's readings at their true times, and the full hour at which the hourly rows end."""
    time = np.unique(np.concatenate([channel.time for channel in channels]))
    recent = np.append(time[time % HOUR > 0], time[-1] + HOUR)[0]
    if np.count_nonzero(time < recent) < _LEAST_HOURS:
        return channels, None
    placed = []
    for channel in channels:
        if channel.unit.kind == "counter":
            old = channel.time < recent
            keep = ~old | (channel.time + HOUR <= recent)  # within the last hour, the changes themselves know better
            rows = None if channel.rows is None else channel.rows[keep]
            channel = replace(channel, time=(channel.time + HOUR * old)[keep], values=channel.values[keep], rows=rows)
        placed += [channel] * bool(len(channel.time))
    return placed, int(-(-recent // HOUR) * HOUR)
