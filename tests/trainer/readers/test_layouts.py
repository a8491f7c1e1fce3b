"""Layouts that pvsplit knows, and those that users add."""

import re
import subprocess
import sys
from pathlib import Path

import pvlib
import pytest

from pvsplit_trainer.readers.formats.catalogue import known_layouts
from tests.support.reference import ROOT
from tests.trainer.readers import downloads
from tests.trainer.readers.downloads import HOURS, METER, WEATHER, ends
from tests.trainer.readers.samples import END, TZ, assert_same, local, plain, table

OWN = """version = 1
title = "Roof logger"
source = "Its manual."
stamp = "end"
tz = "UTC+03:00"
[match]
columns = ["ch1", "ch2"]
[roles]
power = { columns = ["ch*"], unit = "W", add = true, invert = true }
"""
LOGGER = table({"time": local(ends(HOURS), zone="Etc/GMT-3"), "ch1": -400 * HOURS.p_kw, "ch2": -600 * HOURS.p_kw})


@pytest.mark.parametrize("name", known_layouts())
def test_each_known_layout_is_recognised_and_read(desk, name):
    expected, content, *options = getattr(downloads, name.replace("-", "_"))()
    assert_same(desk.read(*desk.write_all(content), *options, needs_meter=False), expected)
    assert f"({known_layouts()[name].title})" in desk.notes
    assert "nothing says" not in desk.notes


@pytest.mark.parametrize(("name", "rows"), [("723170TYA.CSV", 8760), ("12839.tm2", 0)])
def test_the_real_files_that_come_with_pvlib(desk, name, rows):
    path = Path(pvlib.__file__).with_name("data") / name
    if not rows:  # of 1962, which no meter's data can meet
        assert "not a time between 1980 and 2100" in desk.refusal(path, needs_meter=False)
        return
    frame = desk.read(path, needs_meter=False).frame
    solar_h = (frame.index.hour + 0.5 - 79.95 / 15) % 24
    assert len(frame) == rows
    assert (solar_h * frame.ghi_wm2).sum() / frame.ghi_wm2.sum() == pytest.approx(12, abs=0.1)
    assert "typical year" in desk.notes


def test_a_file_that_pvlib_refuses_is_still_read_as_a_table(desk):
    expected, content = downloads.nsrdb("Asia/Kolkata", 5.5)
    assert_same(desk.read_text(content, needs_meter=False), expected)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("nasa_power_lst", lambda text: text + "Total,288,972,552,492,33\n"),
        ("nasa_power_lst", lambda text: text.replace("ALLSKY_SFC_SW_DWN\n", "Allsky Sfc Sw Dwn\n")),
        ("spain_cnmc", lambda text: text + "Total;;600;20,5;31,5\n"),
        ("pvgis", lambda text: text.replace("\n20250620:0530", "\n,,,\n\n20250620:0530")),
        ("nsrdb", lambda text: text.replace("Temperature", " Temperature\xa0")),
        ("mscons", lambda text: text.replace("\n", " \r\n")),
    ],
)
def test_a_download_that_was_edited(desk, name, edit):
    expected, content, *options = getattr(downloads, name)()
    assert edit(content) != content
    assert_same(desk.read_text(edit(content), *options, needs_meter=False), expected)


def test_options_for_all_files_leave_a_known_layout_alone(desk):
    meter = desk.write("meter.csv", table({"time": local(ends(HOURS)), "Net (kW)": HOURS.p_kw}))
    weather = desk.write("sky.csv", downloads.nasa_power()[1])
    assert_same(desk.read(meter, weather, *TZ, *END), HOURS)
    overruled = desk.read(weather, "--for", weather, "--tz", "UTC+01:00", *END, needs_meter=False)
    assert_same(overruled, HOURS[WEATHER].shift(freq="-2h"))


@pytest.mark.parametrize("option", ["own/roof.toml", "own"])
def test_a_users_own_layout(desk, option):
    desk.write("own/roof.toml", OWN)
    files = desk.write_all([LOGGER, downloads.knmi()[1]])
    assert_same(desk.read(*files, "--layout", option), HOURS)
    assert "(Roof logger)" in desk.notes


def test_layouts_can_be_turned_off(desk):
    data = desk.read_text(downloads.netz_noe()[1][0], *TZ, "--layout", "none", "--column", "power=Verbrauch")
    assert data.frame.index[0] == downloads.QUARTERS.index[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("stamp =", "stomp =", "did you mean 'stamp'"),
        ('"UTC+03:00"', '"Mars"', "not a time zone"),
        ('"W"', '"W/m2"', "expected one of: W, kW"),
        ("power =", "pwer =", "did you mean 'power'"),
        ("[match]", '[match]\ntext = ["("]', "no regular expression"),
        ("[match]", 'parser = "os"\n[match]', "parser cannot be"),
        ("[roles]", "[roles", "line 8"),
        ('"ch2"]', '"ch9"]', "fits none of the files"),
    ],
)
def test_a_wrong_layout_is_refused_with_the_cause(desk, old, new, cause):
    message = desk.refusal_of_text(LOGGER, "--layout", desk.write("roof.toml", OWN.replace(old, new)))
    assert "roof.toml" in message
    assert cause in message


def test_a_plain_file_loads_no_parser(desk):
    code = "import sys; from pvsplit_trainer.cli import main; main(['read', 'a.csv', '-o', 'b.csv']); "
    code += "print({'pvlib', 'nemreader', 'pydifact', 'defusedxml'} & set(sys.modules))"
    desk.write("a.csv", plain(HOURS[METER]))
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
    assert_same(desk.read("b.csv"), HOURS[METER])


def row_in_the_docs(name, layout):
    def role(name, given):
        columns = (" + " if given.add else " or ").join(f"`{column}`" for column in given.columns)
        return f"{name}: {'minus ' * given.invert}{columns}" + f" in {given.unit}" * bool(given.unit)

    roles = "; ".join(role(*each) for each in layout.roles.items())
    zone = {"longitude": "by the longitude"}.get(layout.tz, layout.tz)
    return f"| `{name}` | {layout.title} | {layout.stamp or ''} | {zone or ''} | {roles} |"


def test_the_docs_list_each_layout_as_its_file_has_it(desk):
    page = (ROOT / "docs" / "layouts.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `[\w-]+` \|(?:[^|\n]*\|){4}$", page, re.MULTILINE)
    assert listed == [row_in_the_docs(*each) for each in known_layouts().items()]
    own = desk.write("own.toml", re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    columns = {"Zeit": local(ends(HOURS), zone="Etc/GMT-1"), "P1": 1000 * HOURS.p_kw, "P2": 0, "Si": HOURS.ghi_wm2}
    assert_same(desk.read_text("RoofLog 2\n" + table(columns), "--layout", own), HOURS[["p_kw", "ghi_wm2"]])
