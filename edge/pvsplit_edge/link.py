"""A link as the user writes it: a scheme, then a host and port, or a serial port and its settings."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import suggestion

_USUAL_PORTS = {"tcp": 502, "rtu+tcp": 502, "http": 80, "https": 443, "mqtt": 1883, "mqtts": 8883}
_OPTIONS = {"baud": "[1-9][0-9]{2,6}", "parity": "[NEO]", "bytesize": "[78]", "stopbits": "[12]"}
_PARITIES = {"NONE": "N", "EVEN": "E", "ODD": "O"}
_FORMS = (
    "tcp://host:502, rtu+tcp://host:port, http://host, mqtt://host or rtu:///dev/serial/by-id/NAME?baud=9600&parity=N"
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Line:
    """The settings of a serial line."""

    baud: int = 9600
    bytesize: int = 8
    parity: str = "N"
    stopbits: int = 1

    @staticmethod
    def parse(text: str) -> "Line":
        found = re.fullmatch(f"({_OPTIONS['baud']}) ([78])([NEO])([12])", text)
        if not found:
            raise InputError(f'serial settings are written like "9600 8N1", not {text[:60]!r}')
        return Line(int(found[1]), int(found[2]), found[3], int(found[4]))

    def __str__(self) -> str:
        return f"{self.baud} {self.bytesize}{self.parity}{self.stopbits}"


@dataclass(frozen=True)
class Link:
    scheme: str
    place: Address | Path
    line: Line = Line()

    @property
    def rtu(self) -> bool:
        """RTU frames carry no transaction id, so a late reply looks like a prompt one."""
        return self.scheme in ("rtu", "rtu+tcp", "serial")

    def __str__(self) -> str:
        return f"{self.scheme}://{self.place}" + (f" at {self.line}" if isinstance(self.place, Path) else "")


def parse_link(text: str, folder: Path, line: Line | None = None) -> Link:
    """`line` holds the settings for what the text leaves out. A relative port starts at `folder`."""
    shown = _without_secrets(text)
    try:
        parts = urlsplit(text.strip())
        port, options = parts.port, parse_qsl(parts.query, keep_blank_values=True)
    except ValueError:
        raise InputError(f"{shown!r} is not a link, as its host or port is malformed; write it like {_FORMS}") from None
    path = unquote(parts.netloc + parts.path)
    if parts.scheme in ("rtu", "serial") and path and path.isprintable() and not parts.fragment:
        return Link(parts.scheme, folder / path, _with_options(line or Line(), options))
    if parts.scheme not in _USUAL_PORTS or not re.fullmatch(r"[\w.:%-]+", parts.hostname or "") or port == 0:
        raise InputError(f"{shown!r} is not a link; write it like {_FORMS}")
    if parts.path.strip("/") or options or parts.fragment or "@" in parts.netloc:
        raise InputError(
            f"{shown!r} is not a link: it ends after the host and port, "
            "and a path, topic, username or password_file has a key of its own"
        )
    return Link(parts.scheme, Address(str(parts.hostname), port or _USUAL_PORTS[parts.scheme]))


def _without_secrets(text: str) -> str:
    """People paste addresses that hold a password, before the host or in the query."""
    return re.sub(r"(?s)^([\w+]+://)?.*@", r"\1...@", text[:1000]).partition("?")[0][:80]


def _with_options(line: Line, options: list[tuple[str, str]]) -> Line:
    for key, text in options:
        if key not in _OPTIONS:
            raise InputError(f"unknown link option {key[:60]!r}; {suggestion(key, _OPTIONS)}")
        value = _PARITIES.get(text.upper(), text.upper())
        if not re.fullmatch(_OPTIONS[key], value):
            raise InputError(f"{key} cannot be {text[:60]!r}; a full set is baud=9600&parity=N&bytesize=8&stopbits=1")
        line = replace(line, parity=value) if key == "parity" else replace(line, **{key: int(value)})  # type: ignore[arg-type]
    return line
