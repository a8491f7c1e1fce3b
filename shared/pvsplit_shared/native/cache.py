"""Keeps each module's machine code in a file, named for all that it depends on."""

import os
import zlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from pvsplit_shared.files import write_whole
from pvsplit_shared.jit import source_digest

_SUM_BYTES = 4


def read(module_name: str, processor: str) -> bytes | None:
    """A damaged file counts as none: running it could give any number."""
    for path in _paths(module_name, processor):
        with suppress(OSError):
            content = path.read_bytes()
            if (code := content[_SUM_BYTES:]) and content[:_SUM_BYTES] == _checksum(code):
                return code
    return None


def write(module_name: str, processor: str, code: bytes) -> None:
    """Where no folder can be written to, the next start compiles again."""
    for path in _paths(module_name, processor):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, _checksum(code) + code)
            return


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_SUM_BYTES)


def _paths(module_name: str, processor: str) -> list[Path]:
    """Beside the source, or else in the user's cache. As with numba, `NUMBA_CACHE_DIR` comes before both."""
    spec = find_spec(module_name)
    assert spec and spec.origin
    source = Path(spec.origin)
    name = f"{module_name}.{zlib.crc32(source.read_bytes() + processor.encode(), source_digest()):08x}.kernels"
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # a user with no home
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pvsplit"))
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, Path(chosen))
    return [folder / name for folder in folders]
