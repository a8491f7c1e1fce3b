"""Reads one table into series of interval means, and says how it was understood."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.channels import Channel, read_channels
from pvsplit_trainer.readers.columns.roles import assign_roles
from pvsplit_trainer.readers.columns.shapes import lists_changes, value_columns, with_row_per_time
from pvsplit_trainer.readers.limits import HOUR, LONGEST_STEP
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.overlaps import last_in_order
from pvsplit_trainer.readers.phrases import counted, duration, period, quoted
from pvsplit_trainer.readers.resampling.intervals import Intervals
from pvsplit_trainer.readers.resampling.series import Series, series_of
from pvsplit_trainer.readers.table import Table
from pvsplit_trainer.readers.times.timeline import Timeline, find_time_columns, read_timeline
from pvsplit_trainer.readers.vocabulary import is_plain

_LONGEST_TEMPERATURE_STEP = 6 * HOUR
_MOST_REMARKS = 6
_GATEWAY_LOG = "*pvsplit-v1-????-??-??.csv*"


@dataclass(frozen=True)
class ParsedTable:
    """What a table gave. `offered` names all its columns or entities, and `used` those that fill a role."""

    table: Table
    options: ReadOptions
    offered: list[str]
    used: list[tuple[str, str]]
    series: list[Series]
    notes: list[str]


def parse_table(table: Table, options: ReadOptions, truth: bool, fallback_step: int | None) -> ParsedTable:
    table = with_row_per_time(table)
    time_columns = find_time_columns(table, options)
    columns = value_columns(table, time_columns.positions, options)
    offered = [column.name for column in columns]
    if not (roles := assign_roles(table, columns, options, truth)):
        return ParsedTable(table, options, offered, [], [], [])

    timeline = read_timeline(table, time_columns, options)
    held = lists_changes(table)
    channels = read_channels(timeline, roles, options, held)
    if not channels:
        raise InputError(f"{table.name}: no row has a usable time. {'; '.join(table.remarks)}")
    _refuse_doubtful_battery(table, channels, options)
    heard = np.unique(np.concatenate([channel.time for channel in channels])) if held else None
    by_role = {role: own for role in roles if (own := [channel for channel in channels if channel.role == role])}
    is_log = all(fnmatch(part.name, _GATEWAY_LOG) for part in table.parts)
    series = [
        Series(role, intervals, table.name, is_log)
        for role, own in by_role.items()
        for intervals in _within_longest_step(table, role, series_of(timeline, own, heard, fallback_step))
    ]
    used = [(channel.role, channel.column.name) for channel in channels]
    return ParsedTable(table, options, offered, used, series, _notes(timeline, by_role, series, held))


def _within_longest_step(table: Table, role: str, series: list[Intervals]) -> list[Intervals]:
    longest = _LONGEST_TEMPERATURE_STEP if role == "temp" else LONGEST_STEP
    usable = [each for each in series if each.step <= longest]
    if len(usable) < len(series):
        fault = f"rows of {role} are {duration(max(each.step for each in series))} apart"
        if not usable and role != "temp":
            raise InputError(f"{table.name}: {fault}, but the step can be at most 1 h; export finer readings")
        table.remarks.append(f"left out where {fault}")
    return usable


def _refuse_doubtful_battery(table: Table, channels: Sequence[Channel], options: ReadOptions) -> None:
    """Makers disagree on a battery's sign. One that was only recognised, and empties at noon, is not taken on trust."""
    for channel in channels:
        settled = is_plain(channel.column.name, "battery") or "battery" in {*options.units, *options.columns}
        if channel.role == "battery" and channel.unit.kind == "level" and not settled:
            for sun in (each for each in channels if each.role == "ghi"):
                time, sunlight = last_in_order(sun.time, sun.values)
                at_the_time = sunlight[np.maximum(np.searchsorted(time, channel.time, side="right") - 1, 0)]
                if np.nansum(channel.values * at_the_time) < 0:
                    unit = channel.unit.name
                    raise InputError(
                        f"{table.name}: {quoted(channel.column.name)} is mostly negative in sunshine. If charging is "
                        f"negative there, add --unit battery=-{unit}; if it is positive, add --unit battery={unit}"
                    )


def _notes(timeline: Timeline, by_role: dict[str, list[Channel]], series: list[Series], held: bool) -> list[str]:
    table = timeline.table
    channels = [channel for own in by_role.values() for channel in own]
    span = period(min(each.time.min() for each in channels), max(each.time.max() for each in channels))
    steps = sorted({each.intervals.step for each in series if each.role != "temp" or len(by_role) == 1})
    spacing = f" at {' and '.join(map(duration, steps))}" if steps else ""
    marking = "each value holding until the next" if held else f"marking the {timeline.stamp} of an interval"
    if all(channel.unit.kind == "counter" for channel in channels):
        marking = "at which the counters were read"
    remarks = list(dict.fromkeys(table.remarks))
    if len(remarks) > _MOST_REMARKS:
        remarks[_MOST_REMARKS - 1 :] = [f"and {len(remarks) - _MOST_REMARKS + 1} more remarks"]
    return [
        f"{table.name}: {counted(len(table), 'row')}{spacing}, {span}; {timeline}, {marking}",
        "  " + "; ".join(f"{role}: {' + '.join(map(str, own))}" for role, own in by_role.items()),
        *(f"  {remark}" for remark in remarks),
    ]
