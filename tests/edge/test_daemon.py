"""The real daemon as a process, against mock devices."""

import json
import math
import resource
import signal
import socket
from pathlib import Path

import pytest

from pvsplit_edge.snapshot import Alarm, Health
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import checksum, save_model
from pvsplit_shared.status import Status
from tests.support import rigged_daemon
from tests.support.gateway import PATIENCE_S, Command, ModbusException, model_at_hour, read_registers, wait_for


def identity(model):
    return int(checksum(model)[:8], 16)


def test_it_estimates_and_outlives_every_device(gateway):
    gateway.configure(**{role: {"max_age_s": 0.2} for role in gateway.buses})
    gateway.start()
    now = gateway.wait_for(lambda now: now.status == 0)
    assert (now.p_kw, now.ghi_wm2, now.temp_c, now.model_id) == (-5, 800, 20, identity(gateway.model))
    expected = Estimator(gateway.model, 0.02).step(now.time, -5, 800, 20)
    assert now.pv_model_kw == pytest.approx(expected.pv_model_kw, rel=1e-3)
    assert now.pv_low_kw <= now.pv_kw <= now.pv_high_kw and now.load_kw == pytest.approx(now.pv_kw - 5, abs=1e-5)
    assert "llvmlite" not in Path(f"/proc/{gateway.daemon.process.pid}/maps").read_text()  # jit = false

    gateway.buses["meter"].unplug()
    now = gateway.wait_for(lambda now: now.meter_health == Health.MISSING and now.valid)
    assert now.status & Status.NO_METER and math.isnan(now.p_kw) and math.isnan(now.load_kw) and now.meter_age_s > 0.2
    gateway.daemon.wait_for_line("meter: cannot open")

    gateway.buses["pyranometer"].unplug()
    gateway.wait_for(lambda now: now.pyranometer_health == Health.MISSING and not now.valid)
    with pytest.raises(ModbusException):
        read_registers(gateway.port, 40084, 2)

    for bus in gateway.buses.values():
        bus.plug()
    gateway.wait_for(lambda now: now.status == 0)
    gateway.daemon.wait_for_line("meter: well again")
    assert gateway.daemon.stop() == 0


def test_a_new_site_logs_then_takes_models_without_a_restart(gateway, edge, tmp_path):
    first, second = model_at_hour(kwp=8.0), model_at_hour(kwp=9.0)
    (tmp_path / "model.json").unlink()
    gateway.configure(log={"step_s": 1, "flush_s": 0}, cycle_s=0.25)
    gateway.start()
    now = gateway.wait_for(lambda now: now.p_kw == -5)
    assert now.status & Alarm.NO_MODEL and not now.valid and now.model_id == 0
    assert "no previous model" in edge("model", "rollback", "-c", gateway.config)[1]

    for model in (first, second):
        save_model(model, tmp_path / "new.json")
        status, said = edge("model", "install", tmp_path / "new.json", "--config", gateway.config)
        assert status == 0 and "The running daemon is using it" in said
        assert gateway.registers().model_id == identity(model)
    assert edge("model", "-c", gateway.config, "rollback")[0] == 0
    assert gateway.registers().model_id == identity(first)

    (tmp_path / "model.json").write_text("{")
    gateway.daemon.process.send_signal(signal.SIGHUP)
    now = gateway.wait_for(lambda now: now.status & Alarm.MODEL_REFUSED and now.valid)
    assert now.model_id == identity(first)
    gateway.daemon.wait_for_line("reloading the model; a change to the configuration needs a restart")
    wait_for(lambda: any("-5.0000,800.00,20.00" in log.read_text() for log in tmp_path.glob("state/log/*.csv")))


def test_it_talks_to_systemd(gateway, tmp_path):
    def hears(start):
        wait_for(lambda: systemd.recv(4096).decode().startswith(start))

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path.name}{gateway.port}")
        systemd.settimeout(PATIENCE_S)
        gateway.buses["meter"].unplug()
        daemon = gateway.start(env={"NOTIFY_SOCKET": f"@{tmp_path.name}{gateway.port}"})
        hears("READY=1")
        hears("STATUS=")
        hears("WATCHDOG=1")
        daemon.process.send_signal(signal.SIGHUP)
        hears("RELOADING=1\nMONOTONIC_USEC=")
        hears("READY=1")
        daemon.process.terminate()
        hears("STOPPING=1")
    assert daemon.process.wait(PATIENCE_S) == 0


def test_energy_survives_a_full_disk_and_sigkill(gateway, tmp_path):
    save_model(model_at_hour(kwp=1000.0), tmp_path / "model.json")
    pid = gateway.start().process.pid
    gateway.wait_for(lambda now: now.energy_wh > 0)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (10, resource.RLIM_INFINITY))  # Writes now fail part-way.
    full = gateway.wait_for(lambda now: now.status & Alarm.DISK_FAULT and now.valid)
    served_wh = gateway.wait_for(lambda now: now.cycles > full.cycles + 10).energy_wh
    gateway.daemon.stop(kill=True)
    gateway.start()
    assert gateway.registers().energy_wh >= served_wh
    gateway.wait_for(lambda now: now.energy_wh > served_wh and not now.status & Alarm.DISK_FAULT)


def test_it_runs_flagged_until_its_state_folder_can_be_made(gateway, tmp_path):
    (tmp_path / "state").touch()
    gateway.start()
    gateway.wait_for(lambda now: now.status & Alarm.DISK_FAULT and now.valid)
    (tmp_path / "state").unlink()
    wait_for(lambda: "state" not in gateway.status()["problems"])
    assert (tmp_path / "state" / "state.json").exists()


def test_the_estimate_waits_for_the_clock_and_the_cycle_ignores_its_steps(gateway, tmp_path):
    rig = rigged_daemon.Rig(tmp_path)
    gateway.configure(trust_clock=None)
    gateway.start(module=rigged_daemon.MODULE, env=rig.env)
    for step_s in (-40 * 86400, 86400, -1.7e9):
        now = gateway.wait_for(lambda now: now.status & Alarm.CLOCK_UNTRUSTED)
        assert not now.valid
        rig.synchronise()
        now = gateway.wait_for(lambda now: now.status == 0)
        rig.set_offset(step_s)
    # No step was booked as time at 10 kW.
    assert gateway.wait_for(lambda later: later.cycles > now.cycles + 5).energy_wh < 3 * (now.uptime_s + PATIENCE_S)


def test_status_shows_the_daemon_and_a_second_one_is_refused(gateway, edge):
    assert edge("status", "-c", gateway.config)[0] == 1
    gateway.thermometer.fault = "exception"
    gateway.start()
    wait_for(lambda: gateway.status()["p_kw"] and "exception 4" in gateway.status()["problems"]["thermometer"])
    status, said = edge("status", "-c", gateway.config)
    assert status == 0 and "-5.00 kW" in said and "Modbus exception 4" in said and checksum(gateway.model)[:8] in said
    assert json.loads(edge("status", "-c", gateway.config, "--json")[1])["temp_c"] is None
    second = Command("run", "-c", gateway.config)
    assert second.process.wait(PATIENCE_S) == 2
    second.wait_for_line("pvsplit-edge: another daemon is already using")
