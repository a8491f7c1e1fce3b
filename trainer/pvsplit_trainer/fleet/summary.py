"""A fleet's results as a table for spreadsheets, as JSON for scripts, and as a few lines for people."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.job import Failure
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.readers.phrases import counted, printable

FORMAT = "pvsplit-fleet"
VERSION = 1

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


def row_of(result: SiteResult, folder: Folder) -> Row:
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
    )


def summary_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    # Quoting all text keeps a cell whole in a spreadsheet that splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    text.write(",".join(field.name for field in fields(Row)) + "\n")
    writer.writerows([_inert(cell) if isinstance(cell, str) else cell for cell in astuple(row)] for row in rows)
    return text.getvalue()


def summary_json(rows: Sequence[Row]) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, **_counts(rows), "sites": list(map(asdict, rows))}


def summary_line(rows: Sequence[Row], folder: Folder) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in _counts(rows).items())
    total_kwp = sum(row.capacity_kwp or 0 for row in rows)
    return f"{counted(len(rows), 'site')}: {counts}; {total_kwp:,.1f} kWp found. See {printable(folder.summary)}."


def failure_lines(rows: Sequence[Row]) -> Iterator[str]:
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
