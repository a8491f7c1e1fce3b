"""Runs the gateway's real commands as processes, and reads its registers over a plain socket."""

import json
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from pvsplit_edge.outputs import status_socket
from pvsplit_edge.outputs.modbus import native
from pvsplit_shared.model import Site
from pvsplit_shared.model_file import save_model
from tests.support.devices import TcpBus, Unit, free_port, sdm630, smp, xy_md02
from tests.support.reference import ROOT
from tests.support.sites import flat_model

PATIENCE_S = 180  # enough for a cold compile on a loaded machine; only a failing test waits this long


class ModbusException(Exception):
    pass


def wait_for(condition, describe=lambda: ""):
    """The first true result of `condition`."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting {describe()}"
        time.sleep(0.005)
    return result


def connect(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S)


def request(address, count, unit=1, function=3, transaction=7):
    return struct.pack(">HHHBBHH", transaction, 0, 6, unit, function, address, count)


def receive(peer):
    header = peer.recv(6, socket.MSG_WAITALL)
    if len(header) < 6:
        raise ConnectionResetError
    body = peer.recv(int.from_bytes(header[4:]), socket.MSG_WAITALL)
    if body[1] & 0x80:
        raise ModbusException(body[2])
    return struct.unpack(f">{body[2] // 2}H", body[3:])


def read_registers(port, address, count, **options):
    with connect(port) as peer:
        peer.sendall(request(address, count, **options))
        return receive(peer)


def sunspec_scan(port, unit=1):
    """The models that pysunspec2 discovers, by id."""
    device = SunSpecModbusClientDeviceTCP(slave_id=unit, ipaddr="127.0.0.1", ipport=port, timeout=PATIENCE_S)
    device.scan()
    device.close()
    return device.models


def toml_text(table):
    def lines(keys):
        return [f"{key} = {json.dumps(value)}" for key, value in keys.items() if not isinstance(value, dict | None)]

    tables = [(name, keys) for name, keys in table.items() if isinstance(keys, dict)]
    return "\n".join([*lines(table), *(line for name, keys in tables for line in ("", f"[{name}]", *lines(keys))), ""])


def model_at_hour(solar_hour=12, kwp=10.0):
    """A model for a place on the equator where it is that hour now."""
    longitude_deg = (15 * solar_hour - time.time() % 86400 / 240 + 180) % 360 - 180
    return flat_model(kwp, Site(0.0, round(longitude_deg)))


class Command:
    """A running `pvsplit-edge` command that says "ready". `lines` is its standard error so far."""

    def __init__(self, *arguments, module="pvsplit_edge", env=None, **options):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        environment = os.environ | (env or {})
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, cwd=ROOT, **options)
        self.lines = []
        self._reader = threading.Thread(target=self._collect, daemon=True)
        self._reader.start()

    def __enter__(self):
        try:
            self.wait_for_line("ready")
        except BaseException:
            self.stop(kill=True)
            raise
        return self

    def __exit__(self, *_):
        self.stop(kill=True)

    def wait_for_line(self, text):
        def said():
            alive = self._reader.is_alive()
            found = any(line.startswith(text) for line in self.lines)
            assert found or alive, self.lines
            return found

        wait_for(said, lambda: f"for {text!r} in {self.lines}")

    def stop(self, kill=False):
        self.process.kill() if kill else self.process.terminate()
        self.process.wait(PATIENCE_S)
        self._reader.join()
        return self.process.returncode

    def _collect(self):
        with self.process.stderr:
            for line in self.process.stderr:
                self.lines.append(line.decode().rstrip())


class Gateway(ExitStack):
    """A folder with a configuration and a model, and mock devices under a noon sun. `start` runs the daemon on them.

    Keyword arguments are merged into the configuration; None removes a key.
    """

    def __init__(self, folder, **changes):
        super().__init__()
        self.folder, self.config, self.port = folder, folder / "edge.toml", free_port()
        self.meter, self.pyranometer, self.thermometer = Unit(sdm630(-5.0)), Unit(smp(800)), Unit(xy_md02(20))
        self.table = {"cycle_s": 0.02, "trust_clock": True, "jit": False}
        self.buses = {}
        for role, profile in (
            ("meter", "eastron-sdm630"),
            ("pyranometer", "kipp-zonen-smp"),
            ("thermometer", "xy-md02"),
        ):
            self.buses[role] = self.enter_context(TcpBus({1: getattr(self, role)}))
            self.table[role] = {"profile": profile, "link": self.buses[role].link}
        self.configure(modbus={"listen": f"127.0.0.1:{self.port}"})
        self.configure(**changes)
        self.model = model_at_hour()
        save_model(self.model, folder / "model.json")

    def configure(self, **changes):
        for key, value in changes.items():
            self.table[key] = (self.table.get(key) or {}) | value if isinstance(value, dict) else value
        self.config.write_text(toml_text(self.table))

    def start(self, **options):
        self.daemon = self.enter_context(Command("run", "--config", self.config, **options))
        return self.daemon

    def status(self):
        return status_socket.ask(self.folder / "state")

    def registers(self):
        return SimpleNamespace(**native.unpack(read_registers(self.port, 0, native.REGISTERS)))

    def wait_for(self, condition):
        """The first native block that meets `condition`."""

        def met():
            assert self.daemon.process.poll() is None, self.daemon.lines
            with suppress(ModbusException):
                return condition(now := self.registers()) and now

        return wait_for(met, lambda: f"with {self.status()}")
