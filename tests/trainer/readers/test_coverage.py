"""Optional columns and files that cover only a part of the time, or none."""

import numpy as np
import pytest

from pvsplit_trainer.readers.read import from_frame
from tests.trainer.readers.samples import assert_same, plain, readings

SITE = readings(days=6)
ROW = np.arange(len(SITE))
BATTERY = SITE.assign(battery_kw=1.5)


def test_a_meter_alone_has_unknown_irradiance(desk):
    for data in (desk.read_text(plain(SITE[["p_kw"]])), from_frame(SITE[["p_kw"]])):
        assert list(data.frame) == ["p_kw", "ghi_wm2", "temp_c"]
        assert_same(data, SITE.assign(ghi_wm2=np.nan, temp_c=np.nan))
    assert "No irradiance was found" in desk.notes


@pytest.mark.parametrize(("rows", "side"), [(ROW >= 400, "begins"), (ROW < 100, "ends")])
@pytest.mark.parametrize(("name", "what"), [("ghi_wm2", "irradiance"), ("temp_c", "temperature")])
def test_weather_for_a_part_of_the_time_costs_no_meter_row(desk, rows, side, name, what):
    expected = SITE.assign(**{name: SITE[name].where(rows)})
    files = desk.write("a.csv", plain(SITE.drop(columns=name))), desk.write("b.csv", plain(SITE[[name]][rows]))
    for given in (files, [desk.write("one.csv", plain(expected))]):
        assert_same(desk.read(*given), expected)
        assert f"warning: {what} {side} part-way. The other {(~rows).sum()} rows" in desk.notes


def test_a_battery_is_zero_before_its_first_reading(desk):
    expected = SITE.assign(battery_kw=np.where(ROW < 400, 0, 1.5))
    assert_same(desk.read_text(plain(expected.replace({"battery_kw": {0: np.nan}}))), expected)
    assert "warning: 400 rows (2025-10-24T00:00:00Z to 2025-10-28T03:45:00Z) have no battery power" in desk.notes
    assert_same(desk.read_text(plain(SITE.assign(battery_kw=np.nan))), SITE.assign(battery_kw=0.0))


def test_a_battery_that_ends_is_unknown_for_some_hours_and_then_zero(desk):
    expected = SITE.assign(battery_kw=np.select([ROW < 100, ROW < 124], [1.5, np.nan], 0))
    files = desk.write("a.csv", plain(SITE)), desk.write("b.csv", plain(BATTERY[["battery_kw"]][:100]))
    assert_same(desk.read(*files), expected)
    assert "taken as 0" in desk.notes
    assert "gave nothing in 24 rows" in desk.notes


def test_files_without_the_column_have_no_battery(desk):
    has_one = (ROW < 100) | (ROW >= 400)
    files = desk.write("a.csv", plain(BATTERY[has_one])), desk.write("b.csv", plain(SITE[~has_one]))
    assert_same(desk.read(*files), SITE.assign(battery_kw=1.5 * has_one))


def test_a_hole_in_the_battery_stays_unknown(desk):
    expected = BATTERY.assign(battery_kw=BATTERY.battery_kw.mask((ROW >= 100) & (ROW < 400)))
    assert_same(desk.read_text(plain(expected)), expected)
    assert "gave nothing in 300 rows" in desk.notes


def test_empty_cells_in_a_gateways_log_are_a_failed_meter(desk):
    expected = SITE.assign(battery_kw=np.select([ROW < 96, ROW < 200], [0, 1.5], np.nan))
    for day, own in expected.groupby(expected.index.date):
        desk.write(f"log/pvsplit-v1-{day}.csv", plain(own.drop(columns=["battery_kw"] * (day.day == 24))))
    assert_same(desk.read("log"), expected)
