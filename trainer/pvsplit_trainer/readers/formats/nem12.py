"""Reads NEM12, the interval data of Australia's electricity market, with nemreader."""

import csv
import math
from calendar import timegm

from nemreader.nem_reader import parse_nem12_rows

from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.formats.registers import Reading, Register, register_tables
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import counted
from pvsplit_trainer.readers.table import Table

_ACTIVE_ENERGY = ("E", "B")  # a suffix's first letter: from the grid, and to the grid
_OPTIONAL_CELLS = [""] * 6  # which a spreadsheet drops from the end of a record


def tables(parser: str, content: bytes, name: str, options: ReadOptions) -> list[Table]:
    lines = utf8_lines(content, name, options.encoding, []).decode().splitlines()
    with damage_refused(name, "NEM12 file"):
        separator = max(",;\t", key="".join(lines[:20]).count)
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
        rows, torn = _whole_records(rows)
        readings = [
            Reading(
                Register(meter, suffix, read.uom.upper(), suffix),
                timegm(read.t_start.timetuple()),
                round((read.t_end - read.t_start).total_seconds()),
                math.nan if read.read_value is None or read.quality_method.startswith("N") else read.read_value,
                in_utc=False,
            )
            for meter, channels in parse_nem12_rows(rows).readings.items()
            for suffix, reads in channels.items()
            if suffix.startswith(_ACTIVE_ENERGY)
            for read in reads
        ]
        found = register_tables(readings, name, options.meter)
    if torn:
        found[0].warn(f"left out {counted(torn, 'day')} with another number of intervals than its channel declares")
    return found


def _whole_records(rows: list[list[str]]) -> tuple[list[list[str]], int]:
    """The records, with an empty row for each day whose quality flag is out of place; and how many those were."""
    kept, torn, intervals, whole = [], 0, 0, True
    for row in rows:
        kind = row[0] if row else ""
        if kind == "200":
            intervals = 24 * 60 // int(row[8])
        elif kind == "300":
            whole = [cell[:1].isalpha() for cell in row[intervals + 1 : intervals + 3]] == [False, True]
            torn += not whole
        kept.append(row + _OPTIONAL_CELLS if kind == "200" or (whole and kind in ("300", "400")) else [])
    return kept, torn
