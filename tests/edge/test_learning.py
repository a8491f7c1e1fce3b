"""The gateway's side of learning: the record that it shows, the hold, and the failures that it must not hide."""

import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

from pvsplit_edge.config import load_config
from pvsplit_edge.storage.learning_watch import LearningWatch
from pvsplit_shared.model_file import save_model
from pvsplit_shared.model_slot import LearningRecord, ModelSlot, Round, time_now
from tests.support.gateway import wait_for
from tests.support.sites import RELEASED_MODEL, flat_model

LEARNT = Round("2025-06-03T04:00:10Z", "replaced", "it explains more", 33, "0123abcd")
FAILED = Round("2025-06-04T04:00:10Z", "failed", "the sign of power looks reversed")


@pytest.fixture
def slot(gateway):
    return ModelSlot(gateway.folder / "model.json")


def problem(gateway):
    return LearningWatch(load_config(gateway.config)).problem


def test_the_daemon_tells_what_was_learnt_and_raises_a_failure_until_it_is_over(gateway, slot, edge):
    slot.write_record(record := LearningRecord().after(LEARNT).after(FAILED))
    gateway.start()
    gateway.wait_for(lambda now: now.valid and now.status == 1 << 30)
    for command in (["status"], ["model", "show"]):
        said = edge(*command, "-c", gateway.config)[1]
        assert "0123abcd at 2025-06-03T04:00:10Z, from 33 days" in said
        assert "it failed on 2025-06-04: the sign of power looks reversed" in said
    slot.write_record(record.after(replace(FAILED, outcome="kept")))
    gateway.wait_for(lambda now: now.status == 0)


def test_a_service_that_no_longer_runs_is_a_problem_but_learning_by_hand_is_not(gateway, slot):
    for service_ran, expected in (("", ""), (time_now(), ""), ("2025-06-03T04:00:10Z", "no round has ended since")):
        slot.write_record(LearningRecord(service_ran=service_ran).after(LEARNT))
        assert problem(gateway)[:24] == expected


@pytest.mark.parametrize("content", [b"", b"\xff\xfe", b"[]", b'{"version": 1, "failures": -1}', b"[" * 100_000])
def test_a_damaged_record_is_a_problem_until_the_next_round_starts_afresh(gateway, slot, edge, content):
    slot.record.write_bytes(content)
    assert "cannot be read" in problem(gateway)
    assert edge("learn", "-c", gateway.config) == (0, "Waiting: nothing has been logged yet.\n")
    assert problem(gateway) == ""


def test_a_newer_releases_record_is_left_alone(gateway, slot, edge):
    slot.record.write_text('{"version": 99}')
    status, said = edge("learn", "-c", gateway.config)
    assert status == 2 and "upgrade" in said and slot.record.read_text() == '{"version": 99}'


def test_a_missing_place_is_a_problem_until_it_is_configured(gateway, slot, edge):
    slot.model.unlink()
    edge("learn", "-c", gateway.config)
    assert "no [site]" in problem(gateway)
    assert edge("check", "-c", gateway.config)[0] == 1
    gateway.configure(site={"latitude_deg": 47.5, "longitude_deg": 7.5})
    assert problem(gateway) == ""


def test_a_trainer_that_is_killed_leaves_the_model_and_a_visible_failure(gateway, slot):
    (log := gateway.folder / "state/log").mkdir(parents=True)
    os.mkfifo(log / "pvsplit-v1-2025-05-01.csv")  # It waits there for as long as the test needs.
    before = slot.model.read_bytes()
    with subprocess.Popen([sys.executable, "-m", "pvsplit_edge", "learn", "-c", gateway.config]) as service:
        trainer = wait_for(Path(f"/proc/{service.pid}/task/{service.pid}/children").read_text)
        os.kill(int(trainer), signal.SIGKILL)
    assert service.returncode == 1 and "it was killed" in problem(gateway) and slot.model.read_bytes() == before


def test_a_rollback_holds_learning_through_an_install_until_it_is_resumed(gateway, slot, edge):
    edge("model", "install", RELEASED_MODEL, "-c", gateway.config)
    assert "held" not in edge("model", "rollback", "-c", gateway.config)[1] and not slot.record.exists()
    slot.write_record(LearningRecord().after(LEARNT, due_day=20_000))
    assert "Learning is held" in edge("model", "rollback", "-c", gateway.config)[1]
    save_model(flat_model(), gateway.folder / "other.json")
    edge("model", "install", gateway.folder / "other.json", "-c", gateway.config)
    assert "held since the rollback" in edge("model", "show", "-c", gateway.config)[1]
    assert edge("model", "resume", "-c", gateway.config) == (0, "Learning goes on with its next round.\n")
    assert slot.read_record() == LearningRecord().after(LEARNT)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write as another user")
def test_root_writes_through_the_installers_links_as_the_owner_of_their_folder(edge):
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        (etc := Path(name)).chmod(0o755)
        (folder := etc / "model").mkdir()
        os.chown(folder, 4321, 4321)
        (etc / "edge.toml").write_text('meter = { profile = "eastron-sdm630", link = "tcp://127.0.0.1:5020" }')
        slot = ModelSlot(etc / "model.json")
        for path in (slot.model, slot.previous, slot.record):
            path.symlink_to(folder / path.name)
        assert edge("check", "--files-only", "-c", etc / "edge.toml")[0] == 0
        assert edge("model", "install", RELEASED_MODEL, "-c", etc / "edge.toml")[0] == 0
        assert {path.stat().st_uid for path in folder.iterdir()} == {4321} and os.geteuid() == 0

        (etc / "roots.txt").write_text("root's")
        (folder / slot.previous.name).symlink_to(etc / "roots.txt")
        save_model(flat_model(), etc / "other.json")
        assert edge("model", "install", etc / "other.json", "-c", etc / "edge.toml")[0] == 2
        assert (etc / "roots.txt").read_text() == "root's"
