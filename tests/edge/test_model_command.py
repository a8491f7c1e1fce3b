"""`model install` puts in place the very bytes that it validated, or nothing."""

import os
import subprocess
import sys

import pytest

from pvsplit_edge.storage.active_model import ModelWatcher
from pvsplit_edge.storage.state import State
from tests.support.sites import RELEASED_MODEL

CONTENT = RELEASED_MODEL.read_bytes()


def install(gateway, name, content):
    command = [sys.executable, "-m", "pvsplit_edge", "model", "install", name, "-c", gateway.config]
    return subprocess.run(command, input=content, capture_output=True, timeout=60)


@pytest.mark.parametrize("name", ["/dev/stdin", "-"])
def test_a_model_comes_whole_through_a_pipe(gateway, tmp_path, name):
    before = (tmp_path / "model.json").read_bytes()
    assert install(gateway, name, CONTENT).returncode == 0
    assert ((tmp_path / "model.json").read_bytes(), (tmp_path / "model.previous.json").read_bytes()) == (
        CONTENT,
        before,
    )


@pytest.mark.parametrize("length", [0, 3000])
def test_a_pipe_that_broke_off_changes_nothing(gateway, tmp_path, length):
    before = (tmp_path / "model.json").read_bytes()
    assert install(gateway, "-", CONTENT[:length]).returncode == 2
    assert (tmp_path / "model.json").read_bytes() == before


def test_a_newer_releases_model_is_kept_when_it_is_replaced(gateway, edge, tmp_path):
    (tmp_path / "model.json").write_bytes(newer := CONTENT.replace(b'"version": 1', b'"version": 99'))
    assert edge("model", "install", RELEASED_MODEL, "-c", gateway.config)[0] == 0
    assert (tmp_path / "model.previous.json").read_bytes() == newer


def test_a_pipe_in_the_models_place_is_refused_and_not_waited_for(gateway, edge, tmp_path):
    (tmp_path / "model.json").unlink()
    os.mkfifo(tmp_path / "model.json")
    status, said = edge("model", "install", RELEASED_MODEL, "-c", gateway.config)
    assert status == 2 and "not an ordinary file" in said
    assert "is a pipe" in ModelWatcher(tmp_path / "model.json", 1.0, State(tmp_path)).refusal
