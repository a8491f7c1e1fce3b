"""The three shapes of a table: a column for each quantity, a row for each reading, or a row for each day."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsplit_trainer.readers.columns.numbers import Column
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.table import Table, as_text, distinct, is_text, matching
from pvsplit_trainer.readers.units import find_unit
from pvsplit_trainer.readers.vocabulary import (
    SERIES_NAME,
    SERIES_VALUE,
    UNIT_COLUMN,
    VAGUE,
    find_names,
    meaning_of,
    split_phase,
    unit_in,
    words_of,
)

_MOST_SERIES = 2000
_NUMBERED = re.compile(r"(?i)(?:h|he|hr|hour|hora|ora|stunde|period|interval)?[ _]?(\d{1,3})")


def with_row_per_time(table: Table) -> Table:
    """Unrolls a table that has a row for each day and a column for each time of day."""
    clocks = [at for at, name in enumerate(table.names) if re.match(r"\d\d?:\d\d", name)]
    labels, title = [table.names[at] for at in clocks], "time"
    if len(clocks) >= 23 and re.fullmatch(r"0?0:00(:00)?", labels[-1]):
        labels[-1] = "24:00"
    if len(clocks) < 23:
        numbers = {at: found for at, name in enumerate(table.names) if (found := _NUMBERED.fullmatch(name))}
        clocks, labels, title = list(numbers), [str(int(found[1])) for found in numbers.values()], "period"
        if len(clocks) < 23 or labels != [str(number + 1) for number in range(len(labels))]:
            return table
    others = [at for at in range(len(table.names)) if at not in clocks]
    day, slot = np.divmod(np.arange(len(table) * len(clocks)), len(clocks))
    cells = pa.chunked_array([chunk for at in clocks for chunk in as_text(table.columns[at]).chunks])
    times = pa.chunked_array([labels])
    return replace(
        table,
        names=(*(table.names[at] for at in others), title, "value"),
        units=("",) * (len(others) + 1) + (table.units[clocks[0]],),
        columns=(
            *(table.columns[at].take(day) for at in others),
            times.take(slot),
            cells.take(slot * len(table) + day),
        ),
        parts=tuple(replace(part, rows=part.rows * len(clocks), rows_per_line=len(clocks)) for part in table.parts),
    )


def lists_changes(table: Table) -> bool:
    """Whether this is a Home Assistant history, whose values hold until the next change."""
    words = {words_of(name) for name in table.names}
    return {"entity id", "state"} <= words and any(name.startswith("last ") for name in words)


def value_columns(table: Table, time_positions: Collection[int], options: ReadOptions) -> list[Column]:
    """All that could be a quantity: the columns, or the names under which the rows list their values."""
    words = {at: words_of(name) for at, name in enumerate(table.names) if at not in time_positions}
    unit = next((at for at, name in words.items() if UNIT_COLUMN.fullmatch(name) or _holds_units(table, at)), None)
    values = [at for at, name in words.items() if SERIES_VALUE.search(name) and at != unit]
    meanings = {at: meaning_of(table.names[at], unit_in(table.names[at])) for at in words}
    values += [
        at
        for at, meaning in meanings.items()
        if meaning and meaning.role in ("power", "import") and meaning.certainty == VAGUE
    ]
    labels = label_columns(table, [at for at in words if at != unit])
    is_wide = any(
        meaning and meaning.certainty > VAGUE for at, meaning in meanings.items() if at not in values + labels
    )
    for label in [] if is_wide else labels:
        value = next((at for at in values if at not in labels and _has_digits(table, at)), None)
        if value is not None and (columns := _listed_columns(table, label, value, unit, options)):
            return columns
    seen: Counter[str] = Counter()
    columns = []
    for at in (at for at in words if at != unit):
        seen[name := table.names[at]] += 1  # so that `--column` can tell two of one name apart
        column = _column(table, f"{name} #{seen[name]}" if name and seen[name] > 1 else name, at, unit, None)
        legend = table.facts.legends[at] if table.facts.legends else ""
        columns.append(replace(column, legend=legend, is_labelled=at == table.facts.labelled))
    return columns


def label_columns(table: Table, positions: Collection[int]) -> list[int]:
    """The columns of words that may name each row's quantity or direction, those that are called so first."""
    found = {}
    for at in (at for at in positions if is_text(table.columns[at])):
        is_called_so = bool(SERIES_NAME.search(words_of(table.names[at])))
        sample = [cell for cell in as_text(table.columns[at][:200]).to_pylist() if cell]
        has_words = sample and all(re.match(r"[^\W\d]|\d[-.:]\d+[.:]\d+\.\d", cell) for cell in sample)
        has_meaning = bool(meaning_of(table.names[at], unit_in(table.names[at])))
        if has_meaning and not (has_words and (is_called_so or not _has_digits(table, at))):
            continue  # readings, though the first may be words for "none"
        if has_words or is_called_so:
            found[at] = is_called_so
    return sorted(found, key=lambda at: not found[at])


def _holds_units(table: Table, at: int) -> bool:
    sample = set(as_text(table.columns[at][:50]).to_pylist()) - {""} if is_text(table.columns[at]) else set()
    return bool(sample) and all(len(cell) > 1 and not cell[0].isdigit() and find_unit(cell) for cell in sample)


def _has_digits(table: Table, at: int) -> bool:
    return bool(matching(as_text(table.columns[at]), r"\d").any())


def _listed_columns(table: Table, label: int, value: int, unit: int | None, options: ReadOptions) -> list[Column]:
    names, which = distinct(as_text(table.columns[label]))
    if len(names) > _MOST_SERIES:
        return []
    wanted = any(find_names(name, names) for name in options.columns.values())
    # A single label, such as "Electric usage" on every row, says less than the column names do.
    telling = any(phase or meaning_of(rest, unit_in(rest)) for phase, rest in map(split_phase, names)) and (
        len(set(names) - {""}) > 1 or not meaning_of(table.names[value], unit_in(table.names[value]))
    )
    if not (wanted or telling or "entity" in words_of(table.names[label])):
        return []
    order = np.argsort(which, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(which))[:-1])
    columns = [_column(table, name, value, unit, own) for name, own in zip(names, rows, strict=True) if name]
    # "Electricity" beside "Feed-in", over values that are called "Consumption", is the import.
    roles = [meaning and meaning.role for meaning in (meaning_of(each.name, None) for each in columns)]
    unsaid = [at for at, each in enumerate(columns) if not roles[at] and meaning_of(f"{each.name} import", None)]
    said = meaning_of(table.names[value], None)
    if len(unsaid) == 1 and "export" in roles and "import" not in roles and said and said.role == "import":
        columns[unsaid[0]] = replace(columns[unsaid[0]], legend="import", is_labelled=True)
    return columns


def _column(table: Table, name: str, value: int, unit: int | None, rows: np.typing.NDArray[np.intp] | None) -> Column:
    def own(at: int) -> pa.ChunkedArray:
        return table.columns[at] if rows is None else table.columns[at].take(rows)

    cells, unit_text = own(value), table.units[value]
    if named := unit_in(table.names[value]):
        unit_text = unit_text or (named.name if rows is not None and not unit_in(name) else "")
    elif unit is not None:
        spellings = [each for each in distinct(as_text(own(unit)))[0] if each]
        if len(spellings) > 1:
            text = as_text(cells)
            cells = pc.if_else(matching(text, r"\d"), pc.binary_join_element_wise(text, as_text(own(unit)), " "), text)
        unit_text = spellings[0] if spellings else unit_text
    return Column(name, unit_text, cells, rows)
