"""The soak's referee. It knows what each device really sent, and when, and judges every snapshot by that."""

import math
import time
from collections import Counter, defaultdict, deque

from pvsplit_edge.outputs.modbus import native
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Health
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.quality import ZERO_KW
from pvsplit_shared.status import Status
from tests.support.devices import Unit, sdm630, smp, xy_md02
from tests.support.json_devices import Speaker

CYCLE_S, TIMEOUT_S, MAX_AGE_S, FROZEN_S = 0.004, 0.03, 0.1, 0.1
_ROUNDING_KW = 1e-4
_TRANSIT_S = 1.0  # The gateway dates a message by its arrival, and on a loaded machine the broker may be this slow.

# A device's first value, its resolution, how many values it counts through, and its registers.
_RAMPS = {
    Role.METER: (-8.0, 0.001, 9000, sdm630),
    Role.PYRANOMETER: (300.0, 0.1, 6000, smp),
    Role.THERMOMETER: (-30.0, 0.1, 800, xy_md02),
    Role.BATTERY: (0.5, 0.001, 2000, sdm630),
}
_INVALID = {Role.PYRANOMETER: smp(100, status=1), Role.THERMOMETER: xy_md02(3276.7)}


class Source:
    """A device that never repeats itself soon, so that a value tells when it was asked for."""

    LIES = ("implausible", "invalid", "frozen")

    def __init__(self, role, link="modbus"):
        self.role, self._transit_s = role, _TRANSIT_S if link == "mqtt" else 0.0
        self._first, self._resolution, self._span, self._encode = _RAMPS[role]
        if link == "modbus":
            self.unit, self._invalid = Unit(self._next, late_s=2.5 * TIMEOUT_S), _INVALID.get(role) or sdm630(math.nan)
        else:
            self._encode, self._invalid = lambda value: {"value": value}, {"value": None}
            never_sent = self._encode(self._first + self._resolution / 2)
            self.unit = Speaker(self._next, 2.5 * TIMEOUT_S, stale=never_sent)
        self._sent_s = defaultdict(lambda: deque(maxlen=500))
        self._count, self.lie = 0, None

    def sent(self, value, since_s, until_s):
        counts = (value - self._first) / self._resolution
        times, since_s = self._sent_s[round(counts)].copy(), since_s - self._transit_s
        return abs(counts - round(counts)) < 0.01 and any(since_s <= time_s <= until_s for time_s in times)

    def _next(self):
        lie = self.lie
        if lie == "implausible":
            return self._encode(3000 if self.role.quantity != "power" else 21474.8)
        if lie == "invalid":
            return self._invalid
        if lie != "frozen":
            self._count = (self._count + 1) % self._span
        self._sent_s[self._count].append(time.monotonic())
        return self._encode(self._first + self._count * self._resolution)


class Oracle:
    def __init__(self, sources, models):
        self._sources, self._models = sources, models
        self.violations, self.seen, self.images = [], Counter(), set()
        self.latest, self._energy_kwh = None, 0.0
        self.restart()

    def restart(self):
        self._before_s, self._model_id, self.latest = time.monotonic(), None, None
        self._shown = {}

    def judge(self, monotonic_s, true_time_s, now):
        for complaint in (*self._inputs(monotonic_s, now), *self._estimate(true_time_s, now)):
            self.violations.append((complaint, now))
        if not now.energy_kwh >= self._energy_kwh:
            self.violations.append((f"energy fell from {self._energy_kwh}", now))
        self._before_s, self._energy_kwh = monotonic_s, now.energy_kwh
        self.images.add(hash(native.pack(now)))
        self.seen.update({"cycles", *now.status_text.split("+"), *(one.health.name for one in now.inputs.values())})
        self.latest = now

    def _inputs(self, monotonic_s, now):
        for role, one in now.inputs.items():
            if one.health not in (Health.OK, Health.HELD):
                if not math.isnan(one.value):
                    yield f"the {role} is {one.health.name} and has a value"
            elif one.age_s > MAX_AGE_S:
                yield f"the {role}'s value is stale"
            elif not self._sources[role].sent(one.value, self._before_s - one.age_s, monotonic_s):
                yield f"the {role}'s value is wrong, or older than its age says"
            elif self._frozen(role, one):
                yield f"the {role}'s value is frozen"

    def _frozen(self, role, one):
        """Counted in the cycles that show the value. Zero, and export by day, may rest."""
        value, cycles = self._shown.get(role, (None, 0))
        self._shown[role] = (one.value, cycles := cycles + 1 if value == one.value else 0)
        may_rest = role is Role.METER and one.value <= ZERO_KW
        return not may_rest and cycles * CYCLE_S > 2 * FROZEN_S

    def _estimate(self, true_time_s, now):
        if now.valid == (Status.UNKNOWN in now.status):
            yield "the status contradicts the estimate"
        if now.model.id != self._model_id:
            reference = Estimator(self._models[now.model.id], CYCLE_S)
            if self._model_id:
                reference.inherit(self._reference)
            self._model_id, self._reference = now.model.id, reference
        if Alarm.CLOCK_UNTRUSTED in now.alarms:
            if now.valid:
                yield "an estimate under an untrusted clock"
            return
        if abs(now.time_s - true_time_s) > 600:
            yield "a wrong clock is trusted"
        net_kw = now.value(Role.METER) - now.value(Role.BATTERY)
        expected = self._reference.step(now.time_s, net_kw, now.value(Role.PYRANOMETER), now.value(Role.THERMOMETER))
        for got, wanted in ((now.pv_kw, expected.pv_kw), (now.load_kw, expected.load_kw)):
            if not (math.isclose(got, wanted, abs_tol=_ROUNDING_KW) or (math.isnan(got) and math.isnan(wanted))):
                yield f"the estimate is {got}, and should be {wanted}"
