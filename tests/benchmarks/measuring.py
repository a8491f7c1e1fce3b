"""Clocks, sizes and wording for the benchmarks."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

from tests.support.reference import ROOT

SCALE_VARIABLE = "PVSPLIT_BENCH_SCALE"
PVSPLIT = (sys.executable, "-m", "pvsplit_trainer")
FIRST_RELEASE = "e701fb5"
_SOURCES = ("shared", "trainer", "edge")

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
wall_s, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024]))
sys.exit(status)
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mib: float
    messages: str


def scaled(full_size, least=1):
    return max(least, round(full_size * float(os.environ.get(SCALE_VARIABLE, 1))))


def timed(work, repeats=1):
    """The shortest time of `repeats` calls, and the result."""
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times_s.append(time.perf_counter() - start)
    return min(times_s), result


def cost_of(*command, env=None):
    """What a fresh process takes, from start to exit."""
    launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | (env or {}))
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    return Cost(*json.loads(done.stdout), done.stderr)


def time_text(seconds):
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * factor:.3g} {unit}" if seconds * factor < 999 else f"{seconds * factor:.0f} {unit}"


def speed_text(seconds, baseline_s):
    ratio = baseline_s / seconds
    return f"{time_text(seconds)}, {ratio:.{0 if ratio >= 10 else 1}f} times faster"


def newly_installed(folder, commit=None):
    """The environment for a copy of the checkout or of a commit, as pip leaves it: with byte code and no kernels."""
    folder.mkdir()
    if commit:
        archive = subprocess.check_output(["git", "archive", commit, *_SOURCES], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    for name in () if commit else _SOURCES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(folder / "cache"))
    return caches | {"PYTHONPATH": os.pathsep.join(str(folder / name) for name in _SOURCES)}
