"""Reads workbooks and Parquet."""

import datetime
import io
import re
import shlex
import zipfile
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.header import HEAD_ROWS, find_header
from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.formats.turned import turned_table
from pvsplit_trainer.readers.limits import (
    MAX_PARQUET_CELLS,
    MAX_ROWS,
    MAX_SHEET_CELLS,
    MAX_WORKBOOK_BYTES,
    refuse_beyond,
)
from pvsplit_trainer.readers.phrases import listed, printable, quoted
from pvsplit_trainer.readers.table import Cells, NoRows, NotATable, Part, Table

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def parquet_table(content: bytes, name: str) -> Table:
    import pyarrow.parquet  # slow to import

    with damage_refused(name, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        refuse_beyond(MAX_ROWS, file.metadata.num_rows, "rows", name)
        refuse_beyond(MAX_PARQUET_CELLS, file.metadata.num_rows * file.metadata.num_columns, "cells", name)
        cells = file.read()
        cells.validate(full=True)
        return arrow_table(cells, name)


def arrow_table(cells: Any, name: str) -> Table:
    """A table of the columns that hold numbers, times or text."""
    if not cells.num_rows:
        raise NoRows(f"{name}: no rows of data")
    kept = {}
    for title, column in zip(cells.column_names, cells.columns, strict=True):
        if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
            column = column.cast(pa.string()).cast(pa.float64())  # so that 0.1 stays 0.1
        elif pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if not (pa.types.is_nested(column.type) or "binary" in str(column.type)):
            kept[title.replace("__index_level_0__", "")] = column
    return Table(tuple(kept), ("",) * len(kept), tuple(kept.values()), (Part(name, cells.num_rows),), "point")


def workbook_tables(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """A table for each sheet that has one."""
    with damage_refused(name, "workbook"):
        if content.startswith(b"PK"):
            _refuse_oversized(zipfile.ZipFile(io.BytesIO(content)), name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [title for title in book.sheet_names if sheet is None or title.casefold() == sheet.casefold()]
        if not titles:
            known = listed([f"--sheet {shlex.quote(printable(title))}" for title in book.sheet_names], 8, " or ")
            raise InputError(f"{name}: no sheet is called {quoted(sheet)}; add {known}")
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    tables, refusals = [], []
    for title, rows in sheets.items():
        try:
            tables.append(_sheet_table(rows, f"{name}, sheet {quoted(title)}" if len(sheets) > 1 else name))
        except NotATable as refusal:
            refusals.append(refusal)
    if not tables:
        raise refusals[0]
    return tables


def _refuse_oversized(archive: zipfile.ZipFile, name: str) -> None:
    members = archive.infolist()
    refuse_beyond(MAX_WORKBOOK_BYTES, sum(member.file_size for member in members), "bytes, unpacked", name)
    for member in members:
        if member.filename.startswith("xl/worksheets/"):
            # A sheet is loaded as a full rectangle, so one stray cell in its far corner would take all memory.
            width, height = b"", 0
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                width, height = max(width, cell[1].rjust(3, b"@")), max(height, int(cell[2]))
            columns = sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(width)))
            refuse_beyond(MAX_SHEET_CELLS, columns * height, "cells from A1 to a sheet's last cell", name)


def _sheet_table(rows: list[list[Any]], name: str) -> Table:
    head = [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    if turned := turned_table(head, name, None):
        return turned
    header = find_header(head, name)
    body = rows[header.first_data_row :]
    columns = tuple(typed_cells(cells) for cells in zip(*body, strict=True))
    parts = (Part(name, len(body), header.first_data_row + 1),)
    return Table(header.names, header.units, columns, parts, preamble=header.preamble)


def typed_cells(cells: tuple[Any, ...]) -> Cells:
    """A column from cells that are each a number, a time or text."""
    if all(type(cell) in (float, int) or cell == "" for cell in cells):
        return pa.chunked_array([[None if cell == "" else float(cell) for cell in cells]], pa.float64())
    # An exponent marks a true number among text, so that its point is never taken for a thousands mark.
    return pa.chunked_array([[f"{cell:.16e}" if type(cell) is float else _text(cell) for cell in cells]], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date) and cell.year <= 1900:  # a time of 24:00 rolls over into the first day
        return "24:00:00"
    if isinstance(cell, datetime.datetime):  # days are stored as floats, and so can fall just short of their second
        late = cell + datetime.timedelta(milliseconds=2)
        return str(late.replace(microsecond=0) if late.microsecond < 5000 else cell)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
