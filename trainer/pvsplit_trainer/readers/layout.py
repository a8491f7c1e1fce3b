"""What a layout file holds: how a download is recognised, and what the download does not say about itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

ZONE_OF_LONGITUDE = "longitude"


@dataclass(frozen=True)
class Match:
    """All of it must hold."""

    text: tuple[str, ...] = ()  # regular expressions for the beginning of the file
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class RoleColumns:
    columns: tuple[str, ...]  # the first that the file has, or with `add` all of them
    unit: str | None = None
    add: bool = False
    invert: bool = False

    def find(self, names: Sequence[str]) -> list[int]:
        found = dict.fromkeys(at for wanted in self.columns for at, name in enumerate(names) if is_called(name, wanted))
        return list(found)[: None if self.add else 1]


@dataclass(frozen=True, eq=False)
class Layout:
    version: Literal[1]
    title: str
    source: str
    match: Match = Match()
    parser: str | None = None  # for a format that is no table, or that a library knows
    stamp: Literal["start", "middle", "end"] | None = None
    tz: str | None = None
    time_column: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    blank: Literal["unknown", "zero"] | None = None
    caution: str | None = None
    roles: dict[str, RoleColumns] = field(default_factory=dict)

    def fits_text(self, text: str) -> bool:
        return all(re.search(pattern, text, re.MULTILINE | re.IGNORECASE) for pattern in self.match.text)

    def fits_table(self, names: Sequence[str], text: str) -> bool:
        """A format that needs its parser is a table only if it has column names, as after a spreadsheet saved it."""
        has_columns = all(any(is_called(name, wanted) for name in names) for wanted in self.match.columns)
        return has_columns and bool(self.match.columns or not self.parser) and self.fits_text(text)


@lru_cache(maxsize=4096)
def is_called(name: str, wanted: str) -> bool:
    """Case does not matter, `_` is as a space, a unit in brackets may be left out, and `*` stands for any text."""
    pattern = ".*".join(map(re.escape, wanted.replace("_", " ").split("*"))) + r"( [(\[].*)?"
    return bool(re.fullmatch(pattern, name[:200].replace("_", " "), re.IGNORECASE))
