"""The unit, as judged by systemd's own tools."""

import re
import subprocess
import sys

from pvsplit_edge.config import DEFAULT_PATH, load_config
from tests.support.programs import program
from tests.support.reference import ROOT

UNIT = ROOT / "systemd/pvsplit-edge.service"


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def setting(name):
    return " ".join(re.findall(rf"(?m)^{name}=(.*)", UNIT.read_text()))


def test_verify_is_clean(tmp_path):
    """It wants the command to exist, so a stand-in takes its place. The guest's test verifies the unit as installed."""
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace(setting("ExecStart").split()[0], sys.executable))
    result = analyze("verify", "--recursive-errors=no", tmp_path / UNIT.name)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_exposure_is_low():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5, report


def test_it_fits_the_example_configuration():
    assert setting("ExecStart").endswith(f" run --config {DEFAULT_PATH}")
    assert str(load_config(ROOT / "deploy/edge.toml").state_dir) == f"/var/lib/{setting('StateDirectory')}"
