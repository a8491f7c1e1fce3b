"""The units, as judged by systemd's own tools."""

import re
import subprocess
import sys

import pytest

from pvsplit_edge.config import DEFAULT_PATH, load_config
from tests.support.programs import program
from tests.support.reference import ROOT

UNIT, LEARNER, TIMER = (ROOT / f"systemd/pvsplit-{name}" for name in ("edge.service", "learn.service", "learn.timer"))


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def setting(name, unit=UNIT):
    return " ".join(re.findall(rf"(?m)^{name}=(.*)", unit.read_text()))


def test_verify_is_clean(tmp_path):
    """It wants the command to exist, so a stand-in takes its place. The guest's test verifies the real units."""
    for unit in (UNIT, LEARNER, TIMER):
        (tmp_path / unit.name).write_text(unit.read_text().replace(setting("ExecStart").split()[0], sys.executable))
    result = analyze("verify", "--recursive-errors=no", *tmp_path.iterdir())
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@pytest.mark.parametrize(("unit", "most"), [(UNIT, 2.5), (LEARNER, 1.0)])
def test_the_exposure_is_low(unit, most):
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= most, report


def test_they_fit_the_example_configuration():
    assert setting("ExecStart").endswith(f" run --config {DEFAULT_PATH}")
    assert setting("ExecStart", LEARNER) == setting("ExecStart").replace(" run ", " learn ")
    assert str(load_config(ROOT / "deploy/edge.toml").state_dir) == f"/var/lib/{setting('StateDirectory')}"
