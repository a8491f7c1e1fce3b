"""The page in a real Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from pvsplit_trainer.report.page import page_of
from tests.trainer.checks.faults import during, resized, share_of_time, without_pv
from tests.trainer.report.examples import model_with, site_data, study_of, trained_study

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

HOSTILE = '</li><script>window.hacked=1</script><img src="missing.png" onerror="window.hacked=1">{{ 7*7 }}' + "x" * 200

STUDIES = {
    "sound": study_of,
    "faults": lambda: study_of(
        during(resized(site_data(), 1.5, share_of_time(site_data()) > 0.3), "ghi_wm2", 0, 0.6, 0.7)
    ),
    "three days": lambda: study_of(site_data(3, 60), model_with(roofs=(), days=3)),
    "two years": lambda: study_of(site_data(730, 3600)),
    "only a meter": lambda: trained_study("home"),
    "cannot tell": lambda: trained_study("office"),
    "no PV": lambda: study_of(without_pv(site_data())),
}

# Text that leaves its card or the window, and labels of one chart that run into each other.
MISPLACED = """() => {
  const box = element => element.getBoundingClientRect(), found = [];
  for (const text of document.querySelectorAll('text, td, li, dd, h1')) {
    const inner = box(text), outer = box(text.closest('section') ?? document.body);
    if (inner.width && (inner.left < outer.left || inner.right > outer.right)) found.push(text.textContent);
  }
  for (const label of document.querySelectorAll('text.x + text.x'))
    if (box(label).left < box(label.previousElementSibling).right) found.push(label.textContent);
  return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a study's page, and in the end holds that it asked for nothing and complained of nothing."""
    page, path, trouble = browser.new_page(), tmp_path / "report.html", []
    page.set_default_timeout(120_000)
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)

    def open_page(study):
        path.write_text(page_of(study), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert trouble == []


@pytest.mark.parametrize("name", STUDIES)
def test_the_page_fits_desktop_and_phone(show, name):
    page = show(STUDIES[name]())
    assert not re.search(r"\b(nan|None|inf)\b", page.inner_text("body"))
    for width in (1280, 800, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(MISPLACED) == []


def test_the_verdict_comes_first_and_every_chart_is_drawn(show):
    page = show(STUDIES["faults"]())
    assert page.inner_text("main > :first-child h1") == "About 10.0 kWp of PV, facing mostly south"
    for marks in ("#sky .glow", "#days .band", "#days .line.net", "#months .fill", "#capacity .dot", "#coverage .fill"):
        drawn = page.locator(f"{marks}:not(i)").last.bounding_box()
        assert min(drawn["width"], drawn["height"]) > 10, marks
    assert "2025-05-22" in page.inner_text("#capacity")
    assert "pyranometer is dead" in page.inner_text("#findings")


def test_text_from_a_model_stays_text(show):
    model = model_with(method=HOSTILE, first=HOSTILE, last=HOSTILE, reasons=(HOSTILE,), warnings=(HOSTILE,))
    page = show(study_of(model=model))
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.inner_text("body").count(HOSTILE) == 3
    assert page.locator("script, img").count() == 0
    assert page.evaluate(MISPLACED) == []
