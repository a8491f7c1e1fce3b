"""Finds the Modbus frames in what a link has delivered, which may also hold noise, greetings and others' traffic."""

import struct
from typing import NamedTuple

from pymodbus.framer import FramerRTU

EXCEPTION_BIT = 0x80

_TCP_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_MAX_TCP_LENGTH = 254
_READS = (1, 2, 3, 4)
_GLITCHES = b"\x00\xff"  # what an unbiased line shows as a sender comes or goes


class Frame(NamedTuple):
    unit: int
    pdu: bytes
    transaction: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        """All that an RTU reply says about the request that it answers."""
        return self.unit, self.pdu[0], len(self.pdu)


def encode(frame: Frame, rtu: bool) -> bytes:
    if rtu:
        body = bytes([frame.unit]) + frame.pdu
        return body + FramerRTU.compute_CRC(body).to_bytes(2)
    return _TCP_HEADER.pack(frame.transaction, 0, 1 + len(frame.pdu), frame.unit) + frame.pdu


def split(received: bytes, rtu: bool) -> tuple[list[Frame], bytes]:
    """The replies in `received`, and the bytes that belong to none."""
    frames, noise, at = [], bytearray(), 0
    while at < len(received):
        if frame := _rtu_frame(received, at) if rtu else _tcp_frame(received, at):
            frames.append(frame)
            at += len(frame.pdu) + (3 if rtu else _TCP_HEADER.size)
        else:
            noise.append(received[at])
            at += 1
    return frames, bytes(noise).strip(_GLITCHES if rtu else b"")


def _rtu_frame(received: bytes, at: int) -> Frame | None:
    if at + 5 > len(received) or received[at + 1] & ~EXCEPTION_BIT not in _READS:
        return None
    size = 2 if received[at + 1] & EXCEPTION_BIT else 2 + received[at + 2]
    frame = Frame(received[at], received[at + 1 : at + 1 + size])
    return frame if received.startswith(encode(frame, rtu=True), at) else None


def _tcp_frame(received: bytes, at: int) -> Frame | None:
    if (start := at + _TCP_HEADER.size) + 2 > len(received):
        return None
    transaction, protocol, length, unit = _TCP_HEADER.unpack_from(received, at)
    pdu = received[start : start + length - 1]
    whole = protocol == 0 and 3 <= length <= _MAX_TCP_LENGTH and len(pdu) == length - 1
    return Frame(unit, pdu, transaction) if whole and pdu[0] & ~EXCEPTION_BIT in _READS else None
