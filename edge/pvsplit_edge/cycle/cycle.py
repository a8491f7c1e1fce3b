"""One cycle: from a frozen set of readings to a snapshot. It waits on nothing."""

import math
from collections.abc import Iterable, Mapping

from pvsplit_edge.cycle.judging import CrossChecks, input_of, judged, overrides_of, row_of
from pvsplit_edge.devices.device import Device
from pvsplit_edge.readings import Reading, Role, estimator_inputs
from pvsplit_edge.snapshot import Alarm, Health, Input, Snapshot, Timing
from pvsplit_edge.storage.active_model import ActiveModel, ModelWatcher
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.clock import Tick
from pvsplit_shared.estimator import Estimate
from pvsplit_shared.model_slot import LearningRecord
from pvsplit_shared.quality import Judge, judge_of, judge_row
from pvsplit_shared.status import Status

Finding = tuple[Alarm, str, str]  # its status bit, its subject, and what is wrong

_NO_ALARM = Alarm(0)
_OPTIONAL = {Role.PYRANOMETER: Status.NO_IRRADIANCE, Role.THERMOMETER: Status.NO_TEMPERATURE}


class Cycle:
    def __init__(self, devices: Iterable[Device], models: ModelWatcher, state: State) -> None:
        self._devices = {device.role: device for device in devices}
        self._cross_checks = CrossChecks()
        self._models, self._state = models, state
        overrides = overrides_of(self._devices.values())
        models.use_overrides(overrides)
        self._judge_without_model = judge_of(overrides=overrides)
        self._last_judge: Judge | None = None

    def step(
        self,
        tick: Tick,
        readings: Mapping[Role, Reading],
        timing: Timing,
        expires_s: float,
        outside: Iterable[Finding],
        learning: LearningRecord | None = None,
    ) -> Snapshot:
        """`outside` is what is wrong with the parts that the cycle does not see."""
        model = self._models.active
        usable = None if tick.clock_problem else model
        polled = {role: input_of(device, readings[role], tick.steady_s) for role, device in self._devices.items()}
        row = row_of(polled, readings)
        estimate = self._estimate(usable, tick, row) if usable else self._judge_only(tick, row)
        judge = usable.estimator.judge if usable else self._judge_without_model
        inputs = {role: judged(role, device, judge, estimate.status) for role, device in polled.items()}

        findings = [*_input_findings(inputs), *self._model_findings(model is None), *outside]
        findings += [(_NO_ALARM, name, reason) for name, reason in estimate.status.reasons.items()]
        if tick.clock_problem:
            findings.append((Alarm.CLOCK_UNTRUSTED, "clock", tick.clock_problem))
        net_kw, ghi_wm2, _ = estimator_inputs({role: device.value for role, device in inputs.items()})
        cos_zenith = usable.cos_zenith(tick.time_s + tick.step_s / 2) if usable else math.nan
        for alarm, text in self._cross_checks.findings(tick.steady_s, net_kw, ghi_wm2, cos_zenith):
            findings.append((alarm, str(alarm.name).lower(), text))
        return Snapshot(
            time_s=tick.time_s,
            expires_s=expires_s,
            **estimate._asdict(),
            alarms=Alarm(sum({alarm for alarm, _, _ in findings})),
            problems={subject: text for _, subject, text in findings if text},
            inputs=inputs,
            energy_kwh=self._state.served_kwh,
            power_exponent=self._state.power_exponent,
            model=model.facts if model else None,
            timing=timing,
            learning=learning,
        )

    def _estimate(self, model: ActiveModel, tick: Tick, row: tuple[float, float, float, float]) -> Estimate:
        model.take_over()
        with model.stepping:
            self._hand_over_to(model.estimator.judge)
            estimate = model.estimator.step(tick.time_s, *row)
        self._state.follow(estimate.pv_kw * tick.elapsed_s / 3600, model.recall)
        return estimate

    def _judge_only(self, tick: Tick, row: tuple[float, float, float, float]) -> Estimate:
        """With no model or no clock, the readings are still judged, for the outputs and the log."""
        meter_kw, ghi_wm2, temp_c, battery_kw = row
        self._hand_over_to(judge := self._judge_without_model)
        verdict = judge_row(
            judge, float(tick.time_s), float(tick.step_s), meter_kw, ghi_wm2, temp_c, math.nan, battery_kw
        )
        not_fitted = sum(flag for role, flag in _OPTIONAL.items() if role not in self._devices)
        status = Status.UNKNOWN | (verdict.status & ~not_fitted)
        return Estimate(math.nan, math.nan, math.nan, math.nan, math.nan, status)

    def _hand_over_to(self, judge: Judge) -> None:
        """A frozen device stays frozen when the model changes, or the clock is doubted."""
        if self._last_judge is not None and self._last_judge is not judge:
            judge.state[:] = self._last_judge.state
        self._last_judge = judge

    def _model_findings(self, no_model: bool) -> Iterable[Finding]:
        if no_model:
            yield Alarm.NO_MODEL, "model", "there is no model yet, so the gateway only logs"
        if refusal := self._models.refusal:
            yield Alarm.MODEL_REFUSED, "model", refusal


def _input_findings(inputs: Mapping[Role, Input]) -> Iterable[Finding]:
    for role, device in inputs.items():
        if device.health is Health.HELD:
            yield Alarm.HELD_INPUT, str(role), ""  # One lost frame is no news.
        elif device.health is not Health.OK:
            yield Alarm.NO_BATTERY if role is Role.BATTERY else _NO_ALARM, str(role), device.detail
