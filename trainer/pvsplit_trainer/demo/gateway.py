"""The simulated devices and the real daemon as child processes, seen through the daemon's Modbus registers."""

import logging
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from pvsplit_shared.errors import InputError

_PATIENCE_S = 600.0  # a first start compiles the kernels, which is slow on a small machine
_CONFIG = """\
model = "model.json"
state_dir = "state"
simulator_clock = "tcp://127.0.0.1:{0}"
meter = {{ profile = "eastron-sdm630", link = "tcp://127.0.0.1:{1}", unit = 1 }}
pyranometer = {{ profile = "kipp-zonen-smp", link = "tcp://127.0.0.1:{2}", unit = 1 }}
thermometer = {{ profile = "xy-md02", link = "tcp://127.0.0.1:{3}", unit = 1 }}
modbus = {{ listen = "127.0.0.1:{4}" }}
http = {{ listen = "127.0.0.1:{5}" }}
"""


class Registers(NamedTuple):
    """Addresses 6 to 21 of docs/registers.md."""

    time_s: int
    pv_kw: float
    load_kw: float
    pv_model_kw: float
    pv_low_kw: float
    pv_high_kw: float
    p_kw: float
    ghi_wm2: float


@dataclass(frozen=True)
class Gateway:
    modbus_port: int
    http_port: int
    _simulator: "subprocess.Popen[bytes]"
    _daemon: "subprocess.Popen[bytes]"
    _client: ModbusTcpClient
    _journal: Path

    def advance(self, rows: int) -> None:
        assert self._simulator.stdin
        self._simulator.stdin.write(b"\n" * rows)
        self._simulator.stdin.flush()

    def registers_at(self, time_s: float) -> Registers:
        """Wait for the daemon to publish the interval that starts at `time_s`."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline_s and self._simulator.poll() is None and self._daemon.poll() is None:
            registers = self._read()
            if registers and registers.time_s == time_s:
                return registers
            time.sleep(0.02)
        raise InputError(f"the demo's gateway did not answer. It said:\n{self._journal.read_text()[-2000:]}")

    def _read(self) -> Registers | None:
        try:
            reply = self._client.read_input_registers(6, count=16, device_id=1)
        except (ModbusException, OSError):
            return None
        return None if reply.isError() else Registers(*struct.unpack(">I7f", struct.pack(">16H", *reply.registers)))


@contextmanager
def running_gateway(folder: Path, replay: Path) -> Iterator[Gateway]:
    """`folder` holds `model.json`. The replay stands at its first row until it is advanced."""
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs each refusal while the daemon starts
    ports, config, journal = _free_ports(6), folder / "edge.toml", folder / "journal.txt"
    config.write_text(_CONFIG.format(*ports))
    client = ModbusTcpClient("127.0.0.1", port=ports[4], retries=0)
    with (
        journal.open("ab") as log,
        _edge(log, "simulate", "--config", str(config), "--replay", str(replay), "--manual") as simulator,
        _edge(log, "run", "--config", str(config)) as daemon,
        client,
    ):
        yield Gateway(ports[4], ports[5], simulator, daemon, client, journal)


@contextmanager
def _edge(log: IO[bytes], *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-m", "pvsplit_edge", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.terminate()


def _free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]
