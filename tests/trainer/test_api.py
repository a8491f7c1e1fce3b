"""`import pvsplit`, as a pvlib user meets it."""

import doctest
import inspect
import logging
import os
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvsplit
from pvsplit._arguments import as_arguments
from pvsplit_trainer import api
from tests.support.reference import ROOT
from tests.support.sites import RELEASED_MODEL, simulated

pytestmark = pytest.mark.filterwarnings("error::pvsplit.DataWarning")

FRAME = simulated(days=7, step_s=900).frame.drop(columns="pv_kw")
MODEL = pvsplit.load_model(RELEASED_MODEL)
GUIDE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.tz_convert("Europe/Zurich").tz_localize(None).to_csv("site.csv")
    pvsplit.save_model(MODEL, "model.json")


def run_examples(text, name):
    names = {"pvsplit": pvsplit, "frame": FRAME.copy(), "model": MODEL}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert not failed
    return tried


@pytest.mark.parametrize("name", pvsplit.__all__)
def test_each_public_name_is_listed_and_each_function_has_its_arguments_and_an_example_that_runs(name):
    thing = getattr(pvsplit, name)
    text = inspect.getdoc(thing)
    assert f"`{name}" in GUIDE
    tried = run_examples(text, name)
    if inspect.isfunction(thing) or thing is pvsplit.Estimator:
        assert tried
        assert [each for each in inspect.signature(thing).parameters if f"{each}: " not in text] == []


def test_the_guide_runs():
    assert run_examples("\n".join(re.findall(r"```pycon\n(.*?)```", GUIDE, re.DOTALL)), "api.md") > 10


def test_the_estimator_needs_only_the_base_install_and_no_compiler():
    program = """
import sys, os
sys.modules.update(dict.fromkeys(["pandas", "scipy", "pyarrow", "jinja2", "pvlib"]))
import pvsplit
model = pvsplit.load_model("model.json")
assert pvsplit.Site and pvsplit.InputError and "pvsplit_shared.jit" not in sys.modules
os.environ["PVSPLIT_JIT"] = "0"
assert pvsplit.Estimator(model, 1).step(1_750_505_400, -20, 750, 20).pv_kw > 20 and "numba" not in sys.modules
pvsplit.train
"""
    environment = {key: value for key, value in os.environ.items() if key != "PVSPLIT_JIT"}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert done.stderr.splitlines()[-1].endswith("install pvsplit with its extra [trainer]")


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "UTC+05:30"])
@pytest.mark.parametrize("as_column", [False, True])
def test_pvlibs_names_are_taken_and_the_result_is_in_the_inputs_zone(zone, as_column):
    frame = FRAME.tz_convert(zone).rename(columns={"ghi_wm2": "ghi", "temp_c": "temp_air"}).assign(dni=1.0)
    given = frame.reset_index() if as_column else frame.copy()
    table = pvsplit.estimate(MODEL, given)
    assert table.index.equals(frame.index) and table.index.tz == frame.index.tz
    pd.testing.assert_frame_equal(table.tz_convert("UTC"), api.estimate(MODEL, FRAME))
    assert "ghi" in given and str(api.estimate(MODEL, FRAME.tz_convert(zone)).index.tz) == "UTC"


def test_the_reading_options_apply_to_a_frame_as_to_a_file():
    naive = FRAME.tz_convert("Europe/Zurich").tz_localize(None)
    odd = naive.assign(grid=-1000 * naive["p_kw"], ghi=naive["ghi_wm2"]).drop(columns=["p_kw", "ghi_wm2"])
    options = {"tz": "Europe/Zurich", "columns": {"power": "grid"}, "units": {"power": "W"}, "export_positive": True}
    odd.to_csv("odd.csv")
    for data in (odd, "odd.csv", ["odd.csv"]):
        pd.testing.assert_frame_equal(pvsplit.read(data, **options), FRAME.tz_convert("Europe/Zurich"))


@pytest.mark.parametrize(("face", "cure"), [(pvsplit, "export_positive=True"), (api, "--export-positive")])
def test_what_the_command_warns_of_is_a_warning_at_the_callers_line(face, cure):
    with pytest.warns(pvsplit.DataWarning, match=cure) as caught:
        face.estimate(MODEL, FRAME.assign(p_kw=-FRAME["p_kw"]), checks=False)
    assert caught[0].filename == __file__


def test_a_readers_warning_arrives_from_a_frame_and_from_a_file():
    frame = FRAME.assign(battery_kw=np.where(np.arange(len(FRAME)) < 200, np.nan, 0.5))
    frame.to_csv("battery.csv")
    for data in (frame, "battery.csv"):
        with pytest.warns(pvsplit.DataWarning, match="(?i)battery"):
            assert len(pvsplit.read(data)) == len(frame)


def test_weather_alone_can_be_read():
    assert pvsplit.read(FRAME[["ghi_wm2"]])["p_kw"].isna().all()


def test_notes_are_logged_and_nothing_is_printed(caplog, capsys):
    with caplog.at_level(logging.INFO, "pvsplit"):
        pvsplit.read("site.csv", tz="Europe/Zurich")
    assert "672 rows at 15 min" in caplog.text
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pvsplit.read("site.csv"), "tz='Europe/Zurich'"),
        (lambda: pvsplit.read("site.csv", stamp="late"), "stamp cannot be 'late'"),
        (lambda: pvsplit.read("site.csv", timezone="UTC"), "no argument 'timezone'"),
        (lambda: pvsplit.read("site.csv", columns=["p_kw"]), "columns must be a dictionary"),
        (lambda: pvsplit.read("absent.csv"), "absent.csv"),
        (lambda: pvsplit.read(FRAME["p_kw"]), "data must be a DataFrame"),
        (lambda: pvsplit.read(FRAME.tz_localize(None)), "tz_localize"),
        (lambda: pvsplit.read(FRAME.reset_index(drop=True)), "'time' column"),
        (lambda: pvsplit.read(pd.concat([FRAME, FRAME], axis=1)), "more than one column 'p_kw'"),
        (lambda: pvsplit.train(FRAME, (47.5, 7.5)), "site must be"),
        (lambda: pvsplit.train(FRAME.assign(p_kw=-FRAME["p_kw"]), MODEL.site), "pass export_positive=True"),
        (lambda: pvsplit.train(FRAME, MODEL.site, pvsplit.MethodSettings("a", fit_step_s=1000)), "fit_step_s must"),
        (lambda: pvsplit.MethodSettings("a", lambda_kw=3), "lambda_kw goes with method='b'"),
        (lambda: pvsplit.estimate(MODEL, FRAME.assign(temp_c=FRAME["temp_c"] + 273)), "units={'temp': 'K'}"),
        (lambda: pvsplit.estimate("model.json", FRAME), "load_model"),
        (lambda: pvsplit.Estimator(MODEL, 0), "step_s"),
    ],
)
def test_errors_name_arguments_rather_than_flags(call, cause):
    with pytest.raises(pvsplit.InputError, match=re.escape(cause)) as refusal:
        call()
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("with --column import=A --column export=B.", "with columns={'import': 'A', 'export': 'B'}."),
        ("use --column power='Net (kW)'", "use columns={'power': 'Net (kW)'}"),
        ("--unit power cannot be '--tz'; see --unit", "units['power'] cannot be '--tz'; see units"),
        ("pass --for a.csv --export-positive.", "pass per_file={'a.csv': dict(export_positive=True)}."),
        ("add --tz with the zone, such as --tz UTC+01:00", "add tz with the zone, such as tz='UTC+01:00'"),
        ("the meter's sign: --lat -47.5 --lon 7", "the meter's sign: latitude_deg=-47.5 longitude_deg=7"),
        ("add --for 'my log.csv' --stamp end", "add per_file={'my log.csv': dict(stamp='end')}"),
        ("add --meter A12 or --meter 'B 3'", "add meter='A12' or meter='B 3'"),
        ("a--tz.csv: add --stamp end", "a--tz.csv: add stamp='end'"),
    ],
)
def test_flags_become_arguments_and_the_users_own_text_stays(text, expected):
    assert as_arguments(text) == expected


def test_every_flag_that_a_library_message_names_has_an_argument():
    sources = [path for part in ("readers", "checks", "methods") for path in ROOT.glob(f"trainer/*/{part}/**/*.py")]
    flags = {flag for path in sources for flag in re.findall(r"[ \"](--[a-z][a-z-]+[a-z])\b", path.read_text("utf-8"))}
    assert len(flags) > 15 and [flag for flag in flags if "--" in as_arguments(flag)] == []


def test_a_check_can_be_overridden_everywhere():
    hot = FRAME.assign(temp_c=FRAME["temp_c"] / 10 + 58)
    assert len(pvsplit.estimate(MODEL, hot[:9], checks=False)) == len(api.estimate(MODEL, hot[:9], checks=False)) == 9
    for call in (
        lambda: pvsplit.train(hot, MODEL.site, "a", checks=False),
        lambda: pvsplit.report(MODEL, hot, checks=False),
    ):
        with pytest.warns(pvsplit.DataWarning, match="not checked"):
            call()


def test_true_extremes_are_not_taken_for_another_unit():
    afternoon, day = FRAME.iloc[48:64], FRAME.iloc[:96]
    assert (pvsplit.estimate(MODEL, afternoon.assign(temp_c=np.linspace(46.5, 48, 16)))["status"] == "ok").all()
    assert len(pvsplit.estimate(MODEL, day.assign(temp_c=47 + 6 * np.sin(np.arange(96) / 96 * 2 * np.pi)))) == 96
    with pytest.raises(pvsplit.InputError, match="°F"):
        pvsplit.estimate(MODEL, day.assign(temp_c=np.linspace(45, 60, 96)))

    twilight = FRAME.assign(ghi_wm2=FRAME["ghi_wm2"].clip(0) / 1000, p_kw=FRAME["p_kw"].abs())
    polar = replace(MODEL, site=pvsplit.Site(-78.0, 7.5))
    assert (pvsplit.estimate(polar, twilight)["pv_kw"] == 0).all()
    with pytest.raises(pvsplit.InputError, match="kW/m"), pytest.warns(pvsplit.DataWarning, match="kW/m"):
        pvsplit.estimate(MODEL, twilight)


def test_the_report_puts_each_flag_in_words_and_has_a_short_repr():
    frame = FRAME.copy()
    frame.iloc[140, 0] = 8545.0
    page = pickle.loads(pickle.dumps(pvsplit.report(MODEL, frame)))
    (reason,) = pvsplit.Status.METER_IMPLAUSIBLE.reasons.values()
    assert {"name": "meter_implausible", "share": 1 / len(frame), "reason": reason} in page.summary["flags"]
    assert reason.replace("'", "&#39;") in page
    assert len(repr(page)) < 120 and len(repr(pvsplit.Estimator(MODEL, 1))) < 60
