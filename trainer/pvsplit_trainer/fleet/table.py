"""Reads the user's table of sites. A fault in a row fails that site alone."""

import argparse
import csv
import glob
import io
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_shared.records import Within
from pvsplit_trainer.fleet.job import Failure, Job
from pvsplit_trainer.fleet.names import file_stem, identity
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.formats.catalogue import NO_LAYOUT
from pvsplit_trainer.readers.formats.decoding import utf8_lines
from pvsplit_trainer.readers.options import ReadOptions, add_reading_arguments, reading_options
from pvsplit_trainer.readers.phrases import listed, printable, quoted

Reading = Sequence[tuple[str, Any]]  # reading options in the order given, as `add_reading_arguments` stores them

MAX_TABLE_BYTES = 64 << 20

_REQUIRED = ("id", "lat", "lon", "files")
_OPTION_COLUMNS = ("tz", "stamp", "date_order", "decimal", "encoding", "sheet")
_FOR_THE_SUMMARY = ("group", "registered_kwp")  # no site fails for them, since its model does not need them
_COLUMNS = (*_REQUIRED, "alt", "options", "export_positive", *_OPTION_COLUMNS, *_FOR_THE_SUMMARY)
_ALIASES = {"site_id": "id", "latitude": "lat", "longitude": "lon", "altitude": "alt", "file": "files", "data": "files"}
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_HEAD_ROWS = 20
_MOST_KWP = 1e7  # as in a model


@dataclass(frozen=True)
class Entry:
    id: str
    line: int
    job: Job | Failure
    group: str | None = None
    registered_kwp: float | None = None  # 0 if none is registered, None if that is not known


def read_table(path: Path, reading: ReadOptions | Reading, settings: MethodSettings) -> tuple[list[Entry], list[str]]:
    """The sites, and remarks on how the table was understood. A row's reading options override `reading`."""
    if not isinstance(reading, ReadOptions):
        reading = reading_options(argparse.Namespace(reading=reading))
    reading = _starting_at(Path.cwd(), reading)
    name, (text, remarks) = printable(path), _text(path)
    separator, header_line, header = _find_header(text, name)
    if ignored := [_with_likely_name(column, header) for column in header if column and column not in _COLUMNS]:
        remarks.append(f"{name}: passed over the columns {listed(ignored)}")
    entries, unread = [], []
    for line, cells in _rows(text, separator, name):
        if line > header_line and any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
            row = dict.fromkeys(_COLUMNS, "") | dict(zip(header, cells, strict=False))
            try:
                if any(cells[max(at for at, column in enumerate(header) if column) + 1 :]):
                    raise InputError(f"the row has more cells than the header; quote a cell that holds {separator!r}")
                job: Job | Failure = _job(row, path.absolute().parent, reading, settings)
            except InputError as error:
                job = Failure(f"{name}, line {line}: {error}")
            registered_kwp = None
            try:
                registered_kwp = _registered_kwp(row) if "registered_kwp" in header else None
            except InputError as error:
                unread.append(f"line {line} ({error})")
            entries.append(Entry(row["id"], line, job, row["group"] or None, registered_kwp))
    if unread:
        remarks.append(f"{name}: not compared with the register: {listed(unread, 3)}")
    if not entries:
        raise InputError(f"{name}: no site stands under the header")
    return _without_namesakes(entries, name), remarks


def _text(path: Path) -> tuple[str, list[str]]:
    with path.open("rb") as file:
        content = file.read(MAX_TABLE_BYTES + 1)
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(f"{printable(path)}: a table of sites can be at most {MAX_TABLE_BYTES >> 20} MiB")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b")):
        raise InputError(f"{printable(path)}: the table of sites must be plain text; save it as CSV")
    remarks: list[str] = []
    text = utf8_lines(content, printable(path), None, remarks).decode()
    return text, [f"{printable(path)}: {remark}; if an id looks wrong, save the table as UTF-8" for remark in remarks]


def _rows(text: str, separator: str, name: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its trimmed cells."""
    # Strictness finds a quote that is never closed, but it would also refuse mere padding after one that is.
    unpadded = re.sub(rf'" +(?={separator}|\r?$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(unpadded, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: its quotation marks do not pair up ({error})") from None


def _find_header(text: str, name: str) -> tuple[str, int, list[str]]:
    """The separator, the line and the column names of the early row that names the most known columns."""
    head = "".join(text.splitlines(keepends=True)[:_HEAD_ROWS])
    candidates = [
        (separator, line, [_column_name(cell) for cell in cells])
        for separator in ",;\t"
        for line, cells in _rows(head, separator, name, strict=False)
    ]
    separator, line, header = max(candidates, key=lambda each: len({*each[2]} & {*_COLUMNS}), default=(",", 0, []))
    absent = [column for column in _COLUMNS if column not in (*header, *_FOR_THE_SUMMARY)]
    for column in header:
        if column in _COLUMNS and header.count(column) > 1:
            raise InputError(f"{name}: there is more than one column {column!r}")
        if column not in _COLUMNS and (close := get_close_matches(column, absent, 1, cutoff=0.8)):
            raise InputError(f"{name}: the column {quoted(column)} is unknown; did you mean {close[0]!r}?")
    if missing := [column for column in _REQUIRED if column in absent]:
        raise InputError(f"{name}: no column {listed(missing)}; a table of sites needs {listed(_REQUIRED)}")
    return separator, line, header


def _with_likely_name(column: str, header: Sequence[str]) -> str:
    close = get_close_matches(column, {*_FOR_THE_SUMMARY} - {*header}, 1, cutoff=0.8)
    return quoted(column) + (f" (did you mean {close[0]!r}?)" if close else "")


def _column_name(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower())
    return _ALIASES.get(name, name)


def _job(row: Mapping[str, str], folder: Path, reading: ReadOptions, settings: MethodSettings) -> Job:
    for column in _REQUIRED:
        if not row[column]:
            raise InputError(f"the cell under {column!r} is empty")
    if "\ufffd" in row["id"]:
        raise InputError("the id is in an unknown encoding; save the table as UTF-8")
    file_stem(row["id"])  # refuses one that is too long
    if re.fullmatch(r"[1-9][.,]\d{3}", row["alt"]):
        raise InputError(f"alt {quoted(row['alt'])} can be read two ways; give whole metres")
    site = Site(_number(row, "lat"), _number(row, "lon"), _number(row, "alt") if row["alt"] else 0.0)
    names = filter(None, (name.strip() for name in re.split(r"[|;\n]", row["files"])))
    paths = tuple(path for name in names for path in _paths(name, folder))
    if not paths:
        raise InputError("the cell under 'files' names no file")
    return Job(site, paths, _options(row, folder, reading), settings)


def _registered_kwp(row: Mapping[str, str]) -> float:
    """An empty cell is what a join with the register leaves at a site that is not in it."""
    kwp = _number(row, "registered_kwp") if row["registered_kwp"] else 0.0
    Within(0, _MOST_KWP).check(kwp, "registered_kwp")
    return kwp


def _number(row: Mapping[str, str], column: str) -> float:
    text = row[column].replace(",", ".").replace("−", "-").removesuffix("°")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        raise InputError(f"{column} must be a number, not {quoted(row[column])}")
    return float(text)


def _paths(name: str, folder: Path) -> list[Path]:
    matches = glob.glob(glob.escape(name), root_dir=folder) or sorted(glob.glob(name, root_dir=folder))  # noqa: PTH207
    if not matches:
        raise InputError(f"no file is called {quoted(name)}, starting from {printable(folder)}")
    return [folder / match for match in matches]


def _options(row: Mapping[str, str], folder: Path, reading: ReadOptions) -> ReadOptions:
    """The command's options give way to the row's columns, and those to its cell of options."""
    columns: dict[str, Any] = {column: row[column] for column in _OPTION_COLUMNS if row[column]}
    options = replace(reading, **columns)
    if row["options"]:
        options = _overridden(options, _starting_at(folder, _parsed(row["options"])))
    if (answer := row["export_positive"].lower()) and answer not in _ANSWERS:
        raise InputError(f"export_positive must be yes or no, not {quoted(row['export_positive'])}")
    return replace(options, export_positive=_ANSWERS[answer]) if answer else options


def _parsed(cell: str) -> ReadOptions:
    """The cell under `options`, which users write as they would for `pvsplit train`."""
    try:
        words = shlex.split(cell)
    except ValueError as error:
        raise InputError(f"options: {error}") from None
    parser = _OptionsParser(add_help=False)
    add_reading_arguments(parser)
    return reading_options(parser.parse_args(words))


def _overridden(options: ReadOptions, own: ReadOptions) -> ReadOptions:
    given = {each.name: value for each in fields(own) if (value := getattr(own, each.name))}
    per_file = {
        name: _overridden(options.per_file.get(name, ReadOptions()), each) for name, each in own.per_file.items()
    }
    given |= {
        "columns": {**options.columns, **own.columns},
        "units": {**options.units, **own.units},
        "per_file": {**options.per_file, **per_file},
    }
    return replace(options, **given)


def _starting_at(folder: Path, options: ReadOptions) -> ReadOptions:
    """With the paths among them made absolute, since a worker may start in another folder."""
    per_file = {
        str(folder / name) if _is_path(name, folder) else name: _starting_at(folder, own)
        for name, own in options.per_file.items()
    }
    layout = str(folder / options.layout) if options.layout not in (None, NO_LAYOUT) else options.layout
    return replace(options, per_file=per_file, layout=layout)


def _is_path(pattern: str, folder: Path) -> bool:
    return Path(pattern).name != pattern or os.path.isdir(folder / pattern)  # noqa: PTH112 - it never raises


class _OptionsParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"options: {printable(message)}")


def _without_namesakes(entries: list[Entry], name: str) -> list[Entry]:
    """Nobody can tell which of two rows is meant, so both fail. Many file systems ignore letter case."""
    lines: dict[str, list[str]] = {}
    for entry in entries:
        lines.setdefault(identity(entry.id), []).append(str(entry.line))
    return [
        replace(entry, job=Failure(f"{name}: lines {listed(same)} have the same id, letter case aside"))
        if len(same := lines[identity(entry.id)]) > 1 and isinstance(entry.job, Job)
        else entry
        for entry in entries
    ]
