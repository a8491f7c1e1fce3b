"""A socket or a serial port that opens on demand, waits on the monotonic clock and closes on any error."""

import errno
import os
import select
import socket
import termios
import time
from contextlib import suppress
from pathlib import Path

import serial

from pvsplit_edge.inputs import serial_ports
from pvsplit_edge.link import Line, Link
from pvsplit_edge.readings import LinkDown

_CHUNK_BYTES = 4096
_MAX_STRAY_CHUNKS = 16
_REASONS = {
    errno.EACCES: "permission denied; add this user to the group dialout",
    errno.EAGAIN: "another program holds the port; if that is the daemon, stop it or use `pvsplit-edge status`",
    errno.ECONNREFUSED: "connection refused; check the port, and that the device has Modbus TCP switched on",
}


class Stream:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._handle: socket.socket | serial.Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    def open(self, timeout_s: float) -> None:
        if self._handle is not None:
            return
        place = self._link.place
        try:
            if isinstance(place, Path):
                self._handle = _open_port(place, self._link.line)
            else:
                self._handle = socket.create_connection(place, timeout_s)
                self._handle.setblocking(False)
        except (OSError, ValueError, termios.error) as error:
            raise self._down(error) from None

    def close(self) -> None:
        # A dead port that stays open makes its adapter come back under another name.
        handle, self._handle = self._handle, None
        if handle is not None:
            handle.close()

    def write(self, frame: bytes) -> None:
        try:
            if os.write(self._descriptor(), frame) < len(frame):
                raise OSError("the line takes no more data")
        except OSError as error:
            raise self._down(error) from None

    def read(self, deadline_s: float) -> bytes:
        """The next bytes to arrive, or none if the deadline comes first."""
        try:
            descriptor = self._descriptor()
            if not select.select([descriptor], [], [], max(deadline_s - time.monotonic(), 0))[0]:
                return b""
            if not (chunk := os.read(descriptor, _CHUNK_BYTES)):
                raise OSError("the other end closed it")
        except OSError as error:
            raise self._down(error) from None
        return chunk

    def discard_input(self) -> bytes:
        """Take away what has arrived unasked. A link that was dropped while idle is closed, to be opened again."""
        unasked = b""
        with suppress(LinkDown):
            for _ in range(_MAX_STRAY_CHUNKS):
                if not (chunk := self.read(0)):
                    break
                unasked += chunk
        return unasked

    def _descriptor(self) -> int:
        if self._handle is None:
            raise OSError("it is closed")
        return self._handle.fileno()

    def _down(self, error: Exception) -> LinkDown:
        was_open = self._handle is not None
        self.close()
        reason = _REASONS.get(getattr(error, "errno", None) or 0) or getattr(error, "strerror", None) or error
        if getattr(error, "errno", None) == errno.ENOENT and isinstance(self._link.place, Path):
            reason = serial_ports.absence(self._link.place)
        return LinkDown(f"{'lost' if was_open else 'cannot open'} {self._link.place}: {reason}", was_open)


def _open_port(path: Path, line: Line) -> serial.Serial:
    if obstacle := serial_ports.obstacle(path, line):
        raise ValueError(obstacle)
    if os.path.realpath(path).startswith("/dev/pts/"):
        line = Line(line.baud)  # A pty has no wire, and refuses parity.
    return serial.Serial(str(path), line.baud, line.bytesize, line.parity, line.stopbits, timeout=0, exclusive=True)
