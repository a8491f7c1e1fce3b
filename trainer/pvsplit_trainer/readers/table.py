"""Named columns of cells, whatever kind of file they came from."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.layout import Layout
from pvsplit_trainer.readers.phrases import printable, warning

Cells: TypeAlias = Any  # a pyarrow array: text, unless the file or the parser knew better
Times: TypeAlias = NDArray[np.int64]  # microseconds since 1970
Values: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Lines: TypeAlias = tuple[tuple[str, ...], ...]  # rows of text, as their cells


class NotATable(InputError):
    """The file is something else than a table of readings. In a folder it is passed over."""


class NoRows(NotATable):
    """The file is empty, or has only its header. Beside other files it is passed over."""


@dataclass(frozen=True)
class Part:
    """The rows that one file, or one sheet, gave to a table."""

    name: str
    rows: int
    first_number: int = 1
    counts_in: str = "row"
    rows_per_line: int = 1
    path: str = ""  # as `--for` takes it


@dataclass(frozen=True)
class Facts:
    """What is known of a table besides its names and cells: from its layout, its preamble, or the files beside it."""

    layout: Layout | None = None
    zone: str | None = None
    stamp: str | None = None
    step: int | None = None
    legends: tuple[str, ...] = ()  # what each column is said to hold
    labelled: int | None = None  # the column whose legend gives its direction, whatever its name says
    share: str | None = None  # the phase or register that the table is, if others must be added to it


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    units: tuple[str, ...]  # what stands under each name, if the header has more rows
    columns: tuple[Cells, ...]
    parts: tuple[Part, ...]
    usual_decimal: str | None = None  # the decimal mark that goes with the format, if one does
    remarks: list[str] = field(default_factory=list)  # what the user should hear; each stage may add to it
    preamble: Lines = ()  # the text below the data, and then that above the header
    facts: Facts = Facts()
    scopes: tuple[str, ...] = ()  # what `--for` needs to mean this table; nothing if no other file is read

    def __len__(self) -> int:
        return sum(part.rows for part in self.parts)

    @property
    def name(self) -> str:
        names = list(dict.fromkeys(part.name for part in self.parts))
        return names[0] if len(names) == 1 else f"{names[0]} to {names[-1]} ({len(names)} files)"

    @property
    def part_ends(self) -> NDArray[np.int64]:
        return np.cumsum([part.rows for part in self.parts])

    def advice(self, *choices: str, own: bool = False) -> str:
        """Options to choose from, each ready to be pasted at the end of the command. `own` ones always get `--for`."""
        scopes = self.scopes or ("*",) * own
        scoped = (" ".join(for_file(scope, choice) for scope in scopes) or choice for choice in choices)
        return " or ".join(scoped)

    def warn(self, text: str) -> None:
        self.remarks.append(warning(f"{self.name}: {text}"))

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        at = int(np.searchsorted(self.part_ends, row, side="right"))
        part = self.parts[at]
        within = (row - self.part_ends[at] + part.rows) // part.rows_per_line
        return f"{part.name}, {part.counts_in} {part.first_number + within}"


def for_file(path: str, options: str) -> str:
    return f"--for {shlex.quote(printable('./' + path if path.startswith('-') else path))} {options}"


def stacked(tables: Sequence[Table]) -> Table:
    """Tables with one header as one, so that a day's file is read in the light of the whole year's."""
    columns = []
    for pieces in zip(*(table.columns for table in tables), strict=True):
        alike = pieces if len({piece.type for piece in pieces}) == 1 else [as_text(piece) for piece in pieces]
        columns.append(pa.chunked_array([chunk for piece in alike for chunk in piece.chunks], alike[0].type))
    parts = tuple(part for table in tables for part in table.parts)
    remarks = list(dict.fromkeys(remark for table in tables for remark in table.remarks))
    return replace(tables[0], columns=tuple(columns), parts=parts, remarks=remarks)


def as_text(cells: Cells) -> Cells:
    """Trimmed text, with "" for an empty cell."""
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def is_number(cells: Cells) -> bool:
    return bool(pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type) or pa.types.is_null(cells.type))


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def as_floats(cells: Cells) -> Values:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), np.float64)


def matching(text: Cells, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False), np.bool_)


def distinct_cells(text: Cells) -> tuple[Cells, NDArray[np.intp]]:
    """The different texts, and which of them each cell holds, so that thousands are parsed and not millions."""
    different = pc.unique(text)
    return different, pc.index_in(text, different).to_numpy(zero_copy_only=False)


def distinct(text: Cells) -> tuple[list[str], NDArray[np.intp]]:
    different, which = distinct_cells(text)
    return different.to_pylist(), which
