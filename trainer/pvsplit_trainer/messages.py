"""What the trainer says on the way: notes through `logging`, and doubts through `warnings`.

Every message is written once, for the command line. `import pvsplit` has its flags `reworded` as arguments.
"""

import inspect
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pvsplit_shared.errors import DataWarning, InputError

log = logging.getLogger("pvsplit")

_WARNING = "warning: "
_OWN_PACKAGES = ("pvsplit", "pvsplit_trainer", "contextlib")
_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
_shown: list[str] = []


def note(*lines: str) -> None:
    """What a user would like to follow, such as how a file was understood."""
    for line in lines:
        log.info("%s", _wording.get()(line))


def warn(*doubts: str) -> None:
    """What casts doubt on a result. Python shows it at the line that called pvsplit."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(_wording.get()(doubt), DataWarning, stacklevel=level)


def relay(lines: Iterable[str]) -> None:
    """A reader's lines, of which some are marked as warnings."""
    for line in lines:
        if line.startswith(_WARNING):
            warn(line.removeprefix(_WARNING))
        else:
            note(line)


@contextmanager
def reworded(wording: Callable[[str], str]) -> Iterator[None]:
    """Pass the text of every error, warning and note through `wording`."""
    token = _wording.set(wording)
    try:
        yield
    except InputError as error:
        error.args = (wording(str(error)),)
        raise
    finally:
        _wording.reset(token)


@contextmanager
def on_terminal(level: int) -> Iterator[None]:
    """Print warnings, and notes from `level` up, on standard error. That leaves standard output to the result."""
    handler, earlier_level, show_others = logging.StreamHandler(sys.stderr), log.level, warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, DataWarning):
            _shown.append(str(message))
            log.warning("%s%s", _WARNING, message)
        else:
            show_others(message, category, *where, **more)

    log.addHandler(handler)
    log.setLevel(level)
    try:
        with warnings.catch_warnings(action="always", category=DataWarning):
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(earlier_level)
        _shown.clear()


def shown_warnings() -> list[str]:
    """Those of the command that is running `on_terminal`."""
    return list(_shown)
