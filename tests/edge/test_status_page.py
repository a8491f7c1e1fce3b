"""The status page in a real browser, at a phone's width."""

import math
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from pvsplit_edge.readings import Role
from pvsplit_edge.snapshot import Alarm, Timing
from pvsplit_shared.model_slot import LearningRecord, Round
from pvsplit_shared.status import REASONS, Status
from tests.support.gateway import PATIENCE_S, wait_for
from tests.support.outputs import CONTEXT, serving
from tests.support.programs import program
from tests.support.snapshots import NOON_S, meter_only_snapshot, snapshot, unknown_snapshot, working

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as running:
        yield running


@pytest.fixture
def page(browser, request):
    """It fails the test on any script error, or anything that the page's own content policy blocks."""
    zone = getattr(request, "param", "Europe/Zurich")
    with browser.new_context(viewport={"width": 360, "height": 740}, timezone_id=zone) as context:
        tab, faults = context.new_page(), []
        tab.set_default_timeout(1000 * PATIENCE_S)
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        yield tab
    assert not faults


def expect_tiles(page, *texts):
    expect(page.locator("#tiles b")).to_have_text(list(texts))


def hourly(hour, make=snapshot):
    return make(time_s=NOON_S + 3600 * (hour - 12), timing=Timing(3600.0))


def test_a_good_day_needs_only_the_gateway(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with serving(snapshot()) as site:
        page.goto(site.url)
        expect(page.get_by_role("status")).to_have_text("All is well", use_inner_text=True)
        expect_tiles(page, "7.50 kW", "2.25 kW", "5.25 kW")
        expect(page.locator("#tiles p")).to_have_text(["estimated, likely 7.00 to 8.00 kW", "estimated", "exporting"])
        expect(page.locator("#devices li b")).to_have_text(["−5.25 kW", "850 W/m²", "21.5 °C"])
        expect(page.locator("#model")).to_contain_text("0badcafe")
        expect(page.locator("#cycle")).to_contain_text("0.20 ms")
        expect(page.locator("#time")).to_have_text("21 Jun 2025, 14:00:00")
        site.output.publish(snapshot(pv_kw=0.0, load_kw=-0.001, inputs={Role.METER: working(123.45)}))
        expect_tiles(page, "0.00 kW", "0.00 kW", "123.5 kW")
    assert all(url.startswith(site.url) for url in requests)


@pytest.mark.parametrize("page", ["Europe/Zurich", "Pacific/Auckland"], indirect=True)
def test_the_curve_is_the_sites_day_and_breaks_where_nothing_is_known(page):
    yesterday = [hourly(-5), hourly(-4)]
    with serving(*yesterday, hourly(6), hourly(7), hourly(8, unknown_snapshot), hourly(9), hourly(15)) as site:
        page.goto(site.url)
        for name in ("pv", "band", "demand"):
            expect(page.locator(f"#chart path.{name}")).to_have_count(3)


def test_it_tells_what_learning_last_did_as_text(page):
    learnt = Round("2025-06-03T02:00:10Z", "replaced", "it explains more", 33, "0badcafe")
    record = LearningRecord(held_since="2025-06-20T09:00:00Z").after(learnt)
    with serving(snapshot(learning=record.after(Round("2025-06-10T02:00:10Z", "kept", "<b>snow</b>")))) as site:
        page.goto(site.url)
        for text in ("3 Jun, from 33 days", "10 Jun, kept: <b>snow</b>", "held since the rollback on 20 Jun"):
            expect(page.locator("#model")).to_contain_text(text)


def test_faults_are_put_in_words_and_unknown_is_never_zero(page):
    meter = working(math.nan)
    degraded = snapshot(
        load_kw=math.nan, status=Status.NO_METER, inputs={Role.METER: meter}, problems={"meter": meter.detail}
    )
    with serving(unknown_snapshot(model=None, alarms=Alarm.NO_MODEL, problems={"model": "none yet"})) as site:
        page.goto(site.url)
        expect(page.locator("#headline")).to_have_text("Logging, with no model yet")
        expect_tiles(page, "unknown", "unknown", "5.25 kW")
        expect(page.locator("#chart path")).to_have_class(["grid"])
        site.output.publish(degraded)
        expect(page.locator("#reasons li").first).to_have_text("Meter: no answer from unit 1 within 1 s.")
        expect_tiles(page, "7.50 kW", "unknown", "unknown")
        expect(page.locator("#devices li p")).to_have_text("No answer from unit 1 within 1 s")
        site.output.publish(unknown_snapshot(status=Status.UNKNOWN | Status.NO_METER, problems={"meter": "it is gone"}))
        expect(page.locator("#headline")).to_have_text("No estimate")
        expect(page.locator("#reasons")).to_have_text("Meter: it is gone.")  # and no word of what PV rests on


def test_every_flag_is_put_in_the_words_of_the_one_table_and_only_once(page):
    every = ~Status.OK
    with serving(snapshot(status=every, problems=every.reasons)) as site:
        page.goto(site.url)
        expect(page.locator("#reasons li")).to_have_text([f"{REASONS[flag]}." for flag in Status], ignore_case=True)
        site.output.publish(snapshot(status=Status.CURTAILED))
        expect(page.locator("#headline")).to_have_text("Estimating")
        expect(page.locator("#reasons")).to_contain_text(REASONS[Status.CURTAILED], ignore_case=True)
        script = page.locator("script").text_content()
    assert [flag for flag in Status if flag.text in script or REASONS[flag] in script] == [Status.UNKNOWN]


def test_a_site_with_no_pyranometer_is_well_and_has_no_empty_tile(page):
    with serving(meter_only_snapshot(timing=Timing(60.0))) as site:
        page.goto(site.url)
        expect(page.locator("#totals b")).to_have_text(["0.1 kWh", "0.0 kWh", "0.0 kWh"])
        expect(page.locator("#headline")).to_have_text("All is well")
        expect(page.locator("#pv p")).to_have_text("estimated from the meter alone, likely 7.00 to 8.00 kW")
        expect(page.locator("#devices h3")).to_have_text(["Meter"])
        expect(page.locator(".unknown")).to_have_count(0)


def test_a_failing_device_shows_its_link_and_no_secret(page):
    links = {Role.METER: "http://admin:se@same@192.0.2.7/status?token=sesame", Role.PYRANOMETER: "tcp://192.0.2.8:502"}
    inputs = {Role.METER: working(math.nan), Role.PYRANOMETER: working(800.0)}
    with serving(snapshot(inputs=inputs), context=replace(CONTEXT, links=links)) as site:
        page.goto(site.url)
        facts = ["test · http://192.0.2.7/status · 10 of 10 polls failed", "test"]
        expect(page.locator("#devices small")).to_have_text(facts)
        assert "same" not in page.request.get(f"{site.url}api/page").text()


@pytest.mark.parametrize(
    ("page", "totals"),
    [("Europe/Zurich", ["113", "33.8", "33.8"]), ("Pacific/Auckland", ["105", "31.5", "31.5"])],  # 15 and 14 hours
    indirect=["page"],
)
def test_today_and_the_last_30_days_are_added_up_and_survive_a_restart(page, totals, tmp_path):
    context = replace(CONTEXT, state_dir=tmp_path)
    with serving(*(hourly(hour) for hour in range(-40 * 24, 12) if not -40 <= hour < -34), context=context):
        pass
    with serving(hourly(12), context=context) as site:
        page.goto(site.url)
        expect(page.locator("#totals b")).to_have_text([f"{total} kWh" for total in totals])
        expect(page.locator("#chart-note")).to_contain_text("The site used 30 % of its PV")
        expect(page.locator("#month rect.exported")).to_have_count(30)
        expect(page.locator("#month rect.exported.partial")).to_have_count(1)
        page.locator("#month rect.day").nth(28).hover()
        expect(page.locator("#month-day")).to_contain_text(
            "20 Jun: PV 180 kWh, demand 54.0 kWh, self-consumed 54.0 kWh"
        )
        page.locator("#month rect.day").nth(27).hover()
        expect(page.locator("#month-day")).to_contain_text("19 Jun: PV 135 kWh")
        expect(page.locator("#month-day")).to_contain_text("The totals leave out 6 h")
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_the_last_15_minutes_show_every_cycle(page):
    def points():
        return [len(path.get_attribute("d").split()) for path in page.locator("#recent path.pv").all()]

    with serving(*(snapshot(time_s=NOON_S + second) for second in range(-1000, 1) if not -100 <= second < -90)) as site:
        page.goto(site.url)
        expect(page.locator("#recent path.pv")).to_have_count(2)
        assert points() == [799, 91]
        site.output.publish(snapshot(time_s=NOON_S + 1))
        wait_for(lambda: points() == [798, 92], points)


def test_old_data_is_withdrawn_until_the_gateway_is_back(page):
    page.clock.install()
    with serving(snapshot()) as site:
        page.goto(site.url)
        expect_tiles(page, "7.50 kW", "2.25 kW", "5.25 kW")
        site.output.publish(snapshot(expires_s=0.0))
        expect(page.locator("#reasons")).to_contain_text("stalled at 14:00:00")
        expect_tiles(page, *["unknown"] * 3)
        site.output.publish(snapshot())
        expect(page.locator("#headline")).to_have_text("All is well")
    page.clock.fast_forward("30:00")
    expect(page.locator("#headline")).to_contain_text("min old")
    expect(page.locator("#tiles b, #devices li b")).to_have_text(["unknown"] * 6)
    expect(page.locator("#devices")).not_to_contain_text("Working")
    with serving(snapshot(pv_kw=1.0), port=site.port):
        expect_tiles(page, "1.00 kW", "2.25 kW", "5.25 kW")


def test_text_stays_text_and_fits_the_screen(page):
    text = "<img src=x></script>$style" + "x" * 200
    device, model = replace(working(1.0, text), detail=text), replace(snapshot().model, method=text)
    with serving(snapshot(inputs={Role.METER: device}, model=model, problems={"log": text})) as site:
        page.goto(site.url)
        for part in ("#reasons", "#devices li p", "#devices li small", "#model"):
            expect(page.locator(part)).to_contain_text(text)
        assert page.locator("img").count() == 0
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360
