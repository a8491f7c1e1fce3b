"""Reads a gateway's daily logs in bounded memory, however many years and whatever steps they hold."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_trainer.learning.policy import MEMORY_DAYS, no_finer_than_logs
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import note, warn
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.read import read

_PATTERN = "pvsplit-v1-????-??-??.csv"


def are_logs(paths: Sequence[Path]) -> bool:
    """Whether this is one folder that holds a gateway's logs."""
    return len(paths) == 1 and paths[0].is_dir() and any(paths[0].glob(_PATTERN))


def read_logs(folder: Path) -> Measurements:
    """The last year's. No single file can end learning: one that is damaged or from the future is passed over."""
    newest = _PATTERN.replace("????-??-??", f"{datetime.now(UTC):%Y-%m-%d}")
    paths = sorted(path for path in folder.glob(_PATTERN) if path.name <= newest)[-MEMORY_DAYS - 1 :]
    days = list(_days(paths))
    if not days:
        raise InputError(f"{folder} holds no log that can be read")
    # The log's step may have been changed. Days at another step are averaged to the newest one where they can be.
    step_s = max(days[-2:], key=len).step_s
    frames = [day.frame for day in (each.coarsened(step_s) for each in days) if day.step_s == step_s]
    note(f"Read {len(frames)} of the daily logs in {folder}.")
    if any("battery_kw" in frame for frame in frames):
        frames = [frame if "battery_kw" in frame else frame.assign(battery_kw=0.0) for frame in frames]
    frame = pd.concat(frames)
    return Measurements(frame[~frame.index.duplicated()].sort_index(), step_s)


def _days(paths: Sequence[Path]) -> Iterator[Measurements]:
    for path in paths:
        try:
            yield no_finer_than_logs(read([path], ReadOptions())[0])
        except InputError as error:
            warn(f"{path.name} is passed over: {error}")
