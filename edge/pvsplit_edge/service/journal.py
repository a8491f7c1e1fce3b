"""Reports changes of state, and only those: a line a cycle would wear out an SD card."""

import logging
import sys
import time
from contextlib import suppress

from pvsplit_edge.service.notify import Notifier
from pvsplit_edge.snapshot import Snapshot
from pvsplit_edge.text_files import printable
from pvsplit_shared.status import Status

_BURST_LINES, _REFILL_S = 10, 60.0  # for each subject
_FLAG_NAMES = frozenset(flag.text for flag in Status)

_log = logging.getLogger(__name__)


def say(text: str, level: int = logging.INFO) -> None:
    """One line for the journal. A program that has set up no logging gets it on standard error all the same."""
    line = printable(text).replace("\n", " ")
    with suppress(OSError, ValueError):  # A full disk or a closed pipe must not stop the gateway.
        if _log.hasHandlers():
            _log.log(level, "%s", line)
        else:
            print(line, file=sys.stderr, flush=True)


class Journal:
    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier
        self._reported: dict[str, str] = {}
        self._spent_until_s: dict[str, float] = {}
        self._status = self._model_id = ""

    def follow(self, snapshot: Snapshot) -> None:
        if snapshot.model and snapshot.model.id != self._model_id:
            self._model_id = snapshot.model.id
            say(f"using model {snapshot.model.id}, {snapshot.model.capacity_kwp:.1f} kWp")
        for subject in sorted(snapshot.problems.keys() | self._reported.keys()):
            text = snapshot.problems.get(subject, "")
            if text != self._reported.get(subject, "") and self._may_speak(subject):
                self._reported[subject] = text
                over = "no longer" if subject in _FLAG_NAMES else "well again"
                say(f"{subject}: {text or over}", logging.WARNING)
        if snapshot.status_text != self._status:
            self._status = snapshot.status_text
            self._notifier.send(f"STATUS={self._status}")

    def _may_speak(self, subject: str) -> bool:
        """A fault that comes and goes gets a burst of lines, then one a minute."""
        now_s = time.monotonic()
        spent_until_s = max(self._spent_until_s.get(subject, now_s), now_s) + _REFILL_S
        if spent_until_s > now_s + _BURST_LINES * _REFILL_S:
            return False
        self._spent_until_s[subject] = spent_until_s
        return True
