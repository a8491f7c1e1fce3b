"""Files of no known layout, read by what they say themselves."""

import numpy as np
import pandas as pd
import pytest

from tests.trainer.readers.samples import QUARTER, TZ, ZONE, assert_same, energies_kwh, local, plain, readings, table
from tests.trainer.readers.test_steps import history

SITE = readings("2025-06-19 22:00", days=3)  # whole local days
METER = SITE[["p_kw"]]
START, END = local(SITE.index), local(SITE.index + QUARTER)
BOUGHT, SOLD = energies_kwh(SITE)
EARLY = SITE.index.hour < 9


def whole_days(start, step_s):
    return readings(pd.Timestamp(start, tz=ZONE).tz_convert(None), days=4, step_s=step_s)[["p_kw"]]


def net(time, frame=SITE, name="Time"):
    return table({name: time, "Net (kW)": frame.p_kw})


@pytest.mark.parametrize("time", [END, local(SITE.index + QUARTER, "%Y-%m-%dT%H:%M:%S%z")])
@pytest.mark.parametrize("rows", [288, 150])
def test_times_that_begin_a_step_after_midnight_are_ends(desk, time, rows):
    assert_same(desk.read_text(net(time[:rows], SITE[:rows]), *TZ), METER[:rows])
    assert "since they begin at 00:15" in desk.notes


def test_a_lost_first_row_does_not_make_ends_of_starts(desk):
    assert_same(desk.read_text(net(START[1:], SITE[1:]), *TZ), METER[1:])
    assert "warning: data.csv: nothing says what a time marks" in desk.notes


def test_a_stamp_that_is_stated_or_hardly_matters_draws_no_warning(desk):
    fine = readings(days=1, step_s=60)
    for text, *options in ((net(fine.index, fine),), (plain(SITE),), (net(START), *TZ, "--stamp", "start")):
        desk.read_text(text, *options)
        assert "warning" not in desk.notes


@pytest.mark.parametrize("start", ["2025-03-28", "2025-06-20", "2025-10-24"])
@pytest.mark.parametrize(("name", "step_s"), [("Hour", 3600), ("Period", 1800)])
def test_a_days_intervals_may_be_numbered_from_1(desk, start, name, step_s):
    frame = whole_days(start, step_s)
    day = local(frame.index, "%Y-%m-%d")
    number = frame.groupby(day).cumcount() + 1
    assert_same(desk.read_text(table({"Date": day, name: number, "Net (kW)": frame.p_kw}), *TZ), frame)


def test_a_row_for_each_day_with_numbered_hours(desk):
    frame = whole_days("2025-06-20", 3600)
    days = pd.DataFrame(frame.p_kw.to_numpy().reshape(4, 24), columns=[f"H{hour + 1:02}" for hour in range(24)])
    text = "Unit: kWh\n" + days.set_axis(local(frame.index[::24], "%Y-%m-%d")).to_csv(index_label="Date")
    assert_same(desk.read_text(text, *TZ, "--column", "power=value"), frame)


@pytest.mark.parametrize(
    ("above", "zone", "shift"),
    [
        ("Time zone: America/Denver\nTimes mark the end of the interval", "America/Denver", 1),
        ("Site,Zone name,UTC offset\nRoof,x,5.5", "Asia/Kolkata", 0),
        ("# All times are in UTC (period ending)", "UTC", 1),
        ("Zeitzone;MEZ\nErstellt: 2025-07-01 10:00 UTC", "Etc/GMT-1", 0),
    ],
)
def test_zone_and_stamp_above_the_header(desk, above, zone, shift):
    text = net(local(SITE.index[6:] + shift * QUARTER, zone=zone), SITE[6:])
    assert_same(desk.read_text(f"{above}\n{text}"), METER[6:])


@pytest.mark.parametrize("above", ["Generated on 2025-07-01 10:00 UTC", "Local time = UTC+2", "Period end: 2025-06-22"])
def test_other_lines_above_the_header_say_nothing(desk, above):
    assert "has no time zone" in desk.refusal_of_text(f"{above}\n{net(START)}")
    assert_same(desk.read("data.csv", *TZ), METER)


def test_a_stated_offset_gives_way_to_a_zone_that_has_it(desk):
    assert_same(desk.read_text(f"Time zone: CET\n{net(START)}", *TZ), METER)
    assert "it states UTC+01:00" in desk.notes


def test_units_and_meanings_above_the_header_or_below_the_data(desk):
    text = table(
        {"Time": SITE.index, "Q": SITE.ghi_wm2 * 0.09, "TA": SITE.temp_c * 10, "P": 1013.0, "Net": BOUGHT - SOLD}
    )
    legend = "Q = Global radiation (J/cm2)\nTA: Air temperature (0.1 degrees Celsius)\nP = Station level\n"
    for content in (legend + "Values in kWh\nConnection: 9 kW\n" + text, "Unit,kWh\n\n" + text + legend):
        assert_same(desk.read_text(content), SITE)
    assert "is not known" in desk.refusal_of_text("Irradiance: in lux\n" + plain(METER.assign(Irradiance=9)))


def block(title, name, values, time=START):
    return f"{title}\n" + table({"From": time, name: values}) + "\n"


def blocks_with_their_own_headers():
    days = [slice(96 * day, 96 * day + 96) for day in range(3)]
    sides = (("Delivered (kWh)", BOUGHT), ("Received (kWh)", SOLD))
    return "".join(block("Day", name, values[day], START[day]) for day in days for name, values in sides)


def blocks_with_titles():
    return block("Feed-in", "Energy (kWh)", SOLD) + block("Grid import", "Energy (kWh)", BOUGHT)


def blocks_told_by_their_sign():
    return block("Meter", "Usage (kWh)", -SOLD) + block("Meter", "Usage (kWh)", BOUGHT)


def blocks_of_which_one_is_the_net():
    return "".join(block("Meter", "Usage (kWh)", values) for values in (BOUGHT, BOUGHT - SOLD, SOLD))


def times_across():
    rows = {"Import": BOUGHT.to_numpy(), "Export": SOLD.to_numpy()}
    return pd.DataFrame(rows, START).T.assign(Unit="kWh")[["Unit", *START]].to_csv(index_label="Channel")


def direction_in_a_column_of_any_name():
    sides = (("Power supply", BOUGHT), ("Feed-in", SOLD))
    return [table({"Time": START, "Art": label, "Consumption (kWh)": values}) for label, values in sides]


def only_the_direction_that_flows():
    return table({"Time": START, "Power (kW)": SITE.p_kw.abs(), "Way": np.where(SITE.p_kw < 0, "Export", "Import")})


def blank_for_zero():
    return table({"Time": START, "Import (kWh)": BOUGHT, "Export (kWh)": SOLD.mask(SOLD == 0)})


def direction_above_the_header():
    sides = (("Consumption", BOUGHT), ("Generation", SOLD))
    return [f"Channel,Unit\n{name},kWh\n" + table({"Time": START, "Value": values}) for name, values in sides]


def direction_in_the_file_name():
    sides = (("consumption.csv", BOUGHT), ("export.csv", SOLD))
    return {name: table({"Start": START, "Consumption (kWh)": values}) for name, values in sides}


def file_for_each_phase():
    columns = (
        {f"Energy Wh ({p})": BOUGHT * share, f"Returned Wh ({p})": SOLD * share}
        for p, share in zip("ABC", (200, 300, 500), strict=True)
    )
    return [table({"Time": START, **each}) for each in columns]


def phase_in_the_file_name():
    return {f"meter_L{at}.csv": net(START, SITE * share) for at, share in ((1, 2), (2, -0.5), (3, -0.5))}


def column_for_each_phase():
    return table(
        {"Time": START, "Power L1 (kW)": SITE.p_kw - 1, "Power L2 (W)": 250, "Power L3 (kW)": 0.75, "Current (A)": 2}
    )


def file_for_each_tariff():
    files = (("Bezug HT (kWh)", BOUGHT[~EARLY]), ("Bezug NT (kWh)", BOUGHT[EARLY]), ("Einspeisung (kWh)", SOLD))
    return [table({"Time": local(values.index), name: values}) for name, values in files]


def tariffs_under_unknown_names():
    return table(
        {"Time": START, "Import red (kWh)": BOUGHT * EARLY, "Import blue (kWh)": BOUGHT * ~EARLY, "Export (kWh)": SOLD}
    )


def counter_beside_its_rises():
    columns = {"Time": START.append(END[-1:])}
    for name, energy in (("Import", BOUGHT), ("Export", SOLD)):
        columns |= {f"{name} total (kWh)": (700 + np.cumsum([0, *energy])).round(3), f"{name} (kWh)": [np.nan, *energy]}
    return table(columns)


def names_over_two_rows():
    text = table({"Time": START, "a": SITE.ghi_wm2, "b": 0, "c": SITE.p_kw, "d": 230})
    return ",Solar,,Grid,\n" + text.replace("a,b,c,d", "Power (kW),Voltage (V),Power (kW),Voltage (V)", 1)


def production_for_export():
    return table({"Time": START, "Consumption (kWh)": BOUGHT, "Production (kWh)": SOLD})


def flows_from_one_to_another():
    return table({"Time": START, "Grid to house": BOUGHT / 2, "Grid to car": BOUGHT / 2, "PV to grid": SOLD}).replace(
        "\n", "\n,kWh,kWh,kWh\n", 1
    )


def label_column_named_after_its_labels():
    sides = (("Consumption", BOUGHT), ("Surplus generation", SOLD))
    return [table({"Time": START, "CONSUMPTION_SURPLUS": label, "USAGE_KWH": values}) for label, values in sides]


def day_rows_in_a_file_for_each_direction():
    def file(energy):
        days = pd.Index(local(SITE.index[::96], "%Y-%m-%d"), name="Date")
        return "Unit: kWh\n" + pd.DataFrame(energy.to_numpy().reshape(3, 96), days, END[:96].str[11:16]).to_csv()

    return {"prelevata.csv": file(BOUGHT), "immessa.csv": file(SOLD)}


def units_in_a_column_of_any_name():
    return table({"Time": START, "Meter number": 7, "Tyyppi": "Wh", "Net": (BOUGHT - SOLD) * 1000})


def units_in_a_row_above_the_header():
    return "unit,W,lux\nlevel,a,b\n" + table({"Time": START, "Grid": SITE.p_kw * 1000, "Light": 1})


def a_list_of_units_above_the_header():
    return "# Time in UTC, Local in Europe/Oslo, Grid in W\n" + table(
        {"Time": local(SITE.index, zone="UTC"), "Local": START, "Grid": SITE.p_kw * 1000}
    )


def times_kept_from_a_spreadsheet():
    return net('="' + END + '"')


def half_a_battery():
    return table({"Time": START, "Net (kW)": SITE.p_kw, "Battery discharge (kWh)": SOLD})


def iso_intervals():
    return net(local(SITE.index, "%Y-%m-%dT%H:%M%z/PT15M"))


def ranges_with_no_break_spaces():
    return net(
        local(SITE.index, "%m/%d/%Y\xa0%I:%M\xa0%p\xa0to\xa0") + local(SITE.index + QUARTER, "%m/%d/%Y\xa0%I:%M\xa0%p")
    )


def clock_with_seconds_as_a_number():
    return table(
        {"Date": local(SITE.index, "%Y%m%d"), "Time": local(SITE.index, "%H%M%S").astype(int), "Net (kW)": SITE.p_kw}
    )


def pressure_beside_the_meter():
    return [net(START), table({"Time": START, "P": 990 + SITE.temp_c, "GHI": SITE.ghi_wm2})]


def inverter_beside_the_meter():
    return [net(START), table({"Time": START, "Grid power (W)": SITE.ghi_wm2 * 10})]


SHAPES = [
    *(label_column_named_after_its_labels, day_rows_in_a_file_for_each_direction, units_in_a_column_of_any_name),
    *(units_in_a_row_above_the_header, a_list_of_units_above_the_header, times_kept_from_a_spreadsheet, half_a_battery),
    *(blocks_with_their_own_headers, blocks_with_titles, blocks_told_by_their_sign, blocks_of_which_one_is_the_net),
    *(times_across, direction_in_a_column_of_any_name, only_the_direction_that_flows, blank_for_zero),
    *(direction_above_the_header, direction_in_the_file_name, file_for_each_phase, phase_in_the_file_name),
    *(column_for_each_phase, file_for_each_tariff, tariffs_under_unknown_names, counter_beside_its_rises),
    *(names_over_two_rows, production_for_export, flows_from_one_to_another, iso_intervals),
    *(
        ranges_with_no_break_spaces,
        clock_with_seconds_as_a_number,
        pressure_beside_the_meter,
        inverter_beside_the_meter,
    ),
]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_net_power(desk, shape):
    assert_same(desk.read(*desk.write_all(shape()), *TZ), METER)


def test_a_clock_under_the_name_of_its_zone(desk):
    time = SITE.index.tz_convert("Etc/GMT+7")
    columns = {"Year": time.year, "Day of year": time.day_of_year, "MST": 100 * time.hour + time.minute}
    assert_same(desk.read_text(table(columns | {"Net (kW)": SITE.p_kw})), METER)


def test_demand_and_production_are_not_taken_for_directions(desk):
    text = table(
        {"Time": START, "Consumption (kW)": SITE.p_kw + SITE.ghi_wm2 / 100, "Production (kW)": SITE.ghi_wm2 / 100}
    )
    assert "no column of net power" in desk.refusal_of_text(text, *TZ)


def test_a_missing_phase_is_not_passed_over(desk):
    first, _, third = file_for_each_phase()
    assert "only phase 1 and 3" in desk.refusal(*desk.write_all([first, third]), *TZ)


@pytest.mark.parametrize("lost", ["Export (kWh)", "Import T2 (kWh)"])
def test_rows_with_only_one_direction_or_tariff_are_counted(desk, lost):
    columns = {"Import T1 (kWh)": BOUGHT * EARLY, "Import T2 (kWh)": BOUGHT * ~EARLY, "Export (kWh)": SOLD.copy()}
    columns[lost].iloc[50:57] = np.nan
    assert_same(desk.read_text(table({"Time": START} | columns), *TZ), METER.drop(METER.index[50:57]))
    assert "warning: data.csv: left out 7 rows with only" in desk.notes


def test_a_clock_that_goes_forward_an_hour_late(desk):
    frame = whole_days("2025-03-28", 3600)
    assert_same(desk.read_text(net(local(frame.index).str.replace("03-30 03", "03-30 02"), frame), *TZ), frame)


def test_an_interval_that_ends_as_the_clock_goes_forward(desk):
    frame = whole_days("2025-03-28", 900)[7:]
    assert_same(desk.read_text(net(frame.index.tz_convert(ZONE).tz_localize(None) + QUARTER, frame), *TZ), frame)


@pytest.mark.parametrize("step_s", [900, 3600])
def test_one_row_in_the_skipped_hour_costs_only_itself(desk, step_s):
    frame = pd.concat([whole_days(start, step_s) for start in ("2025-03-28", "2025-10-24")[: 1 + step_s // 3600]])
    text = net(local(frame.index), frame).replace("2025-03-30 03:00", "2025-03-30 02:00:00,1.5\n2025-03-30 03:00")
    assert_same(desk.read_text(text, *TZ), frame)
    assert "left out 1 row" in desk.notes


@pytest.mark.parametrize("recent", ["2025-06-22 10:00", "2025-06-22 10:23"])
def test_home_assistants_hourly_counter_rows_beside_recent_changes(desk, recent):
    fine = readings("2025-06-20", days=3, step_s=60)
    recent, counters = pd.Timestamp(recent, tz="UTC"), {}
    for name, energy in zip(("import", "export"), energies_kwh(fine, 1 / 60), strict=True):
        reading = (800 + energy.cumsum()).shift(freq="1min").round(6)
        hourly = reading[reading.index.minute == 0].shift(freq="-1h")
        counters[f"sensor.grid_{name}_kwh"] = pd.concat(
            [hourly[hourly.index < recent], reading[reading.index > recent]]
        )
    expected = fine[["p_kw"]].resample("1h").mean()[1:]
    got = desk.read_text(history(fine[:0], **counters)).frame.p_kw.reindex(expected.index)
    np.testing.assert_allclose(got[:-1], expected.p_kw[:-1], atol=0.1)
