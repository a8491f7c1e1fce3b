"""Tells a file's format and layout from its content, since names often lie."""

import re
from collections.abc import Sequence
from dataclasses import replace

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.binary import parquet_table, workbook_tables
from pvsplit_trainer.readers.formats.blocks import blocks_of
from pvsplit_trainer.readers.formats.catalogue import NO_LAYOUT, known_layouts, own_layouts
from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.delimited import delimited_table
from pvsplit_trainer.readers.formats.json_table import json_table
from pvsplit_trainer.readers.formats.parsers import Damaged, parsed_tables
from pvsplit_trainer.readers.layout import Layout
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.table import Table
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_HEAD_BYTES = 1 << 15
_PLAIN = re.compile(rf"time(,({'|'.join(PLAIN_NAMES.values())}))+\r?\n".encode())
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')


def tables_in(content: bytes, name: str, options: ReadOptions, own: Sequence[Layout] | None = None) -> list[Table]:
    """The file's table, or one for each sheet, block or register. `own` are the user's layouts, if already loaded."""
    layouts = list(own_layouts(options.layout) if own is None and options.layout else own or ())
    if options.layout != NO_LAYOUT and not _PLAIN.match(content):
        layouts += known_layouts().values()
    if content.startswith(b"PAR1"):
        return _recognised([parquet_table(content, name)], layouts)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _recognised(workbook_tables(content, name, options.sheet), layouts)

    head = utf8_lines(content[:_HEAD_BYTES], name, options.encoding, []).decode().replace("\r\n", "\n")
    layout = next((each for each in layouts if each.parser and each.fits_text(head)), None)
    if layout is None or layout.parser is None:
        return _recognised([_text_table(content, head, name, options)], layouts)
    try:
        return [_with_layout(table, layout) for table in parsed_tables(layout.parser, content, name, options)]
    except Damaged as refusal:
        # A file that was edited, or saved by a spreadsheet, is often too much for a strict parser but still a table.
        try:
            tables = _recognised([_text_table(content, head, name, options)], [layout])
        except InputError:
            raise refusal from None
        if any(table.facts.layout is None for table in tables):
            raise
        return tables


def _text_table(content: bytes, head: str, name: str, options: ReadOptions) -> Table:
    if _JSON.match(head):
        return json_table(utf8_lines(content, name, options.encoding, []), name)
    return delimited_table(content, name, options.encoding)


def _recognised(tables: list[Table], layouts: Sequence[Layout]) -> list[Table]:
    found = []
    for table in (block for each in tables for block in blocks_of(each)):
        text = "\n".join(",".join(row) for row in (*table.preamble, table.names))[:_HEAD_BYTES]
        found.append(_with_layout(table, next((each for each in layouts if each.fits_table(table.names, text)), None)))
    return found


def _with_layout(table: Table, layout: Layout | None) -> Table:
    return replace(table, facts=replace(table.facts, layout=layout))
