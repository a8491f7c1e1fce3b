"""Prometheus's text format, in its base units. An unknown value has no sample, which leaves a gap in a graph."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.current import Current
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Health, Input
from pvsplit_shared.status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_W_PER_KW, _J_PER_KWH = 1e3, 3.6e6
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})

Samples = list[tuple[Mapping[str, str], float]]  # labels and value


class Family(NamedTuple):
    name: str  # after "pvsplit_"; one that ends in "_total" is a counter
    help: str
    samples: Samples | float


def exposition(now: Current, context: Context) -> str:
    families = (*_estimate(now), *_readings(now), *_health(now), *_gateway(now, context))
    return "".join(f"{line}\n" for family in families for line in _lines(family))


def _estimate(now: Current) -> Iterator[Family]:
    snapshot = now.snapshot
    yield Family("pv_watts", "PV power, the best estimate", snapshot.pv_kw * _W_PER_KW)
    yield Family("pv_low_watts", "Lower edge of the 90 % band", snapshot.pv_low_kw * _W_PER_KW)
    yield Family("pv_high_watts", "Upper edge of the 90 % band", snapshot.pv_high_kw * _W_PER_KW)
    yield Family("pv_model_watts", "PV power from irradiance alone", snapshot.pv_model_kw * _W_PER_KW)
    yield Family("load_watts", "Demand", snapshot.load_kw * _W_PER_KW)
    yield Family("pv_energy_joules_total", "Lifetime PV energy", snapshot.energy_kwh * _J_PER_KWH)


def _readings(now: Current) -> Iterator[Family]:
    value = now.snapshot.value
    yield Family("grid_watts", "Power at the grid meter, import positive", value(Role.METER) * _W_PER_KW)
    yield Family("battery_watts", "Power at the battery's meter, charging positive", value(Role.BATTERY) * _W_PER_KW)
    yield Family("irradiance_watts_per_square_meter", "Global horizontal irradiance", value(Role.PYRANOMETER))
    yield Family("air_temperature_celsius", "Air temperature", value(Role.THERMOMETER))


def _health(now: Current) -> Iterator[Family]:
    snapshot = now.snapshot

    def by_device(value: Callable[[Input], float]) -> Samples:
        return [({"device": str(role)}, value(device)) for role, device in snapshot.inputs.items()]

    flags: Samples = [({"flag": str(f.name).lower()}, bool(snapshot.status_bits & f)) for f in (*Status, *Alarm)]
    yield Family("estimate_valid", "1 while PV is known", snapshot.valid)
    yield Family("status", "1 for each status bit that is set, by flag", flags)
    usable = by_device(lambda device: device.health in (Health.OK, Health.HELD))
    yield Family("device_up", "1 while its reading is usable, by device", usable)
    yield Family("device_age_seconds", "Age of its last plausible reading, by device", by_device(lambda d: d.age_s))
    yield Family("device_polls_total", "Polls, by device", by_device(lambda d: d.polls))
    yield Family("device_failures_total", "Failed polls, by device", by_device(lambda d: d.failures))


def _gateway(now: Current, context: Context) -> Iterator[Family]:
    model, timing = now.snapshot.model, now.snapshot.timing
    identity: Samples = [({"id": model.id, "method": model.method}, 1)] if model else []
    yield Family("model_info", "The active model, by id and method", identity)
    yield Family("model_capacity_watts", "The model's peak power", model.capacity_kwp * _W_PER_KW if model else [])
    yield Family("cycle_stalled", "1 while the cycle has stalled", now.stalled)
    yield Family("cycles_total", "Cycles since the start", timing.cycles)
    yield Family("cycle_overruns_total", "Deadlines that passed with no cycle", timing.overruns)
    yield Family("cycle_period_seconds", "The cycle's period", timing.cycle_s)
    yield Family("cycle_duration_seconds", "The work of the latest whole cycle", timing.cycle_time_s)
    yield Family("cycle_lateness_seconds", "Lateness of the latest cycle's start", timing.lateness_s)
    yield Family("cycle_worst_lateness_seconds", "The worst lateness since the start", timing.worst_lateness_s)
    yield Family("uptime_seconds", "Time since the start", timing.uptime_s)
    yield Family("build_info", "The release, by version", [({"version": context.version}, 1)])


def _lines(family: Family) -> Iterator[str]:
    name = f"pvsplit_{family.name}"
    yield f"# HELP {name} {family.help}"
    yield f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"
    for labels, value in family.samples if isinstance(family.samples, list) else [({}, family.samples)]:
        if math.isfinite(value):
            pairs = ",".join(f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items())
            yield f"{name}{{{pairs}}} {value:.12g}" if pairs else f"{name} {value:.12g}"
