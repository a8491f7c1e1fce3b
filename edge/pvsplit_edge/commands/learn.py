"""Learn from the daily logs, if a round is due. The nightly service runs this.

It runs `pvsplit learn` in a process of its own, and records a failure that this could not, such as being killed.
"""

import argparse
import signal
import subprocess
import sys
from dataclasses import replace

from pvsplit_edge.commands import add_config_argument, show
from pvsplit_edge.config import Config, load_config
from pvsplit_edge.storage.learning_watch import lacking_for_learning
from pvsplit_shared.model_slot import ModelSlot, Round, time_now

_PATIENCE_H = 3  # less than the unit's, so that a round that hangs is recorded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)


def run(options: argparse.Namespace) -> int:
    config = load_config(options.config)
    slot = ModelSlot(config.model)
    with slot.locked():  # From now on the daemon expects a round each night, even if none ever ends.
        if not (before := slot.record_or_new()).service_ran:
            slot.write_record(replace(before, service_ran=time_now()))
    has_logs = any((config.state_dir / "log").glob("*.csv"))
    lacking = lacking_for_learning(config) or ("" if has_logs else "nothing has been logged yet")
    failure = "" if lacking else _run_trainer(config)
    with slot.locked():
        record = slot.record_or_new()
        if lacking:
            show(f"Waiting: {lacking}.")
            record = record.after(Round(time_now(), "waiting", lacking))
        elif failure and record.failures == before.failures:
            record = record.after(Round(time_now(), "failed", failure))
        slot.write_record(replace(record, service_ran=time_now()))
    return int(bool(failure))


def _run_trainer(config: Config) -> str:
    """Why it failed, if it did."""
    command = [sys.executable, "-P", "-m", "pvsplit_trainer", "learn", str(config.state_dir / "log")]
    command += ["--nightly", f"--model={config.model}"]
    if site := config.site:
        command += [f"--lat={site.latitude_deg}", f"--lon={site.longitude_deg}", f"--alt={site.altitude_m}"]
    try:
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace", timeout=3600 * _PATIENCE_H)
    except subprocess.TimeoutExpired:
        return f"it had not ended after {_PATIENCE_H} hours"
    print(done.stderr, end="", file=sys.stderr)
    if done.returncode == -signal.SIGKILL:
        return "it was killed, perhaps for lack of memory"
    if not done.returncode:
        return ""
    last_line = done.stderr.strip().rpartition("\n")[2].removeprefix("pvsplit: error: ")
    return last_line[:500] if done.returncode > 0 and last_line else f"it ended with status {done.returncode}"
