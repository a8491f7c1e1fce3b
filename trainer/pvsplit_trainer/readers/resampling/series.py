"""Turns a role's channels into series of interval means: one for each step at which readings were taken."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.quality import DARK_WM2
from pvsplit_trainer.readers.columns.channels import Channel, is_part_time
from pvsplit_trainer.readers.columns.shapes import label_columns
from pvsplit_trainer.readers.limits import HOUR, MAX_ROWS, refuse_beyond
from pvsplit_trainer.readers.overlaps import in_order, last_in_order
from pvsplit_trainer.readers.phrases import column_option, counted, listed, quoted
from pvsplit_trainer.readers.resampling.intervals import (
    Intervals,
    from_counter,
    from_rows,
    from_states,
    rates_of_held_counter,
)
from pvsplit_trainer.readers.spacing import earlier_step, exact_step, stretches, usual_step
from pvsplit_trainer.readers.table import Table, Times, Values, as_text, distinct, for_file
from pvsplit_trainer.readers.times.timeline import Timeline

_QUIET_HOURS = 3  # for which no entity may change in hourly rows, before the recorder is taken to have been down
_EARLY_CHANGES = 100


@dataclass(frozen=True)
class Series:
    role: str
    intervals: Intervals
    source: str
    gaps_are_failures: bool = False  # its writer leaves a cell empty only when a device does not answer
    share: str | None = None  # the phase, tariff or register that it is, where others must be added to it
    blank_is_zero: bool = False
    zeros: int = 0  # how many were written in


def series_of(
    timeline: Timeline,
    channels: Sequence[Channel],
    heard: Times | None,
    fallback_step: int | None,
    hourly_until: int | None = None,
) -> list[Intervals]:
    """`heard` is given for a history of changes: every time at which any entity changed."""
    table, first = timeline.table, channels[0]
    if len({channel.unit.kind for channel in channels}) > 1:
        raise InputError(
            f"{table.name}: cannot add up {listed([str(each) for each in channels])}, which differ in kind"
        )
    if heard is not None and first.unit.kind != "interval":
        found = list(_from_changes(table, channels, heard, hourly_until))
    else:
        found = list(_from_readings(timeline, channels, fallback_step))
    if not found and first.role != "temp":
        raise InputError(f"{table.name}: too little data: one row of {first.role} does not show the time step")
    if lost := sum(intervals.lost for intervals in found):
        table.warn(f"{counted(lost, 'interval')} of {first.role} lost to counter resets or jumps")
    return found


def _from_readings(timeline: Timeline, channels: Sequence[Channel], fallback_step: int | None) -> Iterator[Intervals]:
    kind = channels[0].unit.kind
    for all_times, all_values in _readings(timeline, channels):
        stated = timeline.table.facts.step
        for rows in [np.ones(len(all_times), bool)] if stated else stretches(all_times, timeline.stamp == "end"):
            time, values = (all_times, all_values) if rows.all() else (all_times[rows], all_values[rows])
            step = stated or (usual_step(np.diff(time)) if len(time) > 1 else fallback_step if rows.all() else None)
            if step:
                if kind == "counter":
                    intervals = from_counter(time, values, step, channels[0].signed)
                else:
                    intervals = from_rows(time, values, step, timeline.stamp, is_energy=kind == "interval")
                yield intervals if stated else replace(intervals, earlier_step=earlier_step(time, step))


def _from_changes(
    table: Table, channels: Sequence[Channel], heard: Times, hourly_until: int | None
) -> Iterator[Intervals]:
    role, is_counter = channels[0].role, channels[0].unit.kind == "counter"
    time, values = _sum(table, [last_in_order(each.time, each.values) for each in channels], channels, held=True)
    if is_counter and hourly_until is not None:
        # Each hour gets its own rise, also where the counter stood still and so has no row.
        last = min(hourly_until, int(heard[-1]))
        refuse_beyond(MAX_ROWS, (last - int(time[0])) // HOUR, "hours", table.name)
        hours = np.arange(-(-time[0] // HOUR) * HOUR, last + 1, HOUR)
        hours = hours[hours - heard[np.searchsorted(heard, hours, side="right") - 1] <= _QUIET_HOURS * HOUR]
        if len(hours) > 1:
            yield from_counter(hours, values[np.searchsorted(time, hours, side="right") - 1], HOUR, channels[0].signed)
        if heard[-1] <= hourly_until:
            return
        carried = max(int(np.searchsorted(time, hourly_until, side="right")) - 1, 0)
        time, values, heard = np.maximum(time[carried:], hourly_until), values[carried:], heard[heard >= hourly_until]
    recent = int(time[0]) if is_counter or hourly_until is None else hourly_until - HOUR
    if 0 < (at := int(np.searchsorted(time, recent))) < len(time) and time[at] > recent:
        time, values = np.insert(time, at, recent), np.insert(values, at, values[at - 1])
    lasting = (np.abs(values) <= DARK_WM2 * (role == "ghi")) | (role == "temp")
    # Hourly means are the only stretch with a step of its own. Any other slow one is just a quiet sensor.
    old = time < recent
    for rows in [old, ~old] if old.any() and not old.all() else stretches(time, marks_end=False, only_step=HOUR):
        # A resting value says nothing of how often the sensor is read.
        gaps = np.diff(time[rows])[(~lasting & np.isfinite(values))[rows][:-1]]
        gaps = gaps if len(gaps) else np.diff(heard)
        step = min(usual_step(gaps), HOUR) if len(gaps) else HOUR
        states = from_states(time, values, step, heard, lasting).only(rows)
        early = min(usual_step(gaps[:_EARLY_CHANGES]), HOUR) if len(gaps) else step
        states = rates_of_held_counter(states, channels[0].signed) if is_counter else states
        yield replace(states, earlier_step=early * (early != step))


def _readings(timeline: Timeline, channels: Sequence[Channel]) -> Iterator[tuple[Times, Values]]:
    """The sum of a role's channels in time order, apart for each step that whole files have."""
    table = timeline.table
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
                is_ordered = (time[1:] > time[:-1]).all()
                terms.append(
                    in_order(time, values, subject, "" if is_ordered else _cure(timeline, channel), table.remarks)
                )
        if terms:
            yield _sum(table, terms, channels, held=False)


def _cure(timeline: Timeline, channel: Channel) -> str:
    """For a column that has two values at each time. They may be the two directions."""
    table = timeline.table
    if channel.role in ("power", "import", "export") and channel.rows is None:
        for at in label_columns(table, set(range(len(table.names))) - set(timeline.positions)):
            if len(labels := distinct(as_text(table.columns[at]))[0]) == 2:
                cures = (
                    f"{column_option('import', one)} {column_option('export', other)}"
                    for one, other in (labels, labels[::-1])
                )
                return f"if {quoted(table.names[at])} gives the direction, add {table.advice(*cures)}"
        if len(paths := list(dict.fromkeys(part.path for part in table.parts))) == 2:
            inward, outward = (column_option(role, channel.column.name) for role in ("import", "export"))
            cures = (f"{for_file(one, inward)} {for_file(other, outward)}" for one, other in (paths, paths[::-1]))
            return f"give one meter's files, or if each is a direction, add {' or '.join(cures)}"
    return "give one meter's rows"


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


def _sum(
    table: Table, terms: list[tuple[Times, Values]], channels: Sequence[Channel], held: bool
) -> tuple[Times, Values]:
    if len(channels) == 1:
        return terms[0]
    time = np.unique(np.concatenate([own_time for own_time, _ in terms]))
    addends = []
    for own_time, values in terms:
        latest = np.searchsorted(own_time, time, side="right") - 1
        addends.append(np.where((latest >= 0) if held else (own_time[latest] == time), values[latest], np.nan))
    given = np.isfinite(addends).sum(axis=0)
    # Where the idle tariff is written as 0, an empty cell is a lost reading.
    if not held and all(map(is_part_time, channels)) and 2 * np.sum(given > 1) <= np.sum(given > 0):
        return time, np.where(given > 0, np.nansum(addends, axis=0), np.nan)
    if not held and (partial := np.count_nonzero((given > 0) & (given < len(channels)))):
        names = listed([quoted(channel.column.name) for channel in channels])
        can_be_zero = channels[0].unit.kind != "counter" and channels[0].column.rows is None
        cure = f". If an empty cell means 0, add {table.advice('--blank zero')}" * can_be_zero
        table.warn(f"left out {counted(int(partial), 'row')} with only some of {names}{cure}")
    return time, np.sum(addends, axis=0)
