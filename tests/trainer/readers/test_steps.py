"""Rows and files that overlap, jitter, change their step or list only changes."""

import numpy as np
import pandas as pd
import pytest

from tests.trainer.readers.samples import END, assert_same, energies_kwh, plain, readings, table

SITE = readings()
FINE = readings(step_s=60)
WEATHER = ["ghi_wm2", "temp_c"]


def two_files(desk, meter, weather):
    return desk.read(desk.write("meter.csv", plain(meter[["p_kw"]])), desk.write("sky.csv", plain(weather[WEATHER])))


def history(frame, **more):
    """Home Assistant's download: a row for each change of each entity."""
    entities = {"sensor.grid_power_kw": frame.p_kw, "sensor.solar_radiation": frame.ghi_wm2} if len(frame) else {}
    lines = ["entity_id,state,last_changed"]
    for name, values in (entities | more).items():
        states = values.astype(object).fillna("unavailable")
        changes = states[states != states.shift()]
        lines += [f"{name},{state},{time.isoformat(timespec='milliseconds')}" for time, state in changes.items()]
    return "\n".join(lines)


@pytest.mark.parametrize("meter_is_finer", [True, False])
def test_the_finer_file_is_averaged_over_the_coarser_ones_intervals(desk, meter_is_finer):
    coarse = FINE.resample("15min").mean()
    data = two_files(desk, *((FINE, coarse) if meter_is_finer else (coarse, FINE)))
    assert data.step_s == 900
    assert_same(data, coarse)


def test_steps_that_do_not_divide_are_weighted_by_overlap(desk):
    weather = readings(step_s=600)
    by_minute = weather.reindex(FINE.index, method="ffill")
    assert_same(two_files(desk, SITE, weather), by_minute.resample("15min").mean().assign(p_kw=SITE.p_kw))


def test_a_mean_survives_a_lost_sample_but_not_a_gap(desk):
    weather = FINE.drop(FINE.index[[600, 615, 616, 617, 618]])
    expected = weather.resample("15min").mean().assign(p_kw=SITE.p_kw)
    expected.loc[FINE.index[615], WEATHER] = np.nan
    assert_same(two_files(desk, SITE, weather), expected)


def test_hourly_temperature_does_not_lengthen_the_step(desk):
    hourly = SITE[["temp_c"]][::4]
    expected = SITE.assign(temp_c=hourly.reindex(SITE.index, method="ffill"))
    files = desk.write("a.csv", plain(SITE.drop(columns="temp_c"))), desk.write("b.csv", plain(hourly))
    assert_same(desk.read(*files), expected)
    assert_same(desk.read_text(plain(SITE.drop(columns="temp_c").assign(temperature=hourly))), expected)


def test_overlapping_and_unsorted_files(desk):
    files = (
        desk.write("a.csv", plain(SITE[150:].sample(frac=1, random_state=0))),
        desk.write("b.csv", plain(SITE[:200])),
    )
    assert_same(desk.read(*files, "a.csv"), SITE, tolerance=0)


def test_a_time_with_two_values_is_unknown(desk):
    data = desk.read_text(plain(pd.concat([SITE, SITE[5:6].assign(p_kw=9.0)])))
    assert_same(data, SITE.assign(p_kw=SITE.p_kw.mask(SITE.index == SITE.index[5])))
    assert "2025-10-24T01:15:00Z" in desk.notes


@pytest.mark.parametrize("name", ["p_kw", "Grid (kW)"])
def test_two_sites_are_not_blended(desk, name):
    other = (SITE[["p_kw"]] * 2).rename(columns={"p_kw": name}).join(SITE[WEATHER])
    assert "different values for the same time" in desk.refusal(
        desk.write("a.csv", plain(SITE)), desk.write("b.csv", plain(other))
    )


def test_files_that_never_meet_are_refused(desk):
    meter, sky = desk.write("a.csv", plain(SITE[["p_kw"]])), desk.write("b.csv", plain(readings("2025-01-01")[WEATHER]))
    assert "power (24 Oct 2025 to 27 Oct 2025) and irradiance (1 Jan 2025" in desk.refusal(meter, sky)


@pytest.mark.parametrize("jitter_s", [(0, 0.5), (-3, 3), (0, 8)])
def test_jittered_stamps_return_to_their_slots(desk, jitter_s):
    late = pd.to_timedelta(np.random.default_rng(0).uniform(*jitter_s, len(FINE)).round(jitter_s[1] < 1 and 3), "s")
    frame = FINE.set_axis(FINE.index + late).drop(index=(FINE.index + late)[100:103])
    assert_same(desk.read_text(frame.to_csv(index_label="time")), FINE.drop(FINE.index[100:103]))


def test_irregular_rows_hold_until_the_next_but_not_across_a_gap(desk):
    random = np.random.default_rng(0)
    seconds = np.cumsum(random.integers(30, 91, 1000))
    seconds[500:] += 7200
    frame = FINE[:1000].set_axis(pd.to_datetime(seconds + 1_750_000_000, unit="s", utc=True).rename("time"))
    data = desk.read_text(plain(frame))
    assert data.step_s == 60
    by_second = frame.resample("1s").ffill().resample("60s").mean()
    inner = data.frame.index.intersection(by_second[frame.index[1] : frame.index[497]].index)
    np.testing.assert_allclose(data.frame.loc[inner], by_second.loc[inner], atol=1e-9)
    assert len(inner) > 480
    assert data.frame[frame.index[499] + pd.Timedelta(minutes=1) : frame.index[500].floor("min")][:-1].empty


def test_rows_faster_than_a_second_are_averaged(desk):
    frame = FINE[600:1000].set_axis(pd.date_range("2025-06-01", periods=400, freq="250ms", tz="UTC", name="time"))
    assert_same(desk.read_text(frame.to_csv()), frame.resample("1s").mean())


def test_a_step_over_an_hour_is_refused(desk):
    assert "24 h apart, but the step can be at most 1 h" in desk.refusal_of_text(plain(SITE[::96]))


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("hourly_first", [True, False])
@pytest.mark.parametrize("hole", [0, 3])
def test_energy_is_divided_by_its_own_interval_when_the_step_changes(desk, stamp, hourly_first, hole):
    expected = SITE.resample("1h").mean()[["p_kw", "ghi_wm2"]].drop(SITE.index[192::4][:hole])
    parts = []
    for hourly, frame in ((hourly_first, SITE[:192]), (not hourly_first, SITE[192 + 4 * hole :])):
        frame, step_h = (frame.resample("1h").mean(), 1) if hourly else (frame, 0.25)
        part = pd.DataFrame({"Net (kWh)": frame.p_kw * step_h, "ghi": frame.ghi_wm2})
        parts.append(part.set_axis(part.index + pd.Timedelta(hours=step_h * (stamp == "end"))))
    assert_same(desk.read_text(plain(pd.concat(parts)), "--stamp", stamp), expected)
    assert_same(desk.read(*(desk.write(f"{at}.csv", plain(parts[at])) for at in (0, 1)), "--stamp", stamp), expected)


def test_a_little_coarse_data_does_not_blur_the_rest(desk):
    early = readings("2025-10-20", days=0.25, step_s=300)
    assert_same(desk.read_text(plain(pd.concat([early, FINE]))), FINE)
    assert "left out 72 rows of power at 5 min" in desk.notes


def test_states_hold_until_they_change(desk):
    frame = SITE[["p_kw", "ghi_wm2"]].copy()
    frame.iloc[40:52] = np.nan
    frame.iloc[130:133, 0] = 1.0
    assert_same(desk.read_text(history(frame), *END), frame)


def test_nothing_is_held_through_an_outage_that_left_no_mark(desk):
    runs = SITE[:40], SITE[52:180], SITE[300:]  # each start of the recorder writes every state anew
    assert_same(desk.read_text("\n".join(map(history, runs))), pd.concat(runs)[["p_kw", "ghi_wm2"]])


def test_states_that_change_at_any_moment_are_weighted_by_time(desk):
    random = np.random.default_rng(0)
    seconds = 1_750_000_000 + np.cumsum(random.integers(2, 20, 4000))
    power = pd.Series(random.normal(size=4000).round(6), pd.to_datetime(seconds, unit="s", utc=True))
    sun = pd.Series(np.arange(100.0, 240), pd.date_range(power.index[0].floor("5min"), periods=140, freq="5min"))
    data = desk.read_text(history(SITE[:0], **{"sensor.net_kw": power, "sensor.ghi": sun}))
    assert data.step_s == 300
    expected = power.resample("1s").ffill().resample("5min").mean()[1:139]
    np.testing.assert_allclose(data.frame.p_kw[expected.index], expected, atol=1e-9)


def test_hourly_statistics_before_the_recent_changes_set_the_step(desk):
    hourly = FINE[["p_kw", "ghi_wm2"]].resample("1h").mean().round(9)
    data = desk.read_text(history(pd.concat([hourly[:72], FINE[72 * 60 :]])))
    assert_same(data, hourly)


def test_counters_that_report_only_their_changes(desk):
    counters = {
        f"sensor.grid_{name}": pd.Series(np.cumsum([700, *energy[:-1]]).round(3), SITE.index)
        for name, energy in zip(("import", "export"), energies_kwh(SITE), strict=True)
    }
    data = desk.read_text(history(SITE[:0], **counters, **{"sensor.ghi": SITE.ghi_wm2}), "--unit", "power=kWh")
    assert_same(data, SITE[["p_kw"]][:-1])


@pytest.mark.parametrize("layout", ["plain", "history", "counter"])
def test_later_rows_never_change_earlier_ones(desk, layout):
    def written(frame):
        if layout == "counter":
            bought, sold = (500 + energy.cumsum() for energy in energies_kwh(frame))
            return table({"time": frame.index, "1.8.0 kWh": bought, "2.8.0 kWh": sold, "ghi": frame.ghi_wm2})
        return plain(frame) if layout == "plain" else history(frame)

    whole = desk.read_text(written(SITE), *END).frame
    for length in (50, 131, 300):
        part = desk.read_text(written(SITE[:length]), *END).frame
        pd.testing.assert_frame_equal(part, whole[:length], check_exact=True)
