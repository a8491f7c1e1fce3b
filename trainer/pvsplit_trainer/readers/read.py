"""Reads files, or a DataFrame, into `Measurements`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv

from pvsplit_shared.errors import InputError
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.options import ReadOptions


def read(
    paths: Sequence[Path], options: ReadOptions, *, truth: bool = False, fallback_step_s: float | None = None
) -> tuple[Measurements, list[str]]:
    """The files' readings on one step, and a few lines that say how each file was understood."""
    files = [file for path in paths for file in (sorted(path.glob("*.csv")) if path.is_dir() else [path])]
    try:
        frame = pd.concat([pyarrow.csv.read_csv(file).to_pandas() for file in files])
    except (OSError, ValueError) as error:
        raise InputError(str(error)) from error
    data = from_frame(frame, truth=truth, fallback_step_s=fallback_step_s)
    return data, [f"{len(data)} rows at {data.step_s:g} s"]


def from_frame(frame: pd.DataFrame, *, truth: bool = False, fallback_step_s: float | None = None) -> Measurements:
    """The plain columns of a frame that has a `time` column or a zone-aware index."""
    for name in ("p_kw", "ghi_wm2", *["pv_kw"] * truth):
        if name not in frame:
            raise InputError(f"the column {name} is missing")
    index = pd.DatetimeIndex(frame.get("time", frame.index), name="time").tz_convert("UTC").as_unit("us")
    names = ["p_kw", "ghi_wm2", "temp_c", *["battery_kw"] * ("battery_kw" in frame), *["pv_kw"] * truth]
    frame = frame.reindex(columns=names).astype(float).set_axis(index).sort_index()
    step_s = np.median(np.diff(frame.index.to_numpy("datetime64[us]")) / np.timedelta64(1, "s"))
    return Measurements(frame, float(step_s) if len(frame) > 1 else fallback_step_s or 60.0)
