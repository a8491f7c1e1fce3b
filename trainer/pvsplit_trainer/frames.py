"""Reads a DataFrame as a file is read: with the same options, notes and warnings."""

import pandas as pd
import pyarrow as pa

from pvsplit_shared.errors import InputError
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import relay
from pvsplit_trainer.readers.formats.binary import arrow_table
from pvsplit_trainer.readers.limits import SECOND
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.parsed_table import parse_table
from pvsplit_trainer.readers.requirements import check_columns_and_options, check_option_values
from pvsplit_trainer.readers.resampling.grid import combine
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

_PVLIB_NAMES = {"ghi": "ghi_wm2", "temp_air": "temp_c"}


def read_frame(
    frame: pd.DataFrame, options: ReadOptions, *, fallback_step_s: float | None = None, needs_meter: bool = True
) -> Measurements:
    """Only the plain columns, pvlib's names for them, and those that `options` names are read."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the data must be a pandas DataFrame, not {type(frame).__name__}")
    if options.per_file:
        raise InputError("per_file is for files, and the data is a DataFrame")
    check_option_values(options)
    fallback_step = round(fallback_step_s * SECOND) if fallback_step_s else None
    parsed = parse_table(arrow_table(_cells(frame, options), "the frame"), options, False, fallback_step)
    check_columns_and_options([parsed], False, needs_meter)
    notes = list(parsed.notes)
    data = combine(parsed.series, notes)
    relay(notes)
    return data


def _cells(frame: pd.DataFrame, options: ReadOptions) -> pa.Table:
    named = set(options.columns.values())
    frame = frame.rename(
        columns={old: new for old, new in _PVLIB_NAMES.items() if new not in frame and old not in named}
    )
    wanted = {"time", *PLAIN_NAMES.values(), *named, *(part for name in named for part in name.split("+"))}
    frame = frame.loc[:, frame.columns.isin(wanted)]
    if frame.columns.has_duplicates:
        raise InputError(f"the frame has more than one column {frame.columns[frame.columns.duplicated()][0]!r}")
    if options.columns.get("time", "time") not in frame:
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise InputError("the frame needs a 'time' column or a DatetimeIndex")
        frame = frame.assign(time=frame.index)
    if "time" in frame and pd.api.types.is_datetime64_dtype(frame["time"]) and options.tz is None:
        raise InputError("the frame's times have no time zone; give them theirs with tz_localize")
    try:
        as_text = {name: "string" for name, kind in frame.dtypes.items() if kind == "object"}
        return pa.Table.from_pandas(frame.astype(as_text), preserve_index=False)
    except pa.ArrowException as error:
        raise InputError(f"the frame cannot be read: {error}") from error
