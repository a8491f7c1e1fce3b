"""Polls the Modbus devices of one link."""

from collections.abc import Sequence
from functools import partial

from pvsplit_edge.devices.device import Device
from pvsplit_edge.inputs import Trace
from pvsplit_edge.inputs.modbus.client import ModbusClient
from pvsplit_edge.inputs.turns import TurnPoller


class ModbusPoller(TurnPoller):
    def __init__(self, devices: Sequence[Device], trace: Trace | None = None) -> None:
        super().__init__(devices)
        self._trace = trace
        self._decoders = {device.role: device.profile.decoder() for device in devices}
        self._client = ModbusClient(
            devices[0].link,
            connect_delay_s=max(device.connect_delay_s for device in devices),
            ignore_transaction_id=any(device.ignore_transaction_id for device in devices),
        )

    def close(self) -> None:
        self._client.close()

    def _read(self, device: Device) -> float:
        return self._decoders[device.role](partial(self._registers, device))

    def _registers(self, device: Device, function: int, address: int, count: int) -> Sequence[int]:
        words = self._client.read(device.unit, function, address, count, timeout_s=device.timeout_s, gap_s=device.gap_s)
        if self._trace:
            self._trace(f"function {function}, wire address {address}: {' '.join(f'{word:04X}' for word in words)}")
        return words
