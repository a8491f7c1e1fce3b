"""A nightly round on a year of a gateway's logs, as a fresh process."""

import json
import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from pvsplit_shared.simulation.site import PAPER_SITE
from tests.benchmarks.measuring import PVSPLIT, cost_of, newly_installed, scaled, time_text
from tests.support.sites import simulated, write_logs

_MEMORY_MIB = 500
_PLACE = f"--lat={PAPER_SITE.latitude_deg}", f"--lon={PAPER_SITE.longitude_deg}"


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        yield from _nightly_round(Path(scratch))


def _nightly_round(folder):
    days = scaled(365, least=40)
    logs, model = write_logs(simulated(days=days, step_s=60, start="2025-01-01"), folder / "log"), folder / "model.json"
    cost_of(*PVSPLIT, "train", *sorted(logs.iterdir())[:-14], *_PLACE, "-o", model)
    older = model.read_bytes()
    # As after an upgrade: the daemon has compiled the estimator, and the first round compiles the trainer's kernels.
    with patch.dict(os.environ, newly_installed(folder / "release")):
        cost_of(
            sys.executable, "-c", "import pvsplit, sys; pvsplit.Estimator(pvsplit.load_model(sys.argv[1]), 1)", model
        )
        for kernels in ("the first after an upgrade", "with a warm cache"):
            model.write_bytes(older)
            (record := folder / "model.learning.json").unlink(missing_ok=True)
            cost = cost_of(*PVSPLIT, "learn", logs, "--nightly", "--model", model)
            assert json.loads(record.read_text())["latest"]["days"] > min(0.8 * days, 100)
            yield (
                f"A nightly round of learning on {days} daily logs at 60 s, {kernels}",
                "",
                f"{cost.peak_mib:.0f} MiB, {time_text(cost.wall_s)}",
                f"{_MEMORY_MIB} MiB",
                cost.peak_mib <= _MEMORY_MIB,
            )
