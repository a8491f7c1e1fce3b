"""Decides which columns are the meter, the irradiance and the rest, and in which unit each is."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.numbers import Column
from pvsplit_trainer.readers.options import NO_COLUMN, VALUE_ROLES, ReadOptions
from pvsplit_trainer.readers.phrases import listed, quoted
from pvsplit_trainer.readers.table import Table
from pvsplit_trainer.readers.units import Unit, find_unit, quantity_of, unit_choices, unit_option
from pvsplit_trainer.readers.vocabulary import (
    CLEAR,
    NET,
    PLAIN,
    TARIFF,
    VAGUE,
    find_names,
    meaning_of,
    unit_in,
    words_of,
)

# A net flow can be given whole, or as its two directions.
DIRECTIONS = {"power": ("import", "export"), "battery": ("charge", "discharge")}
_NAMED = PLAIN + 1
_USUAL_UNITS = {"ghi": "W/m2", "temp": "C"}  # any other shows so plainly in the values that the checks catch it
_STRANGE_UNIT = re.compile(r"(?i)[(\[](?!(avg|mean|out\w*|air)?[)\]])|(?<![a-z])(lux|lx|mv|btu|langleys?)\b")


def assign_roles(table: Table, columns: Sequence[Column], options: ReadOptions, truth: bool) -> dict[str, list[Column]]:
    """For each role that the table fills, the columns to be added up: nearly always one."""
    names = [column.name for column in columns]
    named = {role: find_names(options.columns.get(role), names) for role in VALUE_ROLES}
    taken = {at for positions in named.values() for at in positions}
    found: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    for at, column in enumerate(columns):
        meaning = None if at in taken else meaning_of(column.name, stated_unit(column))
        if meaning and _is_open(meaning.role, meaning.certainty, options):
            found[meaning.role].append((meaning.certainty, column))
    certainty = {role: max(each for each, _ in candidates) for role, candidates in found.items()}
    best = {role: [column for each, column in found[role] if each == certainty[role]] for role in found}
    for role, positions in named.items():
        if positions:
            best[role], certainty[role] = [columns[at] for at in positions], _NAMED

    if certainty.get("import") == VAGUE and "pv" in best:
        del best["import"]  # beside production, "consumption" is the demand and not what was bought
    if not truth:
        best.pop("pv", None)
    for net, directions in DIRECTIONS.items():
        if net in best:
            for role in directions if _prefers_net(net, best, certainty) else (net,):
                best.pop(role, None)
    chosen = {role: each if certainty[role] == _NAMED else _one_of(table, role, each) for role, each in best.items()}
    return {role: chosen[role] for role in VALUE_ROLES if chosen.get(role)}


def _is_open(role: str, certainty: int, options: ReadOptions) -> bool:
    """Once the user has named a role's column, no other is guessed for it; only the plain name still counts."""
    rivals = [*DIRECTIONS.get(role, ()), *(net for net, directions in DIRECTIONS.items() if role in directions)]
    if options.columns.get(role) == NO_COLUMN:
        return False
    if role in ("charge", "discharge") and options.columns.get("battery") == NO_COLUMN:
        return False
    return certainty == PLAIN or all(options.columns.get(each, NO_COLUMN) == NO_COLUMN for each in (role, *rivals))


def _prefers_net(net: str, best: dict[str, list[Column]], certainty: dict[str, int]) -> bool:
    """Two directions leave no doubt about the sign, but counters beside a power are usually the coarser reading."""
    one, other = (certainty[role] if role in best else 0 for role in DIRECTIONS[net])
    if max(certainty[net], one, other) > CLEAR:
        return certainty[net] >= max(one, other)
    if not (one or other):
        return True
    column, rival = best[net][0], best[DIRECTIONS[net][0 if one else 1]][0]
    kinds = [unit and unit.kind for unit in (stated_unit(column), stated_unit(rival))]
    if one and other:
        return certainty[net] == CLEAR and (min(one, other) == VAGUE or kinds == ["level", "energy"])
    # Beside a lone export of its own kind, "energy" or "grid supply" is more likely the import than the net.
    return bool(one) or kinds[0] != kinds[1] or bool(NET.search(words_of(column.name)))


def _one_of(table: Table, role: str, columns: list[Column]) -> list[Column]:
    """Narrows equally likely columns to one, or to the tariffs that add up to it."""
    columns = [column for column in columns if stated_unit(column)] or columns
    columns = [column for column in columns if (unit := stated_unit(column)) and unit.kind == "level"] or columns
    whole = [column for column in columns if not is_tariff(column)]
    if len(whole) == 1 and len(columns) != 2:
        return whole
    if len(columns) == 1 or (not whole and len({column.name for column in columns}) == len(columns)):
        return columns
    choice = (
        f"{listed([quoted(column.name) for column in columns])} could each be {role}; choose with --column {role}=NAME"
    )
    if role != "temp":
        raise InputError(f"{table.name}: {choice}")
    table.remarks.append(f"no temperature taken: {choice}")
    return []


def is_tariff(column: Column) -> bool:
    return bool(TARIFF.search(words_of(column.name)))


def stated_unit(column: Column) -> Unit | None:
    return find_unit(column.unit_text) or unit_in(column.name)


def unit_of(table: Table, role: str, column: Column, in_cells: Unit | None, options: ReadOptions) -> tuple[Unit, bool]:
    """The column's unit, and whether it is only assumed."""
    if role in options.units:
        return unit_option(role, options.units[role]), False
    unit = in_cells or stated_unit(column)
    for net, directions in DIRECTIONS.items():
        if role in directions and net in options.units:
            general = unit_option(net, options.units[net])
            if unit is None or (unit.kind == "level") == (general.kind == "level"):
                return general, False
    if unit and unit.quantity == quantity_of(role):
        return unit, False
    strange = unit or re.search(r"\w", column.unit_text) or _STRANGE_UNIT.search(column.name)
    if role in _USUAL_UNITS and not strange:
        return unit_option(role, _USUAL_UNITS[role]), True
    label = quoted(f"{column.name} [{column.unit_text}]" if column.unit_text else column.name)
    raise InputError(
        f"{table.name}: the unit of column {label} is not known; add --unit {role}=UNIT, one of: {unit_choices(role)}"
    )
