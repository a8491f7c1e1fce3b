"""Reads files, or a DataFrame, into `Measurements`.

`formats` makes a table of each file, and recognises the `layouts` that are known. `groups` joins the tables that are
alike. `parsed_table` reads a table's `times` and `columns` into series of interval means. `resampling` brings the
series of all files onto one step.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from pvsplit_shared.errors import InputError
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.assumptions import guessed_stamps, missing_irradiance
from pvsplit_trainer.readers.formats.binary import arrow_table
from pvsplit_trainer.readers.formats.sources import find_sources
from pvsplit_trainer.readers.groups import Group, groups_of
from pvsplit_trainer.readers.limits import SECOND
from pvsplit_trainer.readers.meters import (
    are_directions,
    check_phases,
    roles_in,
    without_half_a_battery,
    without_inverters,
)
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.parsed_table import ParsedTable, parse_table
from pvsplit_trainer.readers.phrases import listed, printable, quoted, warning
from pvsplit_trainer.readers.requirements import check_columns_and_options, check_option_values
from pvsplit_trainer.readers.resampling.grid import combine
from pvsplit_trainer.readers.table import NotATable
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES


def read(
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    truth: bool = False,
    fallback_step_s: float | None = None,
    needs_meter: bool = True,
) -> tuple[Measurements, list[str]]:
    """The files' readings on one step, and a few lines that say how each file was understood.

    The lines that begin with `phrases.WARNING` say what was assumed or left out. True PV is read only with `truth`.
    `fallback_step_s` is the step of a file that has a single row. Without `needs_meter`, weather alone will do.
    """
    check_option_values(options)
    passed_over: list[NotATable] = []
    groups, step = groups_of(find_sources(paths), options, passed_over), _microseconds(fallback_step_s)
    parsed, related = [], []
    for group in groups:
        try:
            parsed.append(parse_table(group.table, group.options, truth, step))
            related.append(group)
        except NotATable as refusal:
            if not group.may_be_unrelated:
                raise
            passed_over.append(refusal)
    if not parsed:
        if len(passed_over) == 1:
            raise passed_over[0]
        raise InputError(f"no file holds readings ({listed([str(each) for each in passed_over], 4)})")
    if roles_in(parsed).isdisjoint(("power", "export")) and not truth:
        parsed = _with_production_as_export(related, step) or parsed
    parsed = without_half_a_battery(without_inverters(parsed))

    notes = [note for each in parsed for note in each.notes]
    unused = [str(each) for each in passed_over]
    for each, group in zip(parsed, related, strict=True):
        if not each.notes and group.may_be_unrelated:
            unused.append(f"{each.table.name}: no column for any role")
        elif not each.notes:
            title = f" ({printable(layout.title)})" if (layout := each.table.facts.layout) else ""
            notes.append(warning(f"{each.table.name}{title} is not used, since it has no column for any role"))
    if unused:
        notes.append(f"Passed over {listed(unused, 6, '; ')}")
    return _measurements(parsed, truth, notes, needs_meter), notes


def _with_production_as_export(groups: Sequence[Group], step: int | None) -> list[ParsedTable] | None:
    """Some utilities call what they take "production". Their values tell that from the production of the panels."""
    try:
        parsed = [parse_table(each.table, each.options, False, step, production_is_export=True) for each in groups]
    except InputError:
        return None
    if not are_directions(parsed):
        return None
    for each in parsed:
        if name := dict(each.used).get("export"):
            each.notes.append(
                warning(
                    f"{each.table.name}: {quoted(name)} is taken as the export, since consumption stops while it is "
                    "high. If it is all that the panels give, then these files do not hold the net power"
                )
            )
    return parsed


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


def _measurements(
    parsed: Sequence[ParsedTable], truth: bool, notes: list[str], needs_meter: bool = True
) -> Measurements:
    check_columns_and_options(parsed, truth, needs_meter)
    check_phases(parsed, notes)
    notes += [*guessed_stamps(parsed), *missing_irradiance(parsed)]
    data = combine([series for each in parsed for series in each.series], notes)
    return replace(data, origins=tuple(each.origin for each in parsed if each.origin))


def _cells(column: "pd.Series[float]") -> pa.Array:
    try:
        return pa.array(column.astype("string") if column.dtype == object else column, from_pandas=True)
    except pa.ArrowException as error:
        raise InputError(f"the frame's column {column.name!r} cannot be read: {printable(error)}") from error


def _microseconds(step_s: float | None) -> int | None:
    return None if step_s is None else round(step_s * SECOND)
