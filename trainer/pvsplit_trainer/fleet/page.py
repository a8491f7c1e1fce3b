"""One HTML page for the fleet. It holds its own style, script and map, and asks for nothing else."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pvsplit_trainer.fleet.site_map import site_map
from pvsplit_trainer.fleet.summary import GroupRow, Row
from pvsplit_trainer.readers.phrases import counted, printable
from pvsplit_trainer.report.verdict import figure

_FINDINGS = {
    "unregistered": "Unregistered PV",
    "larger": "More than registered",
    "as_registered": "PV as registered",
    "smaller": "Less than registered",
    "not_found": "Registered, not found",
}
_KINDS = {  # by `registration`, or else by `pv`
    **dict.fromkeys(("unregistered", "larger"), "hidden-pv"),
    **dict.fromkeys(("smaller", "not_found"), "missing-pv"),
    **dict.fromkeys(("as_registered", "yes"), "pv"),
    **dict.fromkeys(("none", "no"), "no-pv"),
    "unknown": "unsure",
}
_LEGEND = {
    "hidden-pv": "Unregistered, or more than registered",
    "pv": "PV",
    "missing-pv": "Less than registered, or not found",
    "no-pv": "No PV",
    "unsure": "Cannot tell",
    "failed": "Failed",
}


def page_parts(rows: Sequence[Row], groups: Sequence[GroupRow]) -> Iterator[str]:
    """The page piece by piece, so that a large one is never whole in memory."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader("pvsplit_trainer.fleet"), PackageLoader("pvsplit_trainer.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.filters.update(figure=figure, kind=_kind, finding=_finding, sky=_sky)
    script = (files("pvsplit_trainer.fleet") / "templates" / "fleet.js").read_text(encoding="utf-8")
    days = sorted(day for row in rows for day in (row.first_day, row.last_day) if day)
    kinds, with_pv = set(map(_kind, rows)), sum(row.pv == "yes" for row in rows)
    return templates.get_template("page.html").generate(
        rows=rows,
        order=sorted(range(len(rows)), key=lambda at: (-(rows[at].unregistered_kwp or 0), -rows[at].found_kwp)),
        groups=groups,
        headline=f"PV behind {with_pv:,} of {counted(len(rows), 'meter')}",
        days=f"{days[0]} to {days[-1]}" if days else "",
        tiles=list(_tiles(rows)),
        chart=site_map(rows),
        legend=[(kind, words) for kind, words in _LEGEND.items() if kind in kinds],
        has_register=any(row.registered_kwp is not None for row in rows),
        script=script,
        script_hash="sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        TRUSTS=("low", "moderate", "high"),
    )


def _tiles(rows: Sequence[Row]) -> Iterator[tuple[str, str, str, str]]:
    """Title, value, unit and detail."""
    kinds = Counter(map(_kind, rows))
    with_pv, new = sum(row.pv == "yes" for row in rows), sum(bool(row.pv_since) for row in rows)
    yield "PV found", _amount(sum(row.found_kwp for row in rows)), "kWp", f"at {counted(with_pv, 'site')}"
    if any(row.registered_kwp is not None for row in rows):
        hidden_kwp = sum(row.unregistered_kwp or 0 for row in rows)
        yield "Not registered", _amount(hidden_kwp), "kWp", f"at {counted(kinds['hidden-pv'], 'site')}"
    else:
        yield "No PV", f"{kinds['no-pv']:,}", "", "with none detected"
    yield "New plants", f"{new:,}", "", "began within the data"
    unsure, failed = kinds["unsure"], kinds["failed"]
    yield "Open", f"{unsure + failed:,}", "", f"{unsure:,} cannot tell, {failed:,} failed"


def _amount(value: float) -> str:
    return figure(value) if value else "0"


def _kind(row: Row) -> str:
    return _KINDS.get(row.registration or row.pv or "", "failed")


def _finding(row: Row) -> str:
    return _FINDINGS.get(row.registration or "") or _LEGEND[_kind(row)]


def _sky(row: Row) -> str:
    neighbours = counted(row.neighbour_count or 0, "neighbour")
    words = {"own": "own data", "neighbours": neighbours, "both": f"own data, {neighbours}", "none": "meter alone"}
    return words.get(row.irradiance or "", "–")
