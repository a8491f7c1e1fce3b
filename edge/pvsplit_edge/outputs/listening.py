"""Where a server listens."""

import socket

from pvsplit_edge.link import Address
from pvsplit_shared.errors import InputError

LOOPBACK = "127.0.0.1"


def parse_listen(text: str, where: str) -> Address:
    """Read `host:port` or `[v6]:port`. A bare `port` or `:port` means loopback."""
    host, _, port = text.strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536) or "/" in host:
        raise InputError(f'{where} must be "host:port" with a port from 1 to 65535, not {text[:60]!r}')
    return Address(host.strip("[]") or LOOPBACK, int(port))


def listen(address: Address, where: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=128)
    except (OSError, ValueError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        hint = "; a port below 1024 needs CAP_NET_BIND_SERVICE" if isinstance(error, PermissionError) else ""
        raise InputError(f"{where}: cannot listen on {address}: {reason}{hint}") from None
