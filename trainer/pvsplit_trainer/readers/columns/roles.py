"""Decides which columns are the meter, the irradiance and the rest, and in which unit each is."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.energy import kind_of_energy
from pvsplit_trainer.readers.columns.numbers import Column
from pvsplit_trainer.readers.columns.rivals import numbers_of, one_of, stated_unit
from pvsplit_trainer.readers.options import NO_COLUMN, VALUE_ROLES, ReadOptions
from pvsplit_trainer.readers.phrases import quoted
from pvsplit_trainer.readers.table import Table
from pvsplit_trainer.readers.units import OTHER_UNITS, Unit, quantity_of, unit_choices, unit_option
from pvsplit_trainer.readers.vocabulary import (
    CLEAR,
    DEVICE,
    FLOW,
    NET,
    PLAIN,
    PRODUCTION,
    VAGUE,
    Meaning,
    find_names,
    meaning_of,
    split_phase,
    words_of,
)

# A net flow can be given whole, or as its two directions.
DIRECTIONS = {"power": ("import", "export"), "battery": ("charge", "discharge")}
METER_ROLES = ("power", *DIRECTIONS["power"])
_NAMED = PLAIN + 1
_USUAL_UNITS = {"ghi": "W/m2", "temp": "C"}  # any other shows so plainly in the values that the checks catch it
_BRACKET = re.compile(r"(?i)[(\[](?!(avg|mean|out\w*|air)?[)\]])")


def assign_roles(
    table: Table, columns: Sequence[Column], options: ReadOptions, truth: bool, production_is_export: bool = False
) -> dict[str, list[Column]]:
    """For each role that the table fills, the columns to be added up: nearly always one."""
    names = [column.name for column in columns]
    named = {role: find_names(options.columns.get(role), names) for role in VALUE_ROLES}
    taken = {at for positions in named.values() for at in positions}
    free = [column for at, column in enumerate(columns) if at not in taken]
    found = _candidates(table, free, options, production_is_export)
    certainty = {role: max(each for each, _ in candidates) for role, candidates in found.items()}
    best = {role: [column for each, column in found[role] if each == certainty[role]] for role in found}
    for role, positions in named.items():
        if positions:
            best[role], certainty[role] = [columns[at] for at in positions], _NAMED

    if certainty.get("import") == VAGUE and "pv" in best and not FLOW.fullmatch(words_of(best["import"][0].name)):
        del best["import"]  # beside production, "consumption" is the demand and not what was bought
    if not truth:
        best.pop("pv", None)
    for net, directions in DIRECTIONS.items():
        if net in best and not _prefers_net(net, best, certainty):
            rivals = best.pop(net)
            if net == "power" and "import" not in best and all(_is_one_way(table, each, options) for each in rivals):
                best["import"], certainty["import"] = rivals, certainty[net]
        elif net in best:
            best = {role: each for role, each in best.items() if role not in directions}
    for role, own in best.items():
        phases = [phase_of(column) for column in own]
        is_settled = certainty[role] == _NAMED or own[0].declared or (all(phases) and len(set(phases)) == len(own))
        best[role] = own if is_settled else one_of(table, role, own, options.decimal)
    return {role: best[role] for role in VALUE_ROLES if best.get(role)}


def phase_of(column: Column) -> int | None:
    return split_phase(column.name)[0]


def _candidates(
    table: Table, columns: Sequence[Column], options: ReadOptions, production_is_export: bool
) -> dict[str, list[tuple[int, Column]]]:
    """Each role's columns with their certainty. A layout that gives roles leaves nothing to guess."""
    declared = table.facts.layout.roles if table.facts.layout else {}
    found: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    by_phase: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    for role, given in declared.items():
        positions = given.find([column.legend if column.is_labelled else column.name for column in columns])
        if positions and _is_open(role, CLEAR, options):
            found[role] = [(PLAIN, replace(columns[at], declared=given)) for at in positions]
    for column in columns if not declared else ():
        meaning = _meaning(table, column, options)
        words = words_of(f"{column.name} {column.legend}")
        if production_is_export and meaning and meaning.role == "pv" and PRODUCTION.search(words):
            meaning = meaning if DEVICE.search(words) else Meaning("export", VAGUE)
        if meaning and _is_open(meaning.role, meaning.certainty, options):
            (by_phase if phase_of(column) else found)[meaning.role].append((meaning.certainty, column))
    if found.keys().isdisjoint(METER_ROLES):
        found |= {role: own for role, own in by_phase.items() if role in METER_ROLES}
    return found


def _meaning(table: Table, column: Column, options: ReadOptions) -> Meaning | None:
    unit, (phase, name) = stated_unit(column), split_phase(column.name)
    by_name = meaning_of(name or ("power" if phase else ""), unit)
    by_legend = meaning_of(re.sub(r"\(.*?\)", "", column.legend), unit) if column.legend else None
    if column.is_labelled:
        return by_legend
    if words_of(name) == "p" and not unit:  # also pressure, which hardly changes
        values = np.nan_to_num(numbers_of(table, column, options.decimal))
        if (len(known := values[values != 0]) and np.ptp(known) < 0.2 * known.min()) or column.legend:
            return by_legend
    return by_name or (by_legend and Meaning(by_legend.role, VAGUE))


def _is_one_way(table: Table, column: Column, options: ReadOptions) -> bool:
    """Beside an export, a flow that is never negative, nor a counter that runs back, is the import."""
    values = numbers_of(table, column, options.decimal)
    as_net, as_import = (kind_of_energy(values, signed) for signed in (True, False))
    return not (values < 0).any() and (as_net, as_import) != ("counter", "interval")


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


def unit_of(table: Table, role: str, column: Column, in_cells: Unit | None, options: ReadOptions) -> tuple[Unit, bool]:
    """The column's unit, and whether it is only assumed."""
    if role in options.units:
        return unit_option(role, options.units[role]), False
    declared = column.declared
    unit = unit_option(role, declared.unit) if declared and declared.unit else in_cells or stated_unit(column)
    for net, directions in DIRECTIONS.items():
        if role in directions and net in options.units:
            general = unit_option(net, options.units[net])
            if unit is None or (unit.kind == "level") == (general.kind == "level"):
                return general, False
    if unit and unit.quantity == quantity_of(role):
        if declared:
            kind = "interval" if unit.kind == "energy" else unit.kind
            unit = replace(unit, kind=kind, scale=-unit.scale if declared.invert else unit.scale)
        return unit, False
    strange = (
        unit or re.search(r"\w", column.unit_text) or _BRACKET.search(column.name) or OTHER_UNITS.search(column.name)
    )
    if role in _USUAL_UNITS and not strange:
        return unit_option(role, _USUAL_UNITS[role]), True
    label = quoted(f"{column.name} [{column.unit_text}]" if column.unit_text else column.name)
    whole = next((net for net, directions in DIRECTIONS.items() if role in directions), role)  # one option for both
    cures = table.advice(*(f"--unit {whole}={name}" for name in unit_choices(role).split(", ")))
    raise InputError(f"{table.name}: the unit of column {label} is not known; add {cures}")
