"""Which gateway this is, for outputs whose clients must tell several apart."""

import hashlib
import socket
from pathlib import Path


def gateway_id(state_dir: Path) -> str:
    """Twelve hexadecimal digits, which last as long as the machine and its state folder."""
    try:
        machine = Path("/etc/machine-id").read_bytes()
    except OSError:
        machine = b""
    return hashlib.sha256((machine or socket.gethostname().encode()) + bytes(state_dir.resolve())).hexdigest()[:12]
