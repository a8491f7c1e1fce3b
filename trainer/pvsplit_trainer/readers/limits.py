"""How much the reader takes. A year at 10 s is 3.2 million rows, and 120 MiB of plain CSV."""

from pvsplit_shared.errors import InputError

MAX_ROWS = 50_000_000
MAX_FILE_BYTES = 2 << 30
MAX_LINE_BYTES = 1 << 20
MAX_FILES = 20_000
MAX_PARQUET_CELLS = 500_000_000
MAX_WORKBOOK_BYTES = 1 << 30
MAX_SHEET_CELLS = 20_000_000
MAX_ARCHIVE_BYTES = 2 << 30  # unpacked, all its files together
MAX_DOCUMENT_BYTES = 256 << 20  # for formats that are parsed into Python objects, which take ten times the room
MAX_XML_DEPTH = 100

SECOND = 1_000_000  # times and steps are whole microseconds, so that they compare exactly
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST_STEP = HOUR


def refuse_beyond(limit: int, amount: int, what: str, name: str) -> None:
    if amount > limit:
        raise InputError(f"{name}: too large; the limit is {limit:,} {what}. Give a shorter period or a longer step")


def are_few(faults: int, rows: int) -> bool:
    """Whether faulty rows are accidents, to leave out and count, and not a sign that the file is misunderstood."""
    return faults <= max(1, rows // 100) and faults < rows
