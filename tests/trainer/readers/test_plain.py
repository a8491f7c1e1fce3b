"""The product's own format, from files and from DataFrames."""

import bz2
import gzip
import lzma
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.read import from_frame
from tests.trainer.readers.samples import assert_same, plain, readings, rows


@pytest.mark.parametrize("step_s", [1, 7, 10, 60, 420, 900, 3600])
@pytest.mark.parametrize("start", ["2025-06-01 00:00:00", "2025-06-01 05:07:13"])
def test_every_row_comes_back_unchanged(desk, step_s, start):
    frame = readings(start, days=600 * step_s / 86400, step_s=step_s)
    frame.iloc[::7, 0] = frame.iloc[1::2, 2] = frame.iloc[50:60] = np.nan
    frame = frame.drop(frame.index[200:400])
    data = desk.read_text(plain(frame))
    assert data.step_s == step_s
    assert list(data.frame.index) == list(frame.index)
    np.testing.assert_array_equal(data.frame, frame)


def test_a_logger_that_restarts_on_another_grid_keeps_its_stamps(desk):
    frame = pd.concat([readings("2025-06-01", 1), readings("2025-06-03 00:04", 1)])
    assert_same(desk.read_text(plain(frame)), frame, tolerance=0)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_files_are_known_by_their_content(desk, pack):
    assert_same(desk.read_text(pack(plain(readings()).encode())), readings())


def test_optional_columns(desk):
    frame = readings().drop(columns="temp_c").assign(battery_kw=-1.5, pv_kw=3.0, load_kw=9.0, status="ok")
    data = desk.read_text(plain(frame))
    assert list(data.frame) == ["p_kw", "ghi_wm2", "temp_c", "battery_kw"]
    assert data.frame.temp_c.isna().all()
    np.testing.assert_allclose(data.net_kw, frame.p_kw + 1.5)
    assert (desk.read("data.csv", truth=True).frame.pv_kw == 3).all()


@pytest.mark.parametrize("name", ["p_kw", "pv_kw"])
def test_a_missing_column_is_named(desk, name):
    desk.write("data.csv", plain(readings().assign(pv_kw=1.0).drop(columns=name)))
    assert f"({name})" in desk.refusal("data.csv", truth=True)


@pytest.mark.parametrize("name", ["pv_kw", "PV power (kW)", "Solar (kW)", "AC Power (W)", "load_kw", "Power L1 (W)"])
def test_other_powers_never_pass_for_the_meter(desk, name):
    assert "no column of net power" in desk.refusal_of_text(rows(1, 2, 3, header=f"time,{name},ghi_wm2"))


def test_one_row_needs_a_fallback_step(desk):
    assert "time step" in desk.refusal_of_text(rows(1.5))
    data = desk.read("data.csv", fallback_step_s=60)
    assert (data.step_s, list(data.frame.p_kw)) == (60, [1.5])


def test_small_negative_irradiance_is_kept(desk):
    frame = readings().assign(ghi_wm2=lambda frame: frame.ghi_wm2 - 4)
    assert_same(desk.read_text(plain(frame)), frame)
    assert len(desk.notes.splitlines()) == 2


@pytest.mark.parametrize("as_column", [False, True])
def test_a_frame_is_read_as_a_file_is(as_column):
    expected = readings()
    frame = expected.tz_convert("Asia/Kolkata").sample(frac=1, random_state=0).assign(other=object())
    frame.loc[frame.index[0], "p_kw"] = np.inf
    expected.loc[frame.index[0], "p_kw"] = np.nan
    before = frame.copy()
    assert_same(from_frame(frame.reset_index() if as_column else frame), expected)
    pd.testing.assert_frame_equal(frame, before)


def test_a_frame_may_hold_text_and_nullable_numbers():
    frame = pd.DataFrame({"time": ["2025-06-01T12:00Z", "2025-06-01T12:01Z"], "p_kw": ["1.5", None]})
    data = from_frame(frame.assign(ghi_wm2=pd.array([None, 7], "Int64")))
    np.testing.assert_array_equal(data.frame.iloc[:, :2], [[1.5, np.nan], [np.nan, 7]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: frame.tz_localize(None), "no time zone"),
        (lambda frame: frame.reset_index(drop=True), "'time' column"),
        (lambda frame: frame.drop(columns="p_kw"), "p_kw"),
        (lambda frame: frame[:0], "no rows"),
        (lambda frame: frame.assign(p_kw="high"), "not a number"),
        (lambda frame: frame.assign(p_kw=1j), "p_kw"),
        (lambda frame: frame[["p_kw", "p_kw", "ghi_wm2"]], "more than one"),
        (lambda frame: frame.to_dict(), "DataFrame"),
    ],
)
def test_a_bad_frame_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        from_frame(change(readings()))


def test_the_options_import_nothing_heavy():
    code = "import sys, pvsplit_trainer.readers.options; print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
