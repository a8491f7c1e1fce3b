"""What the text around a table says of it: the zone, what a time marks, the units, and what each column holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from pvsplit_trainer.readers.layout import ZONE_OF_LONGITUDE
from pvsplit_trainer.readers.table import Lines, Table
from pvsplit_trainer.readers.times.zones import offset_name, zone_in_text
from pvsplit_trainer.readers.units import OTHER_UNITS, Unit, find_unit, quantity_of
from pvsplit_trainer.readers.vocabulary import UNIT_COLUMN, meaning_of, names_time, split_phase, unit_in, words_of

_MOST_LINES, _LONGEST_LINE = 200, 1000
_ZONE_KEY = re.compile(r"\b(time ?zone|tz|zeitzone|fuseau|zona horaria|tijdzone|tidszon|utc offset|time (ref|stand))")
_ABOUT_THE_FILE = re.compile(r"\b(generat|creat|export|download|print|erstellt|updat|local|lokal)")
_SPAN = r"(?:(?:the|each|des|de|la|l|het) )*[a-z]*(?:period|interval|hour|stunde)[a-z]*"
_STAMPS = {
    "end": re.compile(rf"\b(?:(?:end of|ende|fin|einde van|preceding) {_SPAN}|{_SPAN} ?end(?:ing|e)?)\b(?! \d)"),
    "start": re.compile(rf"\b(?:(?:start of|beginning of|beginn|debut) {_SPAN}|{_SPAN} ?(?:start|begin)\w*)\b(?! \d)"),
    "middle": re.compile(rf"\b(?:middle|centre|center) of {_SPAN}\b"),
}


def with_stated_facts(table: Table) -> Table:
    """The table with what its layout and its preamble say. The layout knows better."""
    layout, lines = table.facts.layout, _lines(table.preamble)
    if not (layout or lines):
        return table
    zone = layout.tz if layout else None
    if zone == ZONE_OF_LONGITUDE:
        found = re.search(r"(?i)longitude\W*?(-?\d{1,3}(\.\d+)?)", "\n".join(lines))
        zone = offset_name(3600 * round(float(found[1]) / 15)) if found else None
    legends = tuple(_legend(name, lines) for name in table.names)
    general = _general_units(table.preamble, lines) if lines else []
    above = (row for row in table.preamble if len(row) == len(table.names) and UNIT_COLUMN.fullmatch(words_of(row[0])))
    own = [
        unit or (cell if find_unit(cell) else "")
        for unit, cell in zip(table.units, next(above, table.units), strict=True)
    ]
    units = tuple(map(_unit_text, table.names, own, legends, [general] * len(legends)))
    stamp = (layout and layout.stamp) or _stamp(lines)
    facts = replace(table.facts, zone=zone or _zone(table.preamble, lines), stamp=stamp, legends=legends)
    return replace(table, units=units, facts=facts)


def stated_direction(preamble: Lines) -> str | None:
    """The last few words above the header that name a direction, such as "Grid feed-in" or "Production"."""
    for cell in reversed([cell for row in preamble[-_MOST_LINES:] for cell in row]):
        text = re.split(r"[:=]", cell)[-1].strip()
        is_label = len(text.split()) <= 6 and not names_time(text) and not re.search(r"(?i)\d{4}|data|file|by\b", text)
        if is_label and (meaning := meaning_of(text, None)) and meaning.role in ("import", "export", "pv"):
            return text
    return None


def stated_phase(preamble: Lines) -> int | None:
    phases = {split_phase(words_of(line))[0] for line in _lines(preamble)} - {None}
    return phases.pop() if len(phases) == 1 else None


def _lines(preamble: Lines) -> list[str]:
    return ["  ".join(filter(None, row))[:_LONGEST_LINE] for row in preamble[-_MOST_LINES:]]


def _pairs(preamble: Lines) -> Iterator[tuple[str, str]]:
    """Keys, as words, with their values: in one cell, side by side, or above each other."""
    rows = preamble[-_MOST_LINES:]
    for row, below in zip_longest(rows, rows[1:], fillvalue=()):
        filled = [cell for cell in row if cell]
        pairs = [found.groups() for cell in filled if (found := re.fullmatch(r"([^:=]{2,60})[:=] *(.+)", cell))]
        pairs += [tuple(filled)] * (len(filled) == 2) + list(zip(row, below, strict=False)) * (len(filled) > 1)
        yield from ((words_of(key), value) for key, value in pairs if value)


def _zone(preamble: Lines, lines: Sequence[str]) -> str | None:
    # A service that gives both means the offset: it keeps that one throughout.
    keyed = sorted((pair for pair in _pairs(preamble) if _ZONE_KEY.search(pair[0])), key=lambda p: "offset" not in p[0])
    for key, value in keyed:
        if "local" not in key:
            if re.fullmatch(r"[-+]?\d{1,5}(\.\d+)?", value):
                if zone := offset_name(round(float(value) * (1 if "second" in key else 3600))):
                    return zone
            elif zone := zone_in_text(value):
                return zone
    # A sentence about the times counts, but not the zone of one moment, such as that of the download.
    about_times = (line for line in lines if names_time(line) and not _ABOUT_THE_FILE.search(words_of(line)))
    zones = {zone_in_text(line) for line in about_times if not re.search(r"(?<![-+\d])\d\d?:\d\d", line)} - {None}
    return zones.pop() if len(zones) == 1 else None


def _stamp(lines: Sequence[str]) -> str | None:
    words = " | ".join(words_of(piece) for line in lines for piece in line.split(" / "))
    said = [stamp for stamp, phrase in _STAMPS.items() if phrase.search(words)]
    return said[0] if len(said) == 1 else None


def _legend(name: str, lines: Sequence[str]) -> str:
    """The rest of the line that begins with a column's name, or what it is said to be in."""
    for line in lines if name else ():
        rest = re.sub(r"^[#*\s]*(\d+\. +)?", "", line)
        is_own = rest.startswith(name) or (len(name) > 2 and words_of(rest[: len(name)]) == words_of(name))
        if is_own and (found := re.match(r"(?: *[:=.] *| - |\s\s+|\t)(.*[^\W\d].*)", rest[len(name) :])):
            return found[1]
        if found := re.search(rf"(?<![\w.]){re.escape(name)} (in [^,;\s]+)", line):  # as in a list of units
            return found[1]
    return ""


def _general_units(preamble: Lines, lines: Sequence[str]) -> list[Unit]:
    """Those stated for the whole table, as in "Unit: kWh" or "All values in W"."""
    said = [value for key, value in _pairs(preamble) if UNIT_COLUMN.fullmatch(key)]
    said += [found[1] for line in lines if (found := re.search(r"(?i)(?:values|werte|valeurs|data) [ie]n (\S+)", line))]
    return list(dict.fromkeys(unit for text in said if (unit := find_unit(text) or _unit_in_text(text))))


def _unit_in_text(text: str) -> Unit | None:
    """A unit after a number is that number's, as in "9 kW", unless it makes a tenth or a hundredth."""
    if (fraction := re.search(r"\b0[.,]0{0,2}1 ?[^\d(),;]+", text)) and (unit := find_unit(fraction[0].strip())):
        return unit
    return unit_in(re.sub(r"(?<![\w^-])\d[\d.,]* *[kM]?(Wh?|°[CF])\b", "", text))


def _unit_text(name: str, own: str, legend: str, general: Sequence[Unit]) -> str:
    if find_unit(own) or unit_in(name):
        return own
    if strange := OTHER_UNITS.search(legend):
        return strange[0]
    if unit := _unit_in_text(legend):
        return unit.name
    meaning = meaning_of(name, None)
    fitting = [unit for unit in general if unit.quantity == quantity_of(meaning.role if meaning else "power")]
    return fitting[0].name if len(fitting) == 1 and not own and not names_time(name) else own
