"""Files that hold several tables under each other, such as one for each direction."""

import re
from dataclasses import replace

import numpy as np

from pvsplit_trainer.readers.table import Table, as_text, is_text, matching
from pvsplit_trainer.readers.times.dates import date_column
from pvsplit_trainer.readers.vocabulary import names_time

_LONGEST_GAP = 40  # rows of titles and notes between two blocks
_MOST_BLOCKS = 5000


def blocks_of(table: Table) -> list[Table]:
    """A table for each stretch that has a header of its own, or whose times begin again under a title."""
    if not any(map(is_text, table.columns)):
        return [table]
    dated = (date_column(_row(table, at)) for at in range(min(len(table), 5)))
    at = next((each for each in dated if each is not None), None)
    if at is None or not is_text(table.columns[at]):
        return [table]
    time = as_text(table.columns[at])
    is_data = matching(time, r"^[^\pL\d]*(\pL+[^\pL\d:=]+){0,2}\d")  # a date begins with two words at most
    starts = np.flatnonzero(is_data[1:] & ~is_data[:-1]) + 1
    if is_data.all() or not is_data.any() or len(starts) > _MOST_BLOCKS:
        return [table]

    def gap_before(start: int) -> tuple[int, list[tuple[str, ...]]]:
        earliest = max(start - _LONGEST_GAP, 0)
        first = earliest + max(np.flatnonzero(is_data[earliest:start]).tolist(), default=-1) + 1
        return first, [cells for row in range(first, start) if any(cells := _row(table, row))]

    blocks, current, begin = [], table, 0
    beginnings = {time[int(np.argmax(is_data))].as_py()}
    for start in starts.tolist():
        end, gap = gap_before(start)
        headers = [row for row in gap[-2:] if _is_header(row, at)]
        names = tuple(name.lstrip("# ") for name in headers[0]) if headers else current.names
        again = time[start].as_py() in beginnings
        if end > begin and gap and (names != current.names or again):
            blocks.append(_sliced(current, begin, end))
            titles = gap[: gap.index(headers[0])] if headers else gap
            units = current.units if names == current.names or not any(table.units) else gap[-1]
            current, begin = replace(table, names=names, units=units, preamble=(*_common(table), *titles)), start
        if headers or again:
            beginnings.add(time[start].as_py())
    end, footer = gap_before(len(table))
    blocks.append(_sliced(current, begin, end if blocks else len(table)))
    return [replace(block, preamble=(*footer, *block.preamble)) for block in blocks]


def _common(table: Table) -> tuple[tuple[str, ...], ...]:
    """What stands above the first block holds for all, but for its last line, which may be that block's title."""
    return table.preamble[:-1] if table.preamble and sum(map(bool, table.preamble[-1])) == 1 else table.preamble


def _row(table: Table, at: int) -> tuple[str, ...]:
    return tuple(" ".join(as_text(column[at : at + 1])[0].as_py().split()) for column in table.columns)


def _is_header(row: tuple[str, ...], time_at: int) -> bool:
    filled = [cell for cell in row if cell]
    has_numbers = any(re.fullmatch(r"[-+\d.,\s]+", cell) or date_column([cell]) == 0 for cell in filled)
    return len(filled) > 1 and not has_numbers and names_time(row[time_at]) and not re.search(r"\d{4}", row[time_at])


def _sliced(table: Table, begin: int, end: int) -> Table:
    part = replace(table.parts[0], rows=end - begin, first_number=table.parts[0].first_number + begin)
    return replace(table, columns=tuple(column[begin:end] for column in table.columns), parts=(part,))
