"""The one-step estimator, the same in batch and on the gateway."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.model import Model
from pvsplit_shared.physics.design import _fill_rows, scene_of
from pvsplit_shared.physics.planes import normals
from pvsplit_shared.status import Status

Array = NDArray[np.float64]


class Estimate(NamedTuple):
    """One interval's result. NaN means unknown."""

    pv_kw: float
    load_kw: float
    pv_model_kw: float
    pv_low_kw: float
    pv_high_kw: float
    status: Status


class Estimator:
    """Steps through intervals of `step_s`. Building one compiles or loads every kernel that it will use."""

    def __init__(self, model: Model, step_s: float) -> None:
        self._model, self._step_s = model, float(step_s)
        self._scene, self._planes = scene_of(model.site, model.constants), normals(model.plant.planes_deg)
        self.memory: tuple[float, ...] = (0.0, 0.0)
        self.step(0.0, 0.0, 0.0, 0.0)

    def step(self, time_s: float, net_kw: float, ghi_wm2: float, temp_c: float) -> Estimate:
        """Estimate the interval that starts at `time_s`. A missing input is NaN; `net_kw` is without a metered battery."""
        out = self.run(*(np.array([value], np.float64) for value in (time_s, net_kw, ghi_wm2, temp_c)))[0].tolist()
        return Estimate(*out[:5], Status(int(out[5])))

    def run(self, time_s: Array, net_kw: Array, ghi_wm2: Array, temp_c: Array) -> Array:
        """`step` for each row in turn. The result has a column for each field of `Estimate`."""
        design = np.zeros((len(time_s), self._planes.shape[1]))
        temp = np.where(np.isnan(temp_c), self._model.plant.assumed_temp_c, temp_c)
        _fill_rows(self._scene, self._planes, self._step_s, np.array(time_s), np.nan_to_num(ghi_wm2), temp, design)
        pv = np.where(np.isnan(ghi_wm2), np.nan, design @ np.array(self._model.plant.alpha_kwp))
        status = np.isnan(ghi_wm2) * 5 + np.isnan(net_kw) * 2 + np.isnan(temp_c) * 8
        return np.column_stack([pv, net_kw + pv, pv, pv * 0.9, pv * 1.1, status])
