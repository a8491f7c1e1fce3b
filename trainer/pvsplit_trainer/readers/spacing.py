"""Works out the step of a sorted row of times, and the stretches of it that have another step."""

import numpy as np

from pvsplit_trainer.readers.limits import HOUR, SECOND
from pvsplit_trainer.readers.table import Mask, Times

_ROUND_STEPS = SECOND * np.array([1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600])
_STEADY_ROWS = 24


def exact_step(gaps: Times) -> int | None:
    """The gap between rows that are on a regular grid, however many of them are absent."""
    sample = gaps[:: len(gaps) // 5000 + 1]
    sizes, counts = np.unique(sample[sample > 0], return_counts=True)
    common = (counts >= 0.2 * counts.sum()) & (sizes % SECOND == 0)
    for size, count in zip(sizes[common].tolist(), counts[common], strict=True):
        if count > 0.8 * counts.sum() or np.mean(sample % size == 0) >= 0.9:
            return int(size)
    return None


def usual_step(gaps: Times) -> int:
    """The exact step, or else the round one that is nearest to the median gap."""
    return exact_step(gaps) or _round_step(int(np.quantile(gaps, 0.5, method="lower")))


def _round_step(gap: int) -> int:
    return gap if gap > 1.4 * HOUR else int(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / gap)))])


def stretches(time: Times, marks_end: bool, only_step: int | None = None) -> list[Mask]:
    """The rows, apart for each step that a logger or a utility kept for a while. Usually that is one."""
    gaps = np.diff(time)
    free, found = np.ones(len(time), bool), []
    runs = _steady_runs(gaps)
    shortest = usual_step(np.sort(gaps)[: len(gaps) // 10]) if runs else 0
    shortest = min([shortest, *runs.values()])
    for step in sorted({step for step in runs.values() if step > 1.3 * shortest}, reverse=True):
        wide = gaps >= 0.9 * step
        segment = np.cumsum(~wide)
        inside = wide & np.isin(segment, [segment[first] for first in runs if runs[first] == step])
        exact = inside & (gaps <= 1.1 * step)
        # A row has the step of the gap on its own side; if that is a hole, it has the step of its other neighbour.
        own, other = ((1, 0), (0, 1)) if marks_end else ((0, 1), (1, 0))
        rows = free & (np.pad(exact, own) | np.pad(inside, own, constant_values=True) & np.pad(inside, other))
        if rows.any() and only_step in (None, step):
            found.append(rows)
            free &= ~rows
    return [*found, free] if free.any() else found


def _steady_runs(gaps: Times) -> dict[int, int]:
    """The step of each long run of equal gaps, by its first gap. Empty if the rows never change their pace."""
    if len(gaps) < 2 * _STEADY_ROWS or np.count_nonzero(gaps != gaps[0]) < _STEADY_ROWS:
        return {}
    steady = np.abs(np.diff(gaps)) <= gaps[1:] // 20
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2)
    long = edges[edges[:, 1] - edges[:, 0] >= _STEADY_ROWS - 2]
    return {
        first: int(gaps[first]) if np.ptp(gaps[first:last]) == 0 else _round_step(int(gaps[first]))
        for first, last in long.tolist()
    }


def earlier_step(time: Times, step: int) -> int:
    """The step that the file had when it was shorter, if that was another or on another grid; otherwise 0."""
    phase = None if keeps_step(gaps := np.diff(time), step) else on_grid(time, step)[1]
    if phase is None and np.count_nonzero(gaps != step) < _STEADY_ROWS // 4:
        return 0
    rows = _STEADY_ROWS // 2
    while rows < len(time):
        early = usual_step(np.diff(time[:rows]))
        if early != step or (phase is not None and phase != on_grid(time[:rows], step)[1]):
            return early
        rows *= 2
    return 0


def keeps_step(gaps: Times, step: int) -> bool:
    """Whether the rows can stand as they are: a step apart, but for holes and a rare restart."""
    odd = gaps[gaps != step]
    return bool((odd > step).all() and np.count_nonzero(odd < 1.5 * step) <= len(gaps) // 100)


def on_grid(time: Times, step: int) -> tuple[Times, int, int]:
    """The times with a late or early stamp moved to its slot; the grid's phase; and the longest gap that is no hole."""
    phases, counts = np.unique(time[:: len(time) // 5000 + 1] % step, return_counts=True)
    phase = int(phases[np.argmax(counts)]) if counts.max() > 0.6 * counts.sum() else 0
    slot = (time - phase + step // 2) // step * step + phase
    near = np.abs(time - slot) <= step // 4
    if near.mean() < 0.9 and len(time) > 1:
        return time, phase, int(np.clip(1.5 * np.quantile(np.diff(time), 0.9), 1.5 * step, 4 * step))
    alone = np.diff(slot, prepend=slot[0] - 1, append=slot[-1] + 1) > 0
    return np.where(near & alone[1:] & alone[:-1], slot, time), phase, step * 3 // 2
