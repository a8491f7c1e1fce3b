"""The wording that notes and refusals share. Text from files is escaped, so that it cannot drive a terminal."""

import shlex
from collections.abc import Sequence
from datetime import datetime, timedelta

from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.readers.limits import SECOND

WARNING = "warning: "


def quoted(text: object) -> str:
    plain = str(text)
    return repr(plain if len(plain) <= 60 else plain[:57] + "...")


def printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(text))


def column_option(role: str, *names: str) -> str:
    """`--column` as a shell takes it. A name is found by its first 200 letters and digits, so nothing else matters."""
    typed = ("".join(letter if letter.isprintable() else " " for letter in name[:200]) for name in names)
    return f"--column {role}={shlex.quote('+'.join(typed))}"


def listed(items: Sequence[str], most: int = 8, between: str = ", ") -> str:
    return between.join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(length: int) -> str:
    return duration_text(length / SECOND)


def warning(text: str) -> str:
    """A note that the user must see: something was assumed or left out."""
    return WARNING + text


def moment(time: int) -> str:
    return f"{datetime(1970, 1, 1) + timedelta(microseconds=int(time)):%Y-%m-%dT%H:%M:%SZ}"


def period(first: int, last: int) -> str:
    days = (datetime(1970, 1, 1) + timedelta(microseconds=int(time)) for time in (first, last))
    return " to ".join(f"{day.day} {day:%b %Y}" for day in days)
