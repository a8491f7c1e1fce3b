"""The one-step estimator, the same in batch and on the gateway."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator_state import Arrays, EstimatorState, restore, values_of
from pvsplit_shared.filtering import handover, layers, observer, pace
from pvsplit_shared.filtering.sample import Sample
from pvsplit_shared.filtering.tracker import OUT_COLUMNS, track_rows
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum
from pvsplit_shared.native.loader import prepare
from pvsplit_shared.quality import Judge, Override
from pvsplit_shared.status import Status

KERNELS = ((track_rows.home,), (observer.observe_rows.home,))  # two groups, to compile side by side

_COLUMNS = 5, len(Sample._fields), OUT_COLUMNS  # of readings, samples and results
_CHUNK_ROWS = 8192  # so that the samples of a long file take no memory to speak of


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
        overrides: What is known of each column's device: its limits, when it counts as frozen, and its pace.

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
        self._layers = layers.layers_of(model.fusion, step_s)
        self._observer = observer.observer_of(model, self._layers, overrides)
        prepare(*KERNELS)
        self._readings, samples, self._out = (np.zeros((1, columns)) for columns in _COLUMNS)
        self._observe = observer.observe_rows.bound(self._observer, self._readings, samples, self._out)
        self._track = track_rows.bound(self._layers, samples, self._out)
        self._run(self._readings[:0])  # waits for the kernels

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
        self._readings[0] = time_s, net_kw, ghi_wm2, temp_c, battery_kw
        self._observe()
        self._track()
        pv_kw, load_kw, model_kw, low_kw, high_kw, status = self._out[0].tolist()
        return Estimate(pv_kw, load_kw, model_kw, low_kw, high_kw, Status(int(status)))

    def run(
        self, time_s: Array, net_kw: Array, ghi_wm2: Array, temp_c: Array, battery_kw: Array | None = None
    ) -> Array:
        """`step` for each row in turn. The result has a column for each field of `Estimate`."""
        battery_kw = np.zeros(len(time_s)) if battery_kw is None else battery_kw
        if not len(time_s) == len(net_kw) == len(ghi_wm2) == len(temp_c) == len(battery_kw):
            raise ValueError("the columns must be of one length")
        return self._run(np.stack([time_s, net_kw, ghi_wm2, temp_c, battery_kw], axis=1, dtype=np.float64))

    def _run(self, readings: Array) -> Array:
        out = np.empty((len(readings), OUT_COLUMNS))
        samples = np.empty((min(len(readings), _CHUNK_ROWS), len(Sample._fields)))
        for first in range(0, max(len(readings), 1), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            observer.observe_rows(self._observer, readings[rows], samples, out[rows])
            track_rows(self._layers, samples[: len(out[rows])], out[rows])
        return out

    @property
    def log_likelihood(self) -> float:
        """The sum of the log-densities that it forecast for the meter's readings, in kW.

        Over the same rows, it grows more for the better of two models that were trained at the same step.
        """
        return float(self._layers.state["log_likelihood"][0])

    def inherit(self, other: "Estimator") -> None:
        """Take over from an estimator of an earlier model of the site what it knows of demand and of the sensors."""
        handover.inherit(self._layers, other._layers)
        if other._step_s == self._step_s:
            pace.inherit(self._observer.pace, other._observer.pace)

    @property
    def judge(self) -> Judge:
        """What sets readings aside before they reach the estimate."""
        return self._observer.judge

    @property
    def state(self) -> EstimatorState:
        """A copy of all that it remembers. Setting one of another model or step raises `InputError`."""
        return EstimatorState(self._checksum, self._step_s, values_of(self._arrays))

    @state.setter
    def state(self, saved: EstimatorState) -> None:
        if (saved.model_checksum, saved.step_s) != (self._checksum, self._step_s):
            raise InputError(
                f"the state is of model {saved.model_checksum[:8]} at {saved.step_s:g} s, "
                f"and this estimator runs {self._checksum[:8]} at {self._step_s:g} s"
            )
        restore(self._arrays, saved.values)
        self._layers.forecast_keys[:] = math.nan

    @property
    def _arrays(self) -> Arrays:
        return observer.remembered(self._observer) | layers.remembered(self._layers)

    @cached_property
    def _checksum(self) -> str:
        return checksum(self._model)

    @property
    def memory(self) -> tuple[float, ...]:
        """The part of the state that holds at any step: the site's condition, and for how long it has lasted."""
        return handover.memory_of(self._layers)

    @memory.setter
    def memory(self, saved: tuple[float, ...]) -> None:
        handover.recall(self._layers, saved)
