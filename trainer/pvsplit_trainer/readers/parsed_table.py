"""Reads one table into series of interval means, and says how it was understood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.origins import Origin
from pvsplit_trainer.readers.alternatives import origin_of
from pvsplit_trainer.readers.columns.channels import Channel, is_part_time, read_channels
from pvsplit_trainer.readers.columns.numbers import Column
from pvsplit_trainer.readers.columns.rivals import numbers_of
from pvsplit_trainer.readers.columns.roles import assign_roles, phase_of
from pvsplit_trainer.readers.columns.shapes import lists_changes, value_columns, with_row_per_time
from pvsplit_trainer.readers.limits import HOUR, LONGEST_STEP
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.overlaps import last_in_order
from pvsplit_trainer.readers.phrases import WARNING, counted, duration, period, printable, quoted
from pvsplit_trainer.readers.resampling.intervals import Intervals
from pvsplit_trainer.readers.resampling.series import Series, series_of
from pvsplit_trainer.readers.resampling.statistics import with_hourly_rows_placed
from pvsplit_trainer.readers.table import Table, Values
from pvsplit_trainer.readers.times.columns import find_time_columns
from pvsplit_trainer.readers.times.timeline import Timeline, read_timeline
from pvsplit_trainer.readers.units import typed
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES, TARIFF, meaning_of, unit_in, words_of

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
    columns: Sequence[Column] = ()
    guess: str | None = None  # as in `Timeline`, if the stamp matters to any reading
    origin: Origin | None = None


def parse_table(
    table: Table, options: ReadOptions, truth: bool, fallback_step: int | None, production_is_export: bool = False
) -> ParsedTable:
    table = with_row_per_time(replace(table, remarks=list(table.remarks)))
    time_columns = find_time_columns(table, options)
    columns = value_columns(table, time_columns.positions, options)
    offered = [column.name for column in columns]
    if not (roles := assign_roles(table, columns, options, truth, production_is_export)):
        return ParsedTable(table, options, offered, [], [], [], columns)

    timeline = read_timeline(table, time_columns, options)
    held = lists_changes(table)
    channels = read_channels(timeline, roles, options, held)
    if not channels:
        raise InputError(f"{table.name}: no row has a usable time. {'; '.join(table.remarks)}")
    _check_sign_of_battery(table, channels, columns, options)
    channels, hourly_until = with_hourly_rows_placed(channels) if held else (channels, None)
    heard = np.unique(np.concatenate([channel.time for channel in channels])) if held else None
    by_role = {role: own for role in roles if (own := [channel for channel in channels if channel.role == role])}
    is_log = all(fnmatch(part.name, _GATEWAY_LOG) for part in table.parts)
    series = [
        Series(role, intervals, table.name, is_log, _share(table, own), options.blank == "zero")
        for role, own in by_role.items()
        for intervals in _within_longest_step(table, role, series_of(timeline, own, heard, fallback_step, hourly_until))
    ]
    used = [(channel.role, channel.column.name) for channel in channels]
    stamp_matters = not held and any(channel.unit.kind != "counter" for channel in channels)
    step = max((each.intervals.step for each in series if each.role != "temp"), default=None)
    guess = timeline.guess if stamp_matters else None
    origin = origin_of(timeline, channels, step if stamp_matters else None)
    notes = _notes(timeline, by_role, series, held)
    return ParsedTable(table, options, offered, used, series, notes, columns, guess, origin)


def _share(table: Table, channels: Sequence[Channel]) -> str | None:
    """What a role's channels are of the whole, if other tables may have the rest."""
    phases = {phase_of(channel.column) or 0 for channel in channels}
    if channels[0].unit.quantity != "power" or phases == {1, 2, 3}:
        return None
    if all(phases):
        return f"phase {'+'.join(map(str, sorted(phases)))}"
    if len(channels) == 1 and not table.facts.share and (tariff := TARIFF.search(words_of(channels[0].column.name))):
        return f"{'tariff' if is_part_time(channels[0]) else 'counter'} {tariff[0]}"
    return table.facts.share


def _within_longest_step(table: Table, role: str, series: list[Intervals]) -> list[Intervals]:
    longest = _LONGEST_TEMPERATURE_STEP if role == "temp" else LONGEST_STEP
    usable = [each for each in series if each.step <= longest]
    if len(usable) < len(series):
        fault = f"rows of {role} are {duration(max(each.step for each in series))} apart"
        if not usable and role != "temp":
            raise InputError(f"{table.name}: {fault}, but the step can be at most 1 h; export finer readings")
        table.warn(f"left out where {fault}")
    return usable


def _check_sign_of_battery(
    table: Table, channels: Sequence[Channel], columns: Sequence[Column], options: ReadOptions
) -> None:
    """Makers disagree on a battery's sign. One that was only recognised, and empties at noon, is not taken on trust."""
    for channel in (each for each in channels if each.role == "battery" and each.unit.kind != "counter"):
        if (
            channel.column.name.lower() == PLAIN_NAMES["battery"]
            or channel.column.declared
            or "battery" in {*options.units, *options.columns}
        ):
            continue
        name, unit = quoted(channel.column.name), typed(channel.unit)
        turn, keep = (table.advice(f"--unit battery={sign}{unit}") for sign in ("-", ""))
        if (sunshine := _sunshine(table, channel, channels, columns, options)) is None:
            table.warn(f"{name} is taken as positive while the battery charges. If it is negative then, add {turn}")
        elif np.nansum(channel.values * sunshine) < 0:
            raise InputError(
                f"{table.name}: {name} is mostly negative in sunshine. If charging is negative there, add {turn}; "
                f"if it is positive, add {keep}"
            )


def _sunshine(
    table: Table, battery: Channel, channels: Sequence[Channel], columns: Sequence[Column], options: ReadOptions
) -> Values | None:
    """Anything in the table that grows with the sun, for each of the battery's rows."""
    for sun in (each for each in channels if each.role == "ghi"):
        time, sunlight = last_in_order(sun.time, sun.values)
        return sunlight[np.maximum(np.searchsorted(time, battery.time, side="right") - 1, 0)]
    for column in columns:
        if (meaning := meaning_of(column.name, unit_in(column.name))) and meaning.role == "pv" and column.rows is None:
            return np.abs(numbers_of(table, column, options.decimal, columns))[
                slice(None) if battery.rows is None else battery.rows
            ]
    return None


def _notes(timeline: Timeline, by_role: dict[str, list[Channel]], series: list[Series], held: bool) -> list[str]:
    table = timeline.table
    channels = [channel for own in by_role.values() for channel in own]
    span = period(min(each.time.min() for each in channels), max(each.time.max() for each in channels))
    steps = sorted({each.intervals.step for each in series if each.role != "temp" or len(by_role) == 1})
    spacing = f" at {' and '.join(map(duration, steps))}" if steps else ""
    marking = "each value holding until the next" if held else f"marking the {timeline.stamp} of an interval"
    if all(channel.unit.kind == "counter" for channel in channels):
        marking = "at which the counters were read"
    if (layout := table.facts.layout) and layout.caution:
        table.warn(printable(layout.caution))
    warnings = [remark for remark in dict.fromkeys(table.remarks) if remark.startswith(WARNING)]
    remarks = [remark for remark in dict.fromkeys(table.remarks) if remark not in warnings]
    title = f" ({printable(layout.title)})" if layout else ""
    if len(remarks) > _MOST_REMARKS:
        remarks[_MOST_REMARKS - 1 :] = [f"and {len(remarks) - _MOST_REMARKS + 1} more remarks"]
    return [
        f"{table.name}{title}: {counted(len(table), 'row')}{spacing}, {span}; {timeline}, {marking}",
        "  " + "; ".join(f"{role}: {' + '.join(map(str, own))}" for role, own in by_role.items()),
        *(f"  {remark}" for remark in remarks),
        *warnings,
    ]
