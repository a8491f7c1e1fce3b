"""The sky as a Markov chain through each day, so that an interval is judged with those before and after it."""

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.fleet.sky.likelihood import SKIES, normalised

_USUAL_MOVES = normalised(np.exp(-np.abs(SKIES[:, None] - SKIES) / 0.1) + 0.02)  # mostly small, at times anywhere
_PRIOR_MOVES = 5  # from each sky
_ROUNDS = 2  # more change nothing that can be measured


def chances(likelihood: Array, day: NDArray[np.int64], bright: NDArray[np.bool_]) -> Array:
    """The chance of each sky in each interval. How the sky moves is learnt in the `bright` ones (Baum-Welch)."""
    first_rows, day = np.unique(day, return_index=True, return_inverse=True)[1:]
    step = np.arange(len(day)) - first_rows[day]
    evidence = np.ones((step.max() + 1, day.max() + 1, len(SKIES)))  # days side by side, to be run all at once
    evidence[step, day] = normalised(likelihood) + 1e-12
    into, moves = bright & (step > 0), _USUAL_MOVES
    for _ in range(_ROUNDS):
        forward, backward = _both_ways(evidence, moves)
        before, after = forward[step[into] - 1, day[into]], (backward * evidence)[step[into], day[into]]
        counts = moves * (before.T @ (after / ((before @ moves) * after).sum(axis=1, keepdims=True)))
        moves = normalised(counts + _PRIOR_MOVES * _USUAL_MOVES)
    forward, backward = _both_ways(evidence, moves)
    return normalised((forward * backward)[step, day])


def _both_ways(evidence: Array, moves: Array) -> tuple[Array, Array]:
    forward, backward = normalised(evidence), np.ones_like(evidence)
    for step in range(1, len(evidence)):
        forward[step] = normalised(forward[step - 1] @ moves * evidence[step])
        backward[-step - 1] = normalised((backward[-step] * evidence[-step]) @ moves.T)
    return forward, backward
