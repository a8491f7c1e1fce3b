"""Two years of a gateway that nobody looks after. Opt-in: it takes a minute or two.

The replay makes the same models as the nightly service; test_commands.py holds it to that.
"""

import os
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.simulation.events import Event, Mishap, factors
from pvsplit_shared.simulation.site import PAPER_SITE, Scenario
from pvsplit_trainer.learning.policy import decide
from pvsplit_trainer.learning.replay import replay
from tests.support.sites import simulated

pytestmark = pytest.mark.skipif(not os.environ.get("PVSPLIT_YEARS"), reason="set PVSPLIT_YEARS=1 to run two years")

MISHAPS = (
    (Mishap.DEAD_STRING, "2025-07-10", "2025-10-01"),
    (Mishap.SNOW_ON_PANELS, "2026-01-10", "2026-01-31"),
    (Mishap.NEW_PANELS, "2026-04-01", "2030-01-01"),
    (Mishap.DIRTY_SENSOR, "2026-07-01", "2026-09-15"),
    (Mishap.SNOW_ON_PANELS, "2026-12-15", "2026-12-27"),
)
RECOVERY, JUDGED = pd.Timedelta(days=35), pd.Timedelta(days=21)


def test_it_recovers_from_snow_a_dead_string_new_panels_and_a_dirty_sensor():
    events = tuple(
        Event(mishap, *(pd.Timestamp(day, tz="UTC").timestamp() for day in days)) for mishap, *days in MISHAPS
    )
    scenario = Scenario(events=events, obstacle_deg=(60, 100, 20), seasonal_swing=0.2)
    data = simulated(scenario, days=730, step_s=1800, start="2025-03-01")
    first = decide(None, data.where(data.time_s < data.time_s[0] + 2 * 86400), PAPER_SITE)
    replayed = replay(first.model, data)
    for day, decision in (decisions := replayed.decisions.items()):
        print(day, decision.outcome, decision.reason)

    lasting = [event for event in events if event.mishap != Mishap.SNOW_ON_PANELS]
    rows = replayed.table.assign(
        true_kw=data.frame["pv_kw"], kwp=scenario.capacity_kwp * factors(lasting, "pv", data.time_s)
    )[data.frame["pv_kw"] > 0]
    changes = [(mishap, day) for mishap, *days in MISHAPS for day in days if day < "2027"]
    spans = {
        f"{mishap} {day}": (start := pd.Timestamp(day, tz="UTC") + RECOVERY, start + JUDGED) for mishap, day in changes
    }
    found = pd.DataFrame({name: figures(rows.loc[start:end]) for name, (start, end) in spans.items()}).T
    print(found.round(3), "all", figures(rows), sep="\n")
    assert (found["error"] < 0.025).all() and (found["energy"].abs() < 0.06).all() and (found["ok"] > 0.9).all()
    assert figures(rows)["error"] < 0.03 and figures(rows)["in_band"] > 0.8
    assert replayed.model.capacity.kwp == pytest.approx(1.6 * scenario.capacity_kwp, rel=0.1)
    assert "since 2026-07-0" in next(each.reason for day, each in decisions if day > date(2026, 7, 10))
    assert "failed" not in {decision.outcome for decision in replayed.decisions.values()}


def figures(rows):
    return {
        "error": np.sqrt((((rows["pv_kw"] - rows["true_kw"]) / rows["kwp"]) ** 2).mean()),
        "energy": rows["pv_kw"].sum() / rows["true_kw"].sum() - 1,
        "in_band": rows["true_kw"].between(rows["pv_low_kw"], rows["pv_high_kw"]).mean(),
        "ok": (rows["status"] == "ok").mean(),
    }
