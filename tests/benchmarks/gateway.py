"""The gateway's timing, memory, start and load, each beside a baseline from the same run. Linux only."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event, Thread

import numpy as np

from pvsplit_shared.model_file import load_model, save_model
from tests.support import rigged_daemon
from tests.support.gateway import Gateway
from tests.support.sites import RELEASED_MODEL

Row = tuple[str, str, str, str, bool]

CYCLES, CYCLE_S, CLIENTS, CLIENT_PAUSE_S = 10_000, 0.02, 8, 0.01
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
_IMPORTS = """
import pymodbus.client, numba
from pvsplit_shared.physics.sun import sun_vector
sun_vector(0.0, 0.0, 1.0, 0.0)
print(open("/proc/self/status").read())
"""


def measure() -> Iterator[Row]:
    yield from _footprint()
    yield from _lateness()


@contextmanager
def _gateway(**changes):
    with tempfile.TemporaryDirectory() as folder, Gateway(Path(folder), **changes) as gateway:
        save_model(replace(load_model(RELEASED_MODEL), site=gateway.model.site), gateway.folder / "model.json")
        yield gateway


def _python(code, *arguments):
    return [sys.executable, "-c", code, *map(str, arguments)]


def _peak_mib(status):
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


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
    _run_for(2, jit=True)  # Warms numba's cache.
    started_s = time.monotonic()
    imports_mib = _peak_mib(subprocess.check_output(_python(_IMPORTS), text=True))
    imports_s = time.monotonic() - started_s
    ready_s, jit_mib, load = _run_for(LOAD_S, jit=True)
    _, plain_mib, plain_load = _run_for(LOAD_S / 3, jit=False)
    baseline = "importing numba and pymodbus, and one cached call"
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


def _lateness():
    """The bare loop runs at the same time as the daemon, so both meet the same machine."""
    timings, begun = [], Event()

    def collect(stream):
        while len(timings) < CYCLES:
            timing = pickle.load(stream)[2].timing
            if begun.is_set():
                timings.append(timing)

    def launch(code):
        """Wait for its first line, so that starting interpreters is no part of what is measured."""
        process = closing.enter_context(subprocess.Popen(_python(code, gateway.port), stdout=subprocess.PIPE))
        closing.callback(process.kill)
        process.stdout.readline()
        return process

    with _gateway(cycle_s=CYCLE_S, jit=True) as gateway, ExitStack() as closing:
        gateway.thermometer.fault = "silent"
        env = rigged_daemon.Rig(gateway.folder).env | {"RIG_SPY": "1"}
        daemon = gateway.start(module=rigged_daemon.MODULE, env=env, stdout=subprocess.PIPE)
        (collector := Thread(target=collect, args=(daemon.process.stdout,), daemon=True)).start()
        clients, bare = [launch(_CLIENT) for _ in range(CLIENTS)], launch(_BARE_LOOP)
        begun.set()
        bare_s = np.array(bare.stdout.read().split(), float)
        collector.join()
        assert all(client.poll() is None for client in clients)
    bare_ms, daemon_ms = (1000 * np.percentile(late_s, 99) for late_s in (bare_s, [one.lateness_s for one in timings]))
    setting = f"{CYCLES:,} cycles of {CYCLE_S * 1000:g} ms, one device dead, {CLIENTS} clients each reading every 10 ms"
    yield (
        f"Cycle lateness, 99th percentile ({setting})",
        f"bare sleep loop: {bare_ms:.2f} ms",
        f"{daemon_ms:.2f} ms",
        "within 1 ms of it",
        bool(daemon_ms <= bare_ms + 1),
    )
    missed = timings[-1].overruns - timings[0].overruns
    yield "Missed cycles in that run", f"bare sleep loop: {np.sum(bare_s >= CYCLE_S)}", str(missed), "none", missed == 0


if __name__ == "__main__":
    for *cells, met in measure():
        print(*cells, "met" if met else "MISSED", sep=" | ", flush=True)
