"""From what a Python caller has to what the trainer takes, and back."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_shared.records import suggestion
from pvsplit_trainer import workflows
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import note
from pvsplit_trainer.readers.formats.binary import arrow_table
from pvsplit_trainer.readers.limits import SECOND
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.parsed_table import parse_table
from pvsplit_trainer.readers.read import from_frame
from pvsplit_trainer.readers.requirements import check_columns_and_options, check_option_values
from pvsplit_trainer.readers.resampling.grid import combine
from pvsplit_trainer.readers.vocabulary import PLAIN_NAMES

FileName = str | os.PathLike[str]
Data = pd.DataFrame | FileName | Iterable[FileName]

_PVLIB_NAMES = {"ghi": "ghi_wm2", "temp_air": "temp_c"}


class Location(Protocol):
    """As `pvlib.location.Location`, which is too slow to import for its name alone."""

    latitude: float
    longitude: float
    altitude: float


@dataclass(frozen=True)
class Readings:
    """Measurements, and the zone that the caller's times were in."""

    data: Measurements
    zone: tzinfo

    def localised(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.tz_convert(self.zone)


def site_of(site: Site | Location) -> Site:
    if isinstance(site, Site):
        return site
    try:
        place = float(site.latitude), float(site.longitude), float(site.altitude or 0)
    except (AttributeError, TypeError):
        raise InputError(f"site must be a pvsplit.Site or a pvlib Location, not {type(site).__name__}") from None
    return Site(*place)


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model must come from train or load_model, not be a {type(model).__name__}")
    return model


def readings_of(data: Data, reading: Mapping[str, Any], fallback_step_s: float | None = None) -> Readings:
    options = _options_of(reading)
    check_option_values(options)
    if not isinstance(data, pd.DataFrame):
        return Readings(workflows.read(_paths_of(data), options, fallback_step_s=fallback_step_s), _zone_of(options))
    named = options.columns.values()
    frame = data.rename(columns={old: new for old, new in _PVLIB_NAMES.items() if new not in data and old not in named})
    times = frame.get("time", frame.index)
    zone = getattr(getattr(times, "dtype", None), "tz", None) or _zone_of(options)
    if options == ReadOptions():
        return Readings(from_frame(frame, fallback_step_s=fallback_step_s), zone)
    return Readings(_read_as_file(frame, options, fallback_step_s), zone)


def _options_of(reading: Mapping[str, Any]) -> ReadOptions:
    known = [each.name for each in fields(ReadOptions)]
    given = {name: value for name, value in reading.items() if value is not None}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"there is no argument {name!r}; {suggestion(name, known)}")
        if name in ("columns", "units", "per_file") and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dictionary, not {type(value).__name__}")
    if "tz" in given:
        given["tz"] = str(given["tz"])  # a ZoneInfo or a timezone gives its name
    if "per_file" in given:
        given["per_file"] = {os.fspath(name): _options_of(own) for name, own in given["per_file"].items()}
    return ReadOptions(**given)


def _paths_of(data: FileName | Iterable[FileName]) -> list[Path]:
    try:
        paths = [Path(data)] if isinstance(data, str | os.PathLike) else [Path(each) for each in data]
    except TypeError:
        raise InputError(f"data must be a DataFrame, a path or a list of paths, not {type(data).__name__}") from None
    if not paths:
        raise InputError("data names no file")
    return paths


def _zone_of(options: ReadOptions) -> tzinfo:
    try:
        return pd.Timestamp(0, tz=options.tz).tz or UTC
    except (KeyError, ValueError, OSError):  # a spelling that only the readers know
        return UTC


def _read_as_file(frame: pd.DataFrame, options: ReadOptions, fallback_step_s: float | None) -> Measurements:
    """The reading options apply to a frame as they do to a file. Its other columns are ignored."""
    if options.per_file:
        raise InputError("per_file is for files, and data is a DataFrame")
    if isinstance(frame.index, pd.DatetimeIndex) and options.columns.get("time", "time") not in frame:
        frame = frame.reset_index(names="time")
    wanted = {"time", *PLAIN_NAMES.values(), *options.columns.values()}
    try:
        cells = pa.Table.from_pandas(frame.loc[:, frame.columns.isin(wanted)], preserve_index=False)
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"the frame cannot be read: {error}") from error
    fallback_step = round(fallback_step_s * SECOND) if fallback_step_s else None
    parsed = parse_table(arrow_table(cells, "the frame"), options, False, fallback_step)
    check_columns_and_options([parsed], False)
    notes = list(parsed.notes)
    data = combine(parsed.series, notes)
    note(*notes)
    return data
