"""Reads MSCONS, the EDIFACT message in which German and Austrian grid operators send load profiles, with pydifact."""

import math
import re
import warnings
from calendar import timegm
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from pydifact.parser import Parser

from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.formats.registers import Reading, Register, register_tables
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.table import Table

# Of electricity: active power in one direction, as its mean (5) or as the energy of an interval (9, 29), in one tariff.
_OBIS = re.compile(r"1-\d+:(?P<code>[12]\.(?P<kind>5|9|29)\.(?P<tariff>\d+))")
_UNITS = {"KWH": "kWh", "MWH": "MWh", "WHR": "Wh", "KWT": "kW", "MAW": "MW", "WTT": "W"}
_NOT_MEASURED = ("20", "187", "201")  # the qualifiers of an unusable value, a forecast and a proposal
_START, _END = "163", "164"
_MOMENT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?([-+]\d\d)?")


def tables(parser: str, content: bytes, name: str, options: ReadOptions) -> list[Table]:
    text = "".join(map(str.strip, utf8_lines(content, name, options.encoding, []).decode().splitlines()))
    with damage_refused(name, "MSCONS message"), warnings.catch_warnings(action="ignore"):  # of schemas that it lacks
        interchanges = re.split(r"(?<=.)(?=UNA.{6}UNB)", text)
        readings = [reading for each in interchanges for reading in _readings(Parser().parse(each))]
        return register_tables(readings, name, options.meter)


def _readings(segments: Iterable[Any]) -> Iterator[Reading]:
    """Each quantity is followed by the start and the end of its interval."""
    meter, obis = "", None
    quantity: list[str] = []
    moments: dict[str, tuple[int, bool]] = {}
    for segment in segments:
        first, second, *_ = ([each] if isinstance(each, str) else each for each in [*segment.elements, "", ""])
        if segment.tag == "LOC" and first[0] == "172":
            meter = max(second, key=len)
        elif segment.tag in ("UNH", "LIN"):
            obis, quantity = None, []
        elif segment.tag == "PIA" and first[0] == "5":
            obis, quantity = _OBIS.match(":".join(second)), []
        elif segment.tag == "QTY":
            quantity, moments = [*first, "", ""], {}
        elif segment.tag == "DTM" and first[0] in (_START, _END) and quantity and obis:
            moments[first[0]] = _moment(first[1])
            if len(moments) == 2:
                (start_s, in_utc), (end_s, _zoned) = moments[_START], moments[_END]
                qualifier, number, unit = quantity[:3]
                unit = _UNITS.get(unit, unit) or ("kW" if obis["kind"] == "5" else "kWh")
                register = Register(
                    meter, obis["code"], unit, f"tariff {obis['tariff']}" if int(obis["tariff"]) else None
                )
                value = math.nan if qualifier in _NOT_MEASURED or not number else float(number.replace(",", "."))
                yield Reading(register, start_s, end_s - start_s, value, in_utc)
                quantity = []


def _moment(text: str) -> tuple[int, bool]:
    """Seconds since 1970, and whether the text gave its offset from UTC."""
    if not (found := _MOMENT.fullmatch(text)):
        raise ValueError(f"{text!r} is not a time")
    year, month, day, hour, minute, second, offset_h = (int(part or 0) for part in found.groups())
    return timegm(datetime(year, month, day, 0, minute, second).timetuple()) + 3600 * (hour - offset_h), bool(found[7])
