"""Settles between several columns that could each fill one role."""

from collections.abc import Sequence

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.energy import kind_of_energy
from pvsplit_trainer.readers.columns.numbers import Column, parse_numbers, without_sentinels
from pvsplit_trainer.readers.phrases import column_option, listed, quoted
from pvsplit_trainer.readers.table import Table, Values, as_text, matching
from pvsplit_trainer.readers.units import Unit, find_unit, quantity_of
from pvsplit_trainer.readers.vocabulary import COUNTER, FLOW, TARIFF, split_phase, unit_in, words_of

_MOST_CHOICES = 8


def one_of(table: Table, role: str, columns: list[Column], decimal: str | None) -> list[Column]:
    """Narrows equally likely columns to one, or to the tariffs that add up to it."""
    if len(columns) > 1:
        columns = [column for column in columns if matching(as_text(column.cells), r"\d").any()] or columns[:1]
    columns = [column for column in columns if stated_unit(column)] or columns
    columns = [column for column in columns if (unit := stated_unit(column)) and unit.kind == "level"] or columns
    whole = [column for column in columns if not is_tariff(column)]
    if len(columns) == 1 or (len(whole) == 1 and len(columns) != 2):
        return whole or columns
    is_flow = quantity_of(role) == "power"
    if is_flow and (counters := _counters_beside_their_rises(table, whole or columns, decimal)):
        return counters
    if not whole or (is_flow and _take_turns(table, columns, decimal)):
        return columns
    names = [column.name for column in columns]
    choices = table.advice(*(column_option(role, name) for name in names[:_MOST_CHOICES]))
    doubt = f"{listed([quoted(name) for name in names])} could each be {role}"
    if is_flow:
        total = table.advice(column_option(role, *names))
        raise InputError(
            f"{table.name}: {doubt}. If they are parts of it, as tariffs are, add {total}; if not, add {choices}"
        )
    if role != "temp":
        raise InputError(f"{table.name}: {doubt}; add {choices}")
    table.warn(f"no temperature is taken, since {doubt}; add {choices}")
    return []


def is_tariff(column: Column) -> bool:
    words = words_of(column.name)
    return bool(TARIFF.search(words) or FLOW.fullmatch(words))


def stated_unit(column: Column) -> Unit | None:
    return find_unit(column.unit_text) or unit_in(split_phase(column.name)[1])


def numbers_of(table: Table, column: Column, decimal: str | None, beside: Sequence[Column] = ()) -> Values:
    """A look at a column's values, in the order of the file."""
    return without_sentinels(parse_numbers(column, table, decimal, beside)[0], "power")[0]


def _counters_beside_their_rises(table: Table, columns: list[Column], decimal: str | None) -> list[Column]:
    """A counter says the same as the energy beside it, and leaves no doubt about which interval is meant."""
    values = [numbers_of(table, column, decimal, columns) for column in columns]
    counters, rises = [], []
    for column, own in zip(columns, values, strict=True):
        if _is_counter(column, own):
            counters.append(column)
        else:
            rises.append(own)
    if len(counters) != len(rises):
        return []
    readings = [own[np.isfinite(own)] for column, own in zip(columns, values, strict=True) if _is_counter(column, own)]
    counted, summed = sum(np.ptp(own) for own in readings if len(own)), sum(np.nansum(own) for own in rises)
    slack = sum(np.nanmax(np.abs(own), initial=0) for own in rises)  # the first row's energy precedes the first reading
    return counters if abs(counted - summed) <= 0.05 * summed + slack else []


def _is_counter(column: Column, values: Values) -> bool:
    known = values[np.isfinite(values)]
    if len(known) and not np.ptp(known):
        return bool(known[0]) or bool(COUNTER.search(words_of(column.name).replace(" 8 ", " ")))
    return "counter" in (kind_of_energy(known, signed=False), kind_of_energy(known[::-1], signed=False))


def _take_turns(table: Table, columns: list[Column], decimal: str | None) -> bool:
    """Tariffs under any name: each runs at times, and hardly ever two at once."""
    if any(column.rows is not None for column in columns) or len({stated_unit(column) for column in columns}) > 1:
        return False
    values = [numbers_of(table, column, decimal, columns) for column in columns]
    if all(_is_counter(column, own) for column, own in zip(columns, values, strict=True)):
        values = [np.diff(own) for own in values]
    running = np.abs(values) > 0
    at_once = running.sum(axis=0)
    return bool(running.any(axis=1).sum() > 1 and np.sum(at_once > 1) <= 0.1 * np.sum(at_once > 0))
