"""Finds the header among a file's first rows: below any titles, above any units, and above the first date."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pvsplit_trainer.readers.phrases import quoted
from pvsplit_trainer.readers.table import Lines, NoRows, NotATable
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.units import find_unit
from pvsplit_trainer.readers.vocabulary import VAGUE, meaning_of, names_time, unit_in

HEAD_ROWS = 400
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    units: tuple[str, ...]
    first_data_row: int
    preamble: Lines = ()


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
    names = [_cell(rows[top], at).lstrip("# ") for at in range(width)]
    under = [list(filter(None, (_cell(row, at) for row in below))) for at in range(width)]
    units = [next(filter(find_unit, cells), cells[0] if cells else "") for cells in under]
    if top - 1 in text and not rows[top - 1][0] and sum(map(bool, rows[top - 1])) > 1:
        names = _with_row_above(names, units, [_cell(rows[top - 1], at) for at in range(width)])
    if below:
        names, units = _with_row_below(names, units)
    first = next(at for at in range(text[-1] + 1, dated[0] + 1) if re.search(r"\w", "".join(rows[at])))
    return Header(tuple(names), tuple(units), first, tuple(tuple(row) for row in rows[:top] if any(row)))


def _with_row_above(names: list[str], units: list[str], above: list[str]) -> list[str]:
    """The upper row of a header belongs to the names if they repeat without it, or mean little."""
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    joined, group = [], ""
    for name, unit, upper in zip(names, units, above, strict=True):
        group = upper or group  # a merged cell is written once, over the first of its columns
        whole = f"{group if name in repeated else upper} {name}".strip()
        joined.append(whole if repeated or _says_more(whole, name, unit) else name)
    return joined


def _with_row_below(names: list[str], units: list[str]) -> tuple[list[str], list[str]]:
    """What stands under a name and is no unit may be the rest of the name."""
    joined, group = [], ""
    for at, (name, lower) in enumerate(zip(names, units, strict=True)):
        group = name or group
        is_merged = bool(lower) and (not name or (names[at + 1 : at + 2] == [""] and bool(units[at + 1])))
        whole = f"{group} {lower}".strip()
        if find_unit(lower):
            joined.append((group, lower))
        elif lower and (is_merged or names.count(name) > 1 or _says_more(whole, name, "")):
            joined.append((whole, ""))
        else:
            joined.append((name, lower))
    return [name for name, _ in joined], [unit for _, unit in joined]


def _says_more(whole: str, name: str, unit: str) -> bool:
    new, old = (meaning_of(each, find_unit(unit) or unit_in(whole)) for each in (whole, name))
    return bool(new and not old) or bool(old and old.certainty == VAGUE and new and new.role != old.role)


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
