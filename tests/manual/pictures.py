"""Draws the manual's pictures from simulated sites: `python -m tests.manual.pictures`. It needs Chromium."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import pvsplit
from pvsplit_shared.simulation.site import PAPER_SITE, Roof, Scenario
from tests.support.programs import program
from tests.support.reference import ROOT
from tests.support.sites import simulated

_SITE = Scenario(roofs=(Roof(7, 30, 90, 60), Roof(5, 30, 270, 60)), homes=2)
_DAY = "2025-06-12"


def draw_day(model, frame, path):
    table, true_kw = pvsplit.estimate(model, frame.drop(columns="pv_kw")).loc[_DAY], frame["pv_kw"].loc[_DAY]
    hour = table.index.hour + table.index.minute / 60
    figure = Figure((8, 5.5), layout="constrained")
    meter, pv = figure.subplots(2, sharex=True)
    meter.axhline(0, color="0.7", linewidth=0.7)
    meter.plot(hour, table["p_kw"], color="0.2", label="Net power, measured")
    meter.plot(hour, table["load_kw"], color="C0", label="Demand, estimated")
    pv.fill_between(hour, table["pv_low_kw"], table["pv_high_kw"], color="C1", alpha=0.3, lw=0, label="90 % band")
    pv.plot(hour, table["pv_model_kw"], color="C2", linewidth=1, label="Plant model")
    pv.plot(hour, table["pv_kw"], color="C1", label="PV, estimated")
    pv.plot(hour, true_kw, "k.", markersize=3, label="True PV")
    pv.set(xlabel="Hour, UTC", xlim=(3, 21), xticks=range(3, 22, 3))
    for axes in (meter, pv):
        axes.set_ylabel("kW")
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def draw_report(model, frame, path):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        pvsplit.report(model, frame, report := Path(folder, "report.html"))
        page = driver.chromium.launch(executable_path=program("chromium")).new_page()
        page.set_viewport_size({"width": 1000, "height": 1150})
        page.goto(report.as_uri())
        page.screenshot(path=path)


if __name__ == "__main__":
    readings = simulated(_SITE, 300, 600, "2024-08-20").frame
    trained = pvsplit.train(readings.loc[:"2025-05-31"].drop(columns="pv_kw"), PAPER_SITE)
    draw_day(trained, readings, ROOT / "docs/day.png")
    draw_report(trained, readings.drop(columns="pv_kw"), ROOT / "docs/report.png")
