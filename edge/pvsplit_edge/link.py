"""A link as the user writes it: `tcp://host:port`, `rtu+tcp://host:port`, `rtu:///dev/...` or `serial:///dev/...`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import suggestion

_MODBUS_PORT = 502
_OPTIONS = {"baud": "[1-9][0-9]{2,6}", "parity": "[NEO]", "bytesize": "[78]", "stopbits": "[12]"}
_PARITIES = {"NONE": "N", "EVEN": "E", "ODD": "O"}
_FORMS = "tcp://host:502, rtu+tcp://host:port or rtu:///dev/serial/by-id/NAME?baud=9600&parity=N"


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
        return self.scheme != "tcp"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.place}" + (f" at {self.line}" if isinstance(self.place, Path) else "")


def parse_link(text: str, folder: Path, line: Line | None = None) -> Link:
    """`line` holds the settings for what the text leaves out. A relative port starts at `folder`."""
    try:
        parts = urlsplit(text.strip())
        port, options = parts.port, parse_qsl(parts.query, keep_blank_values=True)
    except ValueError as error:
        raise InputError(f"{text[:80]!r} is not a link ({error}); write it like {_FORMS}") from None
    path = unquote(parts.netloc + parts.path)
    if parts.scheme in ("rtu", "serial") and path and path.isprintable() and not parts.fragment:
        return Link(parts.scheme, folder / path, _with_options(line or Line(), options))
    extras = parts.path.strip("/") or options or parts.fragment or "@" in parts.netloc
    if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and port != 0 and not extras:
        return Link(parts.scheme, Address(parts.hostname, port or _MODBUS_PORT))
    raise InputError(f"{text[:80]!r} is not a link; write it like {_FORMS}")


def _with_options(line: Line, options: list[tuple[str, str]]) -> Line:
    for key, text in options:
        if key not in _OPTIONS:
            raise InputError(f"unknown link option {key[:60]!r}; {suggestion(key, _OPTIONS)}")
        value = _PARITIES.get(text.upper(), text.upper())
        if not re.fullmatch(_OPTIONS[key], value):
            raise InputError(f"{key} cannot be {text[:60]!r}; a full set is baud=9600&parity=N&bytesize=8&stopbits=1")
        line = replace(line, parity=value) if key == "parity" else replace(line, **{key: int(value)})  # type: ignore[arg-type]
    return line
