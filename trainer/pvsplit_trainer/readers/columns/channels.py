"""Reads the columns of one role: its numbers in the product's units, with their instants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.energy import kind_of_energy
from pvsplit_trainer.readers.columns.numbers import Column, parse_numbers, without_sentinels
from pvsplit_trainer.readers.columns.rivals import is_tariff
from pvsplit_trainer.readers.columns.roles import DIRECTIONS, unit_of
from pvsplit_trainer.readers.limits import DAY
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.overlaps import last_in_order
from pvsplit_trainer.readers.phrases import counted, quoted
from pvsplit_trainer.readers.spacing import exact_step
from pvsplit_trainer.readers.table import Mask, Table, Times, Values, as_text, matching
from pvsplit_trainer.readers.times.stamps import NO_TIME
from pvsplit_trainer.readers.times.timeline import Timeline
from pvsplit_trainer.readers.units import Kind, Unit, typed
from pvsplit_trainer.readers.vocabulary import COUNTER, is_plain, words_of

_LEAST_ROWS = 200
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
    onward = timeline.onward
    values, codes = without_sentinels(values[onward], role)
    values = values[onward]
    if options.blank == "zero" and unit.quantity == "power" and unit.kind != "counter" and column.rows is None:
        blank = matching(as_text(column.cells), "^$") & _has_readings(timeline)
        values = (
            values if kind_of_energy(values[onward], role in DIRECTIONS) == "counter" else np.where(blank, 0.0, values)
        )
    if codes:
        table.remarks.append(f"{counted(codes, 'infinite or error value')} in {quoted(column.name)} taken as missing")
    one_way = any(role in directions for directions in DIRECTIONS.values())
    if (role == "power" and options.export_positive) or (one_way and np.nansum(values) < 0):
        unit = replace(unit, scale=-abs(unit.scale))
    time = timeline.instants(column.rows, np.abs(values) > 0 if role != "temp" else np.zeros(len(values), bool))
    if (unit.scale, unit.zero) != (1, 0):
        values = (values - unit.zero) * unit.scale + 0.0  # adding 0 turns -0 into 0
    return _only(Channel(role, column, unit, time, values, column.rows, assumed), time != NO_TIME)


def _has_readings(timeline: Timeline) -> Mask:
    """Whether each row has a number besides its time. A row without any is a gap, not a row of zeros."""
    others = (column for at, column in enumerate(timeline.table.columns) if at not in timeline.positions)
    return np.asarray(np.any([matching(as_text(column), r"\d") for column in others], axis=0))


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
            kinds[at] = _kind_by_values(timeline.table, channel) or by_name
    verdicts = {kind for kind in kinds.values() if kind}
    decided = list(channels)
    for at, kind in kinds.items():
        unit = channels[at].unit
        if kind is None and len(verdicts) != 1 and np.nanmax(np.abs(channels[at].values), initial=0) > 0:
            raise _kind_in_doubt(
                timeline.table, channels[at], "changes too little to tell a counter from energy per interval"
            )
        decided[at] = replace(channels[at], unit=replace(unit, kind=kind or max(verdicts, default="interval")))
    return decided


def _kind_by_values(table: Table, channel: Channel) -> Kind | None:
    """The first and the last days must agree with the whole, so that added rows cannot turn one kind into the other."""
    time, values = last_in_order(channel.time, channel.values)
    kind = kind_of_energy(values, channel.signed, bool(time[-1] - time[0] >= DAY))
    rows = max(int(np.searchsorted(time, time[0] + 2 * DAY)), _LEAST_ROWS)
    if kind and rows < len(time):
        ends = {kind_of_energy(part, channel.signed) for part in (values[:rows], values[-rows:])}
        if not ends <= {kind, None}:
            raise _kind_in_doubt(table, channel, "is like a counter in one part, and energy per interval in another")
    return kind


def _kind_in_doubt(table: Table, channel: Channel, doubt: str) -> InputError:
    whole = next((net for net, directions in DIRECTIONS.items() if channel.role in directions), channel.role)
    cures = table.advice(*(f"--unit {whole}={typed(channel.unit)}-{kind}" for kind in ("counter", "interval")))
    return InputError(f"{table.name}: {quoted(channel.column.name)} {doubt}; add {cures}")


def is_part_time(channel: Channel) -> bool:
    """Whether the channel is one tariff's energy, which is absent while another tariff runs."""
    return is_tariff(channel.column) and channel.unit.kind != "counter"
