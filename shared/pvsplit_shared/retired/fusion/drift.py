"""Notices when meter and model have disagreed for days.

Rival filters take the plant to be larger or smaller than the model says. Each day votes on whether a rival explained
the meter better than the model did, and a few such days raise the flag.
"""

import numpy as np

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array

GAINS = np.array([1.0, 0.02, 0.25, 0.5, 0.73, 1.33, 1.8])  # the model itself comes first

# The evidence has these rows, and a column for each gain.
TODAY, VOTES, LEAD = range(3)
EVIDENCE_ROWS = 3

_FULL_VOTE = 6.0  # a day's log-likelihood ratio that counts as one vote
_HANDICAP = 2.0  # a near draw speaks for the model
_VOTES_TO_FLAG = 2.5
_MOST_VOTES = 4.0  # so that two days of agreement lower the flag


@lean_kernel
def close_day(evidence: Array) -> None:
    for rival in range(1, len(GAINS)):
        ratio = evidence[TODAY, rival] - evidence[TODAY, 0]
        vote = min(max((ratio - _HANDICAP) / _FULL_VOTE, -1.0), 1.0)
        evidence[VOTES, rival] = min(max(evidence[VOTES, rival] + vote, 0.0), _MOST_VOTES)
        evidence[LEAD, rival] = 0.6 * evidence[LEAD, rival] + ratio
    evidence[TODAY] = 0.0


@lean_kernel
def leader(evidence: Array) -> int:
    """The index of the gain to go by: 0 unless there is drift."""
    best = 0
    for rival in range(1, len(GAINS)):
        if evidence[VOTES, rival] >= _VOTES_TO_FLAG and (best == 0 or evidence[LEAD, rival] > evidence[LEAD, best]):
            best = rival
    return best
