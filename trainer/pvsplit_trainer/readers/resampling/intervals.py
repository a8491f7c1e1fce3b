"""Turns readings into means over intervals, whether they are levels, energies, counters or states that hold."""

from dataclasses import dataclass

import numpy as np

from pvsplit_trainer.readers.columns.energy import increments
from pvsplit_trainer.readers.limits import DAY, HOUR
from pvsplit_trainer.readers.spacing import keeps_step, on_grid
from pvsplit_trainer.readers.table import Mask, Times, Values


@dataclass(frozen=True)
class Intervals:
    """Means over intervals that are in order and do not overlap. Without `end`, each is one step long."""

    start: Times
    end: Times | None
    values: Values
    step: int
    phase: int  # of the grid that suits them, within a step
    lost: int = 0  # intervals that are unknown because a counter was reset or jumped
    earlier_step: int = 0  # what the first rows alone show, if they are on another step or grid

    def only(self, keep: Mask) -> "Intervals":
        end = None if self.end is None else self.end[keep]
        return Intervals(self.start[keep], end, self.values[keep], self.step, self.phase)

    @property
    def covered(self) -> int:
        known = np.isfinite(self.values)
        return int(known.sum()) * self.step if self.end is None else int(np.sum(self.end - self.start, where=known))


def from_rows(time: Times, values: Values, step: int, stamp: str, is_energy: bool) -> Intervals:
    """Rows that each describe one interval, by its mean or by its energy."""
    shift = {"start": 0, "middle": step // 2, "end": step}[stamp]
    if keeps_step(np.diff(time), step):
        start = time - shift if shift else time
        phase = int(start[len(start) // 2] % step)
        return Intervals(start, None, values * (HOUR / step) if is_energy else values, step, phase)
    time, phase, longest = on_grid(time, step)
    gaps = np.diff(time)
    usual = int(median) if (median := np.median(gaps)) < step / 2 else step  # rows can be faster than the least step
    lengths = np.where(gaps <= longest, gaps, usual)
    if stamp == "end":
        start, end = time - np.append(usual, lengths), time
    else:
        start, end = time - shift, time - shift + np.append(lengths, usual)
    return Intervals(start, end, values * (HOUR / (end - start)) if is_energy else values, step, (phase - shift) % step)


def from_counter(time: Times, readings: Values, step: int, signed: bool) -> Intervals:
    """Readings of a counter, each taken at its stamp."""
    rises, resets = increments(readings, signed)
    slots, phase, longest = on_grid(time, step)
    joined = np.diff(slots) <= longest
    rates = rises * (HOUR / np.diff(time))
    return Intervals(slots[:-1][joined], slots[1:][joined], rates[joined], step, phase, resets)


def from_states(time: Times, values: Values, step: int, heard: Times, lasting: Mask) -> Intervals:
    """States that hold until the next, or until the recorder falls silent.

    `heard` is every time at which any entity changed. An outage shows only as silence, but so does a quiet night:
    a `lasting` value, such as no sunlight, is therefore trusted through a longer one.
    """
    silences = np.diff(heard, append=heard[-1] + 2 * DAY)
    last_heard = [heard[silences > min(longest, DAY)] for longest in (max(HOUR, 3 * step), DAY)]
    soon, late = (times[np.searchsorted(times, time)] for times in last_heard)
    start, phase, _ = on_grid(time, step)
    until = np.where(lasting, late, soon)
    end = np.where(until == time, start, until) + step
    end[:-1] = np.where(until[:-1] >= time[1:], start[1:], np.minimum(end[:-1], start[1:]))
    # Nothing is known beyond the slot in which the file ends.
    end[-1] = min(end[-1], (max(start[-1], heard[-1]) - phase) // step * step + phase + step)
    return Intervals(start, end, values, step, phase)


def rates_of_held_counter(states: Intervals, signed: bool) -> Intervals:
    """A counter that reports only its changes stood still until one step before each."""
    assert states.end is not None
    rises, resets = increments(states.values, signed)
    rises = np.append(np.where(states.end[:-1] == states.start[1:], rises, np.nan), np.nan)
    turn = np.where(states.end - states.start > 1.5 * states.step, states.end - states.step, states.start)
    start, end = np.column_stack([states.start, turn]).ravel(), np.column_stack([turn, states.end]).ravel()
    rates = np.column_stack([0 * states.values, rises * (HOUR / (states.end - turn))]).ravel()
    real = end > start
    return Intervals(start[real], end[real], rates[real], states.step, states.phase, resets)
