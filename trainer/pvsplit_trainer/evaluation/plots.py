"""How the error depends on the step, on each method's parameters, and on the amount of PV."""

import math
from collections.abc import Callable
from functools import partial
from io import BytesIO

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.evaluation.protocol import Evaluation, Result

# For each method with a map: what varies along x and along y.
_MAPS = {
    "B": ("lambda_kw", "fit_step_s"),
    "C": ("block_rows", "fit_step_s"),
    "D": ("longest_period_s", "shortest_period_s"),
}
_AXIS_TITLES = {
    "fit_step_s": "Step",
    "lambda_kw": "λ (kW)",
    "block_rows": "c (rows in a block)",
    "shortest_period_s": "Shortest period",
    "longest_period_s": "Longest period",
}
_WORST_SHADE = 3  # times the least error in any map


def sensitivity_plot(evaluation: Evaluation, image_format: str) -> bytes:
    swept, reduced = evaluation.study("sweep"), evaluation.study("penetration")
    colours = {label: f"C{at}" for at, label in enumerate(dict.fromkeys(each.label for each in evaluation.results))}
    panels: list[Callable[[Axes], None]] = [partial(_by_step, swept or evaluation.study("defaults"), colours)]
    if reduced:
        panels.append(partial(_by_share, reduced, colours))
    mapped = {label: swept[label] for label in _MAPS if label in swept}
    least = min((result.errors.nrmse for results in mapped.values() for result in results), default=0.0)
    panels += [partial(_map, label, results, least) for label, results in mapped.items()]
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = Figure((6 * across, 4 * down), layout="constrained")
    for at, panel in enumerate(panels, 1):
        panel(figure.add_subplot(down, across, at))
    image = BytesIO()
    figure.savefig(image, format=image_format, dpi=120)
    return image.getvalue()


def _by_step(results: dict[str, list[Result]], colours: dict[str, str], axes: Axes) -> None:
    _lines(axes, results, colours, lambda result: result.trial.step_s, duration_text)
    axes.set(title="Least error at each step", xlabel="Step")


def _by_share(results: dict[str, list[Result]], colours: dict[str, str], axes: Axes) -> None:
    _lines(axes, results, colours, lambda result: result.trial.pv_share, lambda share: f"{100 * share:g} %")
    axes.set(title="With less PV, at the best settings", xlabel="Share of the site's PV")


def _lines(
    axes: Axes,
    results: dict[str, list[Result]],
    colours: dict[str, str],
    x_of: Callable[[Result], float],
    tick_text: Callable[[float], str],
) -> None:
    for label, own in results.items():
        least = pd.Series([result.errors.nrmse for result in own], list(map(x_of, own))).groupby(level=0).min()
        axes.plot(least.index, least.to_numpy(), "o-", label=label, color=colours[label])
    ticks = sorted({x_of(result) for own in results.values() for result in own})
    axes.set_xscale("log")
    axes.set_xticks(ticks, list(map(tick_text, ticks)))
    axes.minorticks_off()
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.set_ylabel("nRMSE (%)")
    axes.grid(alpha=0.3)
    axes.legend(ncols=3, frameon=False, loc="lower center")


def _map(label: str, results: list[Result], least: float, axes: Axes) -> None:
    x, y = _MAPS[label]
    title = f"Method {label}: nRMSE (%)"
    if "fit_step_s" not in (x, y):
        step_s = min(result.trial.step_s for result in results)
        results = [result for result in results if result.trial.step_s == step_s]
        title += f" at a step of {duration_text(step_s)}"
    records = pd.DataFrame({**result.trial.settings.given(), "nrmse": result.errors.nrmse} for result in results)
    table = records.pivot(index=y, columns=x, values="nrmse")
    axes.imshow(table, cmap="YlOrRd", vmin=least, vmax=_WORST_SHADE * least, origin="lower", aspect="auto")
    for row, values in enumerate(table.to_numpy().tolist()):
        for column, value in enumerate(values):
            if not math.isnan(value):
                ink = "white" if value > 0.8 * _WORST_SHADE * least else "black"
                axes.text(column, row, f"{value:.1f}", ha="center", va="center", color=ink)
    for axis, name, ticks in ((axes.xaxis, x, table.columns.to_numpy()), (axes.yaxis, y, table.index.to_numpy())):
        axis.set_ticks(range(len(ticks)), [duration_text(at) if name.endswith("_s") else f"{at:g}" for at in ticks])
        axis.set_label_text(_AXIS_TITLES[name])
    axes.set_title(title)
