"""Spellings of times, zones, and daylight saving."""

import numpy as np
import pandas as pd
import pytest

from tests.trainer.readers.samples import END, QUARTER, TZ, ZONE, assert_same, local, plain, readings, table

SITE = readings()
CHANGES = [
    (ZONE, "2025-03-28"),
    (ZONE, "2025-10-24"),
    ("America/Santiago", "2025-04-04"),
    ("Europe/Dublin", "2025-10-24"),
]


def with_times(times, frame=SITE, name="time"):
    return table({name: times, **frame}, sep=";")


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M:%S", "%Y.%m.%d. %H:%M", "%Y-%m-%d_%H:%M"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d.%m.%Y %H.%M", "%d.%m.%Y, %H:%M Uhr", "%d/%m/%Y %Hh%M"),
        *("%m/%d/%Y %I:%M %p", "%m/%d/%y %-I:%M:%S\u202f%p", "%d-%m-%Y %H:%M", "%y-%m-%d %H:%M", "%d-%b-%y %H:%M"),
        *("%d %B %Y %H:%M", "%b %d, %Y %I:%M %p", "%a %b %d %H:%M:%S %Y", "%A, %d. Okt. %Y %H:%M", "%H:%M %d/%m/%Y"),
        *("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%Y年%m月%d日 %H:%M", "%Y%m%d:%H%M"),
    ],
)
def test_local_spellings(desk, spelling):
    assert "--tz" in desk.refusal_of_text(with_times(local(SITE.index, spelling)))
    assert_same(desk.read("data.csv", *TZ), SITE)


@pytest.mark.parametrize(
    "times",
    [
        *(local(SITE.index, "%Y-%m-%d %H:%M:%S" + ending) for ending in ("%z", " %z", " %Z", "%z[Europe/Zurich]")),
        local(SITE.index, "%d/%m/%Y %H:%M UTC", "UTC"),
        local(SITE.index, "%a %b %d %Y %H:%M:%S GMT%z (Central European Time)"),
        local(SITE.index, "%a, %d %b %Y %H:%M:%S %z", "America/St_Johns"),
        local(SITE.index, "%Y-%m-%d %H:%M-05:00", "Etc/GMT+5"),
        *(SITE.index.as_unit(unit).asi8 for unit in ("s", "ms", "us", "ns")),
        SITE.index.as_unit("s").asi8 + 0.0,
    ],
)
def test_a_stamps_own_zone_wins_over_the_option(desk, times):
    assert_same(desk.read_text(with_times(times), "--tz", "Asia/Tokyo"), SITE)


def test_spreadsheet_days(desk):
    days = (SITE.index.as_unit("s").asi8 / 86400 + 25569).round(7)
    assert_same(desk.read_text(with_times(days), "--tz", "utc"), SITE)


def test_a_spreadsheet_leaves_out_midnights_clock(desk):
    times = local(SITE.index, "%d %b %Y %H:%M").str.removesuffix(" 00:00")
    assert_same(desk.read_text(with_times(times), *TZ), SITE)


def test_a_time_without_a_zone_names_file_place_and_option(desk):
    message = desk.refusal_of_text("title\n\ntime,p_kw,ghi_wm2\n2025-06-01T12:00Z,1,2\n\n2025-06-01 12:10,1,2\n")
    assert message.startswith("data.csv, line 6: '2025-06-01 12:10' has no time zone; add")


def test_an_abbreviation_with_several_meanings_is_no_zone(desk):
    assert "--tz" in desk.refusal_of_text(with_times(local(SITE.index, "%Y-%m-%d %H:%M IST", "Asia/Kolkata")))
    assert_same(desk.read("data.csv", "--tz", "asia/kolkata"), SITE)


@pytest.mark.parametrize("zone", ["Europe/Zurch", "../etc", "", "UTC+99", "Europe"])
def test_an_unknown_zone_is_refused_even_if_not_needed(desk, zone):
    message = desk.refusal_of_text(plain(SITE), "--tz", zone)
    assert "not a time zone" in message
    assert "Europe/Zurich" in message


@pytest.mark.parametrize(("spelling", "order"), [("%d/%m/%Y %H:%M", "dmy"), ("%m/%d/%Y %H:%M", "mdy")])
def test_an_undecidable_date_order_is_never_guessed(desk, spelling, order):
    frame = readings("2025-06-03")
    message = desk.refusal_of_text(with_times(local(frame.index, spelling), frame), *TZ)
    assert "data.csv, line 2" in message
    assert "--date-order dmy" in message
    assert_same(desk.read("data.csv", *TZ, "--date-order", order), frame)
    name = "Date (DD/MM/YYYY)" if order == "dmy" else "Date (MM/DD/YYYY)"
    assert_same(desk.read_text(with_times(local(frame.index, spelling), frame, name), *TZ), frame)


def test_other_files_of_the_layout_settle_the_date_order(desk):
    frame = readings("2025-06-11")
    for day, own in frame.groupby(frame.index.day):
        desk.write(f"days/{day}.csv", with_times(local(own.index, "%d/%m/%Y %H:%M"), own))
    assert_same(desk.read("days", *TZ), frame)


@pytest.mark.parametrize(("zone", "start"), CHANGES)
@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by the local clock"])
def test_both_daylight_saving_changes(desk, zone, start, step_s, order):
    frame = readings(start, step_s=step_s)
    written = frame.assign(time=local(frame.index, zone=zone)).reset_index(drop=True)
    written = written[::-1] if order == "newest first" else written
    written = written.sort_values("time", kind="stable") if order == "by the local clock" else written
    assert_same(desk.read_text(table(written), "--tz", zone), frame)


def test_ends_written_by_the_clock_of_the_start_in_spring(desk):
    frame = readings("2025-03-28")
    assert_same(
        desk.read_text(with_times(frame.index.tz_convert(ZONE).tz_localize(None) + QUARTER, frame), *TZ, *END), frame
    )


def test_a_repeated_hour_that_cannot_be_placed_is_left_out(desk):
    shuffled = SITE.sample(frac=1, random_state=1)
    data = desk.read_text(with_times(local(shuffled.index), shuffled), *TZ)
    assert_same(data, SITE[~local(SITE.index).str.startswith("2025-10-26 02")])
    assert "clocks went back" in desk.notes


def test_readings_in_the_skipped_hour_show_that_the_zone_is_wrong(desk):
    frame = readings("2025-03-28")
    message = desk.refusal_of_text(with_times(local(frame.index, zone="Etc/GMT-1"), frame), *TZ)
    assert "skipped this time" in message
    assert "--tz UTC+01:00" in message


def test_padding_in_the_skipped_hour_is_dropped(desk):
    frame = readings("2025-03-28")
    text = with_times(local(frame.index), frame).replace(
        "2025-03-30 03:00", "2025-03-30 02:00:00;0;;\n2025-03-30 03:00"
    )
    assert_same(desk.read_text(text, *TZ), frame)


@pytest.mark.parametrize(("stamp", "minutes"), [("start", 0), ("middle", 7.5), ("end", 15)])
def test_the_stamp_option_moves_rows_to_their_start(desk, stamp, minutes):
    text = plain(SITE.set_axis(SITE.index + pd.Timedelta(minutes=minutes)))
    assert_same(desk.read_text(text, "--stamp", stamp), SITE)
    assert f"marking the {stamp}" in desk.notes


@pytest.mark.parametrize("stray", ["2099-01-01", "9999-12-31", "1970-01-01", "2052-10-25", "2000-01-01"])
def test_a_stray_date_is_left_out_and_named(desk, stray):
    assert_same(desk.read_text(plain(SITE) + f"{stray}T00:00:00Z,1,2,3\n"), SITE)
    assert f"far from the rest (first: data.csv, line {len(SITE) + 2}" in desk.notes


def test_a_few_broken_dates_are_left_out_and_many_refused(desk):
    text = plain(SITE)
    assert_same(desk.read_text(text.replace("10-24T00:15", "10-34T00:15")), SITE.drop(SITE.index[1]))
    assert "1 row without a time (first: data.csv, line 3" in desk.notes
    assert "line 2: '2025-10-34T00:00:00Z' is not a time" in desk.refusal_of_text(text.replace("10-24", "10-34"))


def test_hour_24_is_the_next_midnight_and_draws_a_hint(desk):
    assert_same(desk.read_text(plain(SITE).replace("10-25T00:00", "10-24T24:00")), SITE)
    assert "--stamp end" in desk.notes


def test_hours_may_be_numbered_but_half_hours_are_not_taken_for_minutes(desk):
    hourly, halves = SITE[::4], SITE[::2]
    text = table({"Date": hourly.index.date, "Hour ending": hourly.index.hour + 1, **hourly})
    assert_same(desk.read_text(text, "--tz", "UTC"), hourly)
    text = table({"Date": halves.index.date, "Time": np.arange(len(halves)) % 48 + 1, **halves})
    assert "is not a time" in desk.refusal_of_text(text, "--tz", "UTC")


def test_an_empty_clock_is_not_midnight(desk):
    clock = np.where(np.arange(len(SITE)) == 50, "", SITE.index.strftime("%H:%M"))
    text = table({"date": SITE.index.strftime("%Y-%m-%d"), "time": clock, **SITE})
    assert_same(desk.read_text(text, "--tz", "UTC"), SITE.drop(SITE.index[50]))


def test_the_time_column_can_be_named(desk):
    text = table({"time": "2025-11-01T00:00:00Z", "gemessen": SITE.index.as_unit("s").asi8, **SITE})
    assert_same(desk.read_text(text, "--column", "time=gemessen"), SITE)
