"""The one-step estimator, the same in batch and on the gateway."""

import math
from typing import NamedTuple

import numpy as np

from pvsplit_shared.kernel_data import Array, own
from pvsplit_shared.model import Model
from pvsplit_shared.status import Status
from pvsplit_shared.step import run_steps, setup_of


class Estimate(NamedTuple):
    """One interval's result. NaN means unknown."""

    pv_kw: float
    load_kw: float
    pv_model_kw: float
    pv_low_kw: float
    pv_high_kw: float
    status: Status


class Estimator:
    """Steps through intervals of `step_s`, each in constant time and from the past alone.

    Building one compiles or loads every kernel that it will use.
    """

    def __init__(self, model: Model, step_s: float) -> None:
        self._setup = setup_of(model, step_s)
        self._inputs, self._out = np.zeros((4, 1)), np.zeros((1, len(Estimate._fields)))
        self.run(*np.zeros((4, 0)))

    def step(self, time_s: float, net_kw: float, ghi_wm2: float, temp_c: float) -> Estimate:
        """Estimate the interval that starts at `time_s`. A missing input is NaN; `net_kw` has no metered battery."""
        self._inputs[:, 0] = time_s, net_kw, ghi_wm2, temp_c
        run_steps(self._setup, *self._inputs, self._out)  # type: ignore[call-arg]
        pv_kw, load_kw, model_kw, low_kw, high_kw, status = self._out[0].tolist()
        return Estimate(pv_kw, load_kw, model_kw, low_kw, high_kw, Status(int(status)))

    def run(self, time_s: Array, net_kw: Array, ghi_wm2: Array, temp_c: Array) -> Array:
        """`step` for each row in turn. The result has a column for each field of `Estimate`."""
        if not len(time_s) == len(net_kw) == len(ghi_wm2) == len(temp_c):
            raise ValueError("the four columns must be of one length")
        out = np.empty((len(time_s), len(Estimate._fields)))
        run_steps(self._setup, own(time_s), own(net_kw), own(ghi_wm2), own(temp_c), out)
        return out

    @property
    def memory(self) -> tuple[float, ...]:
        """The evidence of drift, which takes days to gather and so is worth keeping over a restart."""
        tracker = self._setup.tracker
        return (float(tracker.state["day"][0]), *tracker.evidence.ravel().tolist())

    @memory.setter
    def memory(self, saved: tuple[float, ...]) -> None:
        tracker = self._setup.tracker
        if len(saved) == 1 + tracker.evidence.size and all(map(math.isfinite, saved)):  # else start afresh
            tracker.state["day"], tracker.evidence.flat[:] = saved[0], saved[1:]
