"""The installer and the units under real systemd. Opt-in: it needs root and Debian's mirror, and takes minutes."""

import json
import os
import re
import shutil
import subprocess
import time
import zipfile
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from pvsplit_edge.outputs.modbus import native
from pvsplit_shared.model_file import save_model
from pvsplit_shared.simulation.site import Roof, Scenario
from tests.deploy.guest import PYTHON, Guest, bootstrap
from tests.support.devices import TcpBus, Unit, sdm630, smp
from tests.support.gateway import model_at_hour, toml_text
from tests.support.reference import ROOT
from tests.support.sites import simulated, write_logs

pytestmark = pytest.mark.skipif(not os.environ.get("PVSPLIT_QEMU"), reason="set PVSPLIT_QEMU=1 to boot a Debian guest")

INSTALL = "/mnt/deploy/install.sh"
USER_FILES = "cd /etc/pvsplit && set -- edge.toml model.json && sha256sum $* && stat -Lc '%n %a %U %Y' $*"
CONFIG = {
    "state_dir": "/var/lib/pvsplit",
    "meter": {"profile": "eastron-sdm630", "link": "rtu:///dev/ttyUSB0?baud=9600&parity=N", "timeout_s": 2},
    "pyranometer": {"profile": "kipp-zonen-smp", "link": "rtu:///dev/ttyS2?baud=19200&parity=E", "timeout_s": 2},
    "modbus": {"listen": "0.0.0.0:502"},
    "http": {"listen": "0.0.0.0:80"},
    "log": {"step_s": 10},
}
# What chrony does once it has synchronised: clear STA_UNSYNC and the error estimate, in the guest's own kernel.
SYNCHRONISE = (
    'python3 -c \'import ctypes, struct; timex = ctypes.create_string_buffer(struct.pack("I", 0x14), 512); '
    "assert ctypes.CDLL(None).adjtimex(timex) == 0'"
)


def make_payload(folder):
    for name in ("deploy", "systemd"):
        shutil.copytree(ROOT / name, folder / name)
    subprocess.run([ROOT / "deploy/wheels.sh", "--learn", folder / "wheels", "x86_64", PYTHON], check=True)
    (own,) = shutil.copytree(folder / "wheels", folder / "broken").glob("pvsplit-*.whl")
    with zipfile.ZipFile(folder / "wheels" / own.name) as good, zipfile.ZipFile(own, "w") as broken:
        for name in good.namelist():
            broken.writestr(name, "raise SystemExit(1)" if name == "pvsplit_edge/daemon.py" else good.read(name))
    model = model_at_hour(11)
    save_model(model, folder / "model.json")
    (folder / "edge.toml").write_text(toml_text(CONFIG | {"site": asdict(model.site)}))
    first_day = str(datetime.now(UTC).date() - timedelta(4))
    write_logs(simulated(Scenario(model.site, (Roof(10.0, 0, 0),), homes=1), 4, 300, first_day), folder / "log")
    return folder


@pytest.fixture
def guest(tmp_path):
    root = Path(os.environ.get("PVSPLIT_GUEST_ROOT") or tmp_path / "root")
    bootstrap(root)
    with (
        TcpBus({1: Unit(smp(800))}, rtu=True) as uart_bus,
        TcpBus({1: Unit(sdm630(-5.0))}, rtu=True) as usb_bus,
        Guest(root, make_payload(tmp_path / "payload"), tmp_path, uart_bus, usb_bus) as machine,
    ):
        machine.boot()
        yield machine
        machine.attempt("journalctl --unit 'pvsplit-*' --no-pager --output short-monotonic")


def unit_property(guest, name, unit="pvsplit-edge"):
    return guest.run(f"systemctl show --value --property {name} {unit}")


def status(guest):
    return json.loads(guest.run("pvsplit-edge status --json | tr -d '\\n'"))


def await_estimate(guest):
    guest.wait_for("pvsplit-edge status | grep -x 'status *no_temperature'")
    printed = guest.run(f"mbpoll -1 -0 -q -t 4:hex -r 0 -c {native.REGISTERS} -o 10 127.0.0.1 | tr -d '\\n'")
    registers = native.unpack([int(word, 16) for word in re.findall(r"0x(\w{4})", printed)])
    assert registers["valid"] and registers["p_kw"] == -5.0 and 5 < registers["pv_kw"] < 10
    return registers


def install(guest):
    assert guest.run("ls /sys/class/net") == "lo"
    guest.run(f"{INSTALL} --learn --wheels /mnt/wheels")
    assert guest.run("systemd-analyze verify pvsplit-edge.service pvsplit-learn.service pvsplit-learn.timer") == ""
    assert guest.run("find /opt/pvsplit -maxdepth 6 -iname 'cvxpy*' -o -iname 'matplotlib*'") == ""
    assert unit_property(guest, "ActiveState") == "active"
    assert guest.run(f"stat -c %U /proc/{unit_property(guest, 'MainPID')}") == "pvsplit"
    assert "no_model" in status(guest)["status"]
    guest.wait_for("ls /var/cache/pvsplit/*.tracker.*.kernels")
    guest.wait_for("pvsplit-edge status | grep 'has no .site.'")


def learn(guest):
    guest.run("cp /mnt/edge.toml /etc/pvsplit/ && systemctl restart pvsplit-edge")
    guest.run("setpriv --reuid pvsplit cp -r /mnt/log /var/lib/pvsplit/")
    pid, before = unit_property(guest, "MainPID"), status(guest)["timing"]

    guest.run("systemctl start --no-block pvsplit-learn")
    trainer = guest.wait_for("tail -n +2 /sys/fs/cgroup/system.slice/pvsplit-learn.service/cgroup.procs | grep .")
    assert guest.run(f"stat -c %U /proc/{trainer}; cut -d' ' -f19 /proc/{trainer}/stat").split() == ["pvsplit", "19"]
    guest.run(f"kill -KILL {trainer}")
    guest.wait_for("pvsplit-edge status | grep 'learning: it failed.*killed'")
    guest.wait_for("systemctl is-failed pvsplit-learn")  # or its last moments would pass for the next round

    # The timer itself starts the next round.
    guest.run("date -s 'tomorrow 03:59:55'")
    guest.wait_for("systemctl show --property ActiveState pvsplit-learn | grep activating")
    guest.run(f"date -s @{time.time():.0f}")
    while unit_property(guest, "ActiveState", "pvsplit-learn") == "activating":
        time.sleep(20)
    assert unit_property(guest, "Result", "pvsplit-learn") == "success"
    guest.wait_for("pvsplit-edge status | grep 'learning .*created'")
    after = status(guest)
    assert 7 < after["model"]["capacity_kwp"] < 13 and "learning" not in after["problems"]
    assert unit_property(guest, "MainPID") == pid
    assert after["timing"]["overruns"] == before["overruns"]
    return after["model"]["id"]


def roll_back(guest, learnt_id):
    assert f"Installed {learnt_id}" in guest.run("pvsplit-edge model rollback")
    guest.run("systemctl start pvsplit-learn && journalctl --unit pvsplit-learn | grep 'holds learning'")
    guest.run("pvsplit-edge model rollback && pvsplit-edge model resume")
    assert "held" not in guest.run("pvsplit-edge model show")
    assert guest.run("find /var/lib/pvsplit ! -user pvsplit") == ""


def commission(guest):
    assert "is using it" in guest.run("pvsplit-edge model install /mnt/model.json")
    assert status(guest)["problems"].keys() >= {"clock", "meter"}
    pid = unit_property(guest, "MainPID")
    guest.plug_adapter()
    guest.run(SYNCHRONISE)
    await_estimate(guest)
    fetch = 'from urllib.request import urlopen; print(urlopen("http://127.0.0.1/healthz").status)'
    assert guest.run(f"python3 -c '{fetch}'") == "200"
    guest.run("systemctl reload pvsplit-edge")
    await_estimate(guest)
    assert unit_property(guest, "MainPID") == pid


def hang(guest):
    energy_kwh, pid = status(guest)["energy_kwh"], unit_property(guest, "MainPID")
    guest.run(f"kill -STOP {pid}")
    guest.wait_for("journalctl --unit pvsplit-edge | grep 'Watchdog timeout'")
    assert await_estimate(guest) and status(guest)["energy_kwh"] >= energy_kwh
    assert unit_property(guest, "MainPID") != pid and unit_property(guest, "NRestarts") == "1"


def upgrade(guest):
    release = guest.run("readlink /opt/pvsplit/current")
    assert guest.attempt(f"{INSTALL} upgrade --wheels /mnt/broken --no-learn")[0] == 1
    guest.run("systemctl is-active pvsplit-learn.timer")
    assert guest.run("ls -d /opt/pvsplit/releases/*") == release
    assert unit_property(guest, "ActiveState") == "active"
    await_estimate(guest)

    guest.run(f"{INSTALL} upgrade --wheels /mnt/wheels --no-jit --no-learn")
    assert unit_property(guest, "LoadState", "pvsplit-learn.timer") == "not-found"
    newer = guest.run("ls -d /opt/pvsplit/releases/*")
    assert newer != release and newer in guest.run(f"cat /proc/{unit_property(guest, 'MainPID')}/cmdline")
    assert guest.run(f"find {newer} /var/cache/pvsplit -name 'numba-*' -o -name 'llvmlite*' -o -name '*.kernels'") == ""
    await_estimate(guest)


def test_the_life_of_a_gateway(guest):
    install(guest)
    learnt_id = learn(guest)
    commission(guest)
    roll_back(guest, learnt_id)
    user_files = guest.run(USER_FILES)
    hang(guest)
    upgrade(guest)

    guest.reboot()
    guest.run(SYNCHRONISE)
    await_estimate(guest)

    for _ in range(2):
        guest.run(f"{INSTALL} uninstall")
    assert unit_property(guest, "LoadState") == "not-found" and unit_property(guest, "MainPID") == "0"
    assert guest.run("find /opt /usr/local/bin /etc/systemd /var/cache -name 'pvsplit*'") == ""
    assert guest.run(USER_FILES) == user_files
    guest.run("ls /var/lib/pvsplit/state.json /var/lib/pvsplit/log/*.csv")
