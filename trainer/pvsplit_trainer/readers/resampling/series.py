"""Turns a role's channels into series of interval means: one for each step at which readings were taken."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.quality import DARK_WM2
from pvsplit_trainer.readers.columns.channels import Channel, is_part_time
from pvsplit_trainer.readers.limits import HOUR
from pvsplit_trainer.readers.overlaps import in_order, last_in_order
from pvsplit_trainer.readers.phrases import counted, listed, quoted
from pvsplit_trainer.readers.resampling.intervals import (
    Intervals,
    from_counter,
    from_rows,
    from_states,
    rates_of_held_counter,
)
from pvsplit_trainer.readers.spacing import exact_step, stretches, usual_step
from pvsplit_trainer.readers.table import Table, Times, Values
from pvsplit_trainer.readers.times.timeline import Timeline

_ONE_SITE = "give one meter's rows; if the time of day has a column of its own, name it with --column time=NAME"


@dataclass(frozen=True)
class Series:
    role: str
    intervals: Intervals
    source: str
    gaps_are_failures: bool = False  # its writer leaves a cell empty only when a device does not answer


def series_of(
    timeline: Timeline, channels: Sequence[Channel], heard: Times | None, fallback_step: int | None
) -> list[Intervals]:
    """`heard` is given for a history of changes: every time at which any entity changed."""
    table, first = timeline.table, channels[0]
    if len({channel.unit.kind for channel in channels}) > 1:
        raise InputError(f"{table.name}: cannot add up {listed([str(each) for each in channels])}; see --unit")
    if heard is not None and first.unit.kind != "interval":
        found = list(_from_changes(channels, heard))
    else:
        found = list(_from_readings(timeline, channels, fallback_step))
    if not found and first.role != "temp":
        raise InputError(f"{table.name}: too little data: one row of {first.role} does not show the time step")
    if lost := sum(intervals.lost for intervals in found):
        table.remarks.append(f"{counted(lost, 'interval')} of {first.role} lost to counter resets or jumps")
    return found


def _from_readings(timeline: Timeline, channels: Sequence[Channel], fallback_step: int | None) -> Iterator[Intervals]:
    kind = channels[0].unit.kind
    for all_times, all_values in _readings(timeline.table, channels):
        for rows in stretches(all_times, marks_end=timeline.stamp == "end"):
            time, values = (all_times, all_values) if rows.all() else (all_times[rows], all_values[rows])
            step = usual_step(np.diff(time)) if len(time) > 1 else fallback_step if rows.all() else None
            if step and kind == "counter":
                yield from_counter(time, values, step, channels[0].signed)
            elif step:
                yield from_rows(time, values, step, timeline.stamp, is_energy=kind == "interval")


def _from_changes(channels: Sequence[Channel], heard: Times) -> Iterator[Intervals]:
    role = channels[0].role
    time, values = _sum([last_in_order(channel.time, channel.values) for channel in channels], channels, held=True)
    lasting = (np.abs(values) <= DARK_WM2 * (role == "ghi")) | (role == "temp")
    # Home Assistant keeps only hourly means of older days. Any other slow stretch is just a quiet sensor.
    for rows in stretches(time, marks_end=False, only_step=HOUR):
        # A resting value says nothing of how often the sensor is read.
        gaps = np.diff(time[rows])[(~lasting & np.isfinite(values))[rows][:-1]]
        gaps = gaps if len(gaps) else np.diff(heard)
        step = min(usual_step(gaps), HOUR) if len(gaps) else HOUR
        states = from_states(time, values, step, heard, lasting).only(rows)
        yield rates_of_held_counter(states, channels[0].signed) if channels[0].unit.kind == "counter" else states


def _readings(table: Table, channels: Sequence[Channel]) -> Iterator[tuple[Times, Values]]:
    """The sum of a role's channels in time order, apart for each step that whole files have."""
    steps = _step_of_each_part(table, channels[0])
    for step in dict.fromkeys(steps):
        terms = []
        for channel in channels:
            time, values = channel.time, channel.values
            if len(set(steps)) > 1:
                own = np.repeat(np.equal(steps, step), [part.rows for part in table.parts])
                own = own if channel.rows is None else own[channel.rows]
                time, values = time[own], values[own]
            if len(time):
                subject = f"{table.name}: {quoted(channel.column.name)}"
                terms.append(in_order(time, values, subject, _ONE_SITE, table.remarks))
        if terms:
            yield _sum(terms, channels, held=False)


def _step_of_each_part(table: Table, channel: Channel) -> list[int]:
    """Files too short or too irregular to show a step go with the majority."""
    if len(table.parts) == 1:
        return [0]
    ends = table.part_ends if channel.rows is None else np.searchsorted(channel.rows, table.part_ends)
    steps = [
        exact_step(np.abs(np.diff(time))) if len(time) > 10 else None for time in np.split(channel.time, ends[:-1])
    ]
    usual = max(votes := Counter(filter(None, steps)), key=votes.__getitem__, default=0)
    return [step or usual for step in steps]


def _sum(terms: list[tuple[Times, Values]], channels: Sequence[Channel], held: bool) -> tuple[Times, Values]:
    if len(channels) == 1:
        return terms[0]
    time = np.unique(np.concatenate([own_time for own_time, _ in terms]))
    addends = []
    for own_time, values in terms:
        latest = np.searchsorted(own_time, time, side="right") - 1
        addends.append(np.where((latest >= 0) if held else (own_time[latest] == time), values[latest], np.nan))
    if not held and all(map(is_part_time, channels)):
        return time, np.where(np.isfinite(addends).any(axis=0), np.nansum(addends, axis=0), np.nan)
    return time, np.sum(addends, axis=0)
