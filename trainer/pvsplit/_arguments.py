"""Puts the flags that a message names as the Python arguments that do the same."""

import re
from dataclasses import fields

from pvsplit_trainer.methods.settings import METHODS, PARAMETERS, SOLVERS
from pvsplit_trainer.readers.options import CHOICES, ROLES, ReadOptions

_SWITCHES = {"--export-positive": "export_positive=True", "--no-checks": "checks=False"}
_TABLES = {"--column": "columns", "--unit": "units"}  # ROLE=VALUE
_NAMES = (
    {f"--{each.name.replace('_', '-')}": each.name for each in fields(ReadOptions)}
    | {parameter.flag: name for name, parameter in PARAMETERS.items()}
    | {"--method": "method", "--solver": "solver", "--for": "per_file"}
    | {"--lat": "latitude_deg", "--lon": "longitude_deg", "--alt": "altitude_m"}
)
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*\""""
# What may follow a flag as its value. Any other word is the sentence going on.
_NUMBER = r"-?\d+(?:\.\d+)?"
_VALUES = {name: "|".join(choices) for name, choices in {**CHOICES, "method": METHODS, "solver": SOLVERS}.items()} | {
    "tz": r"UTC(?:[+-]\d\d:\d\d)?|[A-Z]\w+(?:/\w+)+",
    **dict.fromkeys(("meter", "sheet", "encoding"), r"'[^']*'(?= or |[.,;]|$)|[\w-]*[A-Z\d][\w-]*"),
    **dict.fromkeys(("latitude_deg", "longitude_deg", "altitude_m"), _NUMBER),
}
_SCOPE = re.compile(rf" ({_QUOTED}|\S+) ")
_ROLE = re.compile(rf" ({'|'.join(ROLES)})\b(?:=({_QUOTED}|[^\s,;)]*[^\s,;).]))?")
# Quoted text is the user's own, so it is passed over.
_FLAG = re.compile(rf"{_QUOTED}|(?<![\w/-])(--[a-z]+(?:-[a-z]+)*)(?![\w/=])")


def as_arguments(text: str) -> str:
    """For example, `pass --unit temp=F` becomes `pass units={'temp': 'F'}`."""
    parts, at = [], 0
    while found := _FLAG.search(text, at):
        argument, end = _argument(found[1], text, found.end()) if found[1] else (found[0], found.end())
        parts += [text[at : found.start()], argument]
        at = end
    return "".join([*parts, text[at:]])


def _argument(flag: str, text: str, at: int) -> tuple[str, int]:
    """The argument for a flag that ends at `at`, and where in the text its value ends."""
    if flag in _TABLES:
        return _table(flag, text, at)
    if flag == "--for" and (scope := _SCOPE.match(text, at)) and (inner := _FLAG.match(text, scope.end())) and inner[1]:
        argument, at = _argument(inner[1], text, inner.end())
        return f"per_file={{{_literal(scope[1])}: dict({argument})}}", at
    name = _SWITCHES.get(flag) or _NAMES.get(flag, flag)
    if name in _VALUES and (value := re.compile(rf" ({_VALUES[name]})(?!\w)").match(text, at)):
        return f"{name}={value[1] if _VALUES[name] == _NUMBER else _literal(value[1])}", value.end()
    return name, at


def _table(flag: str, text: str, at: int) -> tuple[str, int]:
    """A flag that is given several times in a row makes one dictionary."""
    name, role = _TABLES[flag], _ROLE.match(text, at)
    if role is None or role[2] is None:
        return (f"{name}[{role[1]!r}]", role.end()) if role else (name, at)
    items = []
    while role and (value := role[2]):
        items.append(f"{role[1]!r}: {_literal(value)}")
        at = role.end()
        role = _ROLE.match(text, at + len(flag) + 1) if text.startswith(f" {flag}", at) else None
    return f"{name}={{{', '.join(items)}}}", at


def _literal(value: str) -> str:
    """A shell's word as Python's string."""
    return value if value[0] in "'\"" else repr(value)
