"""Finds the table in a JSON document: a list of records, or lists of equal length side by side."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.binary import typed_cells
from pvsplit_trainer.readers.limits import MAX_DOCUMENT_BYTES, MAX_SHEET_CELLS, refuse_beyond
from pvsplit_trainer.readers.phrases import printable
from pvsplit_trainer.readers.table import Lines, NotATable, Part, Table
from pvsplit_trainer.readers.times.dates import date_column

_DEEPEST = 8
_FEW = 20  # a list this short may wrap the readings, as one entry for each place


class _Found(NamedTuple):
    columns: dict[str, list[Any]]
    units: dict[str, Any]
    preamble: Lines

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


def json_table(content: bytes, name: str) -> Table:
    """The longest table that has times. The single values around it are its preamble."""
    refuse_beyond(MAX_DOCUMENT_BYTES, len(content), "bytes of JSON", name)
    try:
        document = json.loads(content, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise NotATable(f"{name}: the JSON is damaged: {printable(error)[:200]}") from error
    dated = [each for each in _tables(document, {}, (), _DEEPEST, name) if _has_times(each.columns)]
    if not dated:
        raise NotATable(f"{name}: the JSON holds no list of readings with times")
    found = max(dated, key=lambda each: each.rows)
    if sum(each.rows == found.rows and each.columns.keys() == found.columns.keys() for each in dated) > 1:
        raise InputError(f"{name}: the JSON holds several series alike, as for several places; download one alone")
    units = tuple(_text(found.units.get(title, "")) for title in found.columns)
    columns = tuple(typed_cells(tuple(map(_cell, cells))) for cells in found.columns.values())
    names = tuple(map(_text, found.columns))
    return Table(names, units, columns, (Part(name, found.rows),), "point", preamble=found.preamble)


def _tables(node: Any, units: Any, preamble: Lines, depth: int, name: str) -> Iterator[_Found]:
    if not depth:
        return
    units = units if isinstance(units, dict) else {}
    if isinstance(node, dict):
        preamble += tuple((_text(key), _text(value)) for key, value in node.items() if _is_single(value))[:100]
        lists = {key: each for key, each in node.items() if isinstance(each, list) and each and _is_single(each[0])}
        if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
            yield _Found(lists, units, preamble)
        for key, child in node.items():
            yield from _tables(child, node.get(f"{key}_units"), preamble, depth - 1, name)
    elif isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        titles = dict.fromkeys(key for record in node for key, value in record.items() if _is_single(value))
        refuse_beyond(MAX_SHEET_CELLS, len(titles) * len(node), "cells", name)
        if len(titles) > 1:
            yield _Found({title: [record.get(title) for record in node] for title in titles}, units, preamble)
        for record in node if len(node) <= _FEW else ():
            yield from _tables(record, {}, preamble, depth - 1, name)


def _has_times(columns: dict[str, list[Any]]) -> bool:
    return date_column([_text(cells[0]) for cells in columns.values()]) is not None


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _cell(value: Any) -> float | str:
    return value if isinstance(value, float) else _text(value) if isinstance(value, str) else ""


def _text(value: Any) -> str:
    """JSON can spell halves of a character, which no table can hold."""
    return (
        str(int(value) if isinstance(value, float) and value.is_integer() else value).encode(errors="replace").decode()
    )
