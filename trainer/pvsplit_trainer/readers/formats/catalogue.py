"""Loads the layouts that come with pvsplit, and the user's own."""

import re
import tomllib
from functools import cache
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import parse_record, suggestion
from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.parsers import PARSERS
from pvsplit_trainer.readers.layout import ZONE_OF_LONGITUDE, Layout
from pvsplit_trainer.readers.options import VALUE_ROLES
from pvsplit_trainer.readers.phrases import printable, quoted
from pvsplit_trainer.readers.times.zones import find_zone
from pvsplit_trainer.readers.units import unit_option

NO_LAYOUT = "none"
_MOST_BYTES = 1 << 16


@cache
def known_layouts() -> dict[str, Layout]:
    """By name. Where two fit a file, the first in this order is taken."""
    return _layouts_in(Path(__file__).parents[1] / "layouts")


def own_layouts(option: str) -> list[Layout]:
    """Those that `--layout` names: a file, or a folder of them."""
    if option == NO_LAYOUT:
        return []
    path = Path(option)
    if not (layouts := list(_layouts_in(path).values()) if path.is_dir() else [load_layout(path)]):
        raise InputError(f"{printable(path)}: the folder holds no layout, whose name would end in .toml")
    return layouts


def load_layout(path: Path) -> Layout:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(f"it has more than {_MOST_BYTES:,} bytes")
        layout = parse_record(Layout, tomllib.loads(utf8_lines(content, "it", None, []).decode()))
        _check(layout)
    except OSError as error:
        raise InputError(f"the layout {printable(path)} cannot be read: {error.strerror}") from error
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"the layout {printable(path)} is wrong: {printable(error)}") from error
    return layout


def _layouts_in(folder: Path) -> dict[str, Layout]:
    return {path.stem: load_layout(path) for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def _check(layout: Layout) -> None:
    for pattern in layout.match.text:
        try:
            re.compile(pattern)
        except re.error as error:
            raise InputError(f"match.text {quoted(pattern)} is no regular expression: {error}") from error
    if layout.parser not in (None, *PARSERS):
        raise InputError(f"parser cannot be {quoted(layout.parser)}; {suggestion(str(layout.parser), PARSERS)}")
    if layout.tz is not None and layout.tz != ZONE_OF_LONGITUDE:
        find_zone(layout.tz)
    for role, given in layout.roles.items():
        if role not in VALUE_ROLES:
            raise InputError(f"there is no role {quoted(role)}; {suggestion(role, VALUE_ROLES)}")
        if given.unit is not None:
            unit_option(role, given.unit)
