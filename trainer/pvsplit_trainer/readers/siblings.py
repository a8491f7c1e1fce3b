"""Tells apart tables that have the same header but are different readings: one for each direction, or each phase."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import PurePath

import numpy as np

from pvsplit_trainer.readers.columns.numbers import Column, parse_numbers
from pvsplit_trainer.readers.preamble import stated_direction, stated_phase
from pvsplit_trainer.readers.table import Table, Values, as_text
from pvsplit_trainer.readers.vocabulary import (
    PLAIN,
    SERIES_VALUE,
    meaning_of,
    names_time,
    split_phase,
    unit_in,
    words_of,
)

_ROUNDING = 0.002  # of the largest reading


def told_apart(tables: Sequence[Table], decimal: str | None) -> list[Table]:
    """Tables of one header, each with the direction or phase that its preamble, file name or values give it."""
    if len(tables) > 1:
        for phases in ([stated_phase(each.preamble) for each in tables], [split_phase(_stem(t))[0] for t in tables]):
            if None not in phases and len(set(phases)) > 1:
                shares = (replace(each.facts, share=f"phase {at}") for each, at in zip(tables, phases, strict=True))
                return [replace(each, facts=facts) for each, facts in zip(tables, shares, strict=True)]
    if (flow := _flow_column(tables[0])) is None:
        return list(tables)
    stated = [stated_direction(each.preamble) for each in tables]
    for labels in (stated, [_stem(each) for each in tables]):
        roles = {meaning and meaning.role for meaning in (meaning_of(label or "", None) for label in labels)}
        # "Export" is also what any download is called, so it counts only beside the other direction.
        if roles in ({"import", "export"}, {"import", "pv"}):
            return [_labelled(each, flow, label) for each, label in zip(tables, labels, strict=True)]
    if by_values := _by_values(tables, flow, decimal):
        return by_values
    if meaning_of(tables[0].names[flow], unit_in(tables[0].names[flow])) is None:
        return [_labelled(each, flow, label) for each, label in zip(tables, stated, strict=True)]
    return list(tables)


def _stem(table: Table) -> str:
    return PurePath(table.parts[0].path).stem


def _flow_column(table: Table) -> int | None:
    """The one column that could be a flow in either direction."""
    meanings = [meaning_of(name, unit_in(name)) for name in table.names]
    flows = [at for at, each in enumerate(meanings) if each and each.role in ("power", "import", "export")]
    flows = [at for at in flows if unit_in(table.names[at]) or not names_time(table.names[at])]
    flows = flows or [at for at, name in enumerate(table.names) if SERIES_VALUE.fullmatch(words_of(name))]
    return flows[0] if len(flows) == 1 and not any(each and each.certainty == PLAIN for each in meanings) else None


def _labelled(table: Table, flow: int, label: str | None) -> Table:
    if label is None:
        return table
    legends = list(table.facts.legends or [""] * len(table.names))
    legends[flow] = label
    return replace(table, facts=replace(table.facts, legends=tuple(legends), labelled=flow))


def _by_values(tables: Sequence[Table], flow: int, decimal: str | None) -> list[Table] | None:
    """Of tables for the same times, one that is never positive is the export; or one is the net of two others."""
    alike: dict[object, list[Table]] = defaultdict(list)
    for table in tables:
        times = [at for at, name in enumerate(table.names) if names_time(name)] or [0]
        ends = (as_text(table.columns[at][row : row + 1])[0].as_py() for at in times for row in (0, len(table) - 1))
        alike[len(table), *ends].append(table)
    found = []
    for group in alike.values():
        if len(group) not in (2, 3):
            return None
        columns = [Column(each.names[flow], "", each.columns[flow]) for each in group]
        values = [np.nan_to_num(parse_numbers(*each, decimal, columns)[0]) for each in zip(columns, group, strict=True)]
        if not (labels := _directions(values)):
            return None
        found += [_labelled(group[at], flow, label) for at, label in labels.items()]
    return found


def _directions(values: list[Values]) -> dict[int, str] | None:
    tolerance = _ROUNDING * max(np.abs(each).max() for each in values)
    nets = []
    for inward, outward, *net in permutations(range(len(values))):
        if (values[inward] >= 0).all() and values[inward].any():
            if not net and (values[outward] <= 0).all():
                return {inward: "import", outward: "export"}
            if net and np.abs(values[inward] - np.abs(values[outward]) - values[net[0]]).max() <= tolerance:
                one_way = (values[outward] <= 0).all() or (values[outward] >= 0).all()
                nets += net * bool(one_way and values[net[0]].any())
    return {nets[0]: "net"} if nets and all(np.array_equal(values[at], values[nets[0]]) for at in nets) else None
