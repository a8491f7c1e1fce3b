"""All that the estimator remembers, in a file of its own, which is too large to write with every rise of the energy."""

import json
from pathlib import Path

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator_state import EstimatorState
from pvsplit_shared.files import write_whole
from pvsplit_shared.records import parse_record
from pvsplit_shared.versions import Format

NAME, _FORMAT = "estimator.json", "pvsplit-estimator"
VERSIONS = Format()


def save_estimator(folder: Path, state: EstimatorState) -> None:
    document = {"format": _FORMAT, "version": VERSIONS.version, "state": vars(state)}
    write_whole(folder / NAME, json.dumps(document, separators=(",", ":")) + "\n")


def saved_estimator(folder: Path) -> EstimatorState | None:
    """None if the file is absent or of no use. The estimator then learns again what it knew, within days."""
    try:
        return parse_record(EstimatorState, VERSIONS.upgraded(json.loads((folder / NAME).read_bytes())).get("state"))
    except (OSError, InputError, ValueError, RecursionError):
        return None
