"""Reads numbers as people and programs write them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.layout import RoleColumns
from pvsplit_trainer.readers.limits import are_few
from pvsplit_trainer.readers.phrases import counted, quoted
from pvsplit_trainer.readers.table import (
    Cells,
    Mask,
    Table,
    Values,
    as_floats,
    as_text,
    distinct,
    distinct_cells,
    is_number,
    matching,
)
from pvsplit_trainer.readers.units import Unit, find_unit

_MISSING = r"(?i)^([\pP\s−]*|#.*|[-+]?nan|n\W?[ad]\W?|null|none|nil|missing|unavailable|unknown|no data|k\.a\.)$"
_FLOAT = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)$"
_WITH_UNIT = r"^(?P<number>.*\d\)?)\s*(?P<unit>[°º]?\s*[A-Za-z][A-Za-z/^ ]*2?)$"
_TWO_WAYS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}  # the decimal mark, and then the thousands mark
_RESPELLINGS = (
    ("[−–]", "-"),
    (r'^=?"(.*)"$|^\'', r"\1"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"(\d)[ '’](\d{3})", r"\1\2"),
    (r"(\d)[ '’](\d{3})", r"\1\2"),  # twice, because matches cannot overlap
)

# What loggers write for "no reading". Many are also honest values, such as -999 W, if the reading before was near.
_NINES = (-999999, -99999, -9999.9, -9999, -7999, -6999, -999.99, -999.9, -999, 6999, 7999, 9999, 9999.9, 99999, 999999)
_FULL_REGISTERS = (-(2**31), -32768, -32767, -3276.8, 6553.5, 32767, 65535, 2**31 - 1, 2**32 - 1)
_WEATHER_SENTINELS = {"ghi": (-99, -99.9), "temp": (-99, -99.9, -127, 99.9, 999, 999.9, 3276.7)}


@dataclass(frozen=True)
class Column:
    """A table's column, or the rows of one name in a table that lists many quantities under each other."""

    name: str
    unit_text: str
    cells: Cells
    rows: np.typing.NDArray[np.intp] | None = None
    legend: str = ""  # what the file says elsewhere of the column
    is_labelled: bool = False  # the legend gives its direction, whatever the name says
    declared: RoleColumns | None = None  # by the file's layout

    def row(self, at: int) -> int:
        return at if self.rows is None else int(self.rows[at])


def parse_numbers(
    column: Column, table: Table, decimal: str | None, beside: Sequence[Column]
) -> tuple[Values, Unit | None]:
    """The column's values, and their unit if the cells carry one. The columns `beside` may show the decimal mark."""
    if is_number(column.cells):
        return as_floats(column.cells), None
    original, which = distinct_cells(as_text(column.cells))

    def cite(cells: Mask) -> str:
        at = int(np.argmax(cells[which]))
        return f"{table.place(column.row(at))}: {quoted(original[which[at]])} in {quoted(column.name)}"

    missing = matching(original, _MISSING)
    text, factor, unit = original, np.ones(1), None
    if not (missing | matching(text, _FLOAT)).all():
        text, factor, unit = _without_units(pc.utf8_normalize(text, "NFKC"))
        for pattern, replacement in _RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, replacement)
    mark = decimal or _decimal_mark(text, table, beside, cite)
    if mark == "comma":
        table.remarks.append("numbers read with a decimal comma")
    text = _with_decimal_point(text, mark)
    readable = matching(text, _FLOAT)
    values = as_floats(pc.if_else(readable, text, None)) * factor

    if (strange := ~readable & ~missing).any():
        # Any word may stand for "no reading", but many unreadable digits mean that the column is misunderstood.
        numeric = strange & matching(original, r"\d")
        if not readable.any() or (numeric.any() and not are_few(int(numeric[which].sum()), len(which))):
            other = "point" if mark == "comma" else "comma"
            would_do = decimal and numeric.any() and matching(original, _spelt_with(other))[numeric].all()
            cure = f"use {table.advice(f'--decimal {other}')}" if would_do else "mend it"
            raise InputError(f"{cite(numeric if numeric.any() else strange)} is not a number; {cure}")
        table.remarks.append(f"{counted(int(strange[which].sum()), 'cell')} without a number (first: {cite(strange)})")
    return values[which], unit


def _without_units(text: Cells) -> tuple[Cells, Values, Unit | None]:
    """Splits cells such as `950 W` and `1.2 kW` into numbers, and factors that bring them to the first unit."""
    pieces = pc.extract_regex(text, _WITH_UNIT)
    spellings, which = distinct(pc.struct_field(pieces, "unit").fill_null(""))
    units = [find_unit(spelling) for spelling in spellings]
    first = next(filter(None, units), None)
    if first is None:
        return text, np.ones(1), None
    alike = [unit if unit and _same_kind(unit, first) else None for unit in units]
    has_unit = np.array([unit is not None for unit in alike])[which]
    factor = np.array([unit.scale / first.scale if unit else 1.0 for unit in alike])[which]
    # One cell with a unit does not speak for the bare numbers around it.
    if has_unit.sum() < matching(text, r"[1-9]").sum() / 2:
        return text, np.ones(1), None
    return pc.if_else(has_unit, pc.struct_field(pieces, "number"), text), factor, first


def _same_kind(one: Unit, other: Unit) -> bool:
    return (one.quantity, one.kind, one.zero) == (other.quantity, other.kind, other.zero)


def _spelt_with(mark: str) -> str:
    decimal, thousands = _MARKS[mark]
    return rf"(?i)^[-+]?(\d*|[1-9]\d{{0,2}}({thousands}\d{{2,3}})*{thousands}\d{{3}})({decimal}\d*)?(e[-+]?\d+)?$"


def _proven_mark(text: Cells) -> str | None:
    """The mark under which most cells make sense that make none under the other. Exponents prove nothing."""
    point, comma = (matching(text, _spelt_with(mark)) for mark in _MARKS)
    lead = int(np.sum(point.astype(int) - comma, where=~matching(text, "[eE]")))
    return None if lead == 0 else "point" if lead > 0 else "comma"


def _decimal_mark(text: Cells, table: Table, beside: Sequence[Column], cite: Callable[[Mask], str]) -> str:
    if mark := _proven_mark(text):
        return mark
    doubtful = matching(text, _TWO_WAYS)
    has_comma = matching(text, ",").any()
    if not doubtful.any() or (table.usual_decimal == "point" and not has_comma):
        return "point"
    if table.usual_decimal == "comma" and not matching(text, r"\.|^[-+]?[1-9]\d*$").any():
        return "comma"  # every number has three decimals
    # A workbook's true numbers say nothing of how its text is written.
    written = [other.cells for other in beside if table.usual_decimal or not is_number(other.cells)]
    marks = {_proven_mark(pc.unique(as_text(cells))) for cells in written}
    if len(proven := [mark for mark in marks if mark]) == 1:
        return proven[0]
    cure = table.advice("--decimal point", "--decimal comma")
    raise InputError(f"{cite(doubtful)} may have a decimal or a thousands mark; add {cure}")


def _with_decimal_point(text: Cells, mark: str) -> Cells:
    """Python's spelling of each number that is well formed under this mark. Any other with a mark stays unreadable."""
    if mark == "point" and not matching(text, ",").any():
        return text
    respelt = pc.replace_substring(pc.replace_substring_regex(text, _MARKS[mark][1], ""), ",", ".")
    return pc.if_else(matching(text, _spelt_with(mark)), respelt, pc.if_else(matching(text, "[eE]|^[^.,]*$"), text, ""))


def without_sentinels(values: Values, role: str) -> tuple[Values, int]:
    """Values in time order, with NaN for infinities and for codes that mean "no reading", and how many those were."""
    codes = _NINES + _FULL_REGISTERS + _WEATHER_SENTINELS.get(role, ())
    large = np.flatnonzero(np.abs(values) >= min(map(abs, codes)))
    absurd = large[np.abs(values[large]) >= 1e15]
    suspect = large[np.isin(values[large], codes)]
    if not len(absurd) + len(suspect):
        return values, 0
    cleaned = values.copy()
    cleaned[absurd] = cleaned[suspect] = np.nan
    # Each is judged by earlier rows alone, so that later ones cannot change the verdict.
    latest = np.maximum.accumulate(np.where(np.isfinite(cleaned), np.arange(len(values)), 0))
    ratio = cleaned[latest[suspect]] / values[suspect]
    # Power is seldom the same negative number twice running, and the weather's negative codes are never honest.
    is_code = (values[suspect] < 0) & ((role in _WEATHER_SENTINELS) | (values[suspect - 1] == values[suspect]))
    honest = suspect[(ratio >= 0.5) & (ratio <= 2) & ~is_code]
    cleaned[honest] = values[honest]
    return cleaned, len(absurd) + len(suspect) - len(honest)
