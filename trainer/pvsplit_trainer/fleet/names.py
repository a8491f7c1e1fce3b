"""From a site's id, which may be any text, to the name of its files."""

import re
import unicodedata

from pvsplit_shared.errors import InputError

_MAX_STEM_BYTES = 200  # leaves room for a suffix and for a draft's name
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def file_stem(site_id: str) -> str:
    """Letters, digits, `_`, and an inner `-` or `.` stay. The rest is percent-encoded, so no two ids share a name."""
    first_is_safe = not (site_id.startswith((".", "-")) or _WINDOWS_DEVICE.match(site_id))
    stem = "".join(
        letter
        if (letter.isalnum() or letter in "_-.") and (at or first_is_safe)
        else "".join(f"%{byte:02X}" for byte in letter.encode())
        for at, letter in enumerate(site_id)
    )
    if len(stem.encode()) > _MAX_STEM_BYTES:
        raise InputError("the name is too long for a file name")
    return stem


def identity(site_id: str) -> str:
    """Equal for ids that some file system would take for the same name."""
    return unicodedata.normalize("NFC", site_id).casefold()
