"""`pvsplit read`"""

import json
from pathlib import Path

import pandas as pd
import pytest

from pvsplit_trainer.cli import main
from tests.support.reference import REFERENCE, needs_reference
from tests.trainer.readers import downloads
from tests.trainer.readers.samples import assert_same, plain


@pytest.mark.parametrize(
    ("layouts", "header"),
    [(["i_de"], "time,p_kw"), (["knmi"], "time,ghi_wm2,temp_c"), (["knmi", "i_de"], "time,p_kw,ghi_wm2,temp_c")],
)
def test_it_writes_a_meter_or_the_weather_or_both(desk, layouts, header):
    files = desk.write_all([getattr(downloads, name)()[1] for name in layouts])
    assert main(["read", *files, "--tz", "Europe/Zurich", "-o", "plain.csv"]) == 0
    assert Path("plain.csv").read_text().startswith(f"{header}\n2025-06-20T00:00:00Z,")
    assert_same(desk.read("plain.csv", needs_meter=False), downloads.HOURS[header.split(",")[1:]])


@pytest.mark.parametrize(
    ("content", "output", "cause"),
    [
        (plain(downloads.HOURS), "data.csv", "would replace"),
        (plain(downloads.HOURS * float("nan")), "plain.csv", "no reading"),
        (plain(downloads.HOURS[[]].assign(wind=1)), "plain.csv", "no column"),
    ],
    ids=["same file", "empty", "unrelated"],
)
def test_it_refuses_and_writes_nothing(desk, capsys, content, output, cause):
    assert main(["read", desk.write("data.csv", content), "-o", output]) == 2
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"data.csv": content}


@needs_reference
def test_the_reference_formats(desk, monkeypatch):
    monkeypatch.chdir(REFERENCE / "formats")
    for name, case in json.loads(Path("cases.json").read_text(encoding="utf-8")).items():
        expected = pd.read_csv(f"{name}.expected.csv", index_col="time", parse_dates=True)
        got = desk.read(*case["files"], *case["options"], needs_meter=False).frame.reindex(expected.index)
        assert (
            (got[list(expected)] - expected).abs().fillna(99).max() <= [2 if "ghi" in n else 0.02 for n in expected]
        ).all(), name
