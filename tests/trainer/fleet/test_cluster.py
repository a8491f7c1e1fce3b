"""A real Dask scheduler and two worker processes, on loopback."""

import csv
import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from pvsplit_trainer.cli import main
from pvsplit_trainer.fleet import cluster
from pvsplit_trainer.fleet.job import KILLED_ITS_WORKERS

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def eventually(condition):
    deadline = time.monotonic() + 180
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@pytest.fixture
def start_dask(tmp_path):
    with ExitStack() as stack:

        def start(program, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *map(str, words)]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def scheduler(start_dask, tmp_path):
    """Its process and its address."""
    file = tmp_path / "scheduler.json"
    process = start_dask("scheduler", "--port", 0, "--scheduler-file", file)
    eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def run_fleet(folder, address, sites):
    rows = [f"{number},47.50685,7.519069,south.csv|weather.csv" for number in range(sites)]
    (folder / "sites.csv").write_text("\n".join(["id,lat,lon,files", *rows, "bad,47.5,7.5,weather.csv"]))
    return main(["fleet", str(folder / "sites.csv"), "-o", str(folder / "out"), "--method=a", f"--scheduler={address}"])


def summary(folder):
    return list(csv.DictReader((folder / "out/summary.csv").read_text().splitlines()))


def test_a_worker_killed_in_mid_run_loses_no_site(fleet_folder, scheduler, start_dask):
    _, address = scheduler
    options = "--no-nanny", "--nthreads", 1, "--local-directory", fleet_folder / "dask"
    workers = [start_dask("worker", address, "--name", name, *options) for name in ("victim", "survivor")]
    with distributed.Client(address, set_as_default=False) as watcher, ThreadPoolExecutor() as threads:
        watcher.wait_for_workers(2, timeout=180)
        (victim,) = (at for at, facts in watcher.scheduler_info()["workers"].items() if facts["name"] == "victim")
        run = threads.submit(run_fleet, fleet_folder, address, 6)
        eventually(lambda: watcher.processing()[victim])
        workers[0].kill()
        assert not run.done()
        assert run.result() == 1
    *good, bad = summary(fleet_folder)
    assert [row["status"] for row in good] == ["trained"] * 6
    assert [float(row["capacity_kwp"]) for row in good] == pytest.approx([6] * 6, rel=0.2)
    assert len(list((fleet_folder / "out/models").iterdir())) == 6
    assert "power" in bad["error"]


def test_a_job_that_kills_its_workers_takes_no_other_with_it(scheduler, start_dask, tmp_path):
    def work(job):
        import os
        import time

        if job == "kills":
            time.sleep(0.3)  # so that the next job waits at this worker
            os._exit(1)
        return job

    def keep_one_worker(run):
        while not run.done():
            worker = start_dask("worker", address, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
            eventually(lambda worker=worker: run.done() or worker.poll() is not None)

    _, address = scheduler
    with distributed.Client(address, set_as_default=False) as watcher, ThreadPoolExecutor() as threads:
        watcher.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
        run = threads.submit(lambda: dict(cluster.run_on_cluster(["kills", "waits", "later"], address, work=work)))
        keep_one_worker(run)
    assert run.result() == {0: KILLED_ITS_WORKERS, 1: "waits", 2: "later"}


def test_losing_the_scheduler_ends_the_run_with_a_summary(fleet_folder, scheduler, monkeypatch):
    process, address = scheduler
    real_submit = distributed.Client.submit

    def submit_then_kill(*arguments, **options):
        future = real_submit(*arguments, **options)
        process.kill()
        monkeypatch.setattr(arguments[0], "_timeout", 0.5)  # how long it tries to connect again
        return future

    monkeypatch.setattr(distributed.Client, "submit", submit_then_kill)
    assert run_fleet(fleet_folder, address, 2) == 1
    assert all("scheduler was lost" in row["error"] for row in summary(fleet_folder))


def test_a_scheduler_that_is_not_there_is_named(fleet_folder, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert run_fleet(fleet_folder, f"tcp://127.0.0.1:{deaf.getsockname()[1]}", 1) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err


def test_without_dask_the_extra_is_named(fleet_folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run_fleet(fleet_folder, "unused", 1) == 2
    assert "[fleet]" in capsys.readouterr().err
