"""Finds the files, and unpacks them."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.archive import is_archive, members_of
from pvsplit_trainer.readers.formats.recognition import tables_in
from pvsplit_trainer.readers.limits import (
    MAX_DOCUMENT_BYTES,
    MAX_FILE_BYTES,
    MAX_FILES,
    MAX_LINE_BYTES,
    MAX_ROWS,
    refuse_beyond,
)
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import printable
from pvsplit_trainer.readers.table import NotATable, Table

_ENDINGS = "csv|tsv|tab|txt|dat|xlsx|xlsm|xls|ods|parquet|pq|xml|json|edi|epw|tm2|zip"
_DATA_NAME = re.compile(rf"\.({_ENDINGS})(\.(gz|bz2|xz))?$|\.gz$", re.IGNORECASE)
_CHUNK_BYTES = 16 << 20


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    in_folder: bool  # found by looking, not named by the user


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """Each file once, with a folder's files in the order of their names."""
    found: dict[str, Source] = {}
    for path in paths:
        in_folder = os.path.isdir(path)  # noqa: PTH112 - unlike Path.is_dir, it never raises
        files = list(_files_under(path)) if in_folder else [path]
        if not files:
            raise InputError(f"{printable(path)}: the folder holds no files")
        for file in files:
            found.setdefault(os.path.realpath(file), Source(file, printable(file), in_folder))
    return list(found.values())


def _files_under(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{printable(error.filename)}: cannot be read: {error.strerror}")

    count = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        count += len(names)
        refuse_beyond(MAX_FILES, count, "files", printable(folder))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$")))


def files_in(source: Source) -> Iterator[tuple[Source, bytes | NotATable]]:
    """The file with its content, or each file of an archive; or why one is not looked at."""
    if source.in_folder and not (_DATA_NAME.search(source.path.name) and source.path.is_file()):
        yield source, NotATable(f"{source.name}: not a data file")
    elif is_archive(content := _content(source), source.name):
        for parts, unpacked in members_of(content, source.name):
            path = source.path.joinpath(*parts)
            member = Source(path, printable(path), in_folder=True)
            if parts[-1].lower().endswith((".zip", ".gz", ".bz2", ".xz")):
                yield member, NotATable(f"{member.name}: an archive within an archive; unpack the outer one")
            else:
                yield member, unpacked
    else:
        yield source, content


def tables_of(source: Source, options: ReadOptions) -> list[Table]:
    """The tables of a file, or of all files in an archive."""
    found = [(file, content) for file, content in files_in(source) if isinstance(content, bytes)]
    if not found:
        raise NotATable(f"{source.name}: not a data file")
    return [table for file, content in found for table in tables_in(content, file.name, options)]


def _content(source: Source) -> bytes:
    try:
        with source.path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            refuse_beyond(MAX_FILE_BYTES, size, "bytes in a file", source.name)
            magic = file.peek(6)
            if magic.startswith(b"\x1f\x8b"):
                return _unpacked(gzip.open(file), source.name)
            if magic.startswith(b"BZh"):
                return _unpacked(bz2.open(file), source.name)
            if magic.startswith(b"\xfd7zXZ"):
                return _unpacked(lzma.open(file), source.name)
            return file.read() if size else _unpacked(file, source.name)  # a pipe has no size
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({printable(error)})"
        raise InputError(f"{source.name}: cannot be read: {cause}") from error


def _unpacked(stream: io.BufferedIOBase, name: str) -> bytes:
    """A stream of unknown length, given up as soon as it passes a limit."""
    content, lines, is_document = io.BytesIO(), 0, False
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        breaks = chunk.count(b"\n") or chunk.count(b"\r")
        lines += breaks
        if content.tell() == len(chunk):  # XML, JSON and EDIFACT may be all on one line
            is_document = chunk[:100].lstrip(codecs.BOM_UTF8 + b" \r\n").startswith((b"<", b"{", b"[", b"UNA", b"UNB"))
        if is_document:
            refuse_beyond(MAX_DOCUMENT_BYTES, content.tell(), "bytes in this format", name)
        else:
            refuse_beyond(MAX_LINE_BYTES, len(chunk) // (breaks + 1), "bytes in a line", name)
        refuse_beyond(MAX_ROWS, lines, "rows", name)
        refuse_beyond(MAX_FILE_BYTES, content.tell(), "bytes in a file, unpacked", name)
    return content.getvalue()
