"""One cycle: from a frozen set of readings to a snapshot. It waits on nothing."""

import math
from collections.abc import Iterable, Mapping

from pvsplit_edge.cycle.judging import IRRADIANCE_DISBELIEVED, CrossChecks, InputJudge, disbelieves_irradiance
from pvsplit_edge.devices.device import Device
from pvsplit_edge.readings import Reading, Role, estimator_inputs
from pvsplit_edge.snapshot import Alarm, Health, Input, Snapshot, Timing
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.state import State
from pvsplit_edge.timing.clock import Tick
from pvsplit_shared.estimator import Estimate
from pvsplit_shared.status import Status

Finding = tuple[Alarm, str, str]  # its status bit, its subject, and what is wrong

_NO_ALARM = Alarm(0)
_DOUBTS = {
    Status.DRIFT: "meter and model disagree for days; look for new panels, a dead inverter, snow or a dirty sensor",
    Status.UNEXPLAINED_EXPORT: "the site exports more than its PV; look for new panels, a generator or a shaded sensor",
}


class Cycle:
    def __init__(self, devices: Iterable[Device], models: ModelWatcher, state: State) -> None:
        self._judges = {device.role: InputJudge(device) for device in devices}
        self._cross_checks = CrossChecks()
        self._models, self._state = models, state

    def step(
        self, tick: Tick, readings: Mapping[Role, Reading], timing: Timing, expires_s: float, outside: Iterable[Finding]
    ) -> Snapshot:
        """`outside` is what is wrong with the parts that the cycle does not see."""
        model = self._models.active
        usable = None if tick.clock_problem else model
        cos_zenith = usable.cos_zenith(tick.time_s + tick.step_s / 2) if usable else math.nan
        light = readings[Role.PYRANOMETER]
        seen_wm2 = math.nan if light.fault else light.value
        inputs = {
            role: judge.judge(readings[role], tick.steady_s, cos_zenith, seen_wm2)
            for role, judge in self._judges.items()
        }
        net_kw, ghi_wm2, temp_c = estimator_inputs({role: device.value for role, device in inputs.items()})

        if usable:
            estimate = usable.estimator.step(tick.time_s, net_kw, ghi_wm2, temp_c)
            self._state.record(estimate.pv_kw * tick.elapsed_s / 3600, usable.checksum, usable.estimator.memory)
        else:
            estimate = _no_estimate(net_kw, ghi_wm2, temp_c)

        findings = [*_input_findings(inputs), *self._model_findings(model is None, estimate.status), *outside]
        if disbelieves_irradiance(estimate.status, ghi_wm2):
            findings.append((_NO_ALARM, "irradiance", IRRADIANCE_DISBELIEVED))
        if tick.clock_problem:
            findings.append((Alarm.CLOCK_UNTRUSTED, "clock", tick.clock_problem))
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
        )

    def _model_findings(self, no_model: bool, status: Status) -> Iterable[Finding]:
        if no_model:
            yield Alarm.NO_MODEL, "model", "there is no model yet, so the gateway only logs"
        if refusal := self._models.refusal:
            yield Alarm.MODEL_REFUSED, "model", refusal
        yield from ((_NO_ALARM, flag.text, text) for flag, text in _DOUBTS.items() if flag in status)


def _input_findings(inputs: Mapping[Role, Input]) -> Iterable[Finding]:
    for role, device in inputs.items():
        if device.health is Health.HELD:
            yield Alarm.HELD_INPUT, str(role), ""  # One lost frame is no news.
        elif device.health is not Health.OK:
            yield Alarm.NO_BATTERY if role is Role.BATTERY else _NO_ALARM, str(role), device.detail


def _no_estimate(net_kw: float, ghi_wm2: float, temp_c: float) -> Estimate:
    flags = {Status.NO_METER: net_kw, Status.NO_IRRADIANCE: ghi_wm2, Status.NO_TEMPERATURE: temp_c}
    missing = sum(flag for flag, value in flags.items() if math.isnan(value))
    return Estimate(math.nan, math.nan, math.nan, math.nan, math.nan, Status.UNKNOWN | missing)
