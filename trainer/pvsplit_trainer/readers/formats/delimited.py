"""Reads CSV and its kin: finds the separator and the header in Python, then lets Arrow parse the rest."""

import csv
import io
import re
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.aligned import tabbed
from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.header import HEAD_ROWS, Header, Rows, find_header
from pvsplit_trainer.readers.formats.turned import times_across, turned_table
from pvsplit_trainer.readers.limits import MAX_LINE_BYTES, MAX_ROWS, are_few, refuse_beyond
from pvsplit_trainer.readers.phrases import counted, printable, quoted
from pvsplit_trainer.readers.table import Cells, NotATable, Part, Table
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_SEPARATORS = "\t;|, "
_USUAL_DECIMAL = {",": "point", ";": "comma"}
_SAMPLE_ROWS = 20
_WORTH_THREADS_BYTES = 16 << 20
_FLOAT = re.compile(r"(-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?)?")  # zeros in front mark a code or a time of day
_INSTANT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d:\d\d)")
_MOST_ROWS_ACROSS = 10_000


def delimited_table(content: bytes, name: str, encoding: str | None) -> Table:
    remarks: list[str] = []
    content = utf8_lines(content, name, encoding, remarks)
    line_count = content.count(b"\n") + (not content.endswith(b"\n"))
    refuse_beyond(MAX_ROWS, line_count, "rows", name)

    separator, lines, rows, ends = _first_rows(content, name)
    if separator == " ":
        separator, content = "\t", tabbed(content, [line.decode() for line in lines])
        _, lines, rows, ends = _first_rows(content, name)
    if times_across(rows):
        refuse_beyond(_MOST_ROWS_ACROSS, line_count, "rows where the times run across", name)
        rows = [_split(line, separator) for line in content.decode().splitlines()]
    if turned := turned_table(rows, name, _USUAL_DECIMAL.get(separator)):
        return turned
    header = find_header(rows, name)
    skipped = ends[header.first_data_row - 1]
    is_plain = not set(PLAIN_NAMES.values()).isdisjoint(header.names)
    body = pa.py_buffer(content)[sum(map(len, lines[:skipped])) :]
    sample = [row for row in rows[header.first_data_row :][:_SAMPLE_ROWS] if any(row)]

    ragged: dict[int, str] = {}
    try:
        cells = _parse(body, separator, _likely_types(sample, separator, is_plain), None)
    except pa.ArrowInvalid:
        try:
            cells = _parse(body, separator, [pa.string()] * _usual_width(sample), ragged)
        except pa.ArrowInvalid as error:
            raise InputError(f"{name}: not readable as CSV: {printable(error)[:200]}") from error

    part = Part(name, cells.num_rows + len(ragged), skipped + 1, "line")
    if not are_few(swallowed := line_count - skipped - part.rows, line_count) and swallowed > part.rows:
        raise InputError(f"{name}, line {skipped + part.rows}: a quotation mark is opened and never closed")
    if swallowed > 0:
        remarks.append(f"{name}: quoted cells run over {counted(swallowed, 'more line')}")
    date_at = next((at for at in map(date_column, sample) if at is not None), 0)
    columns = _with_ragged_rows(cells, ragged, separator, header, part, date_at, remarks)
    table = Table(header.names, header.units, columns, (part,), _USUAL_DECIMAL.get(separator), remarks, header.preamble)
    _refuse_unnamed_cells(table, sample)
    return table


def _first_rows(content: bytes, name: str) -> tuple[str, list[bytes], list[list[str]], list[int]]:
    """The separator; the first lines; those as rows; and the number of the line on which each row ends."""
    stream = io.BytesIO(content)
    lines: list[bytes] = []
    for count in (2 * _SAMPLE_ROWS, HEAD_ROWS):  # nearly always, the short look is enough
        lines += islice(stream, count - len(lines))
        refuse_beyond(MAX_LINE_BYTES, max(map(len, lines), default=0), "bytes in a line", name)
        text = [line.decode() for line in lines]
        dated, separator = max(
            ((_dated_rows(text, each), each) for each in _SEPARATORS[:-1]), key=lambda choice: choice[0]
        )
        if dated >= _SAMPLE_ROWS:
            break
    if not dated:
        if content[:200].lstrip().startswith((b"<", b"%PDF")):
            raise NotATable(f"{name}: XML other than Green Button, a web page or PDF; export it as CSV")
        separator = " " if _dated_rows(text, " ") > len(text) / 2 else max(",;\t", key="".join(text).count)
    rows: list[list[str]] = []
    ends: list[int] = []
    for number, line in enumerate(text, 1):
        # A quoted column name may hold a line break, as in a spreadsheet's wrapped header.
        opened = number > 1 and text[number - 2].count('"') % 2 and line.count('"') % 2 and ends[-1:] == [number - 1]
        if opened:
            rows[-1], ends[-1] = _split(text[number - 2] + line, separator), number
        else:
            rows.append(_split(line, separator))
            ends.append(number)
    return separator, lines, rows, ends


def _split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _dated_rows(lines: list[str], separator: str) -> int:
    rows = (_split(line, separator) for line in lines if separator in line)
    return sum(len(row) > 1 and date_column(row) is not None for row in rows)


def _usual_width(sample: Rows) -> int:
    widths = [len(row) for row in sample]
    return max(widths, key=widths.count)


def _likely_types(sample: Rows, separator: str, is_plain: bool) -> list[Any]:
    """Parsing straight to numbers and instants halves the time and the memory. Anything odd falls back to text.

    Outside the plain format a time with an offset stays text, since its clock is a clue to what it marks.
    """
    width = _usual_width(sample)
    types = []
    for cells in zip(*(row for row in sample if len(row) == width), strict=True):
        if all(map(_INSTANT.fullmatch, cells)) and (is_plain or cells[0].endswith("Z")):
            types.append(pa.timestamp("us", "UTC"))
        else:
            types.append(pa.float64() if separator == "," and all(map(_FLOAT.fullmatch, cells)) else pa.string())
    return types


def _parse(body: Any, separator: str, types: list[Any], ragged: dict[int, str] | None) -> Any:
    """The rows that have a cell for each type. Any other is an error, or goes to `ragged` under its position."""

    def set_aside(row: Any) -> str:
        assert ragged is not None
        ragged[row.number - 1] = row.text
        return "skip"

    names = [str(at) for at in range(len(types))]
    threads = ragged is None and len(body) > _WORTH_THREADS_BYTES  # threads lose the rows' numbers
    return pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=threads),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=None if ragged is None else set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict(zip(names, types, strict=True))),
    )


def _with_ragged_rows(
    cells: Any, ragged: dict[int, str], separator: str, header: Header, part: Part, date_at: int, remarks: list[str]
) -> tuple[Cells, ...]:
    """A column for each name. Rows of another length keep their place: read if that is the file's habit, or empty."""
    width = len(header.names)
    columns = [*cells.columns, *[pa.chunked_array([pa.nulls(cells.num_rows, pa.string())])] * width][:width]
    if not ragged:
        return tuple(columns)
    rows = {at: _split(text, separator) for at, text in ragged.items()}
    dated = [at for at, row in rows.items() if date_column(row) == date_at]
    named = max(at for at, name in enumerate(header.names) if name or not at) + 1
    long = [at for at in dated if any(rows[at][max(named, cells.num_columns) :])]
    short = [at for at in dated if len(rows[at]) < min(named, cells.num_columns)]
    if long and not are_few(len(long), part.rows):
        raise InputError(_too_many_cells(f"{part.name}, line {part.first_number + long[0]}", ragged[long[0]]))
    damaged = sorted(long + short if are_few(len(short), part.rows) else long)
    if damaged:
        line = part.first_number + damaged[0]
        remarks.append(f"left out {counted(len(damaged), 'torn line')} (first: {part.name}, line {line})")
    rows |= {at: [] for at in damaged}

    is_ragged = np.zeros(part.rows, bool)
    is_ragged[list(rows)] = True
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    added = ([row[at] if at < len(row) else "" for row in rows.values()] for at in range(width))
    return tuple(
        pa.chunked_array([*column.chunks, pa.array(more, pa.string())]).take(order)
        for column, more in zip(columns, added, strict=True)
    )


def _refuse_unnamed_cells(table: Table, sample: Rows) -> None:
    """Unquoted decimal commas in a comma-separated file shift every later cell, and show only as cells left over."""
    named = max(at for at, name in enumerate(table.names) if name or not at) + 1
    over = [row for row in sample if any(row[named:])]
    if not are_few(len(over), len(sample) + 1) and named > 1:
        raise InputError(_too_many_cells(table.place(0), ",".join(over[0])))


def _too_many_cells(place: str, text: str) -> str:
    return (
        f"{place}: rows such as {quoted(text)} have more cells than the header has names. "
        "If the numbers hold commas, export again with quotes or semicolons"
    )
