"""A file that grows gives the same earlier rows, or else a warning that its step changed."""

import os

import numpy as np
import pandas as pd
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.estimation import estimate
from tests.support.sites import flat_model
from tests.trainer.readers.samples import energies_kwh, plain, readings, table
from tests.trainer.readers.test_steps import history

MODEL = flat_model()


def site(random):
    """Readings with gaps, error codes, a late battery, and perhaps a later stretch on another step or grid."""
    start = pd.Timestamp("2025-06-20") + pd.Timedelta(minutes=60 * random.integers(2, 24))
    frame = readings(start, days=2.5, step_s=random.choice([300, 900]))
    frame = frame.assign(p_kw=frame.p_kw * np.linspace(0.05, random.choice([0.05, 1]), len(frame))).round(3)
    frame["battery_kw"] = (frame.temp_c / 10).where(np.arange(len(frame)) > random.integers(400))
    if random.random() < 0.5:
        later = frame.index[-1].tz_localize(None) + pd.Timedelta(minutes=random.choice([15, 17, 60]))
        frame = pd.concat(
            [frame, readings(later, days=random.choice([0.02, 1.5]), step_s=random.choice([60, 900, 3600]))]
        )
    frame = frame.mask(random.random(frame.shape) < 0.01)
    return frame[random.random(len(frame)) > 0.02]


def as_watts(frame, random):
    watts = (frame.p_kw * 1000).mask(random.random(len(frame)) < 0.03, random.choice([-999, -9999, 9999]))
    return table({"Start": frame.index, "Grid (W)": watts, "GHI": frame.ghi_wm2})


def as_energies(frame, random):
    bought, sold = energies_kwh(frame)
    return table({"End": frame.index, "Import (kWh)": bought, "Export (kWh)": sold, "GHI": frame.ghi_wm2})


def as_counters(frame, random):
    bought, sold = (random.choice([0, 5000]) + energy.cumsum().round(3) for energy in energies_kwh(frame))
    return table({"End": frame.index, "Import (kWh)": bought, "Export (kWh)": sold, "GHI": frame.ghi_wm2})


def as_history(frame, random):
    head, *rows = history(frame).splitlines()
    return "\n".join([head, *sorted(rows, key=lambda row: row.rpartition(",")[2]), ""])


def as_plain(frame, random):
    return plain(frame)


@pytest.mark.parametrize("seed", range(int(os.environ.get("PVSPLIT_FUZZ_ROUNDS", "3"))))
@pytest.mark.parametrize("written", [as_plain, as_watts, as_energies, as_counters, as_history])
def test_appended_rows_change_no_earlier_estimate(desk, written, seed):
    random = np.random.default_rng(seed)
    lines = written(site(random), random).splitlines(keepends=True)
    whole = desk.read_text("".join(lines))
    step_changed = "warning: the step" in desk.notes
    expected, compared = estimate(MODEL, whole), 0
    for length in (*random.integers(15, len(lines), 3), len(lines) - 1):
        try:
            part = desk.read_text("".join(lines[:length]))
        except InputError as refusal:
            assert "too little" in str(refusal)
            continue
        compared += 1
        if not (step_changed and (part.step_s != whole.step_s or not part.frame.index.isin(whole.frame.index).all())):
            # A history's last interval is still open, and so is the one in which the step changes.
            got = estimate(MODEL, part)[: -1 if written is as_history or step_changed else None]
            pd.testing.assert_frame_equal(got, expected[: len(got)], check_freq=False, atol=1e-9)
    assert compared


def test_energy_that_turns_into_a_counter_is_refused(desk):
    frame = readings(days=40, step_s=3600)
    energy = frame.p_kw.abs()
    energy[200:] = 1000 + energy[200:].cumsum()
    text = table({"time": frame.index, "Import (kWh)": energy, "Export (kWh)": 0})
    assert "a counter in one part" in desk.refusal_of_text(text)


def test_a_mornings_rising_energy_is_not_taken_for_a_counter(desk):
    frame = readings("2025-06-20 06:00", days=0.1, step_s=60)
    text = table({"time": frame.index, "Import (kWh)": 0, "Export (kWh)": np.linspace(0, 0.1, len(frame))})
    assert "changes too little" in desk.refusal_of_text(text)
