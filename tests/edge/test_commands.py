"""The commissioning commands, against mock devices."""

from dataclasses import replace

import pytest

from pvsplit_shared.model import Fusion
from pvsplit_shared.model_file import load_model, save_model
from tests.support.devices import PtyBus, TcpBus, Unit, free_port, sdm630, smp, words, xy_md02
from tests.support.gateway import Command, model_at_hour, read_registers
from tests.support.sites import flat_model


@pytest.fixture
def gateway(gateway):
    gateway.configure(**{role: {"timeout_s": 30} for role in gateway.buses})
    return gateway


def test_check_shows_raw_words_beside_values(gateway, edge):
    status, said = edge("check", "-c", gateway.config)
    assert status == 0
    for text in ("wire address 52: C59C 4000", "-5 kW (export)", "0001 0008 0001 1F40", "800 W/m²", "All is well"):
        assert text in said


def test_check_advises(gateway, edge, tmp_path):
    gateway.pyranometer.registers = smp(-2)
    with PtyBus({}, tmp_path / "adapter") as bus:
        gateway.configure(thermometer={"link": bus.link, "timeout_s": 0.02})
        status, said = edge("check", "-c", gateway.config)
    assert status == 1
    for text in ("no answer from unit 1", "leaves the factory at 9600 8N1", "export in the dark"):
        assert text in said


def test_check_holds_the_readings_against_the_sun(gateway, edge, tmp_path):
    save_model(model_at_hour(0), tmp_path / "model.json")
    status, said = edge("check", "-c", gateway.config)
    assert status == 0 and "does not fit the sun's height" in said and "All is well" not in said


def test_check_takes_no_model_but_not_a_broken_one(gateway, edge, tmp_path):
    (tmp_path / "model.json").write_text("[]")
    status, said = edge("check", "-c", gateway.config)
    assert status == 2 and "not a usable model" in said
    (tmp_path / "model.json").unlink()
    status, said = edge("check", "-c", gateway.config, "--files-only")
    assert status == 0 and "will only log" in said and not gateway.meter.requests


def test_text_from_a_file_cannot_drive_the_terminal(gateway, edge, tmp_path):
    (tmp_path / "own.toml").write_text('based_on = "xy-md02"\ntitle = "\\u001b[2Jmine"')
    gateway.configure(thermometer={"profile": "own.toml"})
    assert "\\x1b[2Jmine" in edge("check", "-c", gateway.config)[1]


def test_scan_names_the_likely_profile_of_each_unit(edge, tmp_path, monkeypatch):
    monkeypatch.setattr("pvsplit_edge.inputs.modbus.scanner.RTU_GAP_S", 0.0)
    eastron = dict.fromkeys(range(80), 0) | words("f", 231.0, 0) | words("f", 229.0, 2) | sdm630(3.2)
    units = {1: Unit(eastron), 2: Unit(smp(640)), 3: Unit(xy_md02(-4)), 4: Unit({900: 1})}
    with PtyBus(units, tmp_path / "adapter") as bus:
        status, said = edge("scan", bus.link, "--units", "1-4", "--timeout", 30)
    blocks = said.split("unit ")[1:]
    likely = [[line.split()[1] for line in block.splitlines() if "likely" in line] for block in blocks]
    eastrons = ["eastron-sdm630", "eastron-sdm72", "eastron-sdm54", "eastron-x96"]
    assert (status, likely) == (0, [eastrons, ["kipp-zonen-smp"], ["xy-md02"], []])
    assert "no built-in profile fits" in blocks[3]


def test_scan_says_when_there_is_nothing_or_no_link(edge):
    with TcpBus({}) as bus:
        status, said = edge("scan", bus.link, "--units", "1,5", "--timeout", 0.01)
    assert status == 1 and "Nothing answered" in said
    status, said = edge("scan", f"tcp://127.0.0.1:{free_port()}")
    assert status == 2 and "connection refused" in said


def test_a_broken_model_is_never_installed_nor_kept(gateway, edge, tmp_path):
    def install(model):
        save_model(model, tmp_path / "new.json")
        return edge("model", "install", tmp_path / "new.json", "-c", gateway.config)

    assert "Is this the right site?" in install(flat_model(5.0))[1]
    assert "Already installed" in install(flat_model(5.0))[1]
    (tmp_path / "bad.json").write_text((tmp_path / "new.json").read_text().replace('"kwp": 5.0', '"kwp": 6.0'))
    status, said = edge("model", "install", tmp_path / "bad.json", "-c", gateway.config)
    assert status == 2 and "checksum" in said
    assert load_model(tmp_path / "model.json") == flat_model(5.0)
    (tmp_path / "model.json").write_text("damaged")
    install(flat_model(6.0))
    assert edge("model", "rollback", "-c", gateway.config)[0] == 0
    assert load_model(tmp_path / "model.json") == gateway.model
    assert ": 6.0 kWp" in edge("model", "show", "-c", gateway.config)[1].splitlines()[1]


def test_check_finds_outputs_that_cannot_start_or_connect(gateway, edge):
    gateway.configure(http={"listen": f"127.0.0.1:{gateway.port}"}, mqtt={"port": free_port()})
    status, said = edge("check", "-c", gateway.config)
    assert status == 1 and "cannot listen on" in said and "no connection to the broker" in said


def test_check_asks_a_running_daemon_about_its_outputs(gateway, edge):
    gateway.configure(mqtt={"port": free_port()})
    gateway.start().wait_for_line("mqtt: no connection")
    status, said = edge("check", "-c", gateway.config)
    assert status == 1 and "FAILED: no connection to the broker" in said and "cannot listen" not in said


def test_check_warns_of_power_that_the_site_cannot_have(gateway, edge, tmp_path):
    save_model(replace(gateway.model, fusion=Fusion(spreads_kw=(1.0,))), tmp_path / "model.json")
    gateway.meter.registers = sdm630(5000)
    assert "do not fit together" in edge("check", "-c", gateway.config)[1]


def test_verbose_shows_what_devices_send_and_quiet_hides_notes(gateway):
    with Command("run", "--verbose", "-c", gateway.config) as daemon:
        daemon.wait_for_line(f"{gateway.buses['meter'].link}: function 4, wire address 52")
    gateway.configure(**{role: {"link": f"tcp://127.0.0.1:{(port := free_port())}"} for role in gateway.buses})
    simulator = Command("--quiet", "simulate", "-c", gateway.config, "--speed", 2)
    try:
        simulator.wait_for_line("the configuration has no simulator_clock")
        assert read_registers(port, 1, 1)
    finally:
        simulator.stop()
    assert len(simulator.lines) == 1
