"""Ready snapshots, for testing outputs without a daemon."""

import math
from dataclasses import replace

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import ESTIMATE_COLUMNS, Alarm, Health, Input, ModelFacts, Snapshot, Timing
from pvsplit_shared.status import Status

NOON_S = 1_750_507_200.0  # 2025-06-21T12:00:00Z


def working(value, profile="test"):
    if math.isnan(value):
        return Input(profile, value, math.nan, Health.MISSING, "no answer from unit 1 within 1 s", 10, 10)
    return Input(profile, value, 0.5, Health.OK, "working", 10, 0)


def snapshot(**changes):
    """A sunny noon with all well, but for `changes`."""
    healthy = Snapshot(
        time_s=NOON_S,
        expires_s=math.inf,
        pv_kw=7.5,
        load_kw=2.25,
        pv_model_kw=7.25,
        pv_low_kw=7.0,
        pv_high_kw=8.0,
        status=Status.OK,
        alarms=Alarm(0),
        problems={},
        inputs={
            Role.METER: working(-5.25, "eastron-sdm630"),
            Role.PYRANOMETER: working(850.0, "kipp-zonen-smp"),
            Role.THERMOMETER: working(21.5, "xy-md02"),
        },
        energy_kwh=1234.5,
        power_exponent=0,
        model=ModelFacts("0badcafe", 10.0, 47.5, 7.5, "auto", "2025-05-01T00:00:00Z", "2025-05-21T23:50:00Z"),
        timing=Timing(1.0, 100, 0.0002, 0.0001, 0.003, 0, 100.0),
    )
    return replace(healthy, **changes)


def unknown_snapshot(**changes):
    return snapshot(**dict.fromkeys(ESTIMATE_COLUMNS, math.nan) | {"status": Status.UNKNOWN} | changes)


def meter_only_snapshot(**changes):
    return snapshot(**{"inputs": {Role.METER: working(-5.25, "eastron-sdm630")}, "pv_model_kw": math.nan} | changes)
