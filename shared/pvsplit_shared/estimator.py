"""The one-step estimator, the same in batch and on the gateway."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator_state import EstimatorState, restore, values_of
from pvsplit_shared.kernel_data import Array, own
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum
from pvsplit_shared.quality import Judge, Override
from pvsplit_shared.status import Status
from pvsplit_shared.step import run_steps, setup_of, state_arrays


class Estimate(NamedTuple):
    """One interval's result. NaN means unknown."""

    pv_kw: float
    load_kw: float
    pv_model_kw: float
    pv_low_kw: float
    pv_high_kw: float
    status: Status


class Estimator:
    """Splits net power into PV and demand, one interval at a time, in constant time and from the past alone.

    It needs only the base install. Building one compiles or loads every kernel that it will use; with `PVSPLIT_JIT=0`
    in the environment, they run as plain Python. It is not safe to share between threads.

    Args:
        model: From `train` or `load_model`.
        step_s: The length of each interval, in seconds. It need not be the step that the model was trained at.
        overrides: Limits of plausibility and times to count as frozen that replace the usual ones, by column.

    Example:
        >>> estimator = pvsplit.Estimator(model, step_s=60)
        >>> noon_s = 1_750_505_400  # 2025-06-21T11:30Z
        >>> now = estimator.step(noon_s, net_kw=-20.0, ghi_wm2=750.0, temp_c=20.0)
        >>> now.status.text, now.pv_low_kw <= now.pv_kw <= now.pv_high_kw
        ('ok', True)
    """

    def __init__(self, model: Model, step_s: float, overrides: Mapping[str, Override] | None = None) -> None:
        if not 0 < step_s < math.inf:
            raise InputError(f"step_s must be a positive number of seconds, not {step_s!r}")
        self._model, self._step_s = model, float(step_s)
        self._setup = setup_of(model, step_s, overrides)
        self._inputs, self._out = np.zeros((5, 1)), np.zeros((1, len(Estimate._fields)))
        self.run(*np.zeros((4, 0)))

    def __repr__(self) -> str:
        return f"<Estimator of model {self._checksum[:8]} at {self._step_s:g} s>"

    def step(self, time_s: float, net_kw: float, ghi_wm2: float, temp_c: float, battery_kw: float = 0.0) -> Estimate:
        """Estimate one interval from its mean readings. A missing reading is NaN.

        Args:
            time_s: The interval's start, in seconds since 1970 UTC.
            net_kw: The meter's power, import positive.
            ghi_wm2: Global horizontal irradiance, in W/m².
            temp_c: Air temperature, in °C.
            battery_kw: A metered battery's power, charging positive, if `net_kw` includes it.
        """
        self._inputs[:, 0] = time_s, net_kw, ghi_wm2, temp_c, battery_kw
        times, meter, irradiance, temperature, battery = self._inputs
        run_steps(self._setup, times, meter, irradiance, temperature, self._out, battery)
        pv_kw, load_kw, model_kw, low_kw, high_kw, status = self._out[0].tolist()
        return Estimate(pv_kw, load_kw, model_kw, low_kw, high_kw, Status(int(status)))

    def run(
        self, time_s: Array, net_kw: Array, ghi_wm2: Array, temp_c: Array, battery_kw: Array | None = None
    ) -> Array:
        """`step` for each row in turn. The result has a column for each field of `Estimate`."""
        battery_kw = np.zeros(len(time_s)) if battery_kw is None else battery_kw
        if not len(time_s) == len(net_kw) == len(ghi_wm2) == len(temp_c) == len(battery_kw):
            raise ValueError("the columns must be of one length")
        out = np.empty((len(time_s), len(Estimate._fields)))
        run_steps(self._setup, own(time_s), own(net_kw), own(ghi_wm2), own(temp_c), out, own(battery_kw))
        return out

    @property
    def judge(self) -> Judge:
        """What sets readings aside before they reach the estimate."""
        return self._setup.judge

    @property
    def state(self) -> EstimatorState:
        """A copy of all that it remembers. Setting one of another model or step raises `InputError`."""
        return EstimatorState(self._checksum, self._step_s, values_of(state_arrays(self._setup)))

    @state.setter
    def state(self, saved: EstimatorState) -> None:
        if (saved.model_checksum, saved.step_s) != (self._checksum, self._step_s):
            raise InputError(
                f"the state is of model {saved.model_checksum[:8]} at {saved.step_s:g} s, "
                f"and this estimator runs {self._checksum[:8]} at {self._step_s:g} s"
            )
        restore(state_arrays(self._setup), saved.values)

    @cached_property
    def _checksum(self) -> str:
        return checksum(self._model)

    @property
    def memory(self) -> tuple[float, ...]:
        """The part of the state that holds at any step: the evidence of drift, which takes days to gather."""
        tracker = self._setup.tracker
        return (float(tracker.state["day"][0]), *tracker.evidence.ravel().tolist())

    @memory.setter
    def memory(self, saved: tuple[float, ...]) -> None:
        tracker = self._setup.tracker
        if len(saved) == 1 + tracker.evidence.size and all(map(math.isfinite, saved)):  # else start afresh
            tracker.state["day"], tracker.evidence.flat[:] = saved[0], saved[1:]
