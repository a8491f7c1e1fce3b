import numpy as np
import pandas as pd
import pytest

from pvsplit_trainer.estimation import write_estimate
from pvsplit_trainer.fleet.groups import SHARED_ERROR, Member, total_of
from pvsplit_trainer.fleet.intervals import means_over
from pvsplit_trainer.measurements import time_index


def member(path, pv_kw, step_s=3600, band_kw=1.0):
    pv_kw = np.array(pv_kw, float)
    columns = {"p_kw": 5 - pv_kw, "pv_kw": pv_kw, "load_kw": 5.0, "status": "ok"}
    columns |= {"pv_low_kw": pv_kw - band_kw, "pv_high_kw": pv_kw + band_kw}
    write_estimate(pd.DataFrame(columns, time_index(1.8e9 + step_s * np.arange(len(pv_kw)))), path)
    return Member(path, step_s)


def test_sites_are_summed_at_the_longest_step_and_a_gap_is_named(tmp_path):
    hourly, finer = member(tmp_path / "a", [1, 2, 3]), member(tmp_path / "b", [1, 3, 4, np.nan, 6, 8, 1, 1], 1800)
    total = total_of([finer, hourly], 2).frame
    assert total["pv_kw"].tolist() == [3, 2, 10, 1]
    assert total["load_kw"].tolist() == [10, 5, 10, 5]
    assert total["status"].tolist() == ["ok", "incomplete", "ok", "incomplete"]
    assert total.index[0].timestamp() == 1.8e9
    assert total_of([finer, hourly], 3).frame["sites_missing"].tolist() == [1, 2, 1, 2]


def test_the_band_holds_errors_that_are_partly_shared(tmp_path):
    random, sites, rows = np.random.default_rng(0), 12, 3000
    shared, own = random.normal(size=rows), random.normal(size=(sites, rows))
    estimates_kw = 10 + np.sqrt(SHARED_ERROR) * shared + np.sqrt(1 - SHARED_ERROR) * own
    total = total_of([member(tmp_path / str(at), kw, band_kw=1.645) for at, kw in enumerate(estimates_kw)], sites).frame
    assert ((total["pv_low_kw"] < 10 * sites) & (10 * sites < total["pv_high_kw"])).mean() == pytest.approx(
        0.9, abs=0.02
    )


def test_means_over_other_intervals_agree_with_a_count_of_seconds():
    random = np.random.default_rng(1)
    for _ in range(50):
        step_s, new_step_s, phase_s = random.integers(1, 12, 3)
        rows = np.flatnonzero(random.random(40) < 0.7)
        values, by_second = random.normal(size=len(rows)), np.full(1000, np.nan)
        for row, value in zip(rows, values, strict=True):
            by_second[20 + row * step_s : 20 + (row + 1) * step_s] = value
        starts = phase_s + new_step_s * np.arange(60)
        seconds = pd.DataFrame(by_second[starts[:, None] + np.arange(new_step_s)])
        expected = seconds.mean(axis=1).where(seconds.count(axis=1) >= new_step_s / 2)
        (found,) = means_over(20.0 + rows * step_s, step_s, values[None], starts.astype(float), new_step_s, 0.5)
        np.testing.assert_allclose(found, expected, atol=1e-9)
