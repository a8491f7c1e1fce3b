"""The main job from a wheel and from a git URL, each in a fresh environment outside the checkout."""

import site
import subprocess
import sys
import venv

import pytest

from pvsplit_shared.model_file import load_model
from tests.support.gateway import Gateway, read_registers, wait_for
from tests.support.reference import ROOT
from tests.support.sites import simulated, write_plain_csv


def run(*command, **options):
    return subprocess.run([*map(str, command)], text=True, capture_output=True, **options)


def install(folder, *what):
    venv.create(folder, symlinks=True)
    done = run(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--no-compile", *what)
    if "No matching distribution" in done.stderr and "NewConnectionError" in done.stderr:
        pytest.skip("no package index can be reached")
    assert done.returncode == 0, done.stderr
    return folder / "bin"


def test_the_base_install_of_a_wheel_runs_the_gateway(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT, check=True)
    programs = install(tmp_path / "base", "--constraint", ROOT / "constraints.txt", *tmp_path.glob("*.whl"))
    installed = {path.name.split("-")[0] for path in tmp_path.glob("base/lib/*/site-packages/*.dist-info")}
    assert installed == {"pvsplit", "numpy", "numba", "llvmlite", "pymodbus", "pyserial"}
    refusal = run(programs / "pvsplit", "demo", cwd=tmp_path)
    assert refusal.returncode == 2
    assert "[trainer]" in refusal.stderr

    with Gateway(tmp_path) as gateway:
        command = [programs / "pvsplit-edge", "run", "--config", gateway.config]
        with subprocess.Popen(command, cwd=tmp_path) as daemon:
            try:
                wait_for(lambda: daemon.poll() is not None or (gateway.status() or {}).get("pv_kw"))
                assert read_registers(gateway.port, 1, 1) == (1,)
                assert 6 < gateway.status()["pv_kw"] < 9
            finally:
                daemon.terminate()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_installs_a_trainer_that_does_the_main_job(tmp_path, monkeypatch):
    programs = install(tmp_path / "git", "--no-deps", f"git+{ROOT.as_uri()}")
    # The trainer's large packages are borrowed from this environment, and compiling would only cost time.
    (packages,) = tmp_path.glob("git/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    monkeypatch.setenv("PVSPLIT_JIT", "0")
    monkeypatch.chdir(tmp_path)
    write_plain_csv(simulated(days=4, step_s=3600), "data.csv")
    place = ["--lat", "47.5", "--lon", "7.5"]
    run(programs / "pvsplit", "train", "data.csv", *place, "-o", "m.json", "--report", "r.html", check=True)
    run(programs / "pvsplit", "estimate", "m.json", "data.csv", "-o", "out.csv", check=True)
    assert load_model("m.json").capacity.kwp == pytest.approx(35.3, rel=0.2)
    assert (tmp_path / "out.csv").read_text().count(",ok,") == 96
