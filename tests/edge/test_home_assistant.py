"""The MQTT output against a real Home Assistant core, installed from PyPI into an environment of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.edge.test_mqtt_output import publishing
from tests.support.broker import Broker
from tests.support.devices import free_port
from tests.support.reference import ROOT
from tests.support.snapshots import meter_only_snapshot, snapshot

pytestmark = pytest.mark.skipif(
    not os.environ.get("PVSPLIT_HOME_ASSISTANT"), reason="set PVSPLIT_HOME_ASSISTANT=1 to install and run it"
)

CORE = "homeassistant==2024.3.3"  # the last release for Python 3.11
# Those in use that need packages. MQTT loads the camera's code even with no camera.
INTEGRATIONS = ("mqtt", "http", "file_upload", "network", "recorder", "camera", "stream")
ALWAYS = {"pv_power": "7.5", "demand": "2.25", "pv_energy": "1234.5", "grid_power": "-5.25", "status": "ok"}
DISABLED = {"pv_power_low", "pv_power_high"}


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """PVSPLIT_HOME_ASSISTANT_VENV names a folder that keeps the environment for the next run."""
    venv = Path(os.environ.get("PVSPLIT_HOME_ASSISTANT_VENV") or tmp_path_factory.mktemp("venv"))
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    install = [venv / "bin/python", "-m", "pip", "install", "--quiet"]
    subprocess.run([*install, CORE], check=True)
    (package,) = venv.glob("lib/*/site-packages/homeassistant")
    manifests = [json.loads((package / "components" / name / "manifest.json").read_text()) for name in INTEGRATIONS]
    needed = [requirement for manifest in manifests for requirement in manifest["requirements"]]
    subprocess.run([*install, "--constraint", package / "package_constraints.txt", *needed], check=True)
    return venv / "bin/python"


def run_home_assistant(python, folder, broker):
    command = [python, "-P", ROOT / "tests/support/home_assistant.py", folder, str(broker.port), str(free_port())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    return json.loads(done.stdout)


def named(entities):
    return {entity.removeprefix("sensor.pvsplit_"): value for entity, value in entities.items()}


@pytest.mark.parametrize(
    ("first", "shown", "disabled"),
    [
        (snapshot(), {"irradiance": "850.0", "air_temperature": "21.5"}, {"pv_power_from_irradiance"}),
        (meter_only_snapshot(), {}, set()),
    ],
    ids=["every sensor", "the meter alone"],
)
def test_the_entities_appear_suit_the_energy_dashboard_and_survive_a_restart(python, tmp_path, first, shown, disabled):
    # The next state is an hour away, so each value can only come as the answer to Home Assistant's birth message.
    with Broker(tmp_path) as broker, publishing(broker.port, first=first, interval_s=3600):
        before, after = (run_home_assistant(python, tmp_path, broker) for _ in range(2))
    assert before["devices"] == ["pvsplit"]
    assert named(before["states"]) == ALWAYS | shown
    assert named(before["registry"]).keys() == {*ALWAYS, *shown, *DISABLED, *disabled}
    assert (before["energy_issues"], before["complaints"]) == ([[]], [])
    assert after == before
