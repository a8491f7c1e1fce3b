"""Finds a battery that holds the meter at zero, which hides PV and demand alike."""

import numpy as np
from numpy.typing import NDArray

_BAND_SHARE = 0.004  # of the range of net power
_LEAST_SHARE_OF_ROWS = 0.03


def idle_band_kw(net_kw: NDArray[np.float64]) -> float:
    """How near to zero the meter stays while something regulates it; 0 if nothing does.

    Left alone, net power passes through zero and spends no more time there than beside it.
    """
    size_kw = np.abs(net_kw)
    band_kw = _BAND_SHARE * float(np.ptp(np.percentile(net_kw, [1, 99])))
    inside = float(np.mean(size_kw < band_kw))
    beside = float(np.mean(size_kw < 5 * band_kw)) - inside
    return band_kw if inside > max(_LEAST_SHARE_OF_ROWS, beside) else 0.0
