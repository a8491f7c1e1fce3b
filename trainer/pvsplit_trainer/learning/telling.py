"""What learning says when it is done: lines for people, and plain data for scripts."""

from collections import Counter
from dataclasses import asdict

from pvsplit_shared.model_file import checksum
from pvsplit_trainer.learning.policy import Decision
from pvsplit_trainer.learning.replay import Replay
from pvsplit_trainer.messages import note, warn

_HEADS = {
    "waiting": "Waiting",
    "created": "Created the model",
    "replaced": "Replaced the model",
    "kept": "Kept the model",
    "failed": "Failed",
}


def decision_line(decision: Decision) -> str:
    return f"{_HEADS[decision.outcome]}: {decision.reason.rstrip('.')}."


def warn_of(decision: Decision) -> None:
    if decision.is_new and decision.model:
        warn(*decision.model.training.warnings)


def decision_summary(decision: Decision) -> dict[str, object]:
    return {"format": "pvsplit-learn", "version": 1, **_facts(decision)}


def tell_of_replay(replay: Replay) -> None:
    counts = Counter(decision.outcome for decision in replay.decisions.values())
    if not counts:
        warn("Nothing was learnt, because the data does not go on for three days after those of the model's training.")
        return
    note(f"Learning replaced the model in {counts['replaced']} of {counts.total()} rounds; --verbose lists them.")
    if failed := [(day, each) for day, each in replay.decisions.items() if each.outcome == "failed"]:
        warn(f"Learning failed in {len(failed)} of its rounds, first on {failed[0][0]}: {failed[0][1].reason}")


def replay_summary(replay: Replay) -> list[dict[str, object]]:
    return [{"day": day.isoformat(), **_facts(decision)} for day, decision in replay.decisions.items()]


def _facts(decision: Decision) -> dict[str, object]:
    model = decision.model
    return {
        "outcome": decision.outcome,
        "reason": decision.reason,
        "days": decision.days,
        "test_days": list(decision.test_days),
        "advantage": decision.advantage,
        "checksum": checksum(model) if model else None,
        "capacity": asdict(model.capacity) if model else None,
    }
