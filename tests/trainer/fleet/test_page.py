"""The fleet's page in a real Chromium."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from pvsplit_trainer.fleet.page import page_parts
from pvsplit_trainer.fleet.site_map import site_map
from pvsplit_trainer.fleet.summary import Row, group_row_of

HOSTILE = '"></title></td><script>window.hacked=1</script><img src=x onerror="window.hacked=1">{{ 7*7 }}' + "x" * 90

in_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")


def with_pv(name, kwp, lat, lon, **more):
    return Row(name, "trained", kwp, 0.9 * kwp, 1.1 * kwp, quality="high", pv="yes", lat=lat, lon=lon, **more)


ROWS = [
    with_pv("m10", 9, 47.5, 7.5, registered_kwp=9, registration="as_registered", unregistered_kwp=0),
    with_pv("m9", 100, 47.6, 7.5, registered_kwp=0, registration="unregistered", unregistered_kwp=100),
    with_pv(HOSTILE, 20, 47.5, 7.7, group=HOSTILE, warnings=HOSTILE),
    Row("bare", "trained", 0.3, 0, 1, quality="no_pv", pv="no", lat=47.5, lon=7.5),
    Row("failed", "failed", error=HOSTILE),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, tmp_path):
    """In the end, it must have asked for nothing and complained of nothing."""
    path, page, trouble = tmp_path / "fleet.html", browser.new_page(), []
    path.write_text("".join(page_parts(ROWS, [group_row_of(HOSTILE, ROWS[2:3], None, None)])), encoding="utf-8")
    page.set_default_timeout(120_000)
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.goto(path.as_uri())
    yield page
    assert trouble == []


def ids(page):
    return [text[:6] for text in page.locator("#sites tbody tr:visible td:first-child").all_inner_texts()]


@in_chromium
def test_the_table_sorts_and_filters_and_the_map_leads_to_it(page):
    assert page.inner_text("h1") == "PV behind 3 of 5 meters"
    page.click("#sites th:has-text('PV, kWp')")
    assert ids(page) == ["m9", HOSTILE[:6], "m10", "bare", "failed"]
    page.click("#sites th:has-text('PV, kWp')")
    assert ids(page) == ["m10", HOSTILE[:6], "m9", "bare", "failed"]
    page.click("#sites th:has-text('Site')")
    assert ids(page)[1:] == ["bare", "failed", "m9", "m10"]
    page.fill("#filter", "unregistered")
    assert ids(page) == ["m9"]
    page.click("circle[data-row='3']")
    assert page.inner_text("tr.chosen td") == "bare"


@in_chromium
def test_names_stay_text_and_nothing_leaves_a_phones_screen(page):
    assert page.text_content("#row-2 td") == page.text_content("#groups td") == HOSTILE
    assert page.text_content("circle[data-row='2'] title").startswith(HOSTILE)
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_map_has_north_up_and_a_true_scale_across_the_date_line():
    places = [(60, 179.95), (60.1, 179.95), (60, -179.95)]
    chart = site_map([with_pv("", 1, *place) for place in places])
    corner, north, east = chart.dots
    per_km = chart.scale.at / float(chart.scale.label.removesuffix(" km"))
    assert ((corner.y - north.y) / per_km, (east.x - corner.x) / per_km) == pytest.approx((11.12, 5.56), rel=0.01)
    assert {mark.label: mark.at for mark in chart.parallels}["60° N"] == pytest.approx(corner.y, abs=0.2)


@pytest.mark.parametrize("places", [[], [(90, 0)], [(0, 0)] * 300, [(-89, -180), (89, 180), (0, 0)]])
def test_any_spread_of_sites_fits_the_map(places):
    rows = [with_pv("", 1, *place) for place in places]
    chart = site_map(rows)
    assert len({(dot.x, dot.y) for dot in chart.dots}) == len(places)
    assert all(0 < dot.x < chart.width and 0 < dot.y < chart.height for dot in chart.dots)
    assert "".join(page_parts([*rows, ROWS[-1]], [])).count("<circle") == len(places)
