"""The measured sites and sample exports, which live beside the checkout and may be absent."""

import json
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT.parent / "shared"

needs_reference = pytest.mark.skipif(
    not (REFERENCE / "sites").is_dir(), reason="the measured reference data is not beside this checkout"
)


def measured_site(name):
    """A site's rows, true `pv_kw` included, and its facts."""
    frame = pd.read_csv(REFERENCE / "sites" / f"{name}.csv.gz", index_col="time")
    frame.index = pd.to_datetime(frame.index, utc=True, format="ISO8601")
    return frame, json.loads((REFERENCE / "sites" / f"{name}.json").read_text())
