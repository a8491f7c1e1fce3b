"""Tells systemd how the daemon is doing: one datagram a message, as sd_notify(3) describes."""

import os
import socket
import time
from contextlib import suppress

_TIMEOUT_S = 5.0


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._fed_s = 0.0
        period_us = os.environ.get("WATCHDOG_USEC", "")
        self.feed_s = max(int(period_us) / 4e6, 0.01) if period_us.isdecimal() else 1.0

    def send(self, *fields: str, timeout_s: float = _TIMEOUT_S) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.settimeout(timeout_s)
                sender.connect(self._address)
                sender.send("\n".join(fields).encode())

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def feed_watchdog(self) -> None:
        if time.monotonic() > self._fed_s + self.feed_s / 2:
            self._fed_s = time.monotonic()
            self.send("WATCHDOG=1", timeout_s=0)  # The cycle never waits.
