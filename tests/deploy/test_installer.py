"""The installer's handling of files, in a scratch root and with stand-in wheels. test_guest.py covers the rest."""

import fcntl
import os
import re
import subprocess
import sys
import zipfile

import pytest

from pvsplit_shared.model_slot import ModelSlot
from tests.deploy.test_unit import LEARNER, TIMER, UNIT, setting
from tests.support.programs import program
from tests.support.reference import ROOT

LEARNING = ("pandas", "pyarrow", "scipy")
COMMAND = """
import sys
from importlib.metadata import distributions, version

def main():
    print(version("pvsplit"), *sorted({found.name for found in distributions()} - {"pip", "setuptools", "pvsplit"}))
    return "check" in sys.argv and version("pvsplit") == "3"
"""


def write_wheel(folder, name, version, requires=()):
    info = f"{name}-{version}.dist-info"
    headers = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    headers += ["Provides-Extra: mqtt", "Provides-Extra: learn"]
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{info}/METADATA", "\n".join([*headers, *(f"Requires-Dist: {need}" for need in requires)]))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")
        wheel.writestr(f"{name}.py", COMMAND)
        if name == "pvsplit":
            wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\npvsplit-edge = pvsplit:main\n")


def wheels(folder, version):
    """A release whose command prints its version and the packages beside it. Version 3 refuses any configuration."""
    (folder := folder / f"wheels {version}").mkdir()
    learning = [f"{name}; extra == 'learn'" for name in LEARNING]
    write_wheel(folder, "pvsplit", version, ["numba", "numpy", "paho-mqtt; extra == 'mqtt'", *learning])
    for name in ("numba", "numpy", "paho_mqtt", *LEARNING):
        write_wheel(folder, name, "1")
    return folder


@pytest.fixture
def root(tmp_path):
    return tmp_path / "the root"


def installer(root, *arguments):
    command = [ROOT / "deploy/install.sh", f"--root={root}", "--python", sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, umask=0o077)


def installed(root):
    return subprocess.check_output([root / "usr/local/bin/pvsplit-edge"], text=True).strip()


def files(*folders):
    found = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    return {path: (path.read_bytes(), path.stat().st_mode, path.stat().st_mtime_ns) for path in found}


def test_install_upgrade_and_uninstall_leave_the_users_files_alone(root, tmp_path):
    result = installer(root, "install", "--wheels", wheels(tmp_path, "1"))
    assert result.returncode == 0, result.stderr
    assert installed(root) == "1 numba numpy paho_mqtt"
    assert (root / "etc/systemd/system" / UNIT.name).read_text() == UNIT.read_text()
    assert (root / "etc/pvsplit/edge.toml").read_text() == (ROOT / "deploy/edge.toml").read_text()
    assert os.access(f"{root}{setting('ExecStart').split()[0]}", os.X_OK)
    assert [path for path in root.rglob("*") if not path.stat().st_mode & 0o004] == []

    (root / "var/lib/pvsplit/log").mkdir(parents=True)
    for name in ("etc/pvsplit/edge.toml", "etc/pvsplit/model.json", "var/lib/pvsplit/log/day.csv"):
        (root / name).write_text("mine")
    users = files(root / "etc/pvsplit", root / "var/lib")

    result = installer(root, "upgrade", "--wheels", wheels(tmp_path, "3"))
    assert result.returncode == 1 and "still in use" in result.stderr
    assert installed(root) == "1 numba numpy paho_mqtt"
    assert len(list((root / "opt/pvsplit/releases").iterdir())) == 1

    result = installer(root, "upgrade", "--no-jit", "--wheels", wheels(tmp_path, "2"))
    assert result.returncode == 0, result.stderr
    assert installed(root) == "2 numpy paho_mqtt"
    assert len(list((root / "opt/pvsplit/releases").iterdir())) == 1

    assert [installer(root, "uninstall").returncode for _ in range(2)] == [0, 0]
    assert files(root) == users and not any(path.is_symlink() for path in root.rglob("*"))


def test_learning_gets_a_folder_for_the_model_and_lasts_until_it_is_switched_off(root, tmp_path):
    etc, units, offline = root / "etc/pvsplit", root / "etc/systemd/system", ("--wheels", wheels(tmp_path, "1"))
    etc.mkdir(parents=True)
    (etc / "edge.toml").write_text('model = "my roof.json"', "utf-16")
    (etc / "my roof.json").write_text("mine")
    slot, writable = ModelSlot(etc / "my roof.json"), root / "var/lib" / setting("StateDirectory", LEARNER)

    for choice in (["--learn"], []):
        result = installer(root, *offline, *choice)
        assert result.returncode == 0, result.stderr
        assert installed(root) == "1 numba numpy paho_mqtt pandas pyarrow scipy"
        assert {path.name for path in units.iterdir()} == {UNIT.name, LEARNER.name, TIMER.name}
        assert {path.resolve().parent for path in (slot.model, slot.previous, slot.record)} == {writable}
        assert slot.model.read_text() == "mine"
    assert "--no-learn" in installer(root, *offline, "--no-jit").stderr

    assert installer(root, *offline, "--no-learn").returncode == 0
    assert installed(root) == "1 numba numpy paho_mqtt" and [path.name for path in units.iterdir()] == [UNIT.name]
    assert slot.model.read_text() == "mine" and not slot.record.is_symlink()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["instal"], "unknown argument 'instal'"),
        (["--wheels"], "--wheels needs a value"),
        (["--wheels", "absent"], "there is no folder 'absent'"),
        (["--wheels", str(ROOT / "systemd")], "must hold one wheel of pvsplit, and holds 0"),
        (["--learn", "--no-jit"], "learning needs numba"),
        (["--python", "false"], "must be Python 3.11 or later"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(root, arguments, message):
    result = installer(root, *arguments)
    assert result.returncode == 2 and message in result.stderr and not root.exists()


def test_one_installer_works_at_a_time(root):
    (home := root / "opt/pvsplit").mkdir(parents=True)
    fcntl.flock(lock := os.open(home, os.O_RDONLY), fcntl.LOCK_EX)
    result = installer(root, "uninstall")
    os.close(lock)
    assert result.returncode == 1 and "another installer" in result.stderr and home.exists()


def test_shellcheck_is_clean():
    result = subprocess.run([program("shellcheck"), *(ROOT / "deploy").glob("*.sh")], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_every_option_is_in_the_manual(root):
    options = set(re.findall(r"--[a-z-]+", installer(root, "--help").stdout))
    assert options == set(re.findall(r"(?m)^\| `(--[a-z-]+)", (ROOT / "docs/install.md").read_text()))
