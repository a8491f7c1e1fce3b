"""Reads the text files that people edit, as their editors save them."""

import codecs
import gzip
import tomllib
import zlib
from pathlib import Path
from typing import Any

from pvsplit_shared.errors import InputError

_MAX_TOML_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends, gunzipped if need be.

    Bytes of an unknown code page become U+FFFD: harmless in a comment, and never mistaken for something else.
    """
    try:
        with path.open("rb") as stream:
            zipped = stream.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=stream) if zipped else stream).read(max_bytes + 1)
    except (OSError, EOFError, zlib.error, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > max_bytes:
        raise InputError(f"it is larger than the limit of {max_bytes >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    text = content.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("it is not text, or is UTF-16 with no byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, _MAX_TOML_BYTES)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        pasted = next((mark for mark in "“”‘’\u00a0\u200b\u2212" if mark in text), None)
        hint = f"; it holds {pasted!r}, as pasted from a web page or a word processor" if pasted else ""
        raise InputError(f"it is not valid TOML: {error}{hint}") from None
    if "\ufffd" in str(table):
        raise InputError("a value holds a character that is not UTF-8; save the file as UTF-8")
    return table


def printable(text: str) -> str:
    """Text from a file or a device, made safe for a terminal or the journal."""
    return "".join(mark if mark.isprintable() or mark == "\n" else ascii(mark)[1:-1] for mark in text)
