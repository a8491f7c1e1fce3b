"""A day replayed through the simulated devices and the real daemon gives the batch estimate."""

import re
import subprocess
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from pvsplit_edge.snapshot import ESTIMATE_COLUMNS
from pvsplit_shared.model_file import load_model
from pvsplit_shared.status import Status
from pvsplit_trainer.cli import main
from tests.support.devices import free_port
from tests.support.gateway import Command, Gateway, ModbusException, read_registers, sunspec_scan
from tests.support.programs import program
from tests.support.reference import measured_site, needs_reference
from tests.support.sites import simulated

PLACE = ("--lat", 47.50685, "--lon", 7.519069, "--alt", 323)
INPUTS = {"p_kw": 3, "ghi_wm2": 1, "temp_c": 1}  # and the decimals that their devices' registers carry


def pvsplit(*arguments):
    assert main([str(argument) for argument in arguments]) == 0


def write(frame, path):
    frame[list(INPUTS)].round(INPUTS).to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ", index_label="time")
    return path


def batch_estimate(folder, training, day):
    pvsplit("train", write(training, folder / "training.csv"), *PLACE, "-o", folder / "model.json")
    pvsplit("estimate", folder / "model.json", write(day, folder / "day.csv"), "-o", folder / "batch.csv")
    return pd.read_csv(folder / "batch.csv", parse_dates=["time"])


@contextmanager
def replaying(gateway, data, *pace):
    """The meter is on TCP, and the two sensors share a pty."""
    line = {"link": "rtu://./tty?baud=921600", "timeout_s": 30, "gap_s": 0}
    gateway.configure(
        jit=True,
        simulator_clock=f"tcp://127.0.0.1:{free_port()}",
        meter={"link": f"tcp://127.0.0.1:{free_port()}", "timeout_s": 30},
        pyranometer=line,
        thermometer=line | {"unit": 2},
    )
    with Command(
        "simulate", "-c", gateway.config, "--replay", data, *pace, stdin=subprocess.PIPE, bufsize=0
    ) as simulator:
        gateway.start()
        yield simulator
        simulator.process.stdin.close()


def mbpoll_floats(port, address, count):
    options = f"-1 -0 -B -o 10 -t 3:float -r {address} -c {count} -p {port} 127.0.0.1"
    printed = subprocess.run([program("mbpoll"), *options.split()], capture_output=True, text=True, check=True).stdout
    return [float(text) for text in re.findall(r"^\[\d+\]:\s+(\S+)", printed, re.MULTILINE)]


def simulated_days():
    frame = simulated(days=22).frame
    day = frame.iloc[-144:].copy()
    day.iloc[60:63, day.columns.get_loc("p_kw")] = np.nan
    day.iloc[62:66, day.columns.get_loc("ghi_wm2")] = np.nan
    day.iloc[70:80, day.columns.get_loc("temp_c")] = np.nan
    return frame.iloc[:-144], day


def basel_days():
    frame, _ = measured_site("basel")
    return frame.loc[:"2015-09-09"], frame.loc["2015-09-10"]


@pytest.mark.parametrize("days", [simulated_days, pytest.param(basel_days, marks=needs_reference)])
def test_every_row_equals_the_batch_estimate_as_mbpoll_and_pysunspec2_read_it(tmp_path, days):
    with Gateway(tmp_path) as gateway:
        batch = batch_estimate(tmp_path, *days())
        assert batch.pv_kw.max() > 10
        with replaying(gateway, tmp_path / "day.csv", "--manual") as simulator:
            for number, row in enumerate(batch.itertuples()):
                now = gateway.wait_for(lambda now, row=row: now.time == row.time.timestamp())
                assert (now.cycles, Status(now.status & 0xFF).text) == (number + 1, row.status)
                expected = [getattr(row, column) for column in ESTIMATE_COLUMNS]
                np.testing.assert_allclose(mbpoll_floats(gateway.port, 8, 5), expected, atol=1e-3)
                if np.isnan(row.pv_kw):
                    with pytest.raises(ModbusException):
                        read_registers(gateway.port, 40084, 2)
                elif number % 3 == 0:
                    watts = sunspec_scan(gateway.port, unit=126)[101][0].W
                    assert watts.cvalue == pytest.approx(1000 * row.pv_kw, abs=0.5 * 10**watts.sf_value + 0.1)
                simulator.process.stdin.write(b"\n")
            simulator.wait_for_line("the replay has ended")
            gateway.wait_for(lambda now: now.energy_kwh == pytest.approx(batch.pv_kw.sum() / 6, rel=1e-4))


def test_a_new_site_logs_at_full_speed_and_its_log_trains_a_model(tmp_path):
    frame = simulated(days=14, step_s=900).frame
    with Gateway(tmp_path) as gateway:
        (tmp_path / "model.json").unlink()
        with replaying(gateway, write(frame, tmp_path / "source.csv"), "--speed", "inf") as simulator:
            simulator.wait_for_line("the replay has ended")
            assert gateway.registers().cycles == len(frame)
            simulator.stop()
            gateway.daemon.wait_for_line("clock: the simulator's clock")
            assert gateway.daemon.stop() == 0
    logged = pd.concat(map(pd.read_csv, sorted(tmp_path.glob("state/log/*.csv"))), ignore_index=True)
    pd.testing.assert_frame_equal(logged, pd.read_csv(tmp_path / "source.csv"))
    pvsplit("train", tmp_path / "state" / "log", *PLACE, "--method", "a", "-o", tmp_path / "model.json")
    assert 25 < load_model(tmp_path / "model.json").capacity.kwp < 45
