"""A fleet's results as a table for spreadsheets, as JSON for scripts, and as a few lines for people."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from typing import Any

from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Facts, Failure, Job
from pvsplit_trainer.fleet.register import compared
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.fleet.table import Entry
from pvsplit_trainer.readers.phrases import counted, printable

FORMAT = "pvsplit-fleet"
VERSION = 1  # keys have only been added

_STATUSES = ("trained", "unchanged", "failed")
_MOST_FAILURES_SHOWN = 10
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@dataclass(frozen=True)
class Row:
    """The fields are the summary's columns; new ones go at the end. None means unknown."""

    id: str
    status: str
    capacity_kwp: float | None = None
    capacity_low_kwp: float | None = None
    capacity_high_kwp: float | None = None
    tilt_deg: int | None = None
    azimuth_deg: int | None = None
    orientations: str | None = None
    quality: str | None = None
    doubts: str | None = None
    days: int | None = None
    findings: str | None = None
    warnings: str | None = None
    error: str | None = None
    model: str | None = None
    pv: str | None = None
    pv_since: str | None = None
    pv_changes: str | None = None
    registered_kwp: float | None = None
    registration: str | None = None
    unregistered_kwp: float | None = None
    group: str | None = None
    lat: float | None = None
    lon: float | None = None
    first_day: str | None = None
    last_day: str | None = None
    pv_kwh: float | None = None
    demand_kwh: float | None = None
    irradiance: str | None = None
    neighbour_count: int | None = None
    neighbours: str | None = None
    estimates: str | None = None

    @property
    def found_kwp(self) -> float:
        """Where no PV was detected, what the fit found is noise, and counts in no total."""
        return self.capacity_kwp or 0.0 if self.pv == "yes" else 0.0


@dataclass(frozen=True)
class GroupRow:
    """The fields are the columns of the groups' summary."""

    group: str
    sites: int
    sites_with_pv: int
    sites_failed: int
    capacity_kwp: float
    registered_kwp: float | None
    unregistered_kwp: float | None
    pv_kwh: float
    demand_kwh: float
    estimates: str | None
    error: str | None


def row_of(result: SiteResult, folder: Folder, entry: Entry | None = None) -> Row:
    """`entry` adds what the table says of the site, and how the result compares with that."""
    row = _row_of_model(result, folder)
    if entry:
        row = replace(row, group=entry.group, registered_kwp=entry.registered_kwp)
    if entry and isinstance(entry.job, Job):
        row = replace(row, lat=entry.job.site.latitude_deg, lon=entry.job.site.longitude_deg)
    if isinstance(result.outcome, Failure):
        return row
    if result.outcome.facts:
        row = _with_facts(row, result.outcome.facts)
    if entry and isinstance(entry.job, Job) and entry.job.estimates:
        row = replace(row, estimates=folder.estimates_path(result.id).relative_to(folder.path).as_posix())
    if row.registered_kwp is not None and row.pv != "unknown":
        verdict, kwp = compared(result.outcome.model.capacity if row.pv == "yes" else None, row.registered_kwp)
        row = replace(row, registration=verdict, unregistered_kwp=round(kwp, 2))
    return row


def group_row_of(group: str, rows: Sequence[Row], estimates: str | None, error: str | None) -> GroupRow:
    compared_rows = [row for row in rows if row.registration]
    return GroupRow(
        group=group,
        sites=len(rows),
        sites_with_pv=sum(row.pv == "yes" for row in rows),
        sites_failed=_counts(rows)["failed"],
        capacity_kwp=round(sum(row.found_kwp for row in rows), 2),
        registered_kwp=round(sum(row.registered_kwp or 0 for row in compared_rows), 2) if compared_rows else None,
        unregistered_kwp=round(sum(row.unregistered_kwp or 0 for row in compared_rows), 2) if compared_rows else None,
        pv_kwh=round(sum(row.pv_kwh or 0 for row in rows), 1),
        demand_kwh=round(sum(row.demand_kwh or 0 for row in rows), 1),
        estimates=estimates,
        error=error,
    )


def _with_facts(row: Row, facts: Facts) -> Row:
    return replace(
        row,
        pv="unknown" if facts.pv_may_hide else row.pv,
        pv_since=facts.pv_since,
        pv_changes=" | ".join(facts.changes),
        first_day=facts.first_day,
        last_day=facts.last_day,
        pv_kwh=round(facts.pv_kwh, 1),
        demand_kwh=round(facts.demand_kwh, 1),
        irradiance=facts.irradiance,
        neighbour_count=len(facts.neighbours),
        neighbours=" | ".join(facts.neighbours),
    )


def _row_of_model(result: SiteResult, folder: Folder) -> Row:
    if isinstance(result.outcome, Failure):
        return Row(result.id, "failed", error=result.outcome.cause)
    capacity, training = result.outcome.model.capacity, result.outcome.model.training
    quality = result.outcome.quality
    main = capacity.orientations[0] if capacity.orientations else None
    return Row(
        id=result.id,
        status="unchanged" if result.unchanged else "trained",
        capacity_kwp=round(capacity.kwp, 2),
        capacity_low_kwp=round(capacity.low_kwp, 2),
        capacity_high_kwp=round(capacity.high_kwp, 2),
        tilt_deg=round(main.tilt_deg) if main else None,
        azimuth_deg=round(main.azimuth_deg) if main else None,
        orientations=" | ".join(
            f"{100 * each.share:.0f} % at tilt {each.tilt_deg:.0f} azimuth {each.azimuth_deg:.0f}"
            for each in capacity.orientations
        ),
        quality=quality.grade,
        doubts=" ".join(quality.doubts),
        days=training.days,
        findings=" ".join(quality.findings),
        warnings=" ".join(training.warnings),
        model=folder.model_path(result.id).relative_to(folder.path).as_posix(),
        pv="no" if quality.grade == "no_pv" else "yes",
    )


def summary_csv(rows: Sequence[Row]) -> str:
    return _csv(Row, rows)


def groups_csv(groups: Sequence[GroupRow]) -> str:
    return _csv(GroupRow, groups)


def _csv(kind: type[Row | GroupRow], rows: Sequence[Row | GroupRow]) -> str:
    text = io.StringIO()
    # Quoting all text keeps a cell whole in a spreadsheet that splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write(",".join(field.name for field in fields(kind)) + "\n")
    writer.writerows([_inert(cell) if isinstance(cell, str) else cell for cell in astuple(row)] for row in rows)
    return text.getvalue()


def summary_json(rows: Sequence[Row], groups: Sequence[GroupRow] = ()) -> dict[str, Any]:
    tables = {"sites": list(map(asdict, rows)), "groups": list(map(asdict, groups))}
    return {"format": FORMAT, "version": VERSION, **_counts(rows), **tables}


def summary_line(rows: Sequence[Row], folder: Folder) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in _counts(rows).items())
    with_pv = counted(sum(row.pv == "yes" for row in rows), "site")
    found = f"{sum(row.found_kwp for row in rows):,.1f} kWp found at {with_pv}"
    if hidden_kwp := [row.unregistered_kwp for row in rows if row.unregistered_kwp]:
        found += f", of which {sum(hidden_kwp):,.1f} kWp at {counted(len(hidden_kwp), 'site')} are not registered"
    if unknown := sum(row.pv == "unknown" for row in rows):
        found += f"; {counted(unknown, 'meter')} cannot tell"
    return f"{counted(len(rows), 'site')}: {counts}; {found}. See {printable(folder.summary)} and {folder.page.name}."


def failure_lines(rows: Sequence[Row], groups: Sequence[GroupRow] = ()) -> Iterator[str]:
    for group in [group for group in groups if group.error][:_MOST_FAILURES_SHOWN]:
        yield printable(f"the group {group.group} has no total: {group.error}")
    failed = [row for row in rows if row.status == "failed"]
    for row in failed[:_MOST_FAILURES_SHOWN]:
        yield printable(f"{row.id or '(no id)'} failed: {row.error}")
    if len(failed) > _MOST_FAILURES_SHOWN:
        yield f"{len(failed) - _MOST_FAILURES_SHOWN:,} more failed; the summary has each cause."


def _counts(rows: Sequence[Row]) -> dict[str, int]:
    counts = Counter(row.status for row in rows)
    return {status: counts[status] for status in _STATUSES}


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe makes it text."""
    plain = printable(text)
    return f"'{plain}" if plain.lstrip().startswith(_FORMULA_STARTS) else plain
