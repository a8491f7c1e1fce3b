"""What a serial port cannot do, as far as Linux tells. Above all, the traps of the UART on a Raspberry Pi's header."""

import os
from collections.abc import Iterator
from pathlib import Path

from pvsplit_edge.link import Line, Link

_TTYS = Path("/sys/class/tty")
_MINI_UART_DRIVER = "bcm2835-aux-uart"
_HEADER_PORTS = ("serial0", "ttyS0", "ttyAMA0")


def obstacle(path: Path, line: Line) -> str:
    """Why the port can never work at these settings, or nothing."""
    driver = Path(os.path.realpath(_TTYS / _name(path) / "device" / "driver")).name
    if line.parity != "N" and driver == _MINI_UART_DRIVER:
        return (
            "this port is the Pi's mini UART, which has no parity; use a USB adapter, "
            "or put dtoverlay=disable-bt in config.txt to bring the full UART to the header"
        )
    return ""


def absence(path: Path) -> str:
    if path.name in _HEADER_PORTS:
        return "no such port; a Pi's header UART is off until config.txt has enable_uart=1"
    return "no such port; is the adapter plugged in?"


def advice(link: Link, factory_settings: str = "") -> Iterator[str]:
    """For a device that fails on a serial port."""
    assert isinstance(link.place, Path)
    if factory_settings not in ("", str(link.line)):
        yield f"The link is set to {link.line}, and this device leaves the factory at {factory_settings}."
    try:
        consoles = (_TTYS / "console" / "active").read_text().split()
    except OSError:
        return
    if _name(link.place) in consoles:
        yield "This port carries the system's console. Switch the serial login shell off, in raspi-config on a Pi."


def _name(path: Path) -> str:
    return Path(os.path.realpath(path)).name
