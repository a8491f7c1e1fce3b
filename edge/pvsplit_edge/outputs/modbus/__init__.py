"""Serves each snapshot as read-only registers: a native block at 0, and a SunSpec inverter at 40000."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

from pvsplit_edge.outputs import Context
from pvsplit_edge.outputs.listening import listen, parse_listen
from pvsplit_edge.outputs.modbus import native, sunspec
from pvsplit_edge.outputs.modbus_server import ModbusServer
from pvsplit_edge.readings import Refused
from pvsplit_edge.snapshot import Snapshot
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

_VICTRON_UNIT = 126
UNITS = (1, _VICTRON_UNIT, 0, 255)  # The last two address a Modbus TCP server directly.


@dataclass(frozen=True)
class Settings:
    listen: str = "127.0.0.1:1502"
    max_clients: Annotated[int, Within(1, 256)] = 32
    idle_s: Annotated[float, Within(1, 86400)] = 300.0
    when_unknown: Literal["exception", "not_implemented", "by_unit"] = "exception"
    serial_number: str = ""

    def __post_init__(self) -> None:
        parse_listen(self.listen, "modbus.listen")
        if len(self.serial_number) > 32 or not (self.serial_number.isascii() and self.serial_number.isprintable()):
            raise InputError("modbus.serial_number must be at most 32 ASCII characters")


@dataclass(frozen=True)
class _Image:
    """One snapshot's registers, packed when a client first asks. A read sees one image, so it is never torn."""

    snapshot: Snapshot
    identity: sunspec.Identity

    @cached_property
    def native_block(self) -> bytes:
        return native.pack(self.snapshot)

    @cached_property
    def sunspec_block(self) -> bytes:
        return sunspec.pack(self.snapshot, self.identity)


class ModbusOutput:
    problem = ""

    def __init__(self, settings: Settings, context: Context) -> None:
        self._identity = sunspec.Identity(context.version, settings.serial_number or context.gateway_id)
        self._when_unknown = settings.when_unknown
        self._image: _Image | None = None
        listener = listen(parse_listen(settings.listen, "modbus.listen"), "modbus.listen")
        self._server = ModbusServer(listener, self._read, max_clients=settings.max_clients, idle_s=settings.idle_s)

    def publish(self, snapshot: Snapshot) -> None:
        self._image = _Image(snapshot, self._identity)

    def close(self) -> None:
        self._server.close()

    def _read(self, unit: int, address: int, count: int) -> bytes:
        if unit not in UNITS:
            raise Refused(Refused.NO_SUCH_UNIT)
        # evcc gives up if any read fails while it starts. Victron keeps its last power for good unless reads fail.
        never_refused = self._when_unknown == "by_unit" and unit != _VICTRON_UNIT and address >= sunspec.BASE
        image = self._image
        if image is None or image.snapshot.expired:
            if never_refused:
                return _cut(sunspec.pack(None, self._identity), address - sunspec.BASE, count)
            raise Refused(Refused.DEVICE_FAILURE)
        if address < sunspec.BASE:
            return _cut(image.native_block, address, count)
        takes_marker = never_refused or self._when_unknown == "not_implemented"
        touches_inverter = address < sunspec.INVERTER_POINTS.stop and address + count > sunspec.INVERTER_POINTS.start
        if touches_inverter and not takes_marker and sunspec.power_counts(image.snapshot) is None:
            raise Refused(Refused.DEVICE_FAILURE)
        return _cut(image.sunspec_block, address - sunspec.BASE, count)


def start(settings: Settings, context: Context) -> ModbusOutput:
    return ModbusOutput(settings, context)


def _cut(block: bytes, offset: int, count: int) -> bytes:
    if 2 * (offset + count) > len(block):
        raise Refused(Refused.ILLEGAL_ADDRESS)
    return block[2 * offset : 2 * (offset + count)]
