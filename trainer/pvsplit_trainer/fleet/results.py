"""Writes what a run has to tell: the summary, the groups' totals and the page."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import replacing, write_whole
from pvsplit_trainer.fleet import summary
from pvsplit_trainer.fleet.folder import Folder
from pvsplit_trainer.fleet.groups import Member, total_of
from pvsplit_trainer.fleet.job import Success, failure_of
from pvsplit_trainer.fleet.names import identity
from pvsplit_trainer.fleet.page import page_parts
from pvsplit_trainer.fleet.run import SiteResult
from pvsplit_trainer.fleet.summary import GroupRow, Row
from pvsplit_trainer.fleet.table import Entry
from pvsplit_trainer.progress import progress
from pvsplit_trainer.readers.plain import write_plain

_DECIMALS_OF_KW = 4


def write_results(
    entries: Sequence[Entry], results: Iterable[SiteResult], folder: Folder
) -> tuple[list[Row], list[GroupRow]]:
    rows, members = [], {}
    for entry, result in zip(entries, results, strict=True):
        rows.append(summary.row_of(result, folder, entry))
        if entry.group and isinstance(result.outcome, Success) and result.outcome.facts:
            members[entry.id] = Member(folder.estimates_path(entry.id), result.outcome.facts.step_s)
    write_whole(folder.summary, summary.summary_csv(rows))
    groups = list(_write_totals(rows, members, folder))
    if groups or folder.group_summary.exists():  # an earlier run's groups must not pass for this one's
        write_whole(folder.group_summary, summary.groups_csv(groups))
    with replacing(folder.page) as file:
        file.writelines(part.encode() for part in page_parts(rows, groups))
    return rows, groups


def _write_totals(rows: Sequence[Row], members: Mapping[str, Member], folder: Folder) -> Iterator[GroupRow]:
    """Names that differ only in letter case are one group, since they could not have a file each."""
    groups: dict[str, tuple[str, list[Row]]] = {}
    for row in rows:
        if row.group:
            groups.setdefault(identity(row.group), (row.group, []))[1].append(row)
    for name, group in progress(groups.values(), "summing the groups"):
        try:
            if not (known := [members[row.id] for row in group if row.estimates]):
                raise InputError("none of its sites has an estimate")
            path = folder.group_path(name)
            path.parent.mkdir(exist_ok=True)
            write_plain(total_of(known, len(group)).frame, path, _DECIMALS_OF_KW)
        except (InputError, OSError, UnicodeError) as error:
            yield summary.group_row_of(name, group, None, failure_of(error).cause)
        else:
            yield summary.group_row_of(name, group, path.relative_to(folder.path).as_posix(), None)
