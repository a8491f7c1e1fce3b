"""The published errors are what the code gives, to within a tenth."""

import os
import re

import pytest

from tests.accuracy.tables import TABLES
from tests.support.reference import ROOT

SLOW = pytest.mark.skipif(not os.environ.get("PVSPLIT_ALL_FIGURES"), reason="set PVSPLIT_ALL_FIGURES=1: takes minutes")
ROWS = [
    pytest.param(table, name, marks=[SLOW] * (table in ("starts", "meter_only", "neighbours", "sweep")))
    for table, (_, names) in TABLES.items()
    for name in names
]


def tables(page):
    """Each table's titles after the first, and the rows' cells by their first."""
    for block in re.findall(r"(?m)(?:^\|.*\n)+", (ROOT / page).read_text(encoding="utf-8")):
        titles, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in block.splitlines())
        yield tuple(titles[1:]), {row[0]: dict(zip(titles[1:], row[1:], strict=True)) for row in rows}


PUBLISHED = dict(tables("docs/accuracy.md"))


def numbers(pattern, cells):
    return [float(found) for found in re.findall(pattern, " ".join(cells))]


@pytest.mark.parametrize(("table", "name"), ROWS)
def test_a_row_of_the_accuracy_page(table, name):
    row = TABLES[table][0](name)
    published = PUBLISHED[tuple(row)][name].values()
    errors, percentages = r"\d+\.\d+", r"(?<![\d.])[-+]?\d+(?![\d.])"
    assert numbers(errors, row.values()) == pytest.approx(numbers(errors, published), rel=0.1)
    assert numbers(percentages, row.values()) == pytest.approx(numbers(percentages, published), abs=3)


def test_the_readme_repeats_that_page():
    headlines = next(rows for titles, rows in tables("README.md") if "Whole" in titles)
    with_irradiance, without = (rows for titles, rows in PUBLISHED.items() if "Whole" in titles)
    assert len(headlines) >= 6
    for site, row in headlines.items():
        source = (without if row["Irradiance"] == "None" else with_irradiance)[re.search("`(.*)`", site)[1]]
        assert (row["Whole"], row["Learning"]) == (source["Whole"], source["Learning"])
