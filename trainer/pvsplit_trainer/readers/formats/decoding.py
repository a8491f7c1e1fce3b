"""Turns a text file's bytes into UTF-8 lines, without what a power cut left behind."""

import codecs
import re

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.phrases import quoted
from pvsplit_trainer.readers.table import NotATable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NULS = re.compile(rb"\0+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")


def utf8_lines(content: bytes, name: str, encoding: str | None, remarks: list[str]) -> bytes:
    """The text, with each line ended by LF or CR LF, except perhaps the last."""
    encoding = next((marked for mark, marked in _MARKS.items() if content.startswith(mark)), encoding)
    encoding = encoding or _unmarked_encoding(content)
    if encoding == "cp1252":
        remarks.append("text read as Windows-1252")
    if encoding:
        try:
            content = content.decode(encoding, "replace").encode("utf-8", "replace")
        except (LookupError, ValueError) as error:
            raise InputError(
                f"{quoted(encoding)} is not a text encoding; try --encoding cp1252 or --encoding utf-8"
            ) from error
    if len(_CONTROL.findall(content, 0, 4096)) > 16:
        raise NotATable(f"{name}: not CSV text, a workbook or Parquet")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in content:  # a line that runs into NULs is torn, though it may look whole
        *torn, rest = _NULS.split(content)
        content = b"".join(piece[: piece.rfind(b"\n") + 1] for piece in torn) + rest
        remarks.append(f"{name}: left out what a power cut tore")
    return content.removesuffix(b"\x1a")


def _unmarked_encoding(content: bytes) -> str | None:
    head = content[:200]
    for encoding, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.2 * len(letters):
            return encoding
    if content.isascii():
        return None
    # Legacy text almost never forms a valid UTF-8 sequence, so one such letter outweighs a stray byte.
    return "cp1252" if content.decode("utf-8", "ignore").isascii() else "utf-8"
