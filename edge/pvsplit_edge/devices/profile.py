"""A device as a data file. Adding a device means adding one file to `profiles/`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pvsplit_edge.devices.documents import DocumentMap
from pvsplit_edge.devices.p1 import P1Format, telegram_kw
from pvsplit_edge.devices.registers import ReadRegisters, RegisterMap, Word
from pvsplit_edge.devices.sunspec import SunSpecMeter, SunSpecReader
from pvsplit_edge.link import Line
from pvsplit_edge.readings import Fault, Quantity
from pvsplit_edge.text_files import read_toml
from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within, parse_record, suggestion
from pvsplit_shared.versions import Format

_BUILT_IN = Path(__file__).parents[1] / "profiles"
_PROTOCOLS = {"modbus": "modbus", "sunspec": "modbus", "p1": "p1", "json": "json"}  # by the table that gives the layout

VERSIONS = Format(version_is_optional=True)

Grade = Literal["two independent sources", "one source", "unverified"]
Unit = Annotated[int, Within(0, 255)]
Timeout = Annotated[float, Within(0.001, 30)]
Gap = Annotated[float, Within(0, 5)]
ConnectDelay = Annotated[float, Within(0, 30)]
ResponseTime = Annotated[float, Within(0, 600)]
UpdatePeriod = Annotated[float, Within(0, 3600)]


@dataclass(frozen=True)
class Vector:
    """What a device sends, and what that must decode to. With no `value`, it must be rejected."""

    words: Mapping[str, tuple[Word, ...]] = field(default_factory=dict)  # by first address; others read 0
    telegram: str = ""
    value: float | None = None
    document: str = ""

    def __post_init__(self) -> None:
        if not all(key.isascii() and key.isdigit() and len(key) <= 5 for key in self.words):
            raise InputError("the keys of a vector's words must be decimal addresses, as in { 52 = [0x449A, 0x5000] }")

    @property
    def registers(self) -> dict[int, int]:
        return {at: word for first, words in self.words.items() for at, word in enumerate(words, int(first))}


@dataclass(frozen=True)
class Profile:
    title: str
    measures: Quantity
    version: int = VERSIONS.version
    grade: Grade = "unverified"
    serial: str = ""  # as it leaves the factory
    advice: str = ""
    modbus: RegisterMap | None = None
    sunspec: SunSpecMeter | None = None
    p1: P1Format | None = None
    vectors: tuple[Vector, ...] = ()
    response_s: ResponseTime = 0.0  # the time constant, which is a third of a data sheet's time to 95 %
    update_s: UpdatePeriod = 0.0  # between new values
    json: DocumentMap | None = None
    unit: Unit = 1
    timeout_s: Timeout | None = None
    gap_s: Gap = 0.0
    connect_delay_s: ConnectDelay = 0.0

    def __post_init__(self) -> None:
        if sum(getattr(self, table) is not None for table in _PROTOCOLS) != 1:
            raise InputError("it needs exactly one of the tables [modbus], [sunspec], [p1] and [json]")
        if (self.sunspec or self.p1) and self.measures != "power":
            raise InputError('with [sunspec] or [p1], measures must be "power"')
        if self.serial:
            Line.parse(self.serial)
        for at, vector in enumerate(self.vectors):
            self._prove(vector, f"vectors[{at}]")

    @property
    def protocol(self) -> str:
        """What the device speaks. With the link's scheme, it decides which input reads the device."""
        return next(protocol for table, protocol in _PROTOCOLS.items() if getattr(self, table))

    def decoder(self) -> Callable[[ReadRegisters], float]:
        """A reader for one Modbus device. It gives kW with import positive, W/m² or °C."""
        if self.sunspec:
            return SunSpecReader(self.sunspec)
        assert self.modbus
        return self.modbus.read

    def _prove(self, vector: Vector, where: str) -> None:
        registers = vector.registers
        try:
            if self.p1:
                value = telegram_kw(vector.telegram.replace("\n", "\r\n").encode(), self.p1)
            elif self.json:
                value = self.json.decode(vector.document.encode())
            else:
                value = self.decoder()(lambda _, first, count: [registers.get(first + at, 0) for at in range(count)])
        except Fault as fault:
            if vector.value is not None:
                raise InputError(f"{where} should decode to {vector.value:g}, but: {fault}") from None
        else:
            if vector.value is None or not math.isclose(value, vector.value, rel_tol=1e-6, abs_tol=1e-9):
                expected = "be rejected" if vector.value is None else f"decode to {vector.value:g}"
                raise InputError(f"{where} should {expected}, but decodes to {value:g}")


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def built_in_profiles(protocol: str) -> dict[str, Profile]:
    return {name: profile for name in built_in_names() if (profile := load_profile(name)).protocol == protocol}


def load_profile(name: str, folder: Path = Path()) -> Profile:
    """A built-in profile by name, or the user's own by a path that ends in `.toml` and starts at `folder`."""
    path = folder / name if name.lower().endswith(".toml") else _built_in(name)
    try:
        return parse_record(Profile, _table(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _built_in(name: str) -> Path:
    if name not in built_in_names():
        hint = suggestion(name, built_in_names())
        raise InputError(f"{name[:60]!r} is neither a built-in profile nor a path to a .toml file; {hint}")
    return _BUILT_IN / f"{name}.toml"


def _table(path: Path) -> dict[str, Any]:
    table = VERSIONS.upgraded(read_toml(path))
    if "based_on" not in table:
        return table
    base = _table(_built_in(str(table.pop("based_on"))))
    base.pop("grade", None)  # Neither the base's evidence nor its vectors vouch for a changed map.
    if table.keys() & _PROTOCOLS.keys():
        del base["vectors"]
    return base | table
