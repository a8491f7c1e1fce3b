"""How the files behind some measurements were read, so that a check can name the very option that cures a fault."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class FileOption(NamedTuple):
    """An option for one file, whose readings run from `first_s` to `last_s`."""

    first_s: float
    last_s: float
    option: str


@dataclass(frozen=True)
class Origin:
    """One table's. Each option is ready to be pasted at the end of the command."""

    has_power: bool
    has_irradiance: bool
    by_stamp: Mapping[int, str]  # what moves its times earlier by so many seconds
    by_zone: Mapping[int, str]
    turns_battery: str  # what reverses the battery's sign; empty if it has none
    turns_power: tuple[FileOption, ...]
