"""The page's banner: how the gateway is doing, and why, in words."""

from typing import Literal, NamedTuple

from pvsplit_edge.snapshot import Alarm, Snapshot
from pvsplit_shared.status import REASONS, Status

_BY_DESIGN = Status.CURTAILED | Status.HELD_AT_ZERO  # worth saying, but nothing to mend
# Their words say what PV rests on instead. With no estimate, that is untrue, so the causes are told without them.
_STAND_INS = Status.NO_METER | Status.NO_IRRADIANCE | Status.NO_TEMPERATURE
_SUBJECTS = {"mqtt": "MQTT", "http": "HTTP"}


class Verdict(NamedTuple):
    tone: Literal["good", "calm", "warn", "bad"]
    headline: str
    reasons: list[str]


def verdict(snapshot: Snapshot) -> Verdict:
    awaits_model = Alarm.NO_MODEL in snapshot.alarms and Alarm.MODEL_REFUSED not in snapshot.alarms
    told_otherwise = {*snapshot.status.reasons, *(["model"] if awaits_model else [])}
    problems = [
        _sentence(f"{_SUBJECTS.get(subject, subject.replace('_', ' '))}: {text}")
        for subject, text in snapshot.problems.items()
        if subject not in told_otherwise
    ]
    flags = snapshot.status if snapshot.valid else snapshot.status & ~Status.UNKNOWN
    troubled = bool(problems or flags & ~_BY_DESIGN)
    if not snapshot.valid and (problems or flags & ~_STAND_INS):
        flags &= ~_STAND_INS
    reasons = [*problems, *(_sentence(REASONS[flag]) for flag in flags)]
    if awaits_model and troubled:
        return Verdict("warn", "No model yet, and a problem", reasons)
    if awaits_model:
        what_next = "PV and demand stay unknown until a model has been trained on the logs."
        if snapshot.learning:
            what_next = "The gateway learns its first model at night, once it has logged two days of daylight."
        return Verdict("calm", "Logging, with no model yet", [what_next, *reasons])
    if not snapshot.valid:
        return Verdict("bad", "No estimate", reasons or [_sentence(REASONS[Status.UNKNOWN])])
    if troubled:
        return Verdict("warn", "Estimating, with a problem", reasons)
    return Verdict("calm", "Estimating", reasons) if reasons else Verdict("good", "All is well", [])


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")
