"""How commands see the running daemon: a local socket that gives its latest snapshot as JSON, and accepts nothing."""

import hashlib
import json
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pvsplit_edge.outputs.current import current
from pvsplit_edge.snapshot import Snapshot

_TIMEOUT_S = 5.0


def _address(state_dir: Path) -> str:
    """The socket is abstract, so it works on a full or read-only disk, and nothing stale is left behind."""
    return "\0pvsplit-edge-" + hashlib.sha256(bytes(state_dir.resolve())).hexdigest()[:32]


def open_listener(state_dir: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(_address(state_dir))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener


def serve(listener: socket.socket, latest: Callable[[], Snapshot | None]) -> None:
    while True:
        with suppress(OSError), listener.accept()[0] as peer:
            peer.settimeout(_TIMEOUT_S)
            if snapshot := latest():
                peer.sendall(current(snapshot).json().encode())


def ask(state_dir: Path) -> dict[str, Any] | None:
    """The status of the daemon that uses `state_dir`, or None if none answers."""
    try:
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(_TIMEOUT_S)
            peer.connect(_address(state_dir))
            with peer.makefile("rb") as stream:
                status: dict[str, Any] = json.loads(stream.read(1 << 20))
    except (OSError, ValueError):
        return None
    return status
