"""The loss: demand, as the meter and the plant model imply it, should hold steady over minutes and over hours.

Each contrast is a change of implied demand over one lag, or its level. Short lags see clouds as method A does, long
ones see the band of method D, and the level sees the base load as method B does. A contrast counts for less when it
is an outlier (Student's t), when demand is restless in the hours around it, or when the sky is.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.measurements import Measurements

_FREEDOM = 2.5  # of Student's t
_POWER_ERROR, _VARIABILITY_ERROR = 0.02, 0.5  # the plant model's error, for each kW of PV and of its change by clouds
_LAG_FACTOR, _LONGEST_LAG_S = 3, 3 * 3600
_NEIGHBOURHOOD_S = 3 * 3600
_LEVEL_MEMORY_S = 2 * 3600


class Contrasts:
    def __init__(self, data: Measurements, informative: NDArray[np.bool_]) -> None:
        """Only `informative` rows take part, and no change spans a gap."""
        run = np.searchsorted(data.run_starts(), np.arange(len(data)), "right")
        self._step_s, self._informative = data.step_s, informative
        self._pairs: dict[int, NDArray[np.bool_]] = {}
        lag = 1
        while lag == 1 or (lag * data.step_s <= _LONGEST_LAG_S and lag < len(data)):
            self._pairs[lag] = (run[lag:] == run[:-lag]) & informative[lag:] & informative[:-lag]
            lag *= _LAG_FACTOR

    @property
    def lags_s(self) -> list[float]:
        return [lag * self._step_s for lag in self._pairs]

    def typical_slope(self, response: Array, cause: Array) -> float:
        """The least-absolute-deviations slope of one series' changes on the other's, at the shortest lag."""
        rise, run = np.diff(response)[self._pairs[1]], np.diff(cause)[self._pairs[1]]
        moved = run != 0
        if not moved.any():
            return 0.0
        return float(np.quantile(rise[moved] / run[moved], 0.5, weights=np.abs(run[moved]), method="inverted_cdf"))

    def precision(self, residual_kw: Array, pv_kw: Array, clearness: Array, least_kw: float) -> sparse.csr_array:
        """The banded Q for which rᵀ Q r is the loss, reweighted at the present residual r."""
        variability = _smoothed(np.abs(np.diff(clearness, prepend=clearness[0])), np.array([1, 2, 1]))
        sky_kw2 = (_POWER_ERROR * pv_kw) ** 2 + (_VARIABILITY_ERROR * variability * pv_kw / (clearness + 0.1)) ** 2
        lit = pv_kw > 0
        level = self._weights(residual_kw, 4 * sky_kw2, self._informative, lit, least_kw)
        diagonal = level * min(1.0, self._step_s / _LEVEL_MEMORY_S)
        bands = {0: diagonal}
        for lag, usable in self._pairs.items():
            change_kw, pair_kw2 = residual_kw[lag:] - residual_kw[:-lag], (sky_kw2[lag:] + sky_kw2[:-lag]) / 2
            # Changes overlap, within a lag and between lags, so each counts for a part of one observation.
            weight = self._weights(change_kw, pair_kw2, usable, lit[lag:], least_kw) / (
                2 * len(self._pairs) * lag**0.75
            )
            diagonal[lag:] += weight
            diagonal[:-lag] += weight
            bands[lag] = bands[-lag] = -weight
        return sparse.diags_array(list(bands.values()), offsets=list(bands), shape=(len(lit), len(lit)), format="csr")

    def _weights(
        self, values_kw: Array, sky_kw2: Array, usable: NDArray[np.bool_], lit: NDArray[np.bool_], least_kw: float
    ) -> Array:
        weights = np.zeros(len(values_kw))
        if (usable & lit).any():
            size_kw = np.abs(values_kw[usable])
            overall_kw = 2 * np.quantile(size_kw[lit[usable]], 0.35) + least_kw
            window = max(5, round(_NEIGHBOURHOOD_S / self._step_s))
            nearby_kw = np.exp(_smoothed(np.log(size_kw + 0.2 * overall_kw), np.ones(window)))
            weights[usable] = (_FREEDOM + 1) / (_FREEDOM * (overall_kw * nearby_kw + sky_kw2[usable]) + size_kw**2)
        return weights


def _smoothed(values: Array, window: Array) -> Array:
    padded = np.pad(values, (len(window) // 2, (len(window) - 1) // 2), "symmetric")
    return np.convolve(padded, window / window.sum(), "valid")
