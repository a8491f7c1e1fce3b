"""Judges, from all files together, whether what was taken for the grid's meter is one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.roles import DIRECTIONS, METER_ROLES
from pvsplit_trainer.readers.limits import DAY
from pvsplit_trainer.readers.parsed_table import ParsedTable
from pvsplit_trainer.readers.phrases import column_option, listed, quoted, warning
from pvsplit_trainer.readers.resampling.series import Series
from pvsplit_trainer.readers.table import Times, Values
from pvsplit_trainer.readers.vocabulary import is_plain

_NIGHTS = 0.25  # the least share of the time for which an inverter rests
_NEXT_TO_NOTHING = 0.05  # of the usual import


def roles_in(parsed: Sequence[ParsedTable]) -> set[str]:
    return {role for each in parsed for role, _ in each.used}


def as_used(parsed: ParsedTable) -> str:
    """The options that name the meter's columns as they were guessed."""
    names = {role: [name for own, name in parsed.used if own == role] for role in METER_ROLES}
    return " ".join(column_option(role, *own) for role, own in names.items() if own)


def without_inverters(parsed: Sequence[ParsedTable]) -> list[ParsedTable]:
    """An inverter's log calls its output "grid power" too. It gives way to any other meter, and draws a warning."""
    has_other = not roles_in([each for each in parsed if not _is_inverter(each)]).isdisjoint(METER_ROLES)
    found = []
    for each in parsed:
        if _is_inverter(each):
            name = dict(each.used)["power"]
            doubt = f"{each.table.name}: {quoted(name)} is never negative and often 0, as an inverter's output is"
            cure = each.table.advice(column_option("power", name))
            if has_other:
                each = _without(each, "power", f"{doubt}, and so is not used. If it is the net power, add {cure}")
            else:
                each = replace(each, notes=[*each.notes, warning(f"{doubt}. Is it the net power?")])
        found.append(each)
    return found


def without_half_a_battery(parsed: Sequence[ParsedTable]) -> list[ParsedTable]:
    """Portals often give what a battery supplied, but not what it took. That costs the battery, and not the meter."""
    half = roles_in(parsed) & set(DIRECTIONS["battery"])
    if len(half) != 1 or any(half & set(each.options.columns) for each in parsed):
        return list(parsed)
    (role,) = half
    note = f"gives the battery's {role} only, so the battery is taken as not metered"
    return [_without(each, role, f"{each.table.name} {note}") if role in dict(each.used) else each for each in parsed]


def _without(parsed: ParsedTable, role: str, why: str) -> ParsedTable:
    series, used = [own for own in parsed.series if own.role != role], [own for own in parsed.used if own[0] != role]
    return replace(parsed, series=series, used=used, notes=[*parsed.notes, warning(why)])


def _is_inverter(parsed: ParsedTable) -> bool:
    name, own = dict(parsed.used).get("power"), [each.intervals for each in parsed.series if each.role == "power"]
    if name is None or is_plain(name, "power") or "power" in parsed.options.columns or parsed.table.facts.layout:
        return False
    values = np.nan_to_num(np.concatenate([each.values for each in own]))
    lasts = sum(len(each.values) * each.step for each in own) >= DAY
    return bool(lasts and values.min() >= 0 and _NIGHTS <= np.mean(values == 0) < 1)


def are_directions(parsed: Sequence[ParsedTable]) -> bool:
    """Whether "consumption" stops while "production" is high, as import does and demand does not."""
    sides = [[each for table in parsed for each in table.series if each.role == role] for role in ("import", "export")]
    if not all(sides):
        return False
    (in_time, inward), (out_time, outward) = map(_joined, sides)
    _, in_rows, out_rows = np.intersect1d(in_time, out_time, return_indices=True)
    inward, outward = inward[in_rows], outward[out_rows]
    if not (inward > 0).any() or not (outward > 0).any():
        return bool(len(in_rows))
    high = outward >= np.quantile(outward[outward > 0], 0.75)
    return bool(np.median(inward[high]) <= _NEXT_TO_NOTHING * np.median(inward[inward > 0]))


def _joined(series: Sequence[Series]) -> tuple[Times, Values]:
    time, values = (
        np.concatenate([s.intervals.start for s in series]),
        np.concatenate([s.intervals.values for s in series]),
    )
    return time[np.isfinite(values)], values[np.isfinite(values)]


def check_phases(parsed: Sequence[ParsedTable], notes: list[str]) -> None:
    """One phase is not the site. Two are, in North America."""
    guessed = [each for each in parsed if each.options.columns.keys().isdisjoint(METER_ROLES)]
    for role in METER_ROLES:
        shares = {own.share for each in guessed for own in each.series if own.role == role and own.share}
        phases = sorted({phase for share in shares if share.startswith("phase") for phase in share[6:].split("+")})
        tables = [each for each in guessed if any(own.role == role and own.share for own in each.series)]
        files = listed([each.table.name for each in tables])
        if phases == ["1", "2"]:
            notes.append(warning(f"{files}: only phases 1 and 2 are given, and their sum is taken for the whole site"))
        elif 0 < len(phases) < 3:
            cures = (each.table.advice(as_used(each)) for each in tables)
            raise InputError(
                f"{files}: no column of net power, but only phase {' and '.join(phases)}. Give the other phases, or if "
                f"the site has no others, add {' '.join(cures)}"
            )
