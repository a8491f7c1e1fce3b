"""The other ways in which a table could have been read, for when a check finds that it was misread."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pvsplit_trainer.origins import FileOption, Origin
from pvsplit_trainer.readers.columns.channels import Channel
from pvsplit_trainer.readers.columns.roles import METER_ROLES
from pvsplit_trainer.readers.limits import SECOND
from pvsplit_trainer.readers.phrases import column_option
from pvsplit_trainer.readers.table import Table, for_file
from pvsplit_trainer.readers.times.timeline import Timeline
from pvsplit_trainer.readers.times.zones import find_zone, offset_name
from pvsplit_trainer.readers.units import typed

_STAMP_SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_OFFSETS_S = range(-12 * 3600, 14 * 3600 + 1, 1800)
_OPPOSITES = {"charge": "discharge", "discharge": "charge"}


def origin_of(timeline: Timeline, channels: Sequence[Channel], step: int | None) -> Origin:
    """`step` is None if the stamp does not matter."""
    table, roles = timeline.table, {channel.role for channel in channels}
    return Origin(
        not roles.isdisjoint(METER_ROLES),
        "ghi" in roles,
        dict(_stamps(timeline, step)) if step and timeline.takes_stamp else {},
        dict(_zones(timeline, channels[0])) if timeline.takes_zone else {},
        _turned_battery(table, channels),
        tuple(each for channel in channels for each in _turned_files(table, channel)),
    )


def _stamps(timeline: Timeline, step: int) -> Iterator[tuple[int, str]]:
    table = timeline.table
    for stamp, share in _STAMP_SHARES.items():
        earlier_s = round((share - _STAMP_SHARES[timeline.stamp]) * step / SECOND)
        yield earlier_s, table.advice(f"--stamp {stamp}", own=bool(table.facts.stamp))


def _zones(timeline: Timeline, channel: Channel) -> Iterator[tuple[int, str]]:
    """A fixed offset moves all times alike only if the clocks did not change meanwhile."""
    table, zone = timeline.table, find_zone(timeline.zone or "UTC")
    months = pd.to_datetime(np.linspace(channel.time.min(), channel.time.max(), 13), unit="us", utc=True)
    offsets = {moment.utcoffset() for moment in months.tz_convert(zone)}
    if len(offsets) == 1 and (offset := offsets.pop()) is not None:
        for east_s in _OFFSETS_S:
            option = table.advice(f"--tz {offset_name(east_s)}", own=bool(table.facts.zone))
            yield east_s - int(offset.total_seconds()), option


def _turned_battery(table: Table, channels: Sequence[Channel]) -> str:
    if signed := [channel.unit for channel in channels if channel.role == "battery"]:
        return table.advice(f"--unit battery={'-' * (signed[0].scale > 0)}{typed(signed[0]).lstrip('-')}")
    names = {role: [each.column.name for each in channels if each.role == role] for role in _OPPOSITES}
    swapped = " ".join(column_option(_OPPOSITES[role], *own) for role, own in names.items())
    return table.advice(swapped) if all(names.values()) else ""


def _turned_files(table: Table, channel: Channel) -> Iterator[FileOption]:
    if channel.role == "power" and channel.unit.scale > 0:
        rows = np.arange(len(channel.time)) if channel.rows is None else channel.rows
        times = np.split(channel.time, np.searchsorted(rows, table.part_ends[:-1]))
        for part, time in zip(table.parts, times, strict=True):
            if len(time) and part.path:
                yield FileOption(time.min() / SECOND, time.max() / SECOND, for_file(part.path, "--export-positive"))
