"""Devices that speak JSON, over HTTP or MQTT: from a document to a value, and back again for the simulator.

A field is named by its keys, joined with dots, as in `Body.Data.Site.P_Grid`. `emeters[0].power` is in the first item
of a list, and `emeters[].power` in every item. The empty name is the whole document, which is then a bare number.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pvsplit_edge.readings import Fault
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

MAX_DOCUMENT_BYTES = 64 * 1024  # A meter's whole status is a few kB.

_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
_INDEX = re.compile(r"\[(\d{0,3})\]", re.ASCII)
_MAX_DEPTH, _MAX_FIELD, _MAX_DIGITS = 8, 200, 40


class NoSuchField(Fault):
    """The document is sound, and is about something else."""


@dataclass(frozen=True)
class FieldCondition:
    """The value counts only while the field, if the document has it, equals this."""

    field: str
    equals: bool | int | str
    otherwise: str


@dataclass(frozen=True)
class DocumentMap:
    """The value is (the fields of `add`, less those of `subtract`) × `scale` + `offset`."""

    add: tuple[str, ...] = ("",)
    subtract: tuple[str, ...] = ()
    scale: Annotated[float, Within(-1e9, 1e9)] = 1.0
    offset: Annotated[float, Within(-1e9, 1e9)] = 0.0
    conditions: tuple[FieldCondition, ...] = ()
    path: str = ""  # what HTTP asks for
    login: Literal["header", "query"] = "header"  # where HTTP sends a user name and password

    def __post_init__(self) -> None:
        if not self.add or self.scale == 0:
            raise InputError("[json] needs at least one field to add, and a scale that is not 0")
        if any(len(name) > _MAX_FIELD for name in (*self.add, *self.subtract)):
            raise InputError(f"the name of a field cannot be longer than {_MAX_FIELD} characters")
        if self.path and not re.fullmatch(r"/[!-~]{0,500}", self.path):
            raise InputError("a path starts with / and has only ASCII characters; write a space as %20")

    def decode(self, content: bytes) -> float:
        document = parse_document(content)
        for condition in self.conditions:
            if any(found != condition.equals for found in _found(document, condition.field)):
                raise Fault(f"{condition.otherwise} ({condition.field})")
        added, subtracted = (sum(_total(document, name) for name in names) for names in (self.add, self.subtract))
        return (added - subtracted) * self.scale + self.offset

    def fill(self, document: Any, value: float) -> Any:
        """`document` with the fields of a device that measures `value`. They are null if it is NaN."""
        counts = (value - self.offset) / self.scale
        carrier = self.subtract[0] if counts < 0 and self.subtract else self.add[0]
        for name in (*self.add, *self.subtract):
            number = (abs(counts) if self.subtract else counts) if name == carrier else 0.0
            document = _with(document, re.findall(r"\[\d*\]|[^.\[]+", name), number if math.isfinite(counts) else None)
        return document


def parse_document(content: bytes) -> Any:
    """What is not JSON is returned as text, since a topic may carry a bare word."""
    if len(content) > MAX_DOCUMENT_BYTES:
        raise Fault(f"the message is larger than {MAX_DOCUMENT_BYTES >> 10} KiB, which no meter's is")
    text = content.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def numeric_fields(node: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, float]]:
    if isinstance(node, dict | list) and depth < _MAX_DEPTH:
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            step = f"[{key}]" if isinstance(node, list) else f".{key}" if depth else str(key)
            yield from numeric_fields(item, name + step, depth + 1)
    elif (number := _number(node)) is not None and len(name) <= _MAX_FIELD and name.isprintable():
        yield name, number


def _total(document: Any, name: str) -> float:
    if name and not isinstance(document, dict | list):
        raise Fault("what came is not JSON with fields; check the profile, and the path or topic")
    found = _found(document, name)
    if not found or (not name and isinstance(document, dict | list)):
        offered = ", ".join(name for name, _ in numeric_fields(document))[:200] or "none"
        wanted = f"there is no field {name!r}" if name else "it is not a bare number, so set `field`"
        raise NoSuchField(f"{wanted}; the fields with numbers are: {offered}")
    total = 0.0
    for item in found:
        if (number := _number(item)) is None:
            raise Fault(f"the device has no value: {name or 'the message'} is {_in_a_word(item)}")
        total += number
    return total


def _in_a_word(item: Any) -> str:
    """Only a single word is repeated, such as Home Assistant's "unavailable"."""
    if isinstance(item, str) and re.fullmatch(r"[A-Za-z]{0,16}", item):
        return repr(item)
    return "null" if item is None else "no number"


def _found(document: Any, name: str) -> list[Any]:
    return _walk(document, name if name[:1] in ("", "[") else f".{name}")


def _walk(node: Any, rest: str) -> list[Any]:
    """Nothing, unless every item that `rest` names is there: a sum that lacks a phase would be plausible and wrong."""
    if not rest:
        return [node]
    if isinstance(node, list) and (index := _INDEX.match(rest)):
        items = node[int(index[1]) :][:1] if index[1] else node
        parts = [_walk(item, rest[index.end() :]) for item in items]
        return [found for part in parts for found in part] if all(parts) else []
    if isinstance(node, dict):  # A key may itself hold dots, as "16.7.0" does.
        for key, item in node.items():
            if rest.startswith(f".{key}") and (found := _walk(item, rest[1 + len(key) :])):
                return found
    return []


def _number(item: Any) -> float | None:
    """Some programs send their numbers as text."""
    if type(item) in (int, float, str) and len(text := str(item)) <= _MAX_DIGITS and _NUMBER.fullmatch(text):
        return float(text) if math.isfinite(float(text)) else None
    return None


def _with(node: Any, steps: list[str], number: float | None) -> Any:
    if not steps:
        return number
    if index := _INDEX.fullmatch(steps[0]):
        items, at = node if isinstance(node, list) else [], int(index[1] or 0)
        items = items + [None] * (at + 1 - len(items))
        return [*items[:at], _with(items[at], steps[1:], number), *items[at + 1 :]]
    fields = node if isinstance(node, dict) else {}
    return fields | {steps[0]: _with(fields.get(steps[0]), steps[1:], number)}
