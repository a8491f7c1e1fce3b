"""The units that the reader knows, and how each becomes kW, kWh, W/m², Wh/m² or °C."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.phrases import quoted

Quantity = Literal["power", "sunlight", "temperature"]
Kind = Literal["level", "energy", "interval", "counter"]  # "energy" is one of the last two, and the values say which


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    kind: Kind = "level"
    scale: float = 1.0
    zero: float = 0.0

    def __str__(self) -> str:
        return self.name + {"interval": " per interval", "counter": " counter"}.get(self.kind, "")


_UNITS = (
    *(Unit(name, "power", "level", scale) for name, scale in (("W", 1e-3), ("kW", 1), ("MW", 1e3))),
    *(Unit(name, "power", "energy", scale) for name, scale in (("Wh", 1e-3), ("kWh", 1), ("MWh", 1e3))),
    Unit("W/m²", "sunlight"),
    Unit("kW/m²", "sunlight", scale=1e3),
    Unit("Wh/m²", "sunlight", "energy"),
    Unit("kWh/m²", "sunlight", "energy", 1e3),
    Unit("J/m²", "sunlight", "energy", 1 / 3600),
    Unit("kJ/m²", "sunlight", "energy", 1e3 / 3600),
    Unit("MJ/m²", "sunlight", "energy", 1e6 / 3600),
    Unit("J/cm²", "sunlight", "energy", 1e4 / 3600),
    Unit("°C", "temperature"),
    Unit("°F", "temperature", scale=5 / 9, zero=32),
    Unit("K", "temperature", zero=273.15),
)
_SPELT_OUT = {"kilo": "k", "mega": "m", "watts": "w", "watt": "w", "hours": "h", "hour": "h", "per": "", "sqm": "m2"}
_SPELT_OUT |= {"celsius": "c", "fahrenheit": "f", "kelvin": "k", "degrees": "", "degree": "", "deg": "", "graden": ""}
_SPELT_OUT |= {
    "grad": "",
    "sq.m": "m2",
    "kwhs": "kwh",
    "square metre": "m2",
    "square meter": "m2",
    "joules": "j",
    "joule": "j",
}
OTHER_UNITS = re.compile(r"(?i)(?<![a-z])(lux|lx|mv|btu|langleys?|ly|[µu]mol)\b")  # for light, but not convertible here
_FRACTION = re.compile(r"(0[.,]0{0,2}1) ?(\D.*)")


def _key(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    for word, letters in _SPELT_OUT.items():
        plain = plain.replace(word, letters)
    return re.sub(r"[\W_â]", "", plain)  # â is what a wrongly decoded ° or ² leaves behind


_BY_KEY = {_key(unit.name): unit for unit in _UNITS}
_BY_KEY["wmq"] = _BY_KEY["wm2"]  # Italian
_BY_KEY["wm"] = _BY_KEY["wm2"]  # the ² did not survive an encoding
_BY_KEY |= {"mjhr": _BY_KEY["mjm2"], "kwhrm2": _BY_KEY["kwhm2"]}  # NASA POWER


def find_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, in any of the usual ways, or a tenth or hundredth of one."""
    if (fraction := _FRACTION.fullmatch(text)) and (unit := find_unit(fraction[2])):
        size = float(fraction[1].replace(",", "."))
        return replace(unit, name=f"{size:g} {unit.name}", scale=unit.scale * size, zero=unit.zero / size)
    return None if len(text) > 30 or re.search(r"\bmWh?\b", text) else _BY_KEY.get(_key(text))


def quantity_of(role: str) -> Quantity:
    if role == "ghi":
        return "sunlight"
    return "temperature" if role == "temp" else "power"


def unit_choices(role: str) -> str:
    return ", ".join(typed(unit) for unit in _UNITS if unit.quantity == quantity_of(role))


def typed(unit: Unit) -> str:
    """The unit as `--unit` takes it from any keyboard."""
    return unit.name.replace("²", "2").replace("°", "").replace(" ", "")


def unit_option(role: str, text: str) -> Unit:
    """The unit given as `--unit ROLE=[-]UNIT[-counter|-interval]`."""
    name, dash, ending = text.removeprefix("-").rpartition("-")
    kinds: dict[str, Kind] = {"counter": "counter", "interval": "interval"}
    kind = kinds.get(ending.lower()) if dash else None
    unit = find_unit(name if kind else text.removeprefix("-"))
    if unit is None or unit.quantity != quantity_of(role) or (kind and unit.kind != "energy"):
        raise InputError(f"--unit {role} cannot be {quoted(text)}; expected one of: {unit_choices(role)}")
    unit = replace(unit, kind=kind or unit.kind)
    return replace(unit, name=f"-{unit.name}", scale=-unit.scale) if text.startswith("-") else unit
