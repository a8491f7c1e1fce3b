"""The `[mqtt]` table. No message repeats a value that could be, or hold, the password."""

import re
from dataclasses import dataclass, field
from typing import Annotated

from pvsplit_edge.link import Address
from pvsplit_edge.outputs.listening import LOOPBACK
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

_PLAIN_PORT, _TLS_PORT = 1883, 8883
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-fA-F]*(:[0-9a-fA-F.]*){2,7}(%[\w.-]+)?")
_ID = re.compile(r"[A-Za-z0-9_-]{0,64}")
_MAX_TEXT = 200


@dataclass(frozen=True)
class Settings:
    host: str = LOOPBACK
    port: Annotated[int, Within(1, 65535)] | None = None
    username: str = ""
    password: str = field(default="", repr=False)
    password_file: str = ""
    tls: bool = False
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    id: str = ""
    name: str = "pvsplit"
    topic: str = ""
    interval_s: Annotated[float, Within(0.1, 3600)] = 5.0
    discovery: bool = True
    discovery_prefix: str = "homeassistant"
    birth_topic: str = "homeassistant/status"

    def __post_init__(self) -> None:
        if not _HOST.fullmatch(self.host):
            raise InputError("mqtt.host must be a bare name or address; the port and the login have their own keys")
        if not _ID.fullmatch(self.id):
            raise InputError("mqtt.id must be at most 64 letters, digits, - or _")
        if not _is_plain(self.name) or (self.username and not _is_plain(self.username)):
            raise InputError(f"mqtt.name and mqtt.username must be from 1 to {_MAX_TEXT} printable characters")
        if self.topic:
            _check_topic(self.topic, "mqtt.topic")
        _check_topic(self.discovery_prefix, "mqtt.discovery_prefix")
        if self.birth_topic:
            _check_topic(self.birth_topic, "mqtt.birth_topic")
        self._check_credentials()

    @property
    def broker(self) -> Address:
        return Address(self.host, self.port or (_TLS_PORT if self.tls else _PLAIN_PORT))

    def _check_credentials(self) -> None:
        if self.password and self.password_file:
            raise InputError("give mqtt.password or mqtt.password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise InputError("a password needs mqtt.username as well")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise InputError("mqtt.ca_file and mqtt.cert_file need tls = true, or nothing would be encrypted")
        if self.key_file and not self.cert_file:
            raise InputError("mqtt.key_file needs mqtt.cert_file as well")


def _is_plain(text: str) -> bool:
    return 0 < len(text) <= _MAX_TEXT and text.isprintable()


def _check_topic(topic: str, where: str) -> None:
    if not _is_plain(topic) or re.search(r"[+#]|^\$|/$", topic):
        raise InputError(f"{where} must be a topic with no + or #, no leading $ and no final /, not {topic[:60]!r}")
