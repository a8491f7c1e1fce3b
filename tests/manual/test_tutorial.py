"""Every command of the tutorial prints what the page shows, with its numbers to within a tenth."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.manual.download import home
from tests.support.reference import ROOT

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"


def pattern_of(shown):
    def literal(text):
        return f"({NUMBER})".join(r"\s+".join(map(re.escape, re.split(r"\s+", it))) for it in re.split(NUMBER, text))

    return "(?s)" + ".*?".join(literal(part.strip()) for part in shown.split("..."))


def values(numbers):
    return [float(text.replace(",", "")) for text in numbers]


def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}, "shell": True}
    subprocess.run(re.search(r"```sh\n(.*)\n", PAGE)[1], check=True, **options)
    steps = re.findall(r"(?s)```console\n\$ (.*?)\n(.*?)```", PAGE)
    assert len(steps) == 5
    for command, shown in steps:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", **options)
        assert done.returncode == 2 * ("error" in shown), done.stdout
        assert (found := re.search(pattern_of(shown), done.stdout)), done.stdout
        assert values(found.groups()) == pytest.approx(values(re.findall(NUMBER, shown)), rel=0.1)
    assert "kWp of PV" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"produced {home()['pv_kw'].sum() / 4:,.0f} kWh" in PAGE
