"""What may be said of the latest snapshot now. An output that outlives a stalled cycle must not repeat its values."""

import json
import math
from dataclasses import replace
from typing import NamedTuple

from pvsplit_edge.snapshot import Alarm, Health, Snapshot
from pvsplit_shared.status import Status

_STALLED = "the cycle has stalled, so nothing is known now"


class Current(NamedTuple):
    snapshot: Snapshot
    stalled: bool

    def json(self) -> str:
        return json.dumps(self.snapshot.as_json() | {"stalled": self.stalled})


def current(snapshot: Snapshot) -> Current:
    """The snapshot itself, or once it has expired, a copy in which every measurement is unknown."""
    if not snapshot.expired:
        return Current(snapshot, stalled=False)
    unknown = math.nan
    blank = replace(
        snapshot,
        pv_kw=unknown,
        load_kw=unknown,
        pv_model_kw=unknown,
        pv_low_kw=unknown,
        pv_high_kw=unknown,
        energy_kwh=unknown,
        status=Status.UNKNOWN,
        alarms=Alarm(0),
        problems={"cycle": _STALLED},
        inputs={
            role: replace(device, value=unknown, age_s=unknown, health=Health.MISSING, detail=_STALLED)
            for role, device in snapshot.inputs.items()
        },
    )
    return Current(blank, stalled=True)
