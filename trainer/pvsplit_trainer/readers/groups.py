"""Makes tables of all files, and joins those that are alike, so that a day is read in the light of its year."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cache
from itertools import takewhile
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.columns.shapes import with_row_per_time
from pvsplit_trainer.readers.formats.catalogue import NO_LAYOUT, own_layouts
from pvsplit_trainer.readers.formats.recognition import tables_in
from pvsplit_trainer.readers.formats.sources import Source, files_in
from pvsplit_trainer.readers.limits import MAX_ROWS, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions, names_file
from pvsplit_trainer.readers.phrases import listed, quoted
from pvsplit_trainer.readers.preamble import with_stated_facts
from pvsplit_trainer.readers.siblings import told_apart
from pvsplit_trainer.readers.table import NoRows, NotATable, Table, stacked


@dataclass(frozen=True)
class Group:
    table: Table
    options: ReadOptions
    may_be_unrelated: bool  # it was found in a folder, an archive or a workbook, and not named by the user


def groups_of(sources: Sequence[Source], options: ReadOptions, passed_over: list[NotATable]) -> list[Group]:
    found, files = _tables(sources, options, passed_over)
    for pattern in options.per_file:
        if not any(names_file(pattern, file) for file in (*files, *(source.path for source in sources))):
            raise InputError(f"--for {quoted(pattern)} fits none of the files: {listed([s.name for s in sources])}")
    by_header: dict[object, list[Group]] = defaultdict(list)
    for each in found:
        by_header[each.table.names, repr(each.options)].append(each)
    groups = []
    for alike in by_header.values():
        by_facts: dict[object, list[Table]] = defaultdict(list)
        for table in told_apart([each.table for each in alike], alike[0].options.decimal):
            by_facts[table.units, table.usual_decimal, table.facts].append(table)
        groups += [replace(alike[0], table=stacked(tables)) for tables in by_facts.values()]
    paths = {part.path for each in groups for part in each.table.parts}
    return [replace(each, table=replace(each.table, scopes=_scopes(each.table, paths))) for each in groups]


def _tables(
    sources: Sequence[Source], options: ReadOptions, passed_over: list[NotATable]
) -> tuple[list[Group], list[Path]]:
    """Each table by itself, and the files that were looked at."""
    found, files, rows = [], [], 0
    layouts_of = cache(own_layouts)
    unused_layouts = {each.layout for each in (options, *options.per_file.values())} - {None, NO_LAYOUT}
    for file, content in (each for source in sources for each in files_in(source)):
        files.append(file.path)
        general = options.for_file(file.path)
        own = layouts_of(general.layout) if general.layout else []
        try:
            if isinstance(content, NotATable):
                raise content
            tables = tables_in(content, file.name, general, own)
        except NotATable as refusal:
            if not (file.in_folder or isinstance(refusal, NoRows)):
                raise
            passed_over.append(refusal)
            continue
        for table in tables:
            refuse_beyond(MAX_ROWS, rows := rows + len(table), "rows in all", file.name)
            unused_layouts -= {general.layout} if table.facts.layout in own else set()
            table = replace(table, parts=tuple(replace(part, path=str(file.path)) for part in table.parts))
            table = _overruled(with_stated_facts(with_row_per_time(table)), options.only_for_file(file.path))
            found.append(Group(table, _with_defaults(general, table), file.in_folder or len(tables) > 1))
    for name in unused_layouts if found else ():
        raise InputError(f"the layout {quoted(name)} fits none of the files; look at its [match]")
    return found, files


def _overruled(table: Table, own: ReadOptions) -> Table:
    """What is given for one file wins over anything that is known of it."""
    if not (own.tz or own.stamp):
        return table
    facts = table.facts
    return replace(table, facts=replace(facts, zone=own.tz or facts.zone, stamp=own.stamp or facts.stamp))


def _with_defaults(options: ReadOptions, table: Table) -> ReadOptions:
    if not (layout := table.facts.layout):
        return options
    time = {"time": layout.time_column} if layout.time_column else {}
    return replace(
        options,
        columns=time | dict(options.columns),
        date_order=options.date_order or layout.date_order,
        decimal=options.decimal or layout.decimal,
        blank=options.blank or layout.blank,
    )


def _scopes(table: Table, all_paths: set[str]) -> tuple[str, ...]:
    """The table's files for `--for`, as one pattern if there is one that fits no other file."""
    paths = list(dict.fromkeys(part.path for part in table.parts))
    if len(paths) == len(all_paths):
        return ()
    if len(paths) > 2:
        pattern = f"{_common_start(paths)}*{_common_start([path[::-1] for path in paths])[::-1]}"
        if {path for path in all_paths if fnmatch(path, pattern)} == set(paths):
            return (pattern,)
    return tuple(paths)


def _common_start(texts: Sequence[str]) -> str:
    return "".join(same[0] for same in takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False)))
