"""Refuses when a needed column is missing, or when an option is wrong or would do nothing."""

from collections.abc import Sequence

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import suggestion
from pvsplit_trainer.readers.columns.roles import DIRECTIONS
from pvsplit_trainer.readers.options import NO_COLUMN, ReadOptions
from pvsplit_trainer.readers.parsed_table import ParsedTable
from pvsplit_trainer.readers.phrases import listed, printable, quoted
from pvsplit_trainer.readers.times.zones import find_zone
from pvsplit_trainer.readers.units import unit_option
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES, find_names

_NEEDED = {"power": "net power", "pv": "true PV"}


def check_option_values(options: ReadOptions) -> None:
    """Before any file is opened, and whether or not a file needs them."""
    for each in (options, *options.per_file.values()):
        if each.tz is not None:
            find_zone(each.tz)
        for role, unit in each.units.items():
            unit_option(role, unit)


def check_columns_and_options(understood: Sequence[ParsedTable], truth: bool) -> None:
    files = listed([each.table.name for each in understood], 4)
    offered = list(dict.fromkeys(name for each in understood for name in each.offered if name))
    columns = {role: name for each in understood for role, name in each.used}
    known = list(dict.fromkeys([*offered, *(name for each in understood for name in each.table.names)]))

    for role, name in dict.fromkeys(item for each in understood for item in each.options.columns.items()):
        where = [each for each in understood if each.options.columns.get(role) == name]
        names = [
            column for each in where for column in (each.table.names if role in ("time", "date") else each.offered)
        ]
        if name != NO_COLUMN and not find_names(name, names):
            advice = printable(suggestion(name, (names or known)[:40]))
            searched = listed([each.table.name for each in where], 4)
            raise InputError(f"{searched}: no column {quoted(name)} for --column {role}; {advice}")

    for net, directions in DIRECTIONS.items():
        for role, other in (directions, directions[::-1]):
            if role in columns and other not in columns:
                raise InputError(
                    f"{files}: {quoted(columns[role])} gives {role}, but no column gives {other}; name it with "
                    f"--column {other}=NAME, or, if this is the net flow, use --column {net}={quoted(columns[role])}"
                )
    roles = set(columns) | {net for net, directions in DIRECTIONS.items() if directions[0] in columns}
    if missing := [role for role in _NEEDED if role not in roles and (truth or role != "pv")]:
        wanted = " and none of ".join(f"{_NEEDED[role]} ({PLAIN_NAMES[role]})" for role in missing)
        cure = " ".join(f"--column {role}=NAME" for role in missing)
        cure += " (or, for two directions, import=NAME and export=NAME)" * ("power" in missing)
        among = listed([quoted(name) for name in offered], 20) or "the time alone"
        raise InputError(
            f"{files}: no column of {wanted} among {among}; name it with {cure}, or add the file that has it"
        )

    for role in {role for each in understood for role in each.options.units} - roles - {"pv"}:
        raise InputError(f"--unit {role} has no column to apply to in {files}; name one with --column {role}=NAME")
    reversed_sign = [each for each in understood if each.options.export_positive]
    if reversed_sign and not any(role == "power" for each in reversed_sign for role, _ in each.used):
        raise InputError(
            f"--export-positive is for a column of net power, and {reversed_sign[0].table.name} has none; "
            "if import and export are swapped, use --column import=NAME --column export=NAME"
        )
