"""The charts over time: typical days, months, capacity and coverage."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pvsplit_trainer.report.plot import Plot, Tick, round_ticks
from pvsplit_trainer.report.report_data import ReportData
from pvsplit_trainer.report.verdict import trained_until

WHOLE_MONTH = 0.95  # the coverage from which a month counts as complete
_CURVES = ["p_kw", "pv_kw", "load_kw", "pv_low_kw", "pv_high_kw"]
_FINEST_CURVE_S = 300.0
_MOST_BARS = 120
_MOST_LABELS = 4  # what fits a phone


@dataclass(frozen=True)
class TypicalDay:
    kind: str
    date: date
    pv_kwh: float
    plot: Plot


def typical_days(study: ReportData) -> list[TypicalDay]:
    """A sunny, a changeable and a dull day among those with the fewest gaps, on one scale."""
    if study.table.empty:
        return []
    days = study.table.groupby(pd.DatetimeIndex(study.table.index).normalize())
    rows, light = days.size(), days["pv_kw"].sum()
    light = light[rows >= 0.9 * rows.max()].sort_values()
    wobble = days["pv_kw"].agg(lambda pv_kw: pv_kw.diff().diff().abs().sum())[light.index]
    dull, bright = (
        light.index[int(0.03 * len(light)) : int(0.2 * len(light)) + 1],
        light.index[int(0.75 * len(light)) :],
    )
    kinds = {
        wobble[dull].idxmin(): "Dull",
        wobble.sort_values().index[int(0.9 * len(light))]: "Changeable",
        wobble[bright].idxmin(): "Sunny",
    }
    curves = {day: _curves(days.get_group(day), study.step_s) for day in reversed(kinds)}
    everything = pd.concat(curves.values())
    y_ticks = round_ticks(everything.min().min(), everything.max().max())
    typical = []
    for day, curve in curves.items():
        plot = Plot((0, 24), [(hour, f"{hour:02d}:00") for hour in (6, 12, 18)], y_ticks)
        plot.area("band", curve.index, curve["pv_low_kw"], curve["pv_high_kw"])
        for style, column in (("net", "p_kw"), ("demand", "load_kw"), ("pv", "pv_kw")):
            plot.line(f"line {style}", curve.index, curve[column])
        pv_kwh = days.get_group(day)["pv_kw"].sum() * study.step_s / 3600
        typical.append(TypicalDay(kinds[day], day.date(), pv_kwh, plot))
    return typical


def months_plot(study: ReportData) -> Plot | None:
    if not study.months:
        return None
    first, energies = min(study.months), study.months.values()
    x = np.array([month.ordinal - first.ordinal for month in study.months])
    pv, kept, demand, coverage = np.array(
        [(e.pv_kwh, e.self_consumed_kwh, e.demand_kwh, e.coverage) for e in energies]
    ).T
    every = math.ceil((x[-1] + 1) / (6 if x[-1] < 12 else _MOST_LABELS))
    labels = [(n, (first + n).strftime("%b" if x[-1] < 12 else "%b ’%y")) for n in range(0, x[-1] + 1, every)]
    margin = max(0.5, (4 - x[-1]) / 2)
    plot = Plot((-margin, x[-1] + margin), [*labels], round_ticks(0, max(pv.max(), demand.max())))
    for style, chosen in (("", coverage >= WHOLE_MONTH), (" partial", coverage < WHOLE_MONTH)):
        at = x[chosen]
        plot.bars(f"fill pv{style}", at - 0.36, at - 0.02, 0, kept[chosen])
        plot.bars(f"fill exported{style}", at - 0.36, at - 0.02, kept[chosen], pv[chosen])
        plot.bars(f"fill demand{style}", at + 0.02, at + 0.36, 0, demand[chosen].clip(0))
    return plot


def capacity_plot(study: ReportData) -> tuple[Plot, str] | None:
    """With its unit. Sizes are relative, so the model's capacity is given to the era in which its training ended."""
    history = study.screening.history
    if not history.eras:
        return None
    until = trained_until(study.model)
    modelled = next((era for era in history.eras if until <= era.last), history.eras[-1])
    kwp = study.model.capacity.kwp
    scale, unit = (kwp / modelled.size, "kWp") if kwp > 0 and modelled.size > 0.1 else (100.0, "%")
    plot = _calendar(study, round_ticks(0, 1.3 * scale))
    x = np.array([day.toordinal() + 0.5 for day in history.days])
    sizes, sure = np.maximum(history.sizes, 0) * scale, np.array(history.errors) < 0.15
    plot.dots("dot faint", x[~sure], sizes[~sure])
    plot.dots("dot", x[sure], sizes[sure])
    for era in history.eras:
        plot.line("line era", [era.first.toordinal(), era.last.toordinal() + 1], [era.size * scale] * 2)
    for day in history.changes:
        plot.line("line change", [day.toordinal()] * 2, [0, plot.y_ticks[-1][0]])
    return plot, unit


def coverage_plot(study: ReportData) -> Plot:
    plot = _calendar(study, [(0, "0"), (0.5, "50"), (1, "100")])
    first, end = plot.x_range
    days = math.ceil((end - first) / _MOST_BARS)
    bars = study.coverage.groupby((study.coverage.index - study.coverage.index[0]).days // days).sum()
    left = first + bars.index.to_numpy() * days
    width = np.minimum(days, end - left)
    used = (bars["used"] / width).clip(upper=1)
    plot.bars("fill used", left + 0.08 * width, left + 0.92 * width, 0, used)
    plot.bars(
        "fill left-out", left + 0.08 * width, left + 0.92 * width, used, (used + bars["left_out"] / width).clip(upper=1)
    )
    return plot


def _curves(day: pd.DataFrame, step_s: float) -> pd.DataFrame:
    """By hour of the day, with NaN in the gaps."""
    step_s *= math.ceil(_FINEST_CURVE_S / step_s)
    times = pd.DatetimeIndex(day.index)
    seconds = (times - times.normalize()).total_seconds().to_numpy()
    means = day[_CURVES].assign(hour=seconds / 3600).groupby(np.floor((seconds - seconds[0]) / step_s + 0.01)).mean()
    return means.reindex(np.arange(means.index[-1] + 1)).set_index("hour")


def _calendar(study: ReportData, y_ticks: list[Tick]) -> Plot:
    first, last = study.coverage.index[[0, -1]]
    span_days = (last - first).days + 1
    if span_days < 75:
        dates, pattern = pd.date_range(first, last, unit="s"), "{0.day} {0:%b}"
    else:
        dates, pattern = pd.date_range(first, last, freq="MS", unit="s"), "{0:%b}" if span_days < 330 else "{0:%b ’%y}"
    dates = dates[(dates - first).days < 0.93 * span_days]  # a label needs room on its right
    every = math.ceil(len(dates) / _MOST_LABELS)
    middle = 0.5 if span_days < 75 else 0.0
    ticks = [(day.toordinal() + middle, pattern.format(day)) for day in dates[(every - 1) // 2 :: every]]
    return Plot((first.toordinal(), last.toordinal() + 1), ticks, y_ticks)
