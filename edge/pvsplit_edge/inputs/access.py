"""Logins and TLS for inputs on a network. Files are read for each connection, so a new password needs no restart."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from pvsplit_edge.devices.device import Access, Device
from pvsplit_edge.readings import Fault, LinkDown
from pvsplit_edge.text_files import read_text
from pvsplit_shared.errors import InputError

if TYPE_CHECKING:
    import ssl

_MAX_SECRET_FILE_BYTES = 1 << 20
_MAX_TRACE = 1000


def refuse_misfit(device: Device, tls: bool) -> None:
    access = device.access
    if access.password_file and not access.username:
        raise InputError("password_file needs username as well")
    if access.token_file and access.username:
        raise InputError("give token_file, or username and password_file, not both")
    if not access.username.isprintable():
        raise InputError("username must be printable text")
    if access.ca_file and not tls:
        raise InputError(f"ca_file needs a link that starts with {device.link.scheme}s://, or nothing is encrypted")


def secret_of(access: Access) -> str:
    """The first line of the file with the token or the password, or nothing if there is no such file."""
    if not (path := access.token_file or access.password_file):
        return ""
    try:
        secret = read_text(path, _MAX_SECRET_FILE_BYTES).partition("\n")[0]
    except InputError as error:
        raise Fault(f"{path}: {error}") from None
    if access.token_file and not re.fullmatch(r"[!-~]+", secret := secret.strip()):
        raise Fault(f"{path}: its first line must be the token alone")
    if not secret:
        raise Fault(f"{path}: its first line is empty")
    return secret


def without(secret: str, text: str) -> str:
    """Text from a device, fit to be shown even if the device repeats the secret."""
    text = text.replace(secret, "***") if secret else text
    return text if len(text) <= _MAX_TRACE else text[:_MAX_TRACE] + "..."


def tls_context(ca_file: Path | None) -> "ssl.SSLContext":
    """The certificate and its name are always verified."""
    import ssl  # It costs memory, and most gateways never need it.

    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, ValueError) as error:
        reason = "it is not a PEM certificate" if isinstance(error, ssl.SSLError | ValueError) else error.strerror
        raise Fault(f"cannot load ca_file {ca_file}: {reason}") from None


def unreachable(device: Device, error: OSError | ValueError, was_open: bool = False) -> LinkDown:
    if hasattr(error, "verify_message"):
        reason = f"its certificate is not trusted ({error.verify_message.rstrip('.')}); check ca_file and the clock"
    elif hasattr(error, "library"):
        reason = "TLS failed; check the port, and whether the device speaks TLS there"
    elif isinstance(error, ConnectionRefusedError):
        reason = "connection refused; check the address and the port"
    else:
        reason = getattr(error, "strerror", None) or str(error)
    return LinkDown(f"{'lost' if was_open else 'cannot reach'} {device.link.place}: {reason}", was_open)
