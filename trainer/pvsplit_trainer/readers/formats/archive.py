"""Unpacks zip archives, in memory only."""

import io
import zipfile
from collections.abc import Iterator

from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.limits import MAX_ARCHIVE_BYTES, MAX_FILES, refuse_beyond

_PIECE_BYTES = 1 << 16
_SAFE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks any other without a bound


def is_archive(content: bytes, name: str) -> bool:
    """A workbook is a zip archive too, but is not unpacked here."""
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    with damage_refused(name, "zip archive or workbook"):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    return not any(member.startswith(("xl/", "content.xml")) for member in members)


def members_of(content: bytes, name: str) -> Iterator[tuple[list[str], bytes]]:
    """Each file's path, as its harmless parts, and its content. None can be longer than the archive says it is."""
    with damage_refused(name, "zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = sorted(archive.infolist(), key=lambda member: member.filename)
    refuse_beyond(MAX_FILES, len(members), "files in an archive", name)
    refuse_beyond(MAX_ARCHIVE_BYTES, sum(member.file_size for member in members), "bytes in an archive, unpacked", name)
    for member in members:
        parts = [part for part in member.filename.replace("\\", "/").split("/") if part.strip(".")]
        if parts and not member.is_dir() and not any(part.startswith((".", "~$", "__MACOSX")) for part in parts):
            with damage_refused(name, "zip archive"):
                if member.compress_type not in _SAFE_METHODS:
                    raise ValueError("it is packed with another method than deflate; unpack it first")
                with archive.open(member) as file:
                    unpacked = b"".join(iter(lambda: file.read(_PIECE_BYTES), b""))
            yield parts, unpacked
