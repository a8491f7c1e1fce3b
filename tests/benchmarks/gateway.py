"""The gateway's timing, memory, start and load, each beside a baseline from the same run. Linux only."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from threading import Event, Thread

import numpy as np

from pvsplit_shared.estimator import KERNELS
from pvsplit_shared.model_file import _digest
from pvsplit_shared.native.loader import prepare
from pvsplit_shared.simulation.site import PAPER_SITE
from tests.benchmarks.measuring import FIRST_RELEASE, PVSPLIT, newly_installed, scaled
from tests.support import rigged_daemon
from tests.support.devices import free_port
from tests.support.gateway import Gateway, wait_for
from tests.support.sites import RELEASED_MODEL, simulated, write_logs

Row = tuple[str, str, str, str, bool]

CYCLES, CYCLE_S, CLIENTS, CLIENT_PAUSE_S = scaled(3000, least=500), 0.02, 8, 0.01
HTTP_CLIENTS, HTTP_PAUSE_S = 4, 0.1
LOAD_S = 30

_BARE_LOOP = f"""
import time
print(flush=True)
start = time.monotonic()
for cycle in range(1, {CYCLES} + 1):
    deadline = start + cycle * {CYCLE_S}
    time.sleep(max(deadline - time.monotonic(), 0))
    print(time.monotonic() - deadline)
"""
_CLIENT = f"""
import socket, sys, time
peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
print(flush=True)
while True:
    peer.sendall(bytes.fromhex("00010000000601030000007d"))
    assert peer.recv(259, socket.MSG_WAITALL)
    time.sleep({CLIENT_PAUSE_S})
"""
_HTTP_CLIENT = f"""
import http.client, itertools, sys, time
print(flush=True)
for path in itertools.cycle(["/", "/api/status", "/api/recent", "/api/history", "/metrics"]):
    peer = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]))
    peer.request("GET", path)
    reply = peer.getresponse()
    assert reply.status == 200 and reply.read(), path
    peer.close()
    time.sleep({HTTP_PAUSE_S})
"""
# One round after another, at the priority that its unit gives it.
_LEARNER = f"""
import os, pathlib, subprocess, sys
os.nice(19)
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
logs, model = pathlib.Path(sys.argv[1], "year"), pathlib.Path(sys.argv[1], "learnt.json")
place = ["--lat={PAPER_SITE.latitude_deg}", "--lon={PAPER_SITE.longitude_deg}"]
print(flush=True)
while True:
    model.unlink(missing_ok=True)
    subprocess.run([*{PVSPLIT!r}, "learn", logs, "--model", model, *place], capture_output=True, check=True)
"""
_IMPORTS = """
import pymodbus.client, numba
print(open("/proc/self/status").read())
"""


def measure() -> Iterator[Row]:
    yield from _footprint()
    yield _first_start()
    for load in _LOADS:
        yield _lateness(load)


@contextmanager
def _gateway(**changes):
    with tempfile.TemporaryDirectory() as folder, Gateway(Path(folder), **changes) as gateway:
        # Moved to where it is noon, and still of format 1, so that the first release can run it too.
        body = json.loads(RELEASED_MODEL.read_text()) | {"site": asdict(gateway.model.site)}
        del body["checksum"]
        (gateway.folder / "model.json").write_text(json.dumps(body | {"checksum": _digest(body)}))
        yield gateway


def _python(code, *arguments):
    return [sys.executable, "-c", code, *map(str, arguments)]


def _peak_mib(status, key="VmHWM:"):
    return int(status.partition(key)[2].split()[0]) / 1024


def _cpu_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _run_for(seconds, jit):
    """Time to ready, peak memory and share of a core, with three devices at a 1 s cycle."""
    with _gateway(cycle_s=1.0, jit=jit) as gateway:
        started_s = time.monotonic()
        pid = gateway.start().process.pid
        ready_s, spent_s = time.monotonic() - started_s, _cpu_s(pid)
        time.sleep(seconds)
        assert gateway.registers().valid
        return ready_s, _peak_mib(Path(f"/proc/{pid}/status").read_text()), (_cpu_s(pid) - spent_s) / seconds


def _footprint():
    wait(prepare(*KERNELS))
    _run_for(2, jit=True)  # fills the system's file cache
    started_s = time.monotonic()
    imports_mib = _peak_mib(subprocess.check_output(_python(_IMPORTS), text=True))
    imports_s = time.monotonic() - started_s
    ready_s, jit_mib, load = _run_for(LOAD_S, jit=True)
    _, plain_mib, plain_load = _run_for(LOAD_S / 3, jit=False)
    baseline = "importing numba and pymodbus"
    yield (
        "Gateway memory, with the JIT",
        f"{baseline}: {imports_mib:.0f} MiB",
        f"{jit_mib:.0f} MiB",
        "160 MiB",
        jit_mib <= 160,
    )
    yield "Gateway memory, `jit = false`", f"{imports_mib:.0f} MiB", f"{plain_mib:.0f} MiB", "60 MiB", plain_mib <= 60
    yield "Gateway ready, warm cache", f"{baseline}: {imports_s:.1f} s", f"{ready_s:.1f} s", "3 s", ready_s <= 3
    yield (
        "Gateway load at a 1 s cycle",
        "",
        f"{load:.2%} of a core; {plain_load:.2%} with `jit = false`",
        "under 1 %",
        load < 0.01,
    )


def _first_start():
    with tempfile.TemporaryDirectory() as scratch:
        old, new = newly_installed(Path(scratch, "old"), FIRST_RELEASE), newly_installed(Path(scratch, "new"))
        old_s, old_mib = _start(old)
        (first_s, first_mib), (warm_s, warm_mib) = _start(new), _start(new)
    return (
        "The gateway's first start: time to an estimate, and memory once it has compiled",
        f"{FIRST_RELEASE}: {old_s:.1f} s, {old_mib:.0f} MiB",
        f"{first_s:.1f} s, {first_mib:.0f} MiB; a warm start: {warm_s:.1f} s, {warm_mib:.0f} MiB",
        "within 5 s and 5 % of a warm start",
        first_s <= warm_s + 5 and first_mib <= 1.05 * warm_mib,
    )


def _start(env):
    with _gateway(cycle_s=1.0, jit=True) as gateway:
        started_s = time.monotonic()
        process = Path(f"/proc/{gateway.start(env=env).process.pid}")
        gateway.wait_for(lambda now: now.valid)
        estimating_s = time.monotonic() - started_s
        wait_for(lambda: time.sleep(1) or not any(path.read_text() for path in process.glob("task/*/children")))
        time.sleep(3)
        assert gateway.registers().valid
        return estimating_s, _peak_mib((process / "status").read_text(), "VmRSS:")


def _modbus_clients(gateway):
    return [(_CLIENT, gateway.port)] * CLIENTS


def _http_clients(gateway):
    gateway.configure(http={"listen": f"127.0.0.1:{(port := free_port())}"})
    return [(_HTTP_CLIENT, port)] * HTTP_CLIENTS


def _learning(gateway):
    write_logs(simulated(days=scaled(365, least=40), step_s=60), gateway.folder / "year")
    return [(_LEARNER, gateway.folder)]


_LOADS = {
    _modbus_clients: f"{CLIENTS} Modbus clients that each read every {1000 * CLIENT_PAUSE_S:g} ms",
    _http_clients: f"{HTTP_CLIENTS} HTTP clients that each fetch every {1000 * HTTP_PAUSE_S:g} ms",
    _learning: "learning at work throughout",
}


def _lateness(load):
    """The bare loop runs at the same time as the daemon, so both meet the same machine."""
    timings, begun = [], Event()

    def collect(stream):
        while len(timings) < CYCLES:
            timing = pickle.load(stream)[2].timing
            if begun.is_set():
                timings.append(timing)

    def launch(code, argument=""):
        """Wait for its first line, so that starting interpreters is no part of what is measured."""
        process = subprocess.Popen(_python(code, argument), stdout=subprocess.PIPE, process_group=0)
        closing.enter_context(process)
        closing.callback(os.killpg, process.pid, signal.SIGKILL)
        process.stdout.readline()
        return process

    with _gateway(cycle_s=CYCLE_S, jit=True) as gateway, ExitStack() as closing:
        gateway.thermometer.fault, programs = "silent", load(gateway)
        env = rigged_daemon.Rig(gateway.folder).env | {"RIG_SPY": "1"}
        daemon = gateway.start(module=rigged_daemon.MODULE, env=env, stdout=subprocess.PIPE)
        (collector := Thread(target=collect, args=(daemon.process.stdout,), daemon=True)).start()
        clients, bare = [launch(*program) for program in programs], launch(_BARE_LOOP)
        begun.set()
        bare_s = np.array(bare.stdout.read().split(), float)
        collector.join()
        assert all(client.poll() is None for client in clients)
    bare_ms, daemon_ms = (1000 * np.percentile(late_s, 99) for late_s in (bare_s, [one.lateness_s for one in timings]))
    missed = timings[-1].overruns - timings[0].overruns
    return (
        f"Lateness of {CYCLES:,} cycles of {CYCLE_S * 1000:g} ms, 99th percentile: a dead device and {_LOADS[load]}",
        f"a bare sleep loop: {bare_ms:.2f} ms, {np.sum(bare_s >= CYCLE_S)} missed",
        f"{daemon_ms:.2f} ms, {missed} missed",
        "within 1 ms of it, none missed",
        bool(daemon_ms <= bare_ms + 1) and not missed,
    )
