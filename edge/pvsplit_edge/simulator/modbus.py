"""Stand-ins for Modbus devices, on a socket or a pty."""

import math
import os
import struct
import tty
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from threading import Thread

from pvsplit_edge.devices.device import Device
from pvsplit_edge.devices.registers import read_from
from pvsplit_edge.link import Link
from pvsplit_edge.outputs.listening import listen
from pvsplit_edge.outputs.modbus_server import ModbusServer, ReadUnit, answer_rtu
from pvsplit_edge.readings import Fault, Refused
from pvsplit_edge.simulator.playback import Playback
from pvsplit_shared.errors import InputError


def serve(devices: Sequence[Device], playback: Playback, closing: ExitStack) -> None:
    serve_registers(devices[0].link, partial(_read, devices, playback), f"[{devices[0].role}] link", closing)


def _read(devices: Sequence[Device], playback: Playback, unit: int, address: int, count: int) -> bytes:
    addressed = [device for device in devices if device.unit == unit]
    if not addressed:
        raise Refused(Refused.NO_SUCH_UNIT)
    words: dict[int, int] = {}
    failed = False
    for device in addressed:
        try:
            words |= _registers(device, playback.value(device.role.column))
        except Fault:
            failed = True
    if failed and address not in words:
        raise Refused(Refused.DEVICE_FAILURE)
    return struct.pack(f">{count}H", *read_from(words, address, count))


def _registers(device: Device, value: float) -> dict[int, int]:
    layout = device.profile.modbus or device.profile.sunspec
    if layout is None or not math.isfinite(value):
        raise Fault
    return layout.encode(value / device.factor)


def serve_registers(link: Link, read: ReadUnit, where: str, closing: ExitStack) -> None:
    if isinstance(link.place, Path):
        Thread(target=_answer_on_pty, args=(_open_pty(link.place, where, closing), read), daemon=True).start()
    else:
        closing.callback(ModbusServer(listen(link.place, where), read, rtu=link.rtu).close)


def _open_pty(path: Path, where: str, closing: ExitStack) -> int:
    """A pty that the daemon finds at `path`. Only an earlier simulator's link is ever replaced."""
    leftover = path.is_symlink() and path.readlink().is_relative_to("/dev/pts")
    if path.is_relative_to("/dev") or (os.path.lexists(path) and not leftover):
        raise InputError(f"{where}: {path} is a real port or file; to simulate, name a free path such as rtu://./tty")
    master, slave = os.openpty()  # The slave stays open, or the master would fail between the daemon's visits.
    tty.setraw(slave)
    try:
        path.unlink(missing_ok=True)
        path.symlink_to(os.ttyname(slave))
    except OSError as error:
        raise InputError(f"{where}: cannot create {path}: {error.strerror}") from None
    closing.callback(path.unlink, missing_ok=True)
    return master


def _answer_on_pty(master: int, read: ReadUnit) -> None:
    buffer = b""
    while True:
        replies, buffer = answer_rtu(buffer + os.read(master, 256), read)
        os.write(master, replies)
