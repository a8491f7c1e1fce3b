"""What a user can tell the reader. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import suggestion

VALUE_ROLES = ("power", "import", "export", "ghi", "temp", "battery", "charge", "discharge", "pv")
ROLES = ("time", "date", *VALUE_ROLES)
CHOICES = {
    "stamp": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "blank": ("unknown", "zero"),
    "skipped_hour": ("refuse", "drop"),
}
NO_COLUMN = "none"


@dataclass(frozen=True)
class ReadOptions:
    """The reading options of the command line. `per_file` maps a file's name, path or pattern to its own."""

    tz: str | None = None
    stamp: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    export_positive: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    per_file: Mapping[str, "ReadOptions"] = field(default_factory=dict)
    layout: str | None = None
    meter: str | None = None
    blank: str | None = None
    skipped_hour: str | None = None

    def __post_init__(self) -> None:
        for flag, given, known in (("--column", self.columns, ROLES), ("--unit", self.units, VALUE_ROLES)):
            for role in given:
                if role not in known:
                    raise InputError(f"{flag} has no role {role!r}; {suggestion(role, known)}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"--{name.replace('_', '-')} cannot be {value!r}; {suggestion(value, choices)}")

    def for_file(self, path: Path) -> "ReadOptions":
        """The general options, overridden by those that were given for this file."""
        options = replace(self, per_file={})
        for pattern, own in self.per_file.items():
            if names_file(pattern, path):
                given = {each.name: value for each in fields(own) if (value := getattr(own, each.name))}
                given |= {"columns": {**options.columns, **own.columns}, "units": {**options.units, **own.units}}
                options = replace(options, **given)
        return options

    def only_for_file(self, path: Path) -> "ReadOptions":
        """The options that were given for this file, and not for all."""
        return ReadOptions(per_file=self.per_file).for_file(path)


def names_file(pattern: str, path: Path) -> bool:
    """Whether the argument of `--for` is this file's name, its path, its folder, or a pattern that fits it."""
    if pattern == path.name or fnmatch(path.name, pattern) or fnmatch(str(path), pattern):
        return True
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(pattern))


class _InOrder(argparse.Action):
    """Keeps the options in the order given, because `--for` governs those that follow it."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.reading = (*namespace.reading, (self.const, values))


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading options", "For all files, or after --for FILE for that file alone.")

    def add(flag: str, name: str, **details: Any) -> None:
        group.add_argument(flag, action=_InOrder, dest="reading", const=name, default=(), **details)

    add("--tz", "tz", metavar="ZONE", help="zone of times that state none, such as Europe/Zurich, UTC or UTC+01:00")
    add("--stamp", "stamp", choices=CHOICES["stamp"], help="which moment of its interval a time marks")
    add("--column", "columns", metavar="ROLE=NAME", help=f"the column or entity for a role: {', '.join(ROLES)}")
    add("--unit", "units", metavar="ROLE=UNIT", help="a role's unit, such as power=W, import=kWh-counter or temp=F")
    add("--export-positive", "export_positive", nargs=0, help="net power is positive when the site exports")
    add("--date-order", "date_order", choices=CHOICES["date_order"], help="how to read a date such as 01/02/2025")
    add("--decimal", "decimal", choices=CHOICES["decimal"], help="the decimal mark, where 1,234 could be read two ways")
    add("--encoding", "encoding", metavar="NAME", help="text encoding, such as cp1250 (default: detected)")
    add("--sheet", "sheet", metavar="NAME", help="the workbook's sheet to read (default: all that hold readings)")
    add("--layout", "layout", metavar="FILE", help="a layout file of your own, or a folder of them; none to use none")
    add("--meter", "meter", metavar="ID", help="the meter to read from a file that holds several; ID,ID for two")
    add("--blank", "blank", choices=CHOICES["blank"], help="what a direction, tariff or phase is where it is left out")
    add(
        "--skipped-hour", "skipped_hour", choices=CHOICES["skipped_hour"], help="for rows in the hour that spring skips"
    )
    add("--for", "for", metavar="FILE", help="apply the reading options that follow to this file, folder or pattern")


def reading_options(args: argparse.Namespace) -> ReadOptions:
    general: dict[str, Any] = {}
    per_file: dict[str, dict[str, Any]] = {}
    scope = general
    for name, value in args.reading:
        if name == "for":
            scope = per_file.setdefault(value, {})
        elif name in ("columns", "units"):
            role, _, text = value.partition("=")
            if not text.strip():
                raise InputError(f"--{name[:-1]} takes a role, '=' and a value, as in power=..., not {value!r}")
            scope.setdefault(name, {})[role.strip().lower()] = text.strip()
        else:
            scope[name] = True if name == "export_positive" else value
    for pattern, given in per_file.items():
        if not given:
            raise InputError(f"no reading option follows --for {pattern}; it governs the options after it")
    return ReadOptions(**general, per_file={pattern: ReadOptions(**given) for pattern, given in per_file.items()})
