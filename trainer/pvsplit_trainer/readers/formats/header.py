"""Finds the header among a file's first rows: below any titles, above any units, and above the first date."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pvsplit_trainer.readers.phrases import quoted
from pvsplit_trainer.readers.table import NoRows, NotATable
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.units import find_unit
from pvsplit_trainer.readers.vocabulary import names_time

HEAD_ROWS = 400
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    units: tuple[str, ...]
    first_data_row: int


def find_header(rows: Rows, name: str) -> Header:
    """The header of rows of trimmed cells."""
    dates = [date_column(row) if len(row) > 1 else None for row in rows]
    votes = Counter(at for at in reversed(dates) if at is not None)
    if not votes:
        raise _no_dates(rows, name)
    column = votes.most_common(1)[0][0]

    # A block is a run of text rows, with the count of dated rows under it. Details of an export form short blocks.
    blocks: list[tuple[list[int], list[int]]] = []
    for at, row in enumerate(rows):
        if dates[at] is not None and date_column(row[column:]) == 0:
            if blocks:
                blocks[-1][1].append(at)
        elif _is_text(row, dates[at]):
            if not blocks or blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(at)
    blocks = [block for block in blocks if block[1]]
    if not blocks:
        raise NotATable(f"{name}: no row of column names stands above the data; add one, such as time,p_kw,ghi_wm2")
    text, dated = next((block for block in blocks if len(block[1]) >= 3), blocks[-1])

    width = max(len(rows[at]) for at in dated[:20])
    top = max(text[-5:], key=lambda at: (_merit_as_names(rows[at], width), at))
    below = [rows[at] for at in text if at > top]
    width = max(width, len(rows[top]))
    names = tuple(_cell(rows[top], at).lstrip("# ") for at in range(width))
    units = tuple(next(filter(None, (_cell(row, at) for row in below)), "") for at in range(width))
    return Header(names, units, text[-1] + 1)


def _cell(row: Sequence[str], at: int) -> str:
    return " ".join(row[at].split()) if at < len(row) else ""


def _is_text(row: Sequence[str], date: int | None) -> bool:
    filled = [cell for cell in row if cell]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    return date is None and len(row) > 1 and 2 * numbers < len(filled)


def _merit_as_names(row: Sequence[str], width: int) -> tuple[bool, ...]:
    filled = [cell for cell in row if cell]
    units = sum(find_unit(cell) is not None for cell in filled)
    return 2 * len(filled) >= width, units == 0, any(map(names_time, filled)), len(set(filled)) >= width - 1


def _no_dates(rows: Rows, name: str) -> NotATable:
    filled = [row for row in rows if any(row) and not row[0].startswith("#")]
    if len(filled) <= 1 or (len(filled) <= 4 and not any(_NUMBER.fullmatch(cell) for row in filled for cell in row)):
        return NoRows(f"{name}: {'no rows of data under the header' if filled else 'the file is empty'}")
    example = quoted(", ".join(filled[-1]))
    return NotATable(f"{name}: no time column: no dates such as 2025-06-01T12:00:00Z in rows like {example}")
