"""With no irradiance, mistakes are still named, and "no PV" is told from "the meter cannot tell"."""

import re
from functools import partial

import pytest

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.presence import Presence
from pvsplit_trainer.checks.screen import screen, unchecked
from tests.support.reference import needs_reference
from tests.trainer.checks.faults import changed, during, late, meter_only, resized, reversed_sign, without_pv
from tests.trainer.checks.sites import from_measurements, from_pvlib, from_simulator

SITES = [
    pytest.param(partial(from_simulator, "east"), id="east"),
    pytest.param(from_pvlib, id="pvlib"),
    pytest.param(partial(from_measurements, "meter_only/konstanz"), id="konstanz", marks=needs_reference),
]
REFUSED = {
    "reversed sign": (reversed_sign, "--export-positive"),
    "five hours early": (partial(late, minutes=-300), "before noon.*--tz"),
    "nine hours late": (partial(late, minutes=540), "after noon.*--tz"),
    "import only": (lambda data: changed(data, p_kw=data.frame["p_kw"].clip(0)), "import only"),
    "always stuck": (lambda data: changed(data, p_kw=2.0), "meter is stuck"),
}
WARNED = {
    "sign_changes": lambda data: during(data, "p_kw", -data.frame["p_kw"], 0.2, 0.35),
    "meter_stuck": lambda data: during(data, "p_kw", 1.234, 0.2, 0.25),
    "power_unit": lambda data: changed(data, p_kw=1000 * data.frame["p_kw"]),
}


def codes(data, site):
    return [finding.code for finding in screen(meter_only(data), site).findings]


@pytest.mark.parametrize("build", SITES)
@pytest.mark.parametrize("mistake", REFUSED)
def test_refusals(build, mistake):
    (data, site), (spoil, words) = build(), REFUSED[mistake]
    with pytest.raises(InputError, match=words):
        codes(spoil(data), site)


@pytest.mark.parametrize("build", SITES)
@pytest.mark.parametrize("code", WARNED)
def test_warnings(build, code):
    data, site = build()
    assert codes(WARNED[code](data), site) == [code]


def test_export_that_is_given_as_import():
    data, site = from_simulator("home")
    with pytest.raises(InputError, match="export as import"):
        codes(changed(data, p_kw=data.frame["p_kw"].abs()), site)


def test_a_wrong_sign_of_the_longitude():
    data, site = from_pvlib()
    with pytest.raises(InputError, match=re.escape("--lon -105")):
        codes(data, Site(site.latitude_deg, 105))


def test_a_clock_that_is_off_for_some_weeks():
    data, site = from_simulator("paper")
    assert codes(during(data, "p_kw", data.frame["p_kw"].shift(12), 0.75, 1), site) == ["clock_changes"]


@pytest.mark.parametrize("name", ["west", "trading", "battery", "business", "northern", "hourly"])
def test_sound_sites_draw_no_warning(name):
    assert codes(*from_simulator(name)) == []


def test_a_battery_that_exports_each_evening_is_no_wrong_clock():
    data, site = from_simulator("battery")
    assert codes(changed(data, p_kw=data.frame["p_kw"] - 3 * data.frame.index.hour.isin([19, 20])), site) == []


@pytest.mark.parametrize(
    ("name", "days", "start", "share", "presence"),
    [
        ("home", 60, "2025-04-15", 0.3, Presence.SEEN),
        ("home", 60, "2025-04-15", 0, Presence.NONE),
        ("desert", 60, "2025-04-15", 0, Presence.NONE),
        ("home", 3, "2025-06-10", 0, Presence.UNKNOWN),
        ("northern", 40, "2025-12-01", 0, Presence.UNKNOWN),
        ("business", 60, "2025-04-15", 0.2, Presence.UNKNOWN),
    ],
)
def test_presence(name, days, start, share, presence):
    data, site = from_simulator(name, days, start)
    screening = screen(meter_only(resized(data, share, True)), site)
    assert (screening.presence, screening.pv_detected) == (presence, presence is Presence.SEEN)
    assert [finding.code for finding in screening.findings] == {
        "seen": [],
        "none": ["no_pv"],
        "unknown": ["pv_unknown"],
    }[presence]


@needs_reference
def test_presence_at_measured_sites():
    (home, here), (office, there) = map(from_measurements, ("fontana/home_11", "epfl_feeder"))
    assert codes(without_pv(home), here) == ["no_pv"]
    assert codes(office, there) == ["pv_unknown"]


def test_unchecked_data_needs_only_the_meter():
    data, site = from_simulator("home")
    assert len(unchecked(meter_only(data), site).data) == len(data)
