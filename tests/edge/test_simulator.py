import gzip
import json
import math
import subprocess
import time

import pytest
from pymodbus.client import ModbusSerialClient

from pvsplit_edge.simulator.playback import Playback
from pvsplit_edge.simulator.rows import Row, replayed_rows
from pvsplit_edge.timing.replay_clock import REGISTERS, ReplayRow, finished_address
from pvsplit_shared.errors import InputError
from tests.support.devices import free_port
from tests.support.gateway import Command, wait_for
from tests.support.programs import program
from tests.support.snapshots import NOON_S

CSV = """\
time,p_kw,ghi_wm2,temp_c
2025-06-21T12:00:00Z,-4.25,812.3,-1.5
2025-06-21T12:10:00Z,,790,20
2025-06-21T12:20:00Z,1,0,20
2025-06-21T13:00:00Z,2,0,20
"""


def read(tmp_path, content):
    (tmp_path / "day.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(replayed_rows(tmp_path / "day.csv"))


def test_a_replay_keeps_gaps_and_empty_cells(tmp_path):
    rows = read(tmp_path, CSV)
    assert rows[0] == Row(NOON_S, 600, {"p_kw": -4.25, "ghi_wm2": 812.3, "temp_c": -1.5})
    assert math.isnan(rows[1].values["p_kw"]) and rows[3].time_s == NOON_S + 3600


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV.encode()),
        CSV.encode("utf-16"),
        "\ufeff# a note\r\n" + CSV.upper().replace(",", " ; ").replace("\n", "\r\n\r\n"),
        CSV.replace("12:00:00Z", "14:00:00+02:00"),
        "\n".join([CSV.splitlines()[0], *CSV.splitlines()[:0:-1]]),
    ],
    ids=["gzip", "utf-16", "spreadsheet", "offset", "newest first"],
)
def test_other_spellings_give_the_same_rows(tmp_path, content):
    assert repr(read(tmp_path, content)) == repr(read(tmp_path, CSV))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Z", "", "line 2: .* has no zone"),
        ("p_kw", "power", "no column 'p_kw'"),
        ("-4.25", "-4,25", "line 2: it has 5 cells"),
        ("790", "790 W", "line 3: ghi_wm2 holds '790 W'"),
        ("12:10", "12:00", "repeat the time"),
        ("2025-06-21T13", "9025-06-21T13", "line 5: .* not between"),
    ],
)
def test_a_faulty_replay_is_refused_with_its_place(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, CSV.replace(old, new))


def numbered(count):
    return (Row(NOON_S + at, 1.0, {"p_kw": at}) for at in range(count))


def test_a_followed_row_passes_once_however_often_it_is_finished():
    playback = Playback(numbered(3), math.inf, followed=True, on_end=lambda: None)
    for finished, shown in ((None, 0), (None, 0), (0, 1), (0, 1), (1, 2), (2, 2)):
        assert (
            playback.read_clock(1, finished_address(finished), REGISTERS)[:20]
            == ReplayRow(shown, NOON_S + shown, 1, 0).pack()[:20]
        )
        assert playback.value("p_kw") == shown


def test_rows_that_nobody_follows_pass_at_their_speed_and_then_fail():
    started_s, ends = time.monotonic(), []
    playback = Playback(numbered(10), 100, followed=False, on_end=lambda: ends.append(time.monotonic()))
    wait_for(lambda: math.isnan(playback.value("p_kw")))
    assert len(ends) == 1 and ends[0] - started_s >= 0.0999


def test_pymodbus_reads_the_simulated_devices_on_a_pty(gateway, tmp_path):
    link = f"rtu://{tmp_path / 'tty'}"
    gateway.configure(**{role: {"link": link, "unit": unit} for unit, role in enumerate(gateway.buses, 1)})
    (tmp_path / "day.csv").write_text(CSV)
    with Command("simulate", "-c", gateway.config, "--replay", tmp_path / "day.csv") as simulator:
        with ModbusSerialClient(str(tmp_path / "tty"), timeout=60) as client:
            power = client.read_input_registers(52, count=2, device_id=1).registers
            assert client.convert_from_registers(power, client.DATATYPE.FLOAT32) == -4250
            assert client.read_input_registers(2, count=4, device_id=2).registers == [1, 0, 1, 8123]
            assert client.read_input_registers(1, device_id=3).registers == [0x10000 - 15]
        assert simulator.stop() == 0
    assert not (tmp_path / "tty").is_symlink()


def test_the_simulator_never_replaces_a_file_with_its_pty(tmp_path):
    (tmp_path / "tty").write_text("mine")
    simulator = Command("simulate", "--pty", tmp_path / "tty")
    simulator.wait_for_line("pvsplit-edge: [meter] link")
    assert simulator.process.wait() == 2 and (tmp_path / "tty").read_text() == "mine"


def test_a_replay_over_http_and_mqtt_reaches_the_daemon_row_for_row(gateway, tmp_path):
    broker = {"link": f"mqtt://127.0.0.1:{free_port()}", "topic": "weather"}
    gateway.configure(
        simulator_clock=f"tcp://127.0.0.1:{free_port()}",
        log={"step_s": 600},
        meter={"profile": "shelly-3em", "link": f"http://127.0.0.1:{free_port()}"},
        pyranometer=broker | {"profile": "generic-wm2", "field": "sun.ghi"},
        thermometer=broker | {"profile": "generic-fahrenheit", "field": "air"},
    )
    (tmp_path / "model.json").unlink()
    (tmp_path / "day.csv").write_text(CSV.replace("-1.5", "12.5").replace(",0,20", ",700,"))
    with Command("simulate", "-c", gateway.config, "--replay", tmp_path / "day.csv", "--speed", "inf") as simulator:
        daemon = gateway.start()
        simulator.wait_for_line("the replay has ended")
        assert daemon.stop() == 0
    logged = [line.split(",")[1:] for line in next(tmp_path.glob("state/log/*.csv")).read_text().splitlines()[1:]]
    assert logged == [
        ["-4.2500", "812.30", "12.50"],
        ["", "790.00", "20.00"],
        ["1.0000", "700.00", ""],
        ["2.0000", "700.00", ""],
    ]


def test_mosquittos_own_client_reads_the_simulated_broker(gateway, tmp_path):
    link = f"mqtt://127.0.0.1:{(port := free_port())}"
    gateway.configure(
        meter={"profile": "tasmota-mqtt", "link": link, "topic": "grid"}, pyranometer=None, thermometer=None
    )
    (tmp_path / "day.csv").write_text(CSV)
    with Command("simulate", "-c", gateway.config, "--replay", tmp_path / "day.csv"):
        heard = subprocess.check_output(
            [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", "grid", "-C", "1"]
        )
    assert json.loads(heard) == {"SML": {"Power_curr": -4250}}
