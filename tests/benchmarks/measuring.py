"""Clocks, sizes and wording for the benchmarks."""

import json
import os
import subprocess
import sys
import time
from typing import NamedTuple

SCALE_VARIABLE = "PVSPLIT_BENCH_SCALE"
PVSPLIT = (sys.executable, "-m", "pvsplit_trainer")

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


def cost_of(*command):
    """What a fresh process takes, from start to exit."""
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    return Cost(*json.loads(done.stdout))


def time_text(seconds):
    factor, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * factor:.3g} {unit}" if seconds * factor < 999 else f"{seconds * factor:.0f} {unit}"


def speed_text(seconds, baseline_s):
    ratio = baseline_s / seconds
    return f"{time_text(seconds)}, {ratio:.{0 if ratio >= 10 else 1}f} times faster"
