"""Refuses when a needed column is missing, or when an option is wrong or would do nothing."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.rivals import stated_unit
from pvsplit_trainer.readers.columns.roles import DIRECTIONS, METER_ROLES
from pvsplit_trainer.readers.meters import as_used, roles_in
from pvsplit_trainer.readers.options import NO_COLUMN, ReadOptions
from pvsplit_trainer.readers.parsed_table import ParsedTable
from pvsplit_trainer.readers.phrases import column_option, listed, quoted
from pvsplit_trainer.readers.table import as_text, matching
from pvsplit_trainer.readers.times.zones import find_zone
from pvsplit_trainer.readers.units import quantity_of, unit_option
from pvsplit_trainer.readers.vocabulary import (
    PLAIN_NAMES,
    find_names,
    meaning_of,
    names_other_quantity,
)

_MOST_CANDIDATES = 6
_NEEDED = {"power": "net power", "pv": "true PV"}


def check_option_values(options: ReadOptions) -> None:
    """Before any file is opened, and whether or not a file needs them."""
    for each in (options, *options.per_file.values()):
        if each.tz is not None:
            find_zone(each.tz)
        for role, unit in each.units.items():
            unit_option(role, unit)


def check_columns_and_options(understood: Sequence[ParsedTable], truth: bool, needs_meter: bool = True) -> None:
    _check_named_columns(understood)
    files, roles = listed([each.table.name for each in understood], 4), roles_in(understood)
    for net, directions in DIRECTIONS.items():
        for role, other in (directions, directions[::-1]):
            if role in roles and other not in roles:
                giver = next(each for each in understood if role in dict(each.used))
                names = [name for own, name in giver.used if own == role]
                cures = [f"if this is the net flow, add {giver.table.advice(column_option(net, *names))}"]
                if choices := candidates(understood, other):
                    cures.insert(0, f"if another column holds it, add {choices}")
                raise InputError(
                    f"{files}: {quoted(names[0])} gives {role}, but no column gives {other}. Give the file that has "
                    f"it; {'; '.join(cures)}"
                )
    roles |= {net for net, directions in DIRECTIONS.items() if directions[0] in roles}
    needed = ["power"] * (needs_meter or not roles) + ["pv"] * truth
    for role in (role for role in needed if role not in roles):
        offered = list(dict.fromkeys(quoted(name) for each in understood for name in each.offered if name))
        cure = f", or add {choices}" if (choices := candidates(understood, role)) else ""
        if role == "power" and (pair := _two_directions(understood)):
            cure += f"; if two columns are the directions, add {pair}"
        raise InputError(
            f"{files}: no column of {_NEEDED[role]} ({PLAIN_NAMES[role]}) among "
            f"{listed(offered, 20) or 'the time alone'}. Give the file that has it{cure}"
        )

    for role in {role for each in understood for role in each.options.units} - roles - {"pv"}:
        cure = f"; add {choices}" if (choices := candidates(understood, role)) else ""
        raise InputError(f"the unit for {role} has no column to apply to in {files}{cure}")
    reversed_sign = [each for each in understood if each.options.export_positive]
    if reversed_sign and "power" not in roles_in(reversed_sign):
        cures = [each.table.advice(swap) for each in understood if (swap := _swapped(each))]
        cure = f"; if import and export are swapped, leave it out and add {' '.join(cures)}" * bool(cures)
        raise InputError(
            f"the option export-positive is for net power, and {reversed_sign[0].table.name} has none{cure}"
        )


def candidates(parsed: Sequence[ParsedTable], role: str) -> str:
    """The options that would name each unused column that could hold this role."""
    found = [each.table.advice(column_option(role, name)) for each in parsed for name in _unused(each, role)]
    return " or ".join(found[:_MOST_CANDIDATES])


def _unused(parsed: ParsedTable, role: str) -> list[str]:
    """Columns of numbers that vary, without those whose name or unit says that they are something else."""
    used, found = {name for _, name in parsed.used}, []
    for column in parsed.columns:
        unit, name = stated_unit(column), column.name
        meaning = meaning_of(name, unit)
        fits = not meaning or meaning.role == role or {meaning.role, role} <= set(METER_ROLES)
        fits = fits or bool(meaning and (role, meaning.role) == ("export", "pv"))  # some utilities call it so
        if name and name not in used and fits and (not unit or unit.quantity == quantity_of(role)):
            sample = as_text(column.cells[:5000])
            numbers = sample.filter(matching(sample, r"^[-+]?[\d.,' ]+(e[-+]?\d+)?( ?[kM]?Wh?)?$")).unique()
            if (len(numbers) > 1 or unit) and not names_other_quantity(name):
                found.append((not unit, name))
    return [name for _, name in sorted(found, key=lambda each: each[0])]


def _two_directions(parsed: Sequence[ParsedTable]) -> str:
    for each in parsed:
        if len(names := _unused(each, "export")) == 2:
            pairs = (
                f"{column_option('import', one)} {column_option('export', other)}"
                for one, other in (names, names[::-1])
            )
            return each.table.advice(*pairs)
    return ""


def _swapped(parsed: ParsedTable) -> str:
    others = {"import": "export", "export": "import"}
    return as_used(replace(parsed, used=[(others[role], name) for role, name in parsed.used if role in others]))


def _check_named_columns(parsed: Sequence[ParsedTable]) -> None:
    for role, name in dict.fromkeys(item for each in parsed for item in each.options.columns.items()):
        where = [each for each in parsed if each.options.columns.get(role) == name]
        names = [own for each in where for own in (each.table.names if role in ("time", "date") else each.offered)]
        if name != NO_COLUMN and not find_names(name, names):
            by_case = {own.lower(): own for own in names if own}
            close = get_close_matches(name.lower(), by_case, n=1)
            advice = (
                f"the nearest is {column_option(role, by_case[close[0]])}"
                if close
                else f"there are {listed([quoted(own) for own in by_case.values()], 40) or 'none'}"
            )
            raise InputError(
                f"{listed([each.table.name for each in where], 4)}: no column {quoted(name)} for {role}; {advice}"
            )
