"""Numbers, units, missing values, counters and the choice of columns."""

import numpy as np
import pytest

from pvsplit_trainer.readers.units import unit_option
from pvsplit_trainer.readers.vocabulary import meaning_of, unit_in
from tests.trainer.readers.samples import END, QUARTER, assert_same, energies_kwh, plain, readings, rows, table

SITE = readings()
NAN = np.nan


def powers(desk, *cells, options=(), header="time,p_kw,ghi_wm2"):
    return list(desk.read_text(rows(*cells, header=header, separator=";"), *options).frame.p_kw)


@pytest.mark.parametrize(
    "cells",
    [
        ("-1234.5", "0.25"),
        ("-1234,5", ",25"),
        ("-1,234.5", "0.25"),
        ("-1.234,5", "0,25"),
        ("-1 234,5", "0,25"),
        ("−1\u202f234,5", "+0,25"),
        ("-1'234.5", " 0.25 "),
        ("(1234.5)", "2.5E-01"),
        ("1234,5-", "2,5e-1"),
        ("'-1234.5", "０.２５"),
        ("-1.2345 MW", "250 W"),
    ],
)
def test_spellings_of_numbers(desk, cells):
    assert powers(desk, *cells) == pytest.approx([-1234.5, 0.25])


@pytest.mark.parametrize(("cell", "as_point", "as_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_that_reads_two_ways_is_never_guessed(desk, cell, as_point, as_comma):
    message = desk.refusal_of_text(rows(900, cell, separator=";"))
    assert f"data.csv, line 3: '{cell}' in 'p_kw'" in message
    assert "--decimal" in message
    assert powers(desk, 900, cell, options=("--decimal", "point")) == [900, as_point]
    assert powers(desk, 900, cell, options=("--decimal", "comma")) == [900, as_comma]


def test_another_column_can_show_the_decimal_mark(desk):
    text = rows(900, "1.234", separator=";").replace(";100", ";100,5")
    assert list(desk.read_text(text).frame.p_kw) == [900, 1234]


def test_semicolons_and_three_decimals_throughout_mean_a_decimal_comma(desk):
    assert powers(desk, "12,345", "0", "-7,100") == [12.345, 0, -7.1]
    assert "decimal comma" in desk.notes


def test_unquoted_decimal_commas_are_refused(desk):
    assert "more cells than the header" in desk.refusal_of_text(rows("1,5", "2,5", "3,5"))
    assert "more cells than the header" in desk.refusal_of_text(rows(1, 2, 3, 4, "2,5", "3,5"))


@pytest.mark.parametrize(
    "marker", ["", " ", "NaN", '"NAN"', "n/a", "NULL", "-", "---", "#N/A", "#DIV/0!", "unavailable"]
)
def test_missing_stays_missing(desk, marker):
    np.testing.assert_array_equal(powers(desk, 1.5, marker, 2), [1.5, NAN, 2])


@pytest.mark.parametrize(
    "cell", ["inf", "-Infinity", "1e400", "3.4e38", "-9999", "-999", "65535", "Err", "ca. 5", "1,5"]
)
def test_error_values_are_missing_and_counted(desk, cell):
    np.testing.assert_array_equal(powers(desk, 1.5, cell, 2.5), [1.5, NAN, 2.5])
    assert "\n  1 " in desk.notes


def test_an_honest_value_is_not_taken_for_an_error_code(desk):
    watts = {"header": "time,Grid (W),ghi_wm2"}
    assert powers(desk, -800, -999, -6000, -9999, **watts) == pytest.approx([-0.8, -0.999, -6, -9.999])
    np.testing.assert_allclose(powers(desk, -6000, -999, -999, -999, 300, **watts), [-6, NAN, NAN, NAN, 0.3])
    data = desk.read_text(rows(999, -999, 9999, -3, header="time,ghi_wm2,p_kw"))
    np.testing.assert_array_equal(data.frame.ghi_wm2, [999, NAN, NAN, -3])


def test_many_unreadable_numbers_are_refused(desk):
    assert "line 3: '2..5' in 'p_kw' is not a number" in desk.refusal_of_text(rows(1, "2..5", "3x4", 4))


@pytest.mark.parametrize(
    ("role", "text", "given", "expected"),
    [
        *(("power", name, given, 2) for name, given in (("W", 2000), ("kw", 2), ("MW", 0.002), ("-kW", -2))),
        *(("power", name, given, 2) for name, given in (("Wh-interval", 2000), ("kilowatt hours", 2))),
        *(("ghi", name, given, 500) for name, given in (("W m-2", 500), ("kW/m^2", 0.5), ("MJ/m²", 1.8))),
        *(("temp", name, given, 20) for name, given in (("degC", 20), ("°F", 68), ("K", 293.15))),
    ],
)
def test_units(role, text, given, expected):
    unit = unit_option(role, text)
    assert (given - unit.zero) * unit.scale == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "role"),
    [
        *((f"{name},ghi_wm2", "power") for name in ("power", "Grid power (hp)", "Grid power (mW)", "Net (5 kW)")),
        *((f"p_kw,{name}", "ghi") for name in ("Irradiance (lux)", "pyranometer_mV", "GHI [BTU/ft2]")),
    ],
)
def test_an_unknown_unit_names_the_option(desk, header, role):
    message = desk.refusal_of_text(rows(1, 2, header=f"time,{header}"))
    assert message.startswith("data.csv: the unit of column")
    assert f"add --unit {role}=W" in message


def test_the_option_overrides_the_header(desk):
    assert powers(desk, 1500, -500, options=("--unit", "power=W", "--export-positive")) == [-1.5, 0.5]


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("power", "P_kW; Net Power (kW); grid_power; Netzleistung [W]; 1-0:16.7.0; ActivePowerkW; Grid 15 min (kW)"),
        (
            "import",
            "Netzbezug; A+; kWh delivered; From grid (W); 1-1:1.29.0; Levering; grid_consumption; Energy bought",
        ),
        ("export", "Feed-in (kWh); Teruglevering; A-; 2.8.0; kWh received; Netzeinspeisung; Return to grid; Injection"),
        ("ghi", "GHI; Globalstrahlung; Solar Radiation; Irradiance (W/m2); Rayonnement global; SWD; Solar (W/m²)"),
        ("temp", "T (°C); T_air; Lufttemperatur; Température (°C); Ambient Temp; AirTemp; Temp Out; Temperatur in °C"),
        ("battery", "battery_kw; Battery Power (W); Battery (kW); Batterieleistung [W]"),
        ("charge", "Battery charge (kWh); Stored in batteries (Wh); Batterieladung (kWh)"),
        ("discharge", "Battery discharge (kWh); Discharged from batteries (Wh); Batterieentladung (kWh)"),
        (None, "Module temp; POA irradiance; Grid voltage; Grid frequency; Power factor; Battery SoC; Import cost"),
        (None, "Battery (V); Reactive power (kvar); House power (W); GHI max; Net radiation (W/m2); Inside temp"),
    ],
)
def test_headers(role, names):
    meanings = {name: meaning_of(name, unit_in(name)) for name in names.split("; ")}
    assert {name: meaning and meaning.role for name, meaning in meanings.items()} == dict.fromkeys(meanings, role)


def test_two_candidates_are_not_chosen_between(desk):
    text = plain(SITE.rename(columns={"ghi_wm2": "Pyranometer 1"}).assign(**{"Pyranometer 2": 5.0}))
    assert "'Pyranometer 1', 'Pyranometer 2' could each be ghi" in desk.refusal_of_text(text)
    assert_same(desk.read("data.csv", "--column", "ghi=pyranometer 1"), SITE)


def test_a_vague_column_beside_an_export_is_the_import_unless_it_turns_negative(desk):
    bought, sold = energies_kwh(SITE)
    text = plain(SITE[["ghi_wm2"]].assign(**{"Active energy (kWh)": bought, "Returned (kWh)": sold}))
    assert_same(desk.read_text(text), SITE[["p_kw"]])
    text = plain(SITE[["ghi_wm2"]].assign(**{"Active energy (kWh)": bought - sold, "Returned (kWh)": sold}))
    assert "'Returned (kWh)' gives export, but no column gives import" in desk.refusal_of_text(text)


def test_import_alone_is_not_the_net(desk):
    message = desk.refusal_of_text(rows(1, 2, header="time,Import (kW),ghi"))
    assert "no column gives export" in message
    assert "--column power='Import (kW)'" in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--column", "power=p_kv"), "no column 'p_kv' for power; the nearest is --column power=p_kw"),
        (("--column", "time=when"), "no column 'when'"),
        (("--column", "pwer=p_kw"), "did you mean 'power'"),
        (("--column", "power"), "takes a role"),
        (("--unit", "power=W/m2"), "expected one of: W, kW"),
        (("--unit", "power=kW-counter"), "--unit power cannot be"),
        (("--unit", "battery=W"), "no column to apply to"),
        (("--encoding", "rot13"), "not a text encoding"),
        (("--for", "other.csv", "--tz", "UTC"), "fits none of the files"),
        (("--tz", "UTC", "--for", "data.csv"), "no reading option follows"),
    ],
)
def test_a_wrong_option_is_named(desk, options, cause):
    assert cause in desk.refusal_of_text(plain(SITE), *options)


def test_export_positive_must_have_something_to_turn(desk):
    text = plain(SITE.drop(columns="p_kw").assign(import_kw=1.0, export_kw=0.0))
    assert "--column import=export_kw --column export=import_kw" in desk.refusal_of_text(text, "--export-positive")


def test_a_battery_with_a_doubtful_sign_needs_a_word(desk):
    expected = SITE.assign(battery_kw=-SITE.p_kw)
    text = plain(SITE.assign(**{"Battery power (kW)": SITE.p_kw}))
    assert "--unit battery=-kW" in desk.refusal_of_text(text)
    assert_same(desk.read("data.csv", "--unit", "battery=-kW"), expected)
    assert "battery_kw" not in desk.read("data.csv", "--column", "battery=none").frame
    charge, discharge = energies_kwh(-SITE)
    assert_same(
        desk.read_text(plain(SITE.assign(battery_charge_kwh=charge, battery_discharge_kwh=discharge))), expected
    )


def counter_file(bought, sold):
    return table({"time": SITE.index + QUARTER, "import_kwh": bought, "export_kwh": sold, "ghi": SITE.ghi_wm2})


@pytest.mark.parametrize(
    ("fault", "lost"),
    [
        (lambda counter: counter - (np.arange(len(counter)) >= 100) * counter[100], [100]),  # reset
        (lambda counter: counter + (np.arange(len(counter)) >= 100) * 50000, [100]),  # another meter
        (lambda counter: np.where(np.arange(len(counter)) == 100, 0, counter), [100, 101]),
        (lambda counter: np.where(np.arange(len(counter)) == 100, counter - 3, counter), [100, 101]),
        (lambda counter: np.where(np.arange(len(counter)) == 100, counter + 30, counter), [100, 101]),
        (lambda counter: np.where(np.arange(len(counter)) == 100, NAN, counter), [100, 101]),
    ],
)
def test_a_counters_faults_cost_only_their_own_intervals(desk, fault, lost):
    bought, sold = (18000 + energy.cumsum().to_numpy() for energy in energies_kwh(SITE))
    expected = SITE[["p_kw"]].copy()
    expected.iloc[[0, *lost]] = NAN
    assert_same(desk.read_text(counter_file(fault(bought).round(3), sold.round(3)), *END), expected)


def test_counters_that_start_again_each_day(desk):
    bought, sold = (energy.groupby(SITE.index.day).cumsum().round(3) for energy in energies_kwh(SITE))
    expected = SITE[["p_kw"]].copy()
    expected.iloc[::96] = NAN
    assert_same(desk.read_text(counter_file(bought, sold), *END), expected)
    assert "3 intervals of import lost to counter resets" in desk.notes


def test_a_few_rising_energies_could_be_either_kind(desk):
    header = "time,Net (kWh),ghi_wm2"
    assert "--unit power=kWh-counter or --unit power=kWh-interval" in desk.refusal_of_text(rows(1, 2, 4, header=header))
    assert powers(desk, 1, 2, 4, header=header, options=("--unit", "power=kWh-interval")) == [6, 12, 24]
    counted = powers(desk, 1, 2, 4, header=header, options=("--unit", "power=kWh-counter"))
    np.testing.assert_array_equal(counted, [6, 12, NAN])
