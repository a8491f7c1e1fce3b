"""The demo, step by step."""

import signal
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_shared.model_file import save_model
from pvsplit_shared.simulation.site import Scenario, simulate
from pvsplit_shared.simulation.weather import Climate
from pvsplit_trainer.demo.gateway import Gateway, running_gateway
from pvsplit_trainer.estimation import estimate
from pvsplit_trainer.learning.policy import decide
from pvsplit_trainer.learning.replay import replay
from pvsplit_trainer.measurements import Measurements, time_index
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.summaries import training_lines
from pvsplit_trainer.training import train

_SCENARIO = Scenario(climate=Climate(cloudiness=-0.3, changeability=0.7))
_START, _STEP_S = pd.Timestamp("2025-05-20", tz="UTC"), 60.0
_TRAINING_DAYS, _REPLAY_DAYS = 21, 14
_SHOWN_ROWS = range(120, 600, 30)  # from 07:00 UTC
_LEARNING_STEP_S = 600.0  # coarse, to keep the demo short
_SECONDS_PER_ROW = 2.0  # while it keeps running

_say = partial(print, flush=True)


def show(*, keep_running: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up as after Ctrl-C
    _say(f"Simulating {_SCENARIO.capacity_kwp:g} kWp on five roofs, under moving clouds, with four households.")
    past, future = _simulated_site()
    _say("Training on the net meter and the pyranometer alone. A first run also compiles, which takes some seconds.")
    trained = train(past, _SCENARIO.site, MethodSettings())
    _say(*training_lines(trained), sep="\n")
    _show_learning(past.coarsened(_LEARNING_STEP_S), future.coarsened(_LEARNING_STEP_S))
    with tempfile.TemporaryDirectory(prefix="pvsplit-demo-") as name:
        folder = Path(name)
        save_model(trained.model, folder / "model.json")
        future.frame.drop(columns="pv_kw").to_csv(folder / "replay.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
        _say("\nStarting the simulated devices and the gateway, on a day that training has not seen.")
        with running_gateway(folder, folder / "replay.csv") as gateway:
            gateway.registers_at(future.time_s[0])
            _say(f"Status page: http://127.0.0.1:{gateway.http_port}/   Modbus TCP: 127.0.0.1:{gateway.modbus_port}")
            _compare(gateway, future)
            if keep_running:
                _keep_running(gateway, future)
            else:
                _say("To keep the status page up: make demo ARGS=--keep-running, or pvsplit demo --keep-running")
    _say("Stopped both, and removed their files.")


def _simulated_site() -> tuple[Measurements, Measurements]:
    """The days to train on, and the daylight hours of the days after."""
    rows_per_day = round(86400 / _STEP_S)
    columns = simulate(_SCENARIO, _START.timestamp(), (_TRAINING_DAYS + _REPLAY_DAYS) * rows_per_day, _STEP_S)
    index = time_index(columns.pop("time_s"))
    data = Measurements(pd.DataFrame(columns, index).round(3), _STEP_S)
    past = np.arange(len(data)) < _TRAINING_DAYS * rows_per_day
    return data.where(past), data.where(~past & (index.hour >= 5) & (index.hour < 18))


def _show_learning(past: Measurements, future: Measurements) -> None:
    _say("\nA gateway can also learn by itself. Each of its models, tried on the same two later weeks:")
    _say("  days   capacity, kWp    RMS error   band's width   truth in the band")
    day = past.solar_day(_SCENARIO.site.longitude_deg)
    first = decide(None, past.where(day < day[0] + 2), _SCENARIO.site)
    later = replay(first.model, past).decisions.values() if first.model else ()
    for model in (each.model for each in (first, *later) if each.is_new and each.model):
        table, true_kw, size = estimate(model, future), future.frame["pv_kw"], model.capacity
        error_kw = np.sqrt(((table["pv_kw"] - true_kw) ** 2).mean())
        width_kw = (table["pv_high_kw"] - table["pv_low_kw"]).mean()
        held = true_kw.between(table["pv_low_kw"], table["pv_high_kw"]).mean()
        _say(
            f"{model.training.days:6d} {size.low_kwp:7.1f} - {size.high_kwp:5.1f}"
            f" {error_kw:9.2f} kW {width_kw:11.1f} kW {held:19.0%}"
        )


def _compare(gateway: Gateway, future: Measurements) -> None:
    _say("\nRead from the gateway's registers, in kW:")
    _say("  UTC   GHI W/m²   meter   demand   PV estimate   90 % band     true PV")
    errors_kw = []
    for last, row in zip([0, *_SHOWN_ROWS], _SHOWN_ROWS, strict=False):
        gateway.advance(row - last)
        read, true_kw = gateway.registers_at(future.time_s[row]), future.column("pv_kw")[row]
        errors_kw.append(read.pv_kw - true_kw)
        _say(
            f"{future.frame.index[row]:%H:%M} {read.ghi_wm2:10.0f} {read.p_kw:7.1f} {read.load_kw:8.1f}"
            f" {read.pv_kw:13.1f} {read.pv_low_kw:6.1f} - {read.pv_high_kw:4.1f} {true_kw:9.1f}"
        )
    error_kw = np.sqrt(np.mean(np.square(errors_kw)))
    _say(f"RMS error of these rows: {error_kw:.2f} kW, {error_kw / _SCENARIO.capacity_kwp:.1%} of the capacity.\n")


def _keep_running(gateway: Gateway, future: Measurements) -> None:
    with suppress(KeyboardInterrupt):  # before the offer is made, since it may be taken up at once
        _say(f"Running on, a simulated minute every {_SECONDS_PER_ROW:g} s, daylight only. Ctrl-C stops it.")
        for time_s in future.time_s[_SHOWN_ROWS[-1] + 1 :]:
            time.sleep(_SECONDS_PER_ROW)
            gateway.advance(1)
            gateway.registers_at(time_s)
