"""How learning is doing, from the record that it keeps beside the model."""

import time
from datetime import UTC, datetime

from pvsplit_edge.config import Config
from pvsplit_shared.errors import InputError
from pvsplit_shared.model_slot import LearningRecord, ModelSlot

_OVERDUE_DAYS = 3  # One night that is lost, as to a power cut, is no fault.
_REREAD_S = 2.0


class LearningWatch:
    """The disk's thread calls `refresh`, and the cycle reads the attributes."""

    def __init__(self, config: Config) -> None:
        self._config, self._due_s = config, 0.0
        self.record: LearningRecord | None = None
        self.problem = ""
        self.refresh()

    def refresh(self) -> None:
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _REREAD_S
        try:
            self.record = ModelSlot(self._config.model).read_record()
        except InputError as error:
            self.record, self.problem = None, str(error)
        else:
            self.problem = self._problem(self.record) if self.record else ""

    def _problem(self, record: LearningRecord) -> str:
        if record.held_since:
            return ""
        if record.service_ran and (lacking := lacking_for_learning(self._config)):
            return f"it cannot start, because {lacking}"
        if record.service_ran and _days_since(record.service_ran) > _OVERDUE_DAYS:
            return f"no round has ended since {record.service_ran[:10]}; see `journalctl -u pvsplit-learn`"
        if record.latest and record.failures:
            return f"it failed on {record.latest.time[:10]}: {record.latest.reason}"
        return ""


def lacking_for_learning(config: Config) -> str:
    if not config.log.max_mb:
        return "the daily logs are switched off; raise log.max_mb"
    if config.site is None and not config.model.exists():
        return "the configuration has no [site]; give it the latitude and the longitude"
    return ""


def _days_since(stamp: str) -> float:
    try:
        return (datetime.now(UTC) - datetime.fromisoformat(stamp)).total_seconds() / 86400
    except (TypeError, ValueError):
        return float("inf")
