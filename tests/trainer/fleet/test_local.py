"""Real worker processes, with stand-in work that can die."""

import os
import signal
import time

from pvsplit_trainer.fleet.job import KILLED_ITS_WORKERS, Failure
from pvsplit_trainer.fleet.local import run_locally


def work(job):
    kind, marker = job
    if kind == "always dies" or (kind == "dies once" and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if kind == "raises":
        raise ZeroDivisionError("a bug")
    if kind == "hangs":
        marker.write_text(str(os.getpid()))
        time.sleep(3600)
    while kind == "follows" and not (marker.exists() and marker.read_text()):
        time.sleep(0.01)
    return kind


def test_a_worker_that_dies_does_not_stop_the_rest(tmp_path):
    kinds = ["fine", "always dies", "dies once", "raises", "fine", "fine"]
    outcomes = sorted(run_locally([(kind, tmp_path / str(at)) for at, kind in enumerate(kinds)], 2, work))
    expected = ["fine", KILLED_ITS_WORKERS, "dies once", Failure("ZeroDivisionError: a bug"), "fine", "fine"]
    assert outcomes == list(enumerate(expected))


def test_stopping_the_run_ends_its_workers(tmp_path):
    marker = tmp_path / "pid"
    outcomes = run_locally([("hangs", marker), ("follows", marker)], 2, work)
    assert next(outcomes) == (1, "follows")
    outcomes.close()
    deadline = time.monotonic() + 60
    while is_running(int(marker.read_text())):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True
