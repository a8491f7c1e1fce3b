"""Reads the date of a stamp, and decides whether days or months come first."""

import re
from calendar import isleap
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.table import Values
from pvsplit_trainer.readers.vocabulary import words_of

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# How the months begin in English, German, French, Dutch, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa|maer",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
SPREADSHEET_DAYS_TO_1970 = 25569
_EPOCH = date(1970, 1, 1).toordinal()
_DATE = re.compile(
    r"""(\d\d?:\d\d[\d:]*\W+([ap]m\W+)?)? ([^\W\d]+\W+)?
    ( \d{4}[-/.年]\ ?\d\d?[-/.月]\ ?\d\d? | \d\d?[-/.]\ ?\d\d?[-/.]\ ?\d{2,4}
    | \d\d?\w{0,2}\W+[^\W\d]{3,}\W+\d{2,4} | [^\W\d]{3,}\W+\d\d?\w{0,2}[^\w:]+\d{2,4} | \d{4}\W[^\W\d]{3,}\W\d\d?
    | \d{8}[T\ _:]\d\d | \d{10}:\d\d ) [^;|\t]*
    | (19|20)\d{6} | \d{9,19}([.,]\d+)? | [345]\d{4}([.,]\d+)? | \d\.\d+e\+?(09|1\d)""",
    re.VERBOSE | re.IGNORECASE,
)
_YEAR = re.compile(r"(19|20)\d\d")


class UnknownOrder(InputError):
    """Dates that can be read in each of `orders`."""

    def __init__(self, message: str, orders: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.orders = orders


def date_column(row: Sequence[str]) -> int | None:
    """The first cell that looks like a date, or like a year that is followed by its month or day."""
    for at, cell in enumerate(row):
        if len(cell) < 80 and _DATE.fullmatch(cell.removeprefix('="')):
            return at
        if _YEAR.fullmatch(cell) and len(row) > at + 3 and row[at + 1].isdecimal() and len(row[at + 1]) <= 3:
            return at
    return None


def parse_dates(texts: Sequence[str], order: str | None, cite: Callable[[int], str]) -> tuple[Values, str | None]:
    """Days since 1970, NaN where unreadable; and the order, if it made a difference."""
    pieces = [_pieces(text) for text in texts]
    readings = {each: np.array([_days(numbers, month, each) for numbers, month in pieces]) for each in ORDERS}
    if all(np.array_equal(readings["dmy"], days, equal_nan=True) for days in readings.values()):
        return readings["dmy"], None
    if order:
        return readings[order], order

    unreadable = {each: np.isnan(days).sum() for each, days in readings.items()}
    possible = [each for each in ORDERS if unreadable[each] == min(unreadable.values())]
    if "ymd" in possible and len(possible) > 1:
        # With a short year, the wrong end for the year spreads a few days over decades.
        spans = {each: np.nanmax(readings[each]) - np.nanmin(readings[each]) for each in possible}
        if (shortest := min(spans.values())) < spans["ymd"]:
            possible.remove("ymd")
        elif sorted(spans.values())[1] > shortest:
            possible = ["ymd"]
    first = readings[possible[0]]
    doubtful = np.flatnonzero(np.any([np.abs(readings[each] - first) > 0 for each in possible], axis=0))
    # Nobody writes the month first with dots, nor the year first with a month's name in the middle.
    if not len(doubtful) or (possible[0] == "dmy" and re.search(r"\d\. ?\d+\.|[a-zA-Z]{3}\W\d", texts[doubtful[0]])):
        return first, possible[0]
    raise UnknownOrder(f"{cite(int(doubtful[0]))}: the order of day and month cannot be told", possible)


def _pieces(text: str) -> tuple[list[str], int | None]:
    """A date's numbers, and its month if that is a name."""
    numbers = re.findall(r"[0-9]+", text[:60])
    if len(numbers) == 1 and len(numbers[0]) == 8:
        return [numbers[0][:4], numbers[0][4:6], numbers[0][6:]], None
    if len(numbers) == 2:
        for word in reversed(re.findall(r"[a-z]+", words_of(text))):  # from the end, since a weekday comes first
            for month, beginnings in enumerate(_MONTH_NAMES, 1):
                if re.match(beginnings, word):
                    return numbers, month
    return numbers, None


def _days(numbers: list[str], named_month: int | None, order: str) -> float:
    if [len(number) for number in numbers] == [5]:
        return int(numbers[0]) - SPREADSHEET_DAYS_TO_1970
    if [len(number) for number in numbers] == [4, 3] and not named_month:
        return _days_from_ordinal(*map(int, numbers))
    if len(numbers) != (2 if named_month else 3):
        return np.nan
    if len(numbers[0]) == 4:
        order = "ymd"
    elif named_month and len(numbers[1]) == 4:
        order = "dmy"
    fields = dict(zip(order.replace("m", "") if named_month else order, numbers, strict=True))
    if len(fields["y"]) not in (2, 4):
        return np.nan
    year = int(fields["y"]) + (2000 if len(fields["y"]) == 2 else 0)
    try:
        return date(year, named_month or int(fields["m"]), int(fields["d"])).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return np.nan


def _days_from_ordinal(year: int, day_of_year: int) -> float:
    if not year or not 1 <= day_of_year <= 365 + isleap(year):
        return np.nan
    return date(year, 1, 1).toordinal() + day_of_year - 1 - _EPOCH
