"""New data against the sun and a trained model."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from pvsplit_shared.errors import DataWarning, InputError
from pvsplit_shared.model_file import load_model
from pvsplit_trainer.checks.against_model import check_against_model
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.read import read
from tests.support.sites import RELEASED_MODEL, flat_model, simulated, write_plain_csv

MODEL = load_model(RELEASED_MODEL)
DATA = simulated(days=8, start="2025-08-01", seed=3)
FRAME = DATA.frame
LATER = np.arange(len(DATA)) >= len(DATA) // 4


def verdict(frame, model=MODEL):
    """Whether the data is refused, and what is said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            check_against_model(model, replace(DATA, frame=frame))
        except InputError as refusal:
            return True, str(refusal)
    assert all(each.category is DataWarning for each in caught)
    return False, " ".join(str(each.message) for each in caught)


def with_pv(share):
    return FRAME.assign(p_kw=FRAME.p_kw + (1 - share) * FRAME.pv_kw)


def blind(frame):
    return frame.assign(ghi_wm2=np.nan)


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME[:144], FRAME[:30], FRAME[:1], FRAME * np.nan, with_pv(0.7), with_pv(1.6)]
)
def test_sound_data_passes_in_silence(frame):
    assert verdict(frame) == verdict(blind(frame)) == (False, "")


@pytest.mark.parametrize("seen", [lambda frame: frame, blind])
@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME.assign(p_kw=-FRAME.p_kw), "sign of power looks reversed"),
        (FRAME.assign(p_kw=17 * FRAME.p_kw), "far beyond"),
        (FRAME.assign(p_kw=FRAME.p_kw / 17), "hardly answers"),
        (FRAME.shift(freq="1h"), r"(1 h|5\d min).* (too late|later)"),
        (FRAME.shift(freq="-8h"), "too early|earlier"),
    ],
)
def test_a_misread_meter_never_passes_in_silence(seen, frame, cause):
    assert re.search(cause, verdict(seen(frame))[1])


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME.assign(p_kw=FRAME.p_kw.shift(6)), "the meter sees each cloud 1 h after"),
        (FRAME.assign(ghi_wm2=17 * FRAME.ghi_wm2), "what the sun can give"),
        (FRAME.assign(battery_kw=30.0, p_kw=FRAME.p_kw - 30), "battery's sign"),
    ],
)
def test_other_misreadings(frame, cause):
    assert cause in verdict(frame)[1]


@pytest.mark.parametrize(
    ("written", "is_refused"),
    [
        ({"p_kw": -FRAME.p_kw}, True),
        ({"p_kw": 1000 * FRAME.p_kw}, True),
        ({"p_kw": FRAME.p_kw / 6}, False),
        ({"ghi_wm2": 600 * FRAME.ghi_wm2}, True),
        ({"ghi_wm2": 0.06 * FRAME.ghi_wm2}, False),
    ],
)
def test_the_suggested_option_is_the_cure(tmp_path, written, is_refused):
    refused, message = verdict(frame := FRAME.assign(**written))
    assert refused == is_refused
    options = ReadOptions(
        export_positive="--export-positive" in message, units=dict(re.findall(r"--unit (\w+)=([\w/]+)", message))
    )
    cured, _ = read([write_plain_csv(replace(DATA, frame=frame), tmp_path / "data.csv")], options)
    np.testing.assert_allclose(cured.frame[list(written)], FRAME[list(written)], atol=0.01)


@pytest.mark.parametrize("seen", [lambda frame: frame, blind])
@pytest.mark.parametrize(
    "mishap",
    [
        FRAME.assign(p_kw=-FRAME.p_kw),
        FRAME.assign(p_kw=1000 * FRAME.p_kw),
        FRAME.assign(ghi_wm2=17 * FRAME.ghi_wm2),
        FRAME.assign(ghi_wm2=0.0),
        FRAME.shift(6),
        FRAME.assign(p_kw=FRAME.p_kw.shift(6)),
    ],
)
def test_what_goes_wrong_part_way_is_never_refused(seen, mishap):
    frame = FRAME.copy()
    frame[LATER] = mishap[LATER]
    assert not verdict(seen(frame))[0]


def test_faults_of_the_site_are_never_refused():
    for frame in (with_pv(0), with_pv(4), FRAME.assign(ghi_wm2=0.15 * FRAME.ghi_wm2), FRAME.assign(ghi_wm2=0.0)):
        assert not verdict(frame)[0]
    assert not verdict(FRAME, flat_model(kwp=0.0))[0]
