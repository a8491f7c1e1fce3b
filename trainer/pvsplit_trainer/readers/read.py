"""Reads files, or a DataFrame, into `Measurements`.

`formats` makes a table of each file. `parsed_table` reads a table's `times` and `columns` into series of interval
means. `resampling` brings the series of all files onto one step.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from pvsplit_shared.errors import InputError
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.formats.binary import arrow_table
from pvsplit_trainer.readers.formats.sources import Source, find_sources, tables_of
from pvsplit_trainer.readers.limits import MAX_ROWS, SECOND, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions, names_file
from pvsplit_trainer.readers.parsed_table import ParsedTable, parse_table
from pvsplit_trainer.readers.phrases import listed, printable, quoted
from pvsplit_trainer.readers.requirements import check_columns_and_options, check_option_values
from pvsplit_trainer.readers.resampling.grid import combine
from pvsplit_trainer.readers.table import NoRows, NotATable, Table, stacked
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES


def read(
    paths: Sequence[Path], options: ReadOptions, *, truth: bool = False, fallback_step_s: float | None = None
) -> tuple[Measurements, list[str]]:
    """The files' readings on one step, and a few lines that say how each file was understood.

    True PV is read only with `truth`. `fallback_step_s` is the step of a file that has a single row.
    """
    check_option_values(options)
    sources = find_sources(paths)
    for pattern in options.per_file:
        if not any(names_file(pattern, source.path) for source in sources):
            raise InputError(f"--for {quoted(pattern)} fits none of the files: {listed([s.name for s in sources])}")

    passed_over: list[NotATable] = []
    parsed = []
    for tables, own_options, may_be_unrelated in _layouts(sources, options, passed_over):
        try:
            parsed.append(parse_table(stacked(tables), own_options, truth, _microseconds(fallback_step_s)))
        except NotATable as refusal:
            if not may_be_unrelated:
                raise
            passed_over.append(refusal)
    if not parsed:
        if len(passed_over) == 1:
            raise passed_over[0]
        raise InputError(f"no file holds readings ({listed([str(each) for each in passed_over], 4)})")

    notes = [note for each in parsed for note in each.notes]
    unused = [str(each) for each in passed_over]
    unused += [f"{each.table.name}: no column for any role" for each in parsed if not each.used]
    if unused:
        notes.append(f"Passed over {listed(unused, 6, '; ')}")
    return _measurements(parsed, truth, notes), notes


def from_frame(frame: pd.DataFrame, *, truth: bool = False, fallback_step_s: float | None = None) -> Measurements:
    """The plain columns of a frame that has a `time` column or a zone-aware index, read as those of a file are."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the data must be a pandas DataFrame, not {type(frame).__name__}")
    if "time" not in frame and not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("the frame needs a 'time' column or a DatetimeIndex")
    for name in ("time", *PLAIN_NAMES.values()):
        if list(frame.columns).count(name) > 1:
            raise InputError(f"the frame has more than one column {name!r}")
    columns = {"time": frame["time"] if "time" in frame else frame.index.to_series()}
    columns |= {name: frame[name] for name in PLAIN_NAMES.values() if name in frame}
    if pd.api.types.is_datetime64_dtype(columns["time"]):
        raise InputError("the frame's times have no time zone; give them theirs with tz_localize")
    table = arrow_table(pa.table({name: _cells(column) for name, column in columns.items()}), "the frame")
    return _measurements([parse_table(table, ReadOptions(), truth, _microseconds(fallback_step_s))], truth, [])


def _layouts(
    sources: Sequence[Source], options: ReadOptions, passed_over: list[NotATable]
) -> list[tuple[list[Table], ReadOptions, bool]]:
    """The tables, grouped where header and options are alike; and whether a group might be something unrelated."""
    groups: dict[object, tuple[list[Table], ReadOptions, bool]] = {}
    rows = 0
    for source in sources:
        own_options = options.for_file(source.path)
        try:
            tables = tables_of(source, own_options)
        except NotATable as refusal:
            if not (source.in_folder or isinstance(refusal, NoRows)):
                raise
            passed_over.append(refusal)
            continue
        for table in tables:
            refuse_beyond(MAX_ROWS, rows := rows + len(table), "rows in all", source.name)
            layout = (table.names, table.units, table.usual_decimal, repr(own_options))
            groups.setdefault(layout, ([], own_options, source.in_folder or len(tables) > 1))[0].append(table)
    return list(groups.values())


def _measurements(parsed: Sequence[ParsedTable], truth: bool, notes: list[str]) -> Measurements:
    check_columns_and_options(parsed, truth)
    if not any(role == "ghi" for each in parsed for role, _ in each.used):
        notes.append("No irradiance was found. If a column holds it, name it with --column ghi=NAME")
    return combine([series for each in parsed for series in each.series], notes)


def _cells(column: "pd.Series[float]") -> pa.Array:
    try:
        return pa.array(column.astype("string") if column.dtype == object else column, from_pandas=True)
    except pa.ArrowException as error:
        raise InputError(f"the frame's column {column.name!r} cannot be read: {printable(error)}") from error


def _microseconds(step_s: float | None) -> int | None:
    return None if step_s is None else round(step_s * SECOND)
