"""`pvsplit train` from CSV to model on a year at 10 s, and `pvsplit --help`, each as a fresh process."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from pvsplit_shared.simulation.site import PAPER_SITE
from tests.benchmarks import pvlib_chain
from tests.benchmarks.measuring import PVSPLIT, cost_of, scaled, speed_text, time_text
from tests.support.sites import simulated, write_plain_csv

_STEP_S = 10
_PAPER_S = {"a": 183, "b": 709, "c": 103, "d": 67}
_MEMORY_MIB = 1536
_LATITUDE, _LONGITUDE = PAPER_SITE.latitude_deg, PAPER_SITE.longitude_deg


def measure():
    bare_s, help_s = (
        min(cost_of(*command).wall_s for _ in range(5))
        for command in ((sys.executable, "-c", ""), (*PVSPLIT, "--help"))
    )
    yield "`pvsplit --help`", f"starting Python: {time_text(bare_s)}", time_text(help_s), "0.2 s", help_s <= 0.2
    with tempfile.TemporaryDirectory() as scratch:
        yield from _train(Path(scratch))


def _train(folder):
    data = simulated(days=scaled(365, least=80), step_s=_STEP_S)
    rows, whole_csv = len(data), write_plain_csv(data, folder / "whole.csv")
    tenth_csv = write_plain_csv(replace(data, frame=data.frame.iloc[: rows // 10]), folder / "tenth.csv")
    del data

    def train(path, *flags):
        return cost_of(*PVSPLIT, "train", path, f"--lat={_LATITUDE}", f"--lon={_LONGITUDE}", *flags, "-o", folder / "m")

    train(tenth_csv)  # compiles the kernels
    tenth, whole = train(tenth_csv), train(whole_csv)
    baseline = cost_of(sys.executable, pvlib_chain.__file__, whole_csv, _LATITUDE, _LONGITUDE, _STEP_S)
    yield (
        f"`pvsplit train` with defaults, {rows:,} rows at 10 s, from CSV to model",
        f"pandas and pvlib building M, with no fit: {time_text(baseline.wall_s)}, {baseline.peak_mib:.0f} MiB",
        f"{speed_text(whole.wall_s, baseline.wall_s)}; {whole.peak_mib:.0f} MiB",
        f"faster, in {_MEMORY_MIB} MiB",
        whole.wall_s < baseline.wall_s and whole.peak_mib <= _MEMORY_MIB,
    )
    growths = whole.wall_s / tenth.wall_s, whole.peak_mib / tenth.peak_mib
    yield (
        "Its growth with ten times the rows",
        f"a tenth of them: {time_text(tenth.wall_s)}, {tenth.peak_mib:.0f} MiB",
        "{:.1f} times the time, {:.1f} times the memory".format(*growths),
        "at most 10 times",
        max(growths) <= 10,
    )
    for method, paper_s in _PAPER_S.items():
        flags = f"--method={method}", f"--fit-step={_STEP_S}"
        train(tenth_csv, *flags)
        cost = train(whole_csv, *flags)
        yield (
            f"The same rows with `{' '.join(flags)}`",
            f"the paper, on its own machine and data: {paper_s} s",
            f"{time_text(cost.wall_s)}, {cost.peak_mib:.0f} MiB",
            "faster",
            cost.wall_s < paper_s,
        )
