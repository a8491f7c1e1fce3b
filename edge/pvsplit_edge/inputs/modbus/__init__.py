"""Modbus TCP and RTU, with a fixed register map or SunSpec's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pvsplit_edge.devices.device import Device, DeviceTable
from pvsplit_edge.inputs import Poller, Trace, serial_ports
from pvsplit_edge.inputs.modbus.poller import ModbusPoller
from pvsplit_edge.inputs.modbus.scanner import RTU_GAP_S, other_framing, scan_units
from pvsplit_edge.inputs.scanning import ScanRequest, ScanResult
from pvsplit_shared.errors import InputError

NAME = PROTOCOL = "modbus"
SCHEMES = ("rtu", "tcp", "rtu+tcp")
KEYS = ("connect_delay_s", "ignore_transaction_id")


def configure(device: Device, table: DeviceTable) -> Device:
    if device.link.rtu and not 1 <= device.unit <= 247:
        raise InputError(f"on RTU, unit must be from 1 to 247, not {device.unit}")
    usual_gap_s = max(device.gap_s, RTU_GAP_S if device.link.rtu else 0.0)
    return replace(device, gap_s=usual_gap_s if table.gap_s is None else table.gap_s, address=f"unit {device.unit}")


def start(devices: Sequence[Device], trace: Trace | None) -> Poller:
    return ModbusPoller(devices, trace)


def advise(device: Device) -> Iterator[str]:
    if isinstance(device.link.place, Path):
        yield from serial_ports.advice(device.link, device.profile.serial)
    else:
        yield from other_framing(device.link, [device.unit], device.timeout_s)
    yield "`pvsplit-edge scan LINK` finds the unit ids and likely profiles on a link."


def scan(request: ScanRequest) -> ScanResult:
    return scan_units(request)
