"""Each mistake is named, with its cure and no other."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.screen import screen
from pvsplit_trainer.readers.units import unit_option
from tests.support.reference import ROOT, needs_reference
from tests.trainer.checks import faults
from tests.trainer.checks.faults import changed, during, late, late_column
from tests.trainer.checks.sites import from_measurements, from_pvlib, from_simulator

SITES = [
    pytest.param(partial(from_simulator, "home"), id="home"),
    pytest.param(partial(from_simulator, "southern"), id="southern"),
    pytest.param(from_pvlib, id="pvlib"),
    pytest.param(partial(from_measurements, "basel"), id="basel", marks=needs_reference),
    pytest.param(partial(from_measurements, "berkeley"), id="berkeley", marks=needs_reference),
]


def scaled(data, column, factor, offset=0):
    return changed(data, **{column: data.frame[column] * factor + offset})


def refusal(data, site):
    with pytest.raises(InputError) as refused:
        screen(data, site)
    return str(refused.value)


def only_finding(data, site):
    screening = screen(data, site)
    (finding,) = screening.findings
    assert finding.rows_left_out + sum(note.rows_left_out for note in screening.notes) == len(data) - len(
        screening.data
    )
    return finding, screening


# The mistake, what the message must say, and the options that it may name.
REFUSED = {
    "reversed sign": (faults.reversed_sign, "sign of power looks reversed", "--export-positive"),
    "an hour late": (partial(late, minutes=60), "about 1 h too late.*--tz", "--tz --lat --lon"),
    "seven hours early": (partial(late, minutes=-420), "about 7 h too early.*--tz", "--tz"),
    "local time as UTC": (partial(faults.with_daylight_saving, hours=1), "--tz.*daylight saving", "--tz --lat --lon"),
    "meter late": (partial(late_column, column="p_kw", minutes=120), "2 h after.*meter's times.*--tz", "--tz --for"),
    "sensor late": (
        partial(late_column, column="ghi_wm2", minutes=120),
        "2 h before.*pyranometer's times",
        "--tz --for",
    ),
    "kW/m²": (partial(scaled, column="ghi_wm2", factor=0.001), "--unit ghi=kW/m2", "--unit"),
    "lux": (partial(scaled, column="ghi_wm2", factor=120), "more than the sun gives", "--unit"),
    "°F": (partial(scaled, column="temp_c", factor=1.8, offset=32), "--unit temp=F", "--unit"),
    "K": (partial(scaled, column="temp_c", factor=1, offset=273.15), "--unit temp=K", "--unit"),
    "import only": (lambda data: changed(data, p_kw=data.frame["p_kw"].clip(0)), "never shows export", ""),
    "no sign": (lambda data: changed(data, p_kw=data.frame["p_kw"].abs()), "export as import", ""),
    "meter always stuck": (partial(scaled, column="p_kw", factor=0, offset=2), "meter is stuck", ""),
    "night only": (lambda data: data.where(data.column("ghi_wm2") < 5), "no daylight|h of daylight", ""),
    "a few hours": (lambda data: data.where(data.time_s < data.time_s[0] + 15 * 3600), "too little data", ""),
    "no power": (lambda data: changed(data, p_kw=np.nan), "no row has power", ""),
}


@pytest.mark.parametrize("build", SITES)
@pytest.mark.parametrize("mistake", REFUSED)
def test_refusals(build, mistake):
    data, site = build()
    spoil, words, options = REFUSED[mistake]
    message = refusal(spoil(data), site)
    assert re.search(words, message), message
    assert set(re.findall(r"--[a-z-]+", message)) <= set(options.split()), message


@pytest.mark.parametrize("option", ["ghi=kW/m2", "temp=F", "temp=K", "power=W"])
def test_the_suggested_units_exist(option):
    assert unit_option(*option.split("="))


@pytest.mark.parametrize("name", ["battery", "trading", "generator", "business", "small_pv", "hourly"])
def test_a_reversed_sign_behind_batteries_and_large_demand(name):
    data, site = from_simulator(name)
    assert "--export-positive" in refusal(faults.reversed_sign(data), site)


@pytest.mark.parametrize("name", ["home", "business"])
@pytest.mark.parametrize("share", [0.3, 0.75])
def test_a_meter_rewired_backwards(name, share):
    data, site = from_simulator(name)
    finding, screening = only_finding(during(data, "p_kw", -data.frame["p_kw"], share, 1), site)
    assert finding.code == "sign_changes"
    assert len(screening.data) / len(data) == pytest.approx(share, abs=0.02)


def test_a_metered_battery_with_either_sign():
    (data, site), (bare, _) = from_simulator("battery"), from_simulator("home")
    charging_kw = data.frame["p_kw"] - bare.frame["p_kw"]
    assert screen(changed(data, battery_kw=charging_kw), site).findings == ()
    assert "battery's sign" in refusal(changed(data, battery_kw=-charging_kw), site)


@pytest.mark.parametrize("build", SITES)
@pytest.mark.parametrize(("north", "east"), [(-1, 1), (1, -1), (-1, -1)])
def test_a_wrong_sign_of_the_place(build, north, east):
    data, site = build()
    message = refusal(data, Site(north * site.latitude_deg, east * site.longitude_deg))
    assert f"--lat {site.latitude_deg:g} --lon {site.longitude_deg:g}" in message


def test_swapped_coordinates():
    data, site = from_simulator("home")
    assert "swapped" in refusal(data, Site(site.longitude_deg, site.latitude_deg))


@pytest.mark.parametrize(("name", "minutes"), [("home", 15), ("west", 30)])
def test_stamps_at_the_end_of_short_intervals(name, minutes):
    data, site = from_simulator(name)
    finding, _ = only_finding(late(data, minutes), site)
    assert finding.code == "clock_offset"
    assert re.search(f"{minutes} min too late.*--stamp.*probably end", finding.message)


@needs_reference
@pytest.mark.parametrize("minutes", [15, -15])
def test_stamps_a_quarter_of_an_hour_off_under_a_real_sky(minutes):
    data, site = from_measurements("basel")
    data = replace(data, frame=data.frame.resample("5min").ffill(limit=1), step_s=300.0).coarsened(900)
    assert screen(data, site).findings == ()
    (finding,) = screen(late(data, minutes), site).findings
    assert f"probably {'end' if minutes > 0 else 'start'}" in finding.message


@pytest.mark.parametrize(("column", "value"), [("ghi_wm2", 0.0), ("ghi_wm2", 412.0), ("p_kw", 1.234)])
def test_a_dead_or_stuck_instrument_is_dated(column, value):
    data, site = from_simulator("home")
    failed = data.frame[column].copy()
    failed.loc["2025-05-10":"2025-05-14"] = value
    finding, _ = only_finding(changed(data, **{column: failed}), site)
    assert "between 2025-05-10 and 2025-05-14" in finding.message


def test_stamps_at_the_end_of_hours():
    data, site = from_simulator("hourly")
    assert re.search("1 h too late.*--stamp.*probably end", refusal(late(data, 60), site))


def test_a_meter_stamped_unlike_its_pyranometer():
    data, site = from_simulator("home")
    message = refusal(late_column(data, "p_kw", 15), site)
    assert re.search("15 min after.*--stamp", message)
    assert "--tz" not in message


def meter_on_summer_time(data):
    return during(data, "p_kw", late_column(data, "p_kw", 60).frame["p_kw"], 0.6, 1)


@pytest.mark.parametrize(
    ("spoil", "code"),
    [(partial(faults.with_daylight_saving, hours=0), "clock_changes"), (meter_on_summer_time, "clocks_apart")],
)
def test_daylight_saving_in_a_part_of_the_data(spoil, code):
    data, site = from_simulator("paper")
    finding, screening = only_finding(spoil(data), site)
    assert finding.code == code
    assert re.search("1 h.*--tz", finding.message)
    assert len(screening.data) / len(data) == pytest.approx(0.6, abs=0.04)
    assert screening.data.time_s[-1] < data.time_s[int(0.62 * len(data))]


@pytest.mark.parametrize("build", SITES)
@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("ghi_wm2", 0.0, "pyranometer_dead"),
        ("ghi_wm2", 412.0, "pyranometer_stuck"),
        ("ghi_wm2", -9999.0, "irradiance_spikes"),
        ("p_kw", 1.234, "meter_stuck"),
        ("p_kw", 0.0, "meter_stuck"),
    ],
)
def test_a_failed_span_is_left_out(build, column, value, code):
    data, site = build()
    spoilt = changed(during(data, column, value), failed=during(changed(data, failed=0.0), "failed", 1).frame["failed"])
    finding, screening = only_finding(changed(spoilt, true_ghi_wm2=data.frame["ghi_wm2"]), site)
    kept = screening.data.complete().frame
    assert finding.code == code
    assert f"{finding.rows_left_out + finding.rows_without_irradiance:,}" in finding.message
    assert bool(finding.rows_left_out) == (column == "p_kw")
    assert ((kept["failed"] == 1) & (kept["true_ghi_wm2"] > 100)).sum() * data.step_s <= 600
    assert (kept["failed"] == 0).sum() >= 0.99 * (spoilt.complete().frame["failed"] == 0).sum()


@pytest.mark.parametrize(("factor", "first"), [(0.2, 0.77), (0.45, 0.4)])
def test_a_dim_fortnight_is_not_a_larger_plant(factor, first):
    data, site = from_simulator("home")
    finding, screening = only_finding(
        during(data, "ghi_wm2", factor * data.frame["ghi_wm2"], first, first + 0.23), site
    )
    assert (finding.code, len(screening.data)) == ("pyranometer_dim", len(data))
    kept = screening.data.complete().frame["ghi_wm2"]
    assert len(kept) > 0.7 * len(data)
    assert np.allclose(kept, data.frame["ghi_wm2"][kept.index], atol=5)


def test_a_stuck_pyranometer_with_noise():
    data, site = from_simulator("home")
    finding, screening = only_finding(during(data, "ghi_wm2", 412 + np.sin(np.arange(len(data)))), site)
    assert finding.code == "irradiance_at_night"
    assert 0.8 < len(screening.data.complete()) / len(data) < 0.86
    assert len(screening.data) == len(data)


@pytest.mark.parametrize(("ghi_wm2", "code"), [(0.0, "pyranometer_dead"), (400.0, "pyranometer_stuck")])
def test_a_pyranometer_that_never_worked_costs_no_row_of_the_meter(ghi_wm2, code):
    data, site = from_simulator("home")
    finding, screening = only_finding(changed(data, ghi_wm2=ghi_wm2), site)
    assert (finding.code, len(screening.data)) == (code, len(data))
    assert not (screening.data.frame["ghi_wm2"][data.frame["ghi_wm2"] > 50] >= 0).any()


def test_many_spikes_warn_and_a_few_are_only_counted():
    data, site = from_simulator("home")
    assert only_finding(faults.with_spikes(data, "p_kw", 9999.0, every=50), site)[0].code == "power_spikes"
    screening = screen(faults.with_spikes(data, "p_kw", 9999.0, every=1000), site)
    assert screening.findings == ()
    assert [(note.code, note.rows_left_out) for note in screening.notes] == [("power_spikes", 6)]
    assert screening.data.frame["p_kw"].max() < 20


def test_a_failed_thermometer_costs_no_row():
    data, site = from_simulator("home")
    finding, screening = only_finding(during(data, "temp_c", 6553.5), site)
    assert (finding.code, len(screening.data)) == ("temperature_spikes", len(data))
    assert screening.data.frame["temp_c"].max() < 40


@pytest.mark.parametrize("build", SITES)
def test_watts_for_kilowatts(build):
    data, site = build()
    assert "--unit power=W" in only_finding(scaled(data, "p_kw", 1000), site)[0].message


def test_a_winter_in_fahrenheit():
    data, site = from_simulator("home", 30, "2025-12-01")
    assert "--unit temp=F" in only_finding(scaled(data, "temp_c", 1.8, 32), site)[0].message


def test_an_import_only_meter_that_seldom_rests_at_zero():
    data, site = from_simulator("home")
    finding, screening = only_finding(changed(data, p_kw=(data.frame["p_kw"] + 4).clip(0)), site)
    assert finding.code == "no_export"
    assert screening.data.frame["p_kw"].min() > 0


@pytest.mark.parametrize(("sensor_deg", "towards"), [((30, 180), "south"), ((12, 90), "east"), ((25, 270), "west")])
def test_a_tilted_pyranometer(sensor_deg, towards):
    finding, _ = only_finding(*from_pvlib(start="2025-02-15", sensor_deg=sensor_deg))
    assert finding.code == "pyranometer_tilted"
    assert towards in finding.message


def test_a_pyranometer_that_was_knocked_over():
    (data, site), (tilted, _) = from_pvlib(days=120), from_pvlib(days=120, sensor_deg=(25, 90))
    finding, screening = only_finding(during(data, "ghi_wm2", tilted.frame["ghi_wm2"], 0.75, 1), site)
    assert finding.code == "pyranometer_tilted"
    assert len(screening.data.complete()) / len(data) == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("factor", [0.3, 1.5])
def test_a_wrong_calibration(factor):
    data, site = from_simulator("home")
    assert only_finding(scaled(data, "ghi_wm2", factor), site)[0].code == "pyranometer_scale"


@pytest.mark.parametrize("build", [*SITES, partial(from_simulator, "business")])
def test_no_pv(build):
    data, site = build()
    finding, screening = only_finding(faults.without_pv(data), site)
    assert (finding.code, screening.pv_detected) == ("no_pv", False)


def test_the_manual_lists_every_code():
    source = "".join(path.read_text() for path in (ROOT / "trainer/pvsplit_trainer/checks").glob("*.py"))
    listed = re.findall(r"^\| `(\w+)`", (ROOT / "docs/checks.md").read_text(), re.MULTILINE)
    assert set(listed) == {"unchecked", "plant_unseen", *re.findall(r'Fault\(\s*"(\w+)"', source)}


@pytest.mark.parametrize("seed", range(40))
def test_mangled_data_is_screened_or_refused_cleanly(seed):
    random = np.random.default_rng(seed)
    data, site = from_simulator(random.choice(["home", "battery", "hourly"]), 10, "2025-06-10")
    for column in random.choice(["p_kw", "ghi_wm2", "temp_c"], 2):
        value = [0.0, np.nan, 25.0, 1e12, random.normal(300, 100, len(data))][random.integers(5)]
        data = during(data, column, value, *sorted(random.uniform(-0.3, 1.3, 2)))
    data = data.where(random.random(len(data)) < random.choice([0.1, 0.6, 1]))
    try:
        screening = screen(data, replace(site, latitude_deg=random.choice([site.latitude_deg] * 3 + [90, 0])))
    except InputError as error:
        assert "nan" not in str(error)
    else:
        left_out = sum(finding.rows_left_out for finding in screening.findings + screening.notes)
        assert len(screening.data) == len(data) - left_out
