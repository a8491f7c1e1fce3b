"""Reads the columns of one role: its numbers in the product's units, with their instants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.energy import kind_of_energy
from pvsplit_trainer.readers.columns.numbers import Column, parse_numbers, without_sentinels
from pvsplit_trainer.readers.columns.roles import DIRECTIONS, is_tariff, unit_of
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.overlaps import last_in_order
from pvsplit_trainer.readers.phrases import counted, quoted
from pvsplit_trainer.readers.spacing import exact_step
from pvsplit_trainer.readers.table import Times, Values
from pvsplit_trainer.readers.times.stamps import NO_TIME
from pvsplit_trainer.readers.times.timeline import Timeline
from pvsplit_trainer.readers.units import Kind, Unit
from pvsplit_trainer.readers.vocabulary import COUNTER, is_plain, words_of

_SIGNS = {"power": ("import positive", "export positive"), "battery": ("charging positive", "discharging positive")}


@dataclass(frozen=True)
class Channel:
    """A column's readings, in the order of the file."""

    role: str
    column: Column
    unit: Unit
    time: Times
    values: Values
    rows: NDArray[np.intp] | None  # of the table; None for all
    assumed_unit: bool = False

    def __str__(self) -> str:
        details = [f"{str(self.unit).lstrip('-')}{' assumed' * self.assumed_unit}"]
        if self.role in _SIGNS:
            details.append(_SIGNS[self.role][self.unit.scale < 0])
        elif self.unit.scale < 0:
            details.append("written negative")
        return f"{quoted(self.column.name)} ({', '.join(details)})"

    @property
    def signed(self) -> bool:
        return self.role in DIRECTIONS


def read_channels(
    timeline: Timeline, roles: dict[str, list[Column]], options: ReadOptions, held: bool
) -> list[Channel]:
    """A channel for each column that has a row with a time."""
    beside = [column for columns in roles.values() for column in columns]
    channels = [_read(timeline, role, column, beside, options) for role in roles for column in roles[role]]
    channels = [_thinned(channel) if not held else channel for channel in channels if len(channel.time)]
    return _with_energies_decided(timeline, channels, held)


def _read(timeline: Timeline, role: str, column: Column, beside: Sequence[Column], options: ReadOptions) -> Channel:
    table = timeline.table
    values, in_cells = parse_numbers(column, table, options.decimal, beside)
    unit, assumed = unit_of(table, role, column, in_cells, options)
    values, codes = without_sentinels(values, role)
    if codes:
        table.remarks.append(f"{counted(codes, 'infinite or error value')} in {quoted(column.name)} taken as missing")
    one_way = any(role in directions for directions in DIRECTIONS.values())
    if (role == "power" and options.export_positive) or (one_way and np.nansum(values) < 0):
        unit = replace(unit, scale=-abs(unit.scale))
    time = timeline.instants(column.rows, np.abs(values) > 0 if role != "temp" else np.zeros(len(values), bool))
    if (unit.scale, unit.zero) != (1, 0):
        values = (values - unit.zero) * unit.scale + 0.0  # adding 0 turns -0 into 0
    return _only(Channel(role, column, unit, time, values, column.rows, assumed), time != NO_TIME)


def _only(channel: Channel, keep: NDArray[np.bool_]) -> Channel:
    if keep.all():
        return channel
    rows = np.flatnonzero(keep) if channel.rows is None else channel.rows[keep]
    return replace(channel, time=channel.time[keep], values=channel.values[keep], rows=rows)


def _thinned(channel: Channel) -> Channel:
    """A column that is filled only every so many rows has a step of its own, as when two devices share a file."""
    filled = np.isfinite(channel.values)
    if not 10 <= filled.sum() <= 0.9 * len(filled):
        return channel
    if exact_step(np.abs(np.diff(channel.time))):  # on a regular grid, empty cells are gaps unless they are the rule
        alone = 2 * np.count_nonzero(filled[1:] & filled[:-1]) < filled.sum()
        if not alone or is_plain(channel.column.name, channel.role):
            return channel
    return _only(channel, filled)


def _with_energies_decided(timeline: Timeline, channels: list[Channel], held: bool) -> list[Channel]:
    """Decides for each energy whether it is a counter: by its values, by its name, or as the others are."""
    kinds: dict[int, Kind | None] = {}
    for at, channel in enumerate(channels):
        if channel.unit.kind == "energy":
            by_name: Kind | None = "counter" if held or COUNTER.search(words_of(channel.column.name)) else None
            kinds[at] = kind_of_energy(last_in_order(channel.time, channel.values)[1], channel.signed) or by_name
    verdicts = {kind for kind in kinds.values() if kind}
    decided = list(channels)
    for at, kind in kinds.items():
        role, name, unit = channels[at].role, channels[at].column.name, channels[at].unit
        if kind is None and len(verdicts) != 1 and np.nanmax(np.abs(channels[at].values), initial=0) > 0:
            option = f"--unit {role}={unit.name.replace('²', '2')}"
            raise InputError(
                f"{timeline.table.name}: {quoted(name)} changes too little to tell a counter from energy per interval; "
                f"add {option}-counter or {option}-interval"
            )
        decided[at] = replace(channels[at], unit=replace(unit, kind=kind or max(verdicts, default="interval")))
    return decided


def is_part_time(channel: Channel) -> bool:
    """Whether the channel is one tariff's energy, which is absent while another tariff runs."""
    return is_tariff(channel.column) and channel.unit.kind != "counter"
