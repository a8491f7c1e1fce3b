"""From what a Python caller has to what the trainer takes, and back."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_shared.records import suggestion
from pvsplit_trainer import workflows
from pvsplit_trainer.frames import read_frame
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.options import ReadOptions

FileName = str | os.PathLike[str]
Data = pd.DataFrame | FileName | Iterable[FileName]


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


def readings_of(
    data: Data, reading: Mapping[str, Any], fallback_step_s: float | None = None, *, needs_meter: bool = True
) -> Readings:
    options = _options_of(reading)
    if isinstance(data, pd.DataFrame):
        read = read_frame(data, options, fallback_step_s=fallback_step_s, needs_meter=needs_meter)
        times = data.get(options.columns.get("time", "time"), data.index)
        return Readings(read, getattr(times.dtype, "tz", None) or _zone_of(options))
    read = workflows.read(_paths_of(data), options, fallback_step_s=fallback_step_s, needs_meter=needs_meter)
    return Readings(read, _zone_of(options))


def _options_of(reading: Mapping[str, Any]) -> ReadOptions:
    known = [each.name for each in fields(ReadOptions)]
    given = {name: value for name, value in reading.items() if value is not None}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"there is no argument {name!r}; {suggestion(name, known)}")
        if name in ("columns", "units", "per_file") and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dictionary, not {type(value).__name__}")
    given |= {
        name: str(given[name]) for name in ("tz", "layout", "meter") if name in given
    }  # a ZoneInfo, a Path, an int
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
