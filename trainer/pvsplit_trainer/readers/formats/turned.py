"""Tables that lie on their side: the times run across, and each row is a quantity."""

import pyarrow as pa

from pvsplit_trainer.readers.formats.header import Rows
from pvsplit_trainer.readers.table import Part, Table
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.units import find_unit

_LEAST_TIMES = 8
_LATEST_ROW = 20


def times_across(rows: Rows) -> tuple[int, int] | None:
    """The row of times, and the column in which they begin."""
    for number, row in enumerate(rows[:_LATEST_ROW]):
        first = date_column(row[:_LEAST_TIMES]) if len(row) > _LEAST_TIMES else None
        times = set(row[first : first + _LEAST_TIMES]) if first else set()
        if first and sum(":" in cell and date_column([cell]) == 0 for cell in times) == _LEAST_TIMES:
            return number, first
    return None


def turned_table(rows: Rows, name: str, usual_decimal: str | None) -> Table | None:
    """The table upright, if it lay on its side. The cells before a row's values give its name and unit."""
    if not (found := times_across(rows)):
        return None
    top, first = found
    times = rows[top][first:]
    series = [row for row in rows[top + 1 :] if any(row[first:])]
    units = [next((cell for cell in row[1:first] if find_unit(cell)), "") for row in series]
    names = [
        " ".join(cell for cell in row[:first] if cell and cell != unit) for row, unit in zip(series, units, strict=True)
    ]
    cells = [times, *([*row[first:], *[""] * len(times)][: len(times)] for row in series)]
    columns = tuple(pa.chunked_array([column], pa.string()) for column in cells)
    parts = (Part(name, len(times), first + 1, "column"),)
    return Table(("time", *names), ("", *units), columns, parts, usual_decimal, preamble=tuple(map(tuple, rows[:top])))
