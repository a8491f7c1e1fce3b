"""Strict conversion of parsed JSON or TOML into dataclasses.

The dataclass is the schema: its fields are the keys, its annotations the types, and its defaults make a key
optional. Models, configuration, device profiles and saved state all go through here, so they refuse alike.
"""

import dataclasses
import difflib
import math
import types
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from pvsplit_shared.errors import InputError

Record = TypeVar("Record")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


@dataclasses.dataclass(frozen=True)
class Within:
    """Inclusive bounds for a number, as in `Annotated[float, Within(0, 1)]`."""

    low: float
    high: float = math.inf

    def check(self, value: float, where: str) -> None:
        if not self.low <= value <= self.high:
            allowed = f"at least {self.low:g}" if self.high == math.inf else f"from {self.low:g} to {self.high:g}"
            raise InputError(f"{where} must be {allowed}, not {_shown(value)}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence that points from a mistyped word to the likely one, or lists them all."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(known)}"


def parse_record(kind: type[Record], table: object, where: str = "") -> Record:
    """Build the dataclass `kind` from a table. An `InputError` names the dotted key at fault."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where or 'the top level'} must be a table of keys, not {_shown(table)}")
    hints = get_type_hints(kind, include_extras=True)
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}  # type: ignore[arg-type]
    prefix = f"{where}." if where else ""
    for key in table:
        if key not in fields:
            raise InputError(f"unknown key {_shown(prefix + key)}; {suggestion(key, fields)}")
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"the key {prefix + name!r} is missing")
    return kind(**{key: _parse_field(fields[key], hints[key], value, prefix + key) for key, value in table.items()})


def _parse_field(field: dataclasses.Field[Any], hint: Any, value: Any, where: str) -> Any:
    """A field with `repr=False` is a secret, so its refusal does not quote it."""
    try:
        return _parse(hint, value, where)
    except InputError as refusal:
        if field.repr:
            raise
        raise InputError(str(refusal).partition(", not ")[0]) from None


def _parse(hint: Any, value: Any, where: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        parsed = _parse(arguments[0], value, where)
        arguments[1].check(parsed, where)
        return parsed
    if origin in (Union, types.UnionType):
        return _parse_any_of(arguments, value, where)
    if origin is Literal:
        if _parse_any_of(tuple(dict.fromkeys(map(type, arguments))), value, where) not in arguments:
            raise InputError(f"{where} cannot be {_shown(value)}; {suggestion(str(value), map(str, arguments))}")
        return value
    if origin is tuple:
        return _parse_tuple(arguments, value, where)
    if origin in (dict, Mapping):
        if not isinstance(value, Mapping):
            raise InputError(f"{where} must be a table of keys, not {_shown(value)}")
        return {key: _parse(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return parse_record(hint, value, where)
    return _parse_scalar(hint, value, where)


def _parse_any_of(hints: tuple[Any, ...], value: Any, where: str) -> Any:
    if value is None and types.NoneType in hints:
        return None
    refusals = []
    for hint in hints:
        if hint is not types.NoneType:
            try:
                return _parse(hint, value, where)
            except InputError as refusal:
                refusals.append(refusal)
    raise refusals[0]


def _parse_tuple(hints: tuple[Any, ...], value: Any, where: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where} must be a list, not {_shown(value)}")
    if hints[-1] is Ellipsis:
        hints = hints[:1] * len(value)
    if len(value) != len(hints):
        raise InputError(f"{where} must hold {len(hints)} items, not {len(value)}")
    return tuple(_parse(hint, value[at], f"{where}[{at}]") for at, hint in enumerate(hints))


def _parse_scalar(kind: type, value: Any, where: str) -> Any:
    if kind is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():  # some JSON tools know only floats
        return int(value)
    if type(value) is not kind or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{where} must be {_KINDS[kind]}, not {_shown(value)}")
    return value


def _shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
