"""The history behind the page's curves, as the routes give it, and its files."""

import json
import math
import random
from dataclasses import replace

import pytest

from pvsplit_edge.outputs.http import history_files
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Timing
from tests.edge.test_http_output import document
from tests.support.gateway import wait_for
from tests.support.outputs import CONTEXT, serving
from tests.support.snapshots import NOON_S, snapshot, unknown_snapshot, working

ROUTES = ("/api/history", "/api/recent", "/api/energy")

# Format version 1. Never write it again: every later release must read it as it is.
VERSION_1 = """{"format": "pvsplit-curves", "version": 1, "columns": ["start_s", "step_s", "covered_s", "pv_kwh",
"pv_low_kwh", "pv_high_kwh", "load_kwh", "p_kwh", "self_consumption_kwh", "pv_known_s", "pv_low_known_s",
"pv_high_known_s", "load_known_s", "p_known_s", "self_consumption_known_s"], "rows": [
[1750420800,300,300,0.5,0.4,0.6,0.2,-0.3,0.2,300,300,300,300,300,300]
]}
"""


def at(seconds, make=snapshot, **changes):
    return make(time_s=NOON_S + seconds, **changes)


@pytest.fixture
def context(tmp_path):
    return replace(CONTEXT, state_dir=tmp_path)


@pytest.fixture
def yesterday(tmp_path):
    (tmp_path / "curves").mkdir()
    return tmp_path / "curves" / "2025-06-20.json"


def pv_kwh(port):
    return sum(document(port, "/api/energy")["pv_kwh"])


def test_history_holds_means_and_leaves_gaps():
    shown = [at(0, pv_kw=1.0), at(1, unknown_snapshot), at(299, pv_kw=2.0)]
    shown += [at(300), at(301, unknown_snapshot), at(302, unknown_snapshot)]
    shown += [at(-(10**9), alarms=Alarm.CLOCK_UNTRUSTED), at(1800, timing=Timing(900.0))]
    with serving(*shown) as site:
        rows = document(site.port, "/api/history")["rows"]
    assert [(row["time"][11:16], row["step_s"], row["pv_kw"], row["p_kw"]) for row in rows] == [
        ("12:00", 300, 1.5, -5.25),
        ("12:05", 300, None, -5.25),
        ("12:30", 900, 7.5, -5.25),
    ]


def test_history_is_bounded_and_follows_a_clock_that_steps_back():
    with serving(*(snapshot(time_s=NOON_S + 300 * row) for row in range(-1000, 1))) as site:
        assert len(document(site.port, "/api/history")["rows"]) == 300
        site.output.publish(snapshot(time_s=NOON_S - 3600, pv_kw=1.0))
        *older, last = document(site.port, "/api/history")["rows"]
    assert (older[-1]["time"], last["time"], last["pv_kw"]) == ("2025-06-21T10:55:00Z", "2025-06-21T11:00:00Z", 1.0)


def test_a_small_step_back_of_the_clock_costs_no_energy():
    with serving(*map(at, (*range(301), 299, 300))) as site:
        assert pv_kwh(site.port) == pytest.approx(7.5 * 302 / 3600, abs=0.003)


@pytest.mark.parametrize(
    ("pv_kw", "net_kw", "self_kw"),
    [(6.0, -4.0, 2.0), (6.0, 3.0, 6.0), (1.0, -5.0, 0.0), (6.0, math.nan, 0.0)],
    ids=["exporting", "importing", "a battery exports", "no meter"],
)
def test_self_consumption_is_the_pv_that_is_not_exported(pv_kw, net_kw, self_kw):
    with serving(at(0, pv_kw=pv_kw, inputs={Role.METER: working(net_kw)}, timing=Timing(3600.0))) as site:
        assert document(site.port, "/api/energy")["self_consumption_kwh"] == [self_kw]


def test_self_consumption_is_taken_cycle_by_cycle_and_not_from_means():
    swings = [at(second, inputs={Role.METER: working(6.0 * (-1) ** second)}) for second in range(600)]
    with serving(*swings, at(600, unknown_snapshot)) as site:
        energy = document(site.port, "/api/energy")
    assert (energy["start_s"], energy["pv_kwh"], energy["pv_known_s"]) == ([NOON_S], [1.25], [600])
    assert energy["self_consumption_kwh"] == [(7.5 + 1.5) / 2 / 6]


def test_the_recent_cycles_are_bounded_and_unknown_is_null():
    fast = [at(row / 4, timing=Timing(0.25)) for row in range(4000)]
    with serving(*fast, at(1000, unknown_snapshot)) as site:
        recent = document(site.port, "/api/recent")
    assert (len(recent["start_s"]), recent["start_s"][0]) == (1800, NOON_S + 100.5)
    assert (recent["pv_kw"][-2:], recent["p_kw"][-1]) == ([7.5, None], -5.25)


def test_a_restart_changes_no_digit_of_a_cycle(context):
    chance = random.Random(0)
    shown = [at(second + chance.random() / 10, pv_kw=chance.random()) for second in range(200)]
    with serving(*shown, context=context) as site:
        before = document(site.port, "/api/recent")
    with serving(at(201), context=context) as site:
        assert {name: values[:-1] for name, values in document(site.port, "/api/recent").items()} == before


def test_a_restart_changes_no_curve(context):
    shown = [at(second, pv_kw=second * 0.036) for second in range(450)]
    with serving(*shown) as site:
        unbroken = [document(site.port, route) for route in ROUTES]
    with serving(*shown[:400], context=context):
        pass
    with serving(*shown[400:], context=context) as site:
        history, *others = (document(site.port, route) for route in ROUTES)
    assert history["rows"] == [pytest.approx(row, abs=2e-4) for row in unbroken[0]["rows"]]
    assert others == unbroken[1:]


def test_a_power_cut_loses_only_what_came_since_the_last_save(context, yesterday, monkeypatch):
    monkeypatch.setattr(history_files, "_SAVE_S", 0.01)
    with serving(at(-86400, timing=Timing(3600.0)), context=context):
        wait_for(yesterday.exists)
        with serving(at(0, timing=Timing(3600.0)), context=context) as reborn:
            assert pv_kwh(reborn.port) == 15


def test_a_finished_day_is_never_written_again_and_old_days_go(context, yesterday):
    with serving(*(at(86400 * day) for day in range(-50, 0)), context=context):
        pass
    (draft := yesterday.with_name(".2025-06-20.json.1a2b3c4d.draft")).touch()
    before = yesterday.stat()
    with serving(at(0), context=context) as site:
        assert len(document(site.port, "/api/energy")["start_s"]) == 31
    assert (yesterday.stat().st_ino, yesterday.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert len(list(yesterday.parent.glob("2025-*"))) == 35 and not draft.exists()


@pytest.mark.parametrize("years", [-55, 10])
def test_a_wrong_clock_does_not_wipe_the_month(context, years):
    for shown in ([at(86400 * day) for day in range(-40, 0)], [at(years * 365 * 86400)], [at(0)]):
        with serving(*shown, context=context) as site:
            days = len(document(site.port, "/api/energy")["start_s"])
    assert days == 31


def test_version_1_opens(context, yesterday):
    yesterday.write_text(VERSION_1)
    with serving(at(0), context=context) as site:
        first = document(site.port, "/api/history")["rows"][0]
    assert (first["time"], first["pv_kw"], first["self_consumption_kwh"]) == ("2025-06-20T12:00:00Z", 6, 0.2)


def test_a_newer_file_is_left_alone(context, yesterday):
    yesterday.write_text(newer := json.dumps({"format": "pvsplit-curves", "version": 2}))
    with serving(at(-86400), context=context) as site:
        assert "upgrade pvsplit" in document(site.port, "/api/page")["curves_note"]
    assert yesterday.read_text() == newer


@pytest.mark.parametrize(
    "text", ["", VERSION_1[:-20], "[]", VERSION_1.replace("0.5", "null"), VERSION_1.replace("1750420800", "1e30")]
)
def test_a_damaged_file_is_named_and_kept_aside(context, yesterday, text):
    yesterday.write_text(text)
    with serving(at(0), context=context) as site:
        assert yesterday.name in document(site.port, "/api/page")["curves_note"]
        assert not site.output.problem and len(document(site.port, "/api/history")["rows"]) == 1
    assert yesterday.with_name(".2025-06-20.json.damaged").read_text() == text


def test_no_spoilt_file_stops_the_routes(context, yesterday):
    chance = random.Random(0)
    for _ in range(150):
        cut = chance.randrange(len(VERSION_1) - 90, len(VERSION_1))
        spoiler = chance.choice(["", "-", "0", "e99", "e-99", ",", "[", "]", '"x"', "NaN", "{}"])
        yesterday.write_text(VERSION_1[:cut] + spoiler + VERSION_1[cut + chance.randrange(4) :])
        with serving(at(0), context=context) as site:
            assert document(site.port, "/api/history")["rows"][-1]["pv_kw"] == 7.5
            assert document(site.port, "/api/energy")["start_s"][-1] == NOON_S
        for path in yesterday.parent.iterdir():
            path.unlink()


def test_a_disk_that_fails_is_named_and_the_curves_wait_for_it(context, tmp_path, monkeypatch):
    for name in ("_SAVE_S", "_RETRY_S"):
        monkeypatch.setattr(history_files, name, 0.01)
    (blocker := tmp_path / "curves").touch()
    with serving(at(0), context=context) as site:
        wait_for(lambda: "cannot save the page's curves" in site.output.problem)
        blocker.unlink()
        wait_for(lambda: not site.output.problem)
        assert (tmp_path / "curves" / "2025-06-21.json").exists()
