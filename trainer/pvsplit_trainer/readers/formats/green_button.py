"""Reads Green Button XML: an Atom feed whose entries are tied together by links, as NAESB's ESPI defines it."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.parsers import damage_refused
from pvsplit_trainer.readers.formats.registers import Reading, Register, register_tables
from pvsplit_trainer.readers.limits import MAX_XML_DEPTH, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.table import Table

# ESPI's codes. Where a reading type leaves one out, it is taken to have the usual one.
_FLOWS = {"": "forward", "1": "forward", "4": "net", "19": "reverse"}
_UNITS = {"72": "Wh", "38": "W"}
_ELECTRICITY = ("", "0", "1", "2")  # of `commodity`
_TOTALS = ("1", "2", "3", "9")  # of `accumulationBehaviour`: a register's reading, not an interval's energy
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    intervals: list[tuple[str, str, str]] = field(default_factory=list)  # start, duration and value

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]


def tables(parser: str, content: bytes, name: str, options: ReadOptions) -> list[Table]:
    with damage_refused(name, "Green Button file"):
        try:
            entries = list(_entries(content.lstrip(b" \t\r\n"), name))
        except DefusedXmlException as error:
            raise InputError(
                f"{name}: XML with a document type or entities is not read, since they can do harm"
            ) from error
        return register_tables(_readings(entries, name), name, options.meter)


def _entries(content: bytes, name: str) -> Iterator[_Entry]:
    entry, depth = _Entry(), 0
    for event, element in iterparse(io.BytesIO(content), ("start", "end"), forbid_dtd=True):
        depth += 1 if event == "start" else -1
        refuse_beyond(MAX_XML_DEPTH, depth, "levels of XML", name)
        tag = element.tag.rpartition("}")[2]
        if event == "start":
            entry = _Entry() if tag == "entry" else entry
        elif tag == "link":
            entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", "").rstrip("/"))
        elif tag == "IntervalReading":
            given = _fields(element)
            entry.intervals.append((given["start"], given.get("duration", ""), given.get("value", "")))
            element.clear()
        elif tag in _KINDS:
            entry.kind, entry.fields = tag, _fields(element)
        elif tag == "entry":
            yield entry
            element.clear()


def _fields(element: Element) -> dict[str, str]:
    return {each.tag.rpartition("}")[2]: (each.text or "").strip() for each in element.iter()}


def _readings(entries: list[_Entry], name: str) -> Iterator[Reading]:
    points, meter_readings, types, blocks = ([each for each in entries if each.kind == kind] for kind in _KINDS)
    for block in blocks:
        meter_reading = _owner(block, meter_readings)
        linked = [each for each in types if meter_reading and each.address in meter_reading.links.get("related", [])]
        if len(linked or types) != 1:
            raise InputError(f"{name}: its links do not say which reading type, and so which direction, a block has")
        stated = (linked or types)[0].fields
        point = _owner(meter_reading or block, points)
        flow, unit = _FLOWS.get(stated.get("flowDirection", "")), _UNITS.get(stated.get("uom", ""))
        is_electric = stated.get("commodity", "") in _ELECTRICITY and (
            not point or point.fields.get("kind", "0") == "0"
        )
        if flow and unit and is_electric and stated.get("accumulationBehaviour") not in _TOTALS:
            register = Register(point.address.rpartition("/")[2] if point else "", flow, unit)
            scale = 10.0 ** int(stated.get("powerOfTenMultiplier") or 0)
            for start, length, value in block.intervals:
                length_s = int(float(length or stated["intervalLength"]))
                yield Reading(register, int(float(start)), length_s, float(value or math.nan) * scale)


def _owner(entry: _Entry, candidates: list[_Entry]) -> _Entry | None:
    """The entry that links to this one's collection, or else under whose address it lies, or else the only one."""
    own = {entry.address, *entry.links.get("up", [])} - {""}
    found = [each for each in candidates if not own.isdisjoint(each.links.get("related", []))]
    found = found or [each for each in candidates if any(link.startswith(f"{each.address}/") for link in own)]
    return (found or candidates)[0] if len(found or candidates) == 1 else None
