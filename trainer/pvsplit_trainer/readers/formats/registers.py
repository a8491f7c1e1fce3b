"""Makes tables of a meter's registers, as the utilities' exchange formats list them."""

import shlex
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.limits import HOUR, LONGEST_STEP, SECOND
from pvsplit_trainer.readers.phrases import counted, duration, listed, printable, quoted, warning
from pvsplit_trainer.readers.table import Facts, NoRows, Part, Table


class Register(NamedTuple):
    meter: str
    name: str
    unit: str
    share: str | None = None  # if it is added to the other registers of its direction


class Reading(NamedTuple):
    register: Register
    start_s: int  # since 1970
    length_s: int
    value: float
    in_utc: bool = True


def register_tables(readings: Iterable[Reading], name: str, meters: str | None) -> list[Table]:
    """A table for each register and length of interval. `meters` is the argument of `--meter`."""
    grouped: dict[tuple[Register, int, bool], list[Reading]] = defaultdict(list)
    for reading in readings:
        grouped[reading.register, reading.length_s * SECOND, reading.in_utc].append(reading)
    if not grouped:
        raise NoRows(f"{name}: no interval readings of electric energy")
    present = list(dict.fromkeys(register.meter for register, _, _ in grouped))
    wanted = present if meters is None else [meters] if meters in present else meters.split(",")
    if not set(wanted) <= set(present):
        raise InputError(f"{name}: no meter is called {quoted(meters)}; add {_choices(present)}")
    grouped = {key: own for key, own in grouped.items() if key[0].meter in wanted}
    usable = {key: own for key, own in grouped.items() if SECOND <= key[1] <= LONGEST_STEP}
    if not usable:
        length = duration(max(min(step for _, step, _ in grouped), 0))
        raise InputError(f"{name}: its intervals last {length}, but the step can be from 1 s to 1 h; export finer ones")
    _refuse_two_meters(usable, name)
    tables = [_table(register, step, in_utc, own, name) for (register, step, in_utc), own in usable.items()]
    if others := sum(len(own) for key, own in grouped.items() if key not in usable):
        remark = warning(f"{name}: left out {counted(others, 'reading')} over more than {duration(HOUR)}, or no time")
        tables[0] = replace(tables[0], remarks=[remark])
    return tables


def _refuse_two_meters(grouped: dict[tuple[Register, int, bool], list[Reading]], name: str) -> None:
    """One meter may follow another, and each direction may have its own. But one register cannot run twice at once."""
    starts: dict[Register, set[int]] = defaultdict(set)
    for (register, _, _), readings in grouped.items():
        starts[register].update(reading.start_s for reading in readings)
    for one, other in combinations(list(starts)[:200], 2):
        if one.name == other.name and one.meter != other.meter and not starts[one].isdisjoint(starts[other]):
            choices = _choices(register.meter for register in starts)
            raise InputError(f"{name}: it holds several meters; choose with {choices}")


def _choices(meters: Iterable[str]) -> str:
    return listed([f"--meter {shlex.quote(printable(meter))}" for meter in dict.fromkeys(meters)], 8, " or ")


def _table(register: Register, step: int, in_utc: bool, readings: list[Reading], name: str) -> Table:
    starts = np.array([reading.start_s for reading in readings], "datetime64[s]").astype("datetime64[us]")
    time = pa.chunked_array([pa.array(starts).cast(pa.timestamp("us", "UTC" if in_utc else None))])
    values = pa.chunked_array([[reading.value for reading in readings]], pa.float64())
    parts = (Part(name, len(readings), counts_in="interval"),)
    facts = Facts(step=step, share=register.share)
    return Table(("time", register.name), ("", register.unit), (time, values), parts, "point", facts=facts)
