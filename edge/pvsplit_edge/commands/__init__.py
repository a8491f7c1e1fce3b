"""The commands of `pvsplit-edge`, and what they have in common. None imports a kernel until it needs one."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from pvsplit_edge.config import DEFAULT_PATH
from pvsplit_edge.text_files import printable
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum
from pvsplit_shared.model_slot import LearningRecord


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-c", "--config", type=Path, default=DEFAULT_PATH, metavar="FILE", help="default: %(default)s")


def within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def describe_model(model: Model) -> str:
    site, training = model.site, model.training
    return (
        f"{checksum(model)[:8]}: {model.capacity.kwp:.1f} kWp at {site.latitude_deg:g}, {site.longitude_deg:g}, "
        f"trained on {training.first[:10]} to {training.last[:10]}"
    )


def describe_learning(record: LearningRecord) -> Iterator[tuple[str, str]]:
    """Labelled lines."""
    if learnt := record.learnt:
        yield "learnt", f"{learnt.model_id} at {learnt.time}, from {learnt.days} days"
    latest = record.latest
    yield "learning", f"{latest.outcome} at {latest.time}: {latest.reason}" if latest else "no round has ended yet"
    if record.held_since:
        yield "", f"held since the rollback at {record.held_since}; `pvsplit-edge model resume` lets it go on"


def show(text: str = "") -> None:
    print(printable(text), flush=True)
