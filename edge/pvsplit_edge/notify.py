"""Tells systemd how the daemon is doing: one datagram a message, as sd_notify(3) describes."""

import os
import socket
import time
from contextlib import suppress

_FEED_S = 0.25


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._fed_s = 0.0

    def send(self, *fields: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto("\n".join(fields).encode(), socket.MSG_DONTWAIT, self._address)

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def feed_watchdog(self) -> None:
        if time.monotonic() > self._fed_s + _FEED_S:
            self._fed_s = time.monotonic()
            self.send("WATCHDOG=1")
