"""What the simulated devices show: the rows of a plain CSV file, or a simulated site."""

import csv
import itertools
import math
from array import array
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pvsplit_edge.readings import Role
from pvsplit_edge.text_files import read_text
from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site

_MAX_BYTES = 256 << 20
_REQUIRED = ("time", Role.METER.column)
_VALUES = (*(role.column for role in Role), "pv_kw")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_MAX_STEP_S = 86400


class Row(NamedTuple):
    time_s: float
    step_s: float
    values: dict[str, float]  # by column; NaN or absent where a device is to fail


def parse_time(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(f"{text[:60]!r} is not an ISO 8601 time such as 2025-06-21T10:00:00Z") from None
    if moment.tzinfo is None:
        raise InputError(f"the time {text[:60]!r} has no zone; end it with Z for UTC, or with its offset")
    if not 1971 <= moment.year <= 2099:
        raise InputError(f"the time {text[:60]!r} is not between 1971 and 2099")
    return moment.timestamp()


def simulated_rows(site: Site, start_s: float, step_s: float, seed: int, idle_battery: bool) -> Iterator[Row]:
    """The paper's roofs under moving clouds, without end."""
    from pvsplit_shared.simulation.site import Scenario, simulate

    count = min(math.ceil(86400 / step_s), 20_000)
    for part in itertools.count():
        columns = simulate(Scenario(site=site), start_s + part * count * step_s, count, step_s, seed + part)
        for at, time_s in enumerate(columns.pop("time_s").tolist()):
            values = {name: float(column[at]) for name, column in columns.items()}
            yield Row(time_s, step_s, values | ({Role.BATTERY.column: 0.0} if idle_battery else {}))


def replayed_rows(path: Path, start_s: float = -math.inf) -> Iterator[Row]:
    """The whole file is checked before the first row is given."""
    try:
        columns = _columns(read_text(path, _MAX_BYTES))
        times = columns.pop("time")
        order = sorted(range(len(times)), key=times.__getitem__)
        step_s = _step_s([times[at] for at in order])
        if times[order[-1]] < start_s:
            raise InputError("it ends before --start")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return (
        Row(times[at], step_s, {name: column[at] for name, column in columns.items()})
        for at in order
        if times[at] >= start_s
    )


def _columns(text: str) -> dict[str, "array[float]"]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if _has_content(line)]
    if not lines:
        raise InputError("it is empty")
    separator = max(",;\t|", key=lines[0][1].count)
    header = [name.strip().lower() for name in _cells(lines[0][1], separator)]
    if absent := [name for name in _REQUIRED if name not in header]:
        raise InputError(
            f"line {lines[0][0]}, {lines[0][1][:60]!r}, names no column {absent[0]!r}; "
            f"a replay takes plain CSV whose first line names {', '.join(_REQUIRED)}"
        )
    places = {name: header.index(name) for name in ("time", *_VALUES) if name in header}
    if twice := [name for name in places if header.count(name) > 1]:
        raise InputError(f"it has two columns named {twice[0]!r}")
    columns = {name: array("d") for name in places}
    for number, line in lines[1:]:
        cells = _cells(line, separator)
        try:
            if len(cells) <= max(places.values()) or any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(f"it has {len(cells)} cells, and the header has {len(header)}")
            for name, place in places.items():
                columns[name].append(parse_time(cells[place]) if name == "time" else _number(cells[place], name))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    return columns


def _has_content(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not line.lstrip().startswith(("#", "sep="))


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _number(cell: str, column: str) -> float:
    if cell.strip().lower() in _MISSING:
        return math.nan
    try:
        return float(cell)
    except ValueError:
        raise InputError(f"{column} holds {cell[:60]!r}; write a number like -1234.5, or leave it empty") from None


def _step_s(times: list[float]) -> float:
    """The commonest step. Anything longer is a gap."""
    steps = Counter(round(later - earlier, 3) for earlier, later in itertools.pairwise(times))
    if not steps:
        raise InputError("it needs at least two rows")
    if 0 in steps:
        raise InputError(f"{steps[0]} of its rows repeat the time of another")
    step_s = min(steps, key=lambda step: (-steps[step], step))
    if step_s > _MAX_STEP_S:
        raise InputError("its rows are more than a day apart")
    return step_s
