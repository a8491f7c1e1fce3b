"""DSMR P1 telegrams, which Dutch and Belgian utility meters push down a serial line."""

import re
from dataclasses import dataclass
from typing import Annotated

from pymodbus.framer import FramerRTU

from pvsplit_edge.readings import Fault
from pvsplit_shared.records import Within

_MAX_TELEGRAM_BYTES = 16 * 1024
_END = re.compile(rb"\n![^\r\n]{0,8}\r?\n")
# A header starts its line, unless noise came first. A slash in a data line is inside a bracket that ends the line.
_HEADER = re.compile(rb"^/|/(?![^\n]*\)\r?\n)", re.MULTILINE)
_IMPORT, _EXPORT = "1-0:1.7.0", "1-0:2.7.0"
_FIGURE = rb"(?:\*255)?\(([-+]?\d{1,9}(?:\.\d{1,5})?)\*(k?)W\)\r?(?=\n)"


@dataclass(frozen=True)
class P1Format:
    period_s: Annotated[float, Within(0.01, 60)]  # between telegrams
    checksum: bool = True  # required; versions before 4 have none


class Telegrams:
    """Cuts a stream of bytes into telegrams, in bounded memory."""

    def __init__(self) -> None:
        self._buffer = b""

    def newest(self, chunk: bytes) -> bytes:
        """The last telegram that `chunk` completes, or nothing."""
        self._buffer, telegram = self._buffer[-_MAX_TELEGRAM_BYTES:] + chunk, b""
        while end := _END.search(self._buffer):
            text, self._buffer = self._buffer[: end.end()], self._buffer[end.end() :]
            if slashes := [found.start() for found in _HEADER.finditer(text)]:  # A header may hold several.
                telegram = text[text.index(b"/", text.rfind(b"\n", 0, slashes[-1]) + 1) :]
        return telegram


def telegram_kw(telegram: bytes, form: P1Format) -> float:
    """Import less export."""
    body, mark, stated = telegram.rpartition(b"!")
    stated = stated.strip()
    if form.checksum and not stated:
        raise Fault("the telegram has no checksum; a meter before DSMR 4 needs the profile dsmr-p1-v2")
    if stated and not (re.fullmatch(rb"[0-9A-Fa-f]{1,4}", stated) and int(stated, 16) == _crc16_arc(body + mark)):
        raise Fault("the telegram's checksum is wrong; check the cable and the serial settings")
    if f"\n{_IMPORT}*255(".encode() in body and b":2.7.0" not in body:  # as an Easymeter Q3D writes it
        return _figure_kw(body, _IMPORT, signed=True)
    return _figure_kw(body, _IMPORT) - _figure_kw(body, _EXPORT)


def _figure_kw(body: bytes, code: str, signed: bool = False) -> float:
    figures = re.findall(rb"\n" + re.escape(code.encode()) + _FIGURE, body)
    if len(figures) == 1:
        number, kilo = figures[0]
        # A figure in kW always has decimals. Without a checksum, a lost point would pass for a large number.
        if (signed or float(number) >= 0) and (b"." in number or not kilo):
            return float(number) / (1 if kilo else 1000)
    raise Fault(f"the telegram does not hold exactly one figure in kW or W for {code}")


def _crc16_arc(content: bytes) -> int:
    """Modbus's polynomial, started from 0."""
    crc = 0
    for byte in content:
        crc = (crc >> 8) ^ FramerRTU.crc16_table[(crc ^ byte) & 0xFF]
    return crc
