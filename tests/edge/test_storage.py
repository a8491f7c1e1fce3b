"""Lifetime energy, the estimator's memory and the daily logs, across restarts and disk faults."""

import errno
import json
import math
import random
from dataclasses import replace
from threading import Thread

import pandas as pd
import pytest

from pvsplit_edge.config import LogTable
from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Health, Timing
from pvsplit_edge.storage import daily_log, state
from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.daily_log import DailyLog
from pvsplit_edge.storage.state import State
from pvsplit_shared.files import write_whole
from pvsplit_shared.model_file import save_model
from tests.support.sites import flat_model
from tests.support.snapshots import NOON_S, snapshot, working


def read_only(path, content):
    raise OSError(errno.EROFS, "Read-only file system")


def test_energy_never_falls_whenever_the_power_is_cut(tmp_path, monkeypatch):
    chance, served_kwh, true_kwh = random.Random(5), 0.0, 0.0

    def unreliable(path, content):
        read_only(path, content) if chance.random() < failing else path.write_text(content)

    monkeypatch.setattr(state, "write_whole", unreliable)
    monkeypatch.setattr(state, "_RETRY_S", 0)
    for _ in range(200):
        failing = chance.choice([0, 0, 0.3, 1])
        (saved := State(tmp_path)).adopt(10.0)
        assert saved.served_kwh >= served_kwh
        for _ in range(chance.randrange(100)):
            saved.record(energy_kwh := chance.random() / 100, "", ())
            saved.save_if_due()
            assert saved.served_kwh >= served_kwh
            served_kwh, true_kwh = saved.served_kwh, true_kwh + energy_kwh
        if chance.random() < 0.2:
            saved.save_at_exit()
    # Reserves do not add up: after all those cuts, the counter is at most one of them ahead.
    assert true_kwh / 2 < served_kwh < true_kwh + 10 * 5 / 60


def test_a_day_at_full_power_is_served_smoothly_with_few_writes(tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr(state, "write_whole", lambda path, content: writes.append(path.name))
    (saved := State(tmp_path)).adopt(10.0)
    for second in range(1, 8 * 3600):
        saved.record(10 / 3600, "", ())
        assert second == 1 or saved.served_kwh == pytest.approx(second * 10 / 3600)
        saved.save_if_due()
    assert writes.count("state.json") < 220


def test_a_clean_stop_resumes_at_the_same_figure(tmp_path):
    saved = State(tmp_path)
    for energy_kwh in (1.5, math.nan, -1.0):
        saved.record(energy_kwh, "", ())
    saved.save_if_due()
    saved.save_at_exit()
    assert State(tmp_path).served_kwh == 1.5


def test_the_first_state_format_opens_and_damage_is_never_taken_for_zero(tmp_path):
    first = '{"format": "pvsplit-state", "version": 1, "energy_kwh": 12, "ceiling_kwh": 12.5}'
    (tmp_path / "state.json").write_text("\0" * 50)
    (tmp_path / "state.backup.json").write_text(first)
    assert State(tmp_path).served_kwh == 12.5
    (tmp_path / "state.backup.json").write_text(broken := first[:-9])
    damaged = State(tmp_path)
    damaged.save_at_exit()
    assert math.isnan(damaged.served_kwh) and "lifetime energy is unknown" in damaged.problem
    assert (tmp_path / "state.backup.json").read_text() == broken


def test_the_scale_factor_lasts_through_restarts_and_new_models_while_they_fit(tmp_path):
    exponents = []
    for capacity_kwp in (16.0, 20.0, 35.0, 5.0):
        (saved := State(tmp_path)).adopt(capacity_kwp)
        saved.save_at_exit()
        exponents.append(saved.power_exponent)
    assert exponents == [0, 0, 1, 1]


def test_the_estimators_memory_returns_to_the_same_model_only(tmp_path):
    def started():
        return ModelWatcher(tmp_path / "model.json", 1.0, saved := State(tmp_path)).active, saved

    save_model(flat_model(), tmp_path / "model.json")
    active, saved = started()
    fresh = tuple(active.estimator.memory)
    saved.record(0.0, active.checksum, learnt := (0.25,) * len(fresh))
    saved.save_at_exit()
    assert started()[0].estimator.memory == learnt
    save_model(flat_model(12.0), tmp_path / "model.json")
    assert started()[0].estimator.memory != learnt


def record(log, start_s, seconds, cycle_s=1.0, alarms=Alarm(0), **values):  # noqa: B008
    for at in range(round(seconds / cycle_s)):
        now = {"meter": at % 2 - 2.0, "pyranometer": 500.0} | values
        inputs = {Role(role): working(value(at) if callable(value) else value) for role, value in now.items()}
        log.record(snapshot(time_s=start_s + at * cycle_s, inputs=inputs, alarms=alarms, timing=Timing(cycle_s)))
    log.end_row()
    log.flush()


def rows(folder):
    return [line for path in sorted(folder.glob("*.csv")) for line in path.read_text().splitlines()]


def test_rows_are_means_stamped_at_their_start_in_a_file_a_day(tmp_path):
    record(DailyLog(tmp_path, LogTable()), NOON_S + 12 * 3600 - 70, 130, thermometer=-0.001)
    assert [path.name for path in sorted(tmp_path.iterdir())] == [f"pvsplit-v1-2025-06-{day}.csv" for day in (21, 22)]
    assert rows(tmp_path) == [
        *("time,p_kw,ghi_wm2,temp_c", "2025-06-21T23:59:00Z,-1.5000,500.00,0.00"),
        *("time,p_kw,ghi_wm2,temp_c", "2025-06-22T00:00:00Z,-1.5000,500.00,0.00"),
    ]


def test_a_device_that_missed_much_of_a_row_leaves_its_cell_empty(tmp_path):
    record(DailyLog(tmp_path, LogTable()), NOON_S, 60, meter=lambda at: 1.0 if at < 30 else math.nan)
    assert rows(tmp_path)[1] == "2025-06-21T12:00:00Z,,500.00,"


@pytest.mark.parametrize(("age_s", "cell"), [(1.5, "2.0000"), (6.0, "")])
def test_a_held_value_is_logged_only_while_it_is_young(tmp_path, age_s, cell):
    log, held = DailyLog(tmp_path, LogTable(step_s=1)), replace(working(2.0), health=Health.HELD, age_s=age_s)
    log.record(snapshot(inputs={Role.METER: held, Role.PYRANOMETER: working(500.0)}))
    log.end_row()
    log.flush()
    assert rows(tmp_path)[1] == f"2025-06-21T12:00:00Z,{cell},500.00,"


def test_rows_longer_than_the_logs_step_are_kept_as_they_are(tmp_path):
    record(DailyLog(tmp_path, LogTable()), NOON_S + 30, 1200, cycle_s=600)
    assert [row[11:28] for row in rows(tmp_path)[1:]] == ["12:00:30Z,-2.0000", "12:10:30Z,-1.0000"]


def test_nothing_is_logged_under_an_untrusted_clock(tmp_path):
    record(DailyLog(tmp_path, LogTable()), NOON_S, 120, alarms=Alarm.CLOCK_UNTRUSTED)
    assert not rows(tmp_path)


def test_a_restart_with_a_new_battery_and_an_earlier_clock_leaves_one_sorted_table(tmp_path):
    record(DailyLog(tmp_path, LogTable()), NOON_S, 120)
    record(DailyLog(tmp_path, LogTable()), NOON_S - 60, 120, battery=2.0)
    table = pd.read_csv(tmp_path / "pvsplit-v1-2025-06-21.csv")
    assert table.time.is_monotonic_increasing and table.time.is_unique
    assert table.battery_kw.fillna(-1).tolist() == [2, 2, -1]


def test_a_damaged_file_is_set_aside(tmp_path):
    torn = "time,p_kw,ghi_wm2,temp_c\n2025-06-21T09:00:00Z,1.0,500.0,2"
    (tmp_path / "pvsplit-v1-2025-06-21.csv").write_text(torn)
    record(DailyLog(tmp_path, LogTable()), NOON_S, 60)
    assert len(rows(tmp_path)) == 2
    assert (tmp_path / ".pvsplit-v1-2025-06-21.csv.damaged").read_text() == torn


def test_rows_wait_out_a_disk_fault(tmp_path, monkeypatch):
    log = DailyLog(tmp_path, LogTable())
    monkeypatch.setattr(daily_log, "write_whole", read_only)
    record(log, NOON_S, 120)
    assert "Read-only file system" in log.problem
    monkeypatch.setattr(daily_log, "write_whole", write_whole)
    record(log, NOON_S + 120, 60)
    assert (len(rows(tmp_path)), log.problem) == (4, "")


def test_the_cap_removes_the_oldest_days_and_no_other_file(tmp_path):
    (tmp_path / "notes.csv").write_text("x" * 5000)
    log = DailyLog(tmp_path, replace(LogTable(), max_mb=0.001))
    for day in range(5):
        record(log, NOON_S + day * 86400, 600, cycle_s=60)
    assert [path.name[-6:] for path in sorted(tmp_path.iterdir())] == ["es.csv", "24.csv", "25.csv"]


def test_a_state_from_a_newer_release_is_never_overwritten_though_its_copy_is_old(tmp_path):
    first = '{"format": "pvsplit-state", "version": 1, "energy_kwh": 12, "ceiling_kwh": 12.5}'
    (tmp_path / "state.json").write_text(newer := first.replace("1,", "99,", 1))
    (tmp_path / "state.backup.json").write_text(first)
    (refused := State(tmp_path)).save_at_exit()
    assert math.isnan(refused.served_kwh) and "upgrade pvsplit" in refused.problem
    assert (tmp_path / "state.json").read_text() == newer


def running(folder, step_s=1.0):
    save_model(flat_model(), folder / "model.json")
    active = ModelWatcher(folder / "model.json", step_s, saved := State(folder)).active
    saved.follow(1.5, active.recall)
    return active, saved


def test_a_save_waits_for_the_step_in_progress(tmp_path):
    active, saved = running(tmp_path)
    with active.stepping:
        (saving := Thread(target=saved.save_at_exit)).start()
        saving.join(0.1)
        active.estimator.step(NOON_S, 1.0, 500.0, 20.0)
    saving.join()
    assert running(tmp_path)[0].estimator.state == active.estimator.state


@pytest.mark.parametrize("damage", [{"values": 3}, {"values": {"gone": [1.0]}}, {"step_s": 60.0}])
def test_an_estimator_state_that_does_not_fit_costs_no_energy(tmp_path, damage):
    active, saved = running(tmp_path)
    fresh = active.estimator.state
    active.estimator.step(NOON_S, 1.0, 500.0, 20.0)
    saved.save_at_exit()
    document = json.loads((path := tmp_path / "estimator.json").read_text())
    path.write_text(json.dumps(document | {"state": document["state"] | damage}))
    active, saved = running(tmp_path)
    assert (active.estimator.state, saved.served_kwh, saved.problem) == (fresh, 1.5, "")
