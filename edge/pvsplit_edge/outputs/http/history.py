"""What the page's curves rest on: the latest cycles one by one, and a month of five-minute slots.

The cycle records, while other threads read and save. They take copies, each made in one step of the interpreter.
"""

import json
import math
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Snapshot, iso_time
from pvsplit_shared.kernel_data import Array

COLUMNS = ("pv_kw", "pv_low_kw", "pv_high_kw", "load_kw", Role.METER.column)
CYCLE_COLUMNS = ("start_s", "step_s", *COLUMNS)

# A slot has its start and length, the time that its cycles cover, and for each power its energy and the time for which
# it was known.
_POWERS = (*COLUMNS, "self_consumption_kw")
SLOT_COLUMNS = (
    *("start_s", "step_s", "covered_s"),
    *(f"{power}h" for power in _POWERS),
    *(power.replace("_kw", "_known_s") for power in _POWERS),
)
_START, _STEP, _COVERED = range(3)
_ENERGIES, _KNOWN = slice(3, 3 + len(_POWERS)), slice(3 + len(_POWERS), None)
_TOTALS = {
    name: SLOT_COLUMNS.index(name)
    for name in ("pv_kwh", "load_kwh", "self_consumption_kwh", "pv_known_s", "load_known_s")
}

DAY_S = 86400
_SLOT_S = 300
_LONGEST_DAY_S = 25 * 3600  # that a change of the clocks makes
_MONTH_S = 31 * DAY_S  # 30 days before today, in any time zone
_KEPT_DAYS = 35  # The spare ones keep a wrong clock from pushing out the month.
_QUARTER_S = 900  # Every time zone's midnight falls on a quarter of an hour.
_CLOCK_SLACK = 1.02  # A time service that takes back a few seconds must not cost a slot.
_RECENT_S = 900
_LEAST_SPACING_S = 0.45  # Faster cycles are thinned, as no screen could show them.
_DECIMALS = 6  # whether served or saved: a number that is rounded twice, in two ways, could change with a restart


class History:
    def __init__(self) -> None:
        self.days: dict[int, Array] = {}  # by UTC day since 1970: a row of SLOT_COLUMNS for each slot, zero if unused
        self.cycles: deque[tuple[float, ...]] = deque(maxlen=round(_RECENT_S / _LEAST_SPACING_S))
        self._now_s = self._slot_s = math.nan

    def restore(self, slots: Array, cycles: Array) -> None:
        for slot in slots:
            self._slot_at(slot[_START])[:] = slot
        self.cycles.extend(map(tuple, cycles.tolist()))

    def record(self, snapshot: Snapshot) -> None:
        if Alarm.CLOCK_UNTRUSTED in snapshot.alarms:
            return
        time_s, cycle_s, net_kw = snapshot.time_s, snapshot.timing.cycle_s, snapshot.value(Role.METER)
        powers_kw = (snapshot.pv_kw, snapshot.pv_low_kw, snapshot.pv_high_kw, snapshot.load_kw, net_kw)
        self._record_cycle((time_s, cycle_s, *powers_kw))
        self._add_to_slot(time_s, cycle_s, (*powers_kw, _self_consumption_kw(snapshot.pv_kw, net_kw)))
        self._now_s = time_s

    def json(self) -> str:
        """The last day's slots. Row by row, because one long call of the encoder would hold up the cycle."""
        return '{"rows": [' + ", ".join(map(_slot_json, self._slots(_LONGEST_DAY_S).tolist())) + "]}"

    def recent_json(self) -> str:
        cycles = [cycle for cycle in self.cycles.copy() if 0 <= self._now_s - cycle[_START] < _RECENT_S]
        return _columns_json({name: [cycle[at] for cycle in cycles] for at, name in enumerate(CYCLE_COLUMNS)})

    def energy_json(self) -> str:
        """The month by quarter hours, which a viewer adds up to the days of their own time zone."""
        slots = self._slots(_MONTH_S)
        starts_s, quarters = np.unique(slots[:, _START] // _QUARTER_S * _QUARTER_S, return_inverse=True)
        totals = {name: np.bincount(quarters, slots[:, at]).tolist() for name, at in _TOTALS.items()}
        return _columns_json({"start_s": starts_s.tolist()} | totals)

    def _record_cycle(self, cycle: tuple[float, ...]) -> None:
        while self.cycles and self.cycles[-1][_START] > cycle[_START]:  # The clock has stepped back.
            self.cycles.pop()
        if not self.cycles or cycle[_START] - self.cycles[-1][_START] >= _LEAST_SPACING_S:
            self.cycles.append(cycle)

    def _add_to_slot(self, time_s: float, cycle_s: float, powers_kw: tuple[float, ...]) -> None:
        start_s = time_s // _SLOT_S * _SLOT_S
        slot = self._slot_at(start_s)
        # A restart continues its slot. After a step back of the clock it starts afresh, so no time counts twice.
        fits = slot[_COVERED] < _CLOCK_SLACK * (time_s - start_s) + cycle_s
        if start_s != self._slot_s and not fits:
            slot[:] = 0
        self._slot_s = start_s
        energies_kwh = (0 if math.isnan(power_kw) else power_kw * cycle_s / 3600 for power_kw in powers_kw)
        known_s = (0 if math.isnan(power_kw) else cycle_s for power_kw in powers_kw)
        slot[:] = (start_s, max(cycle_s, _SLOT_S), *(slot[_COVERED:] + np.array((cycle_s, *energies_kwh, *known_s))))

    def _slot_at(self, start_s: float) -> Array:
        day, second = divmod(int(start_s), DAY_S)
        if day not in self.days:
            kept = sorted(self.days.items())[1 - _KEPT_DAYS :]
            self.days = dict(kept) | {day: np.zeros((DAY_S // _SLOT_S, len(SLOT_COLUMNS)))}
        slot: Array = self.days[day][second // _SLOT_S]
        return slot

    def _slots(self, span_s: float) -> Array:
        """Those that began within `span_s`. After the clock has stepped back, the ones ahead of it are left out."""
        days = (slots for day, slots in sorted(self.days.items()) if self._now_s - span_s < (day + 1) * DAY_S)
        slots = np.concatenate([np.empty((0, len(SLOT_COLUMNS))), *map(used, days)])
        age_s = self._slot_s - slots[:, _START]
        return np.asarray(slots[(age_s >= 0) & (age_s < span_s)])


def used(slots: Array) -> Array:
    """A copy of the slots that hold something."""
    copy = np.frombuffer(slots.tobytes()).reshape(slots.shape)  # numpy's own copy lets other threads run meanwhile.
    return np.asarray(copy[copy[:, _COVERED] > 0])


def _self_consumption_kw(pv_kw: float, net_kw: float) -> float:
    """PV that is not exported, which includes what charges a battery."""
    return math.nan if math.isnan(pv_kw + net_kw) else max(pv_kw + min(net_kw, 0.0), 0.0)


def _slot_json(slot: list[float]) -> str:
    """A mean is unknown unless it rests on at least half of the slot's cycles."""
    means = {
        column: round(energy_kwh * 3600 / known_s, 4) if 2 * known_s >= slot[_COVERED] else None
        for column, energy_kwh, known_s in zip(COLUMNS, slot[_ENERGIES], slot[_KNOWN], strict=False)
    }
    totals = {name: round(slot[at], _DECIMALS) for name, at in _TOTALS.items()}
    return json.dumps({"time": iso_time(slot[_START]), "step_s": slot[_STEP], **means, **totals})


def _columns_json(columns: Mapping[str, Iterable[float]]) -> str:
    return "{" + ", ".join(f'"{name}": {numbers_json(values)}' for name, values in columns.items()) + "}"


def numbers_json(values: Iterable[float]) -> str:
    """A short list, with null for unknown."""
    texts = (f"{value:z.{_DECIMALS}f}".rstrip("0").rstrip(".") if math.isfinite(value) else "null" for value in values)
    return f"[{','.join(texts)}]"
