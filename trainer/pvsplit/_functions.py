"""The public functions. Each converts its arguments, runs a workflow with its flags reworded, and converts back."""

import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pvsplit._arguments import as_arguments
from pvsplit._conversion import Data, FileName, Location, checked_model, readings_of, site_of
from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model, Site
from pvsplit_shared.model_slot import ModelSlot
from pvsplit_trainer import workflows
from pvsplit_trainer.learning.policy import Decision, decide
from pvsplit_trainer.learning.rounds import learn_in_place, site_to_learn_at
from pvsplit_trainer.learning.telling import warn_of
from pvsplit_trainer.messages import reworded
from pvsplit_trainer.methods import settings
from pvsplit_trainer.report.page import page_of
from pvsplit_trainer.report.summary import summary_of
from pvsplit_trainer.split_summary import split_summary
from pvsplit_trainer.splitting import Period


def read(
    data: Data,
    *,
    tz: str | None = None,
    stamp: Literal["start", "middle", "end"] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    export_positive: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Read the exports of meters, loggers and weather services, and bring them onto one time step.

    Args:
        data: A file, a folder, a list of them, or a DataFrame.
        tz: The zone of times that state none, such as "Europe/Zurich" or "UTC+01:00".
        stamp: Which moment of its interval a time marks. The default is its start.
        columns: The column for a role, such as {"power": "Grid"}. The roles are time, date, power, import, export, ghi,
            temp, battery, charge and discharge.
        units: The unit of a role, such as {"power": "W", "temp": "F"}.
        export_positive: Whether net power is positive when the site exports.
        **reading: `date_order` ("dmy", "mdy" or "ymd"), `decimal` ("point" or "comma"), `encoding`, `sheet`,
            `layout`, `meter`, `blank` and `skipped_hour`, as docs/input-files.md describes them. `per_file` maps a
            file's name or a pattern to a dictionary of its own options.

    Returns:
        Interval means: `p_kw` (import positive), `ghi_wm2`, `temp_c`, and `battery_kw` (charging positive) if a battery
        is metered. NaN is a gap. The index is each interval's start, in the frame's own zone, else in `tz` or UTC.

    Raises:
        InputError: The data cannot be read, or could be read in more than one way.

    Example:
        >>> readings = pvsplit.read("site.csv", tz="Europe/Zurich")
        >>> list(readings), str(readings.index.tz)
        (['p_kw', 'ghi_wm2', 'temp_c'], 'Europe/Zurich')
    """
    named = {"tz": tz, "stamp": stamp, "columns": columns, "units": units, "export_positive": export_positive}
    with reworded(as_arguments):
        readings = readings_of(data, named | reading, needs_meter=False)
    return readings.localised(readings.data.frame)


class MethodSettings(settings.MethodSettings):
    """One of the paper's methods, with its parameters. docs/paper-methods.md says which method takes which.

    A parameter that is left out follows from the data. Times are in seconds, and `lambda_kw` is in kW.

    Example:
        >>> pvsplit.train(frame, model.site, pvsplit.MethodSettings("a", fit_step_s=1800)).training.method
        'a'
    """

    def __post_init__(self) -> None:
        with reworded(as_arguments):
            super().__post_init__()


def train(
    data: Data,
    site: Site | Location,
    method: str | settings.MethodSettings = "auto",
    *,
    checks: bool = True,
    **reading: Any,
) -> Model:
    """Check a site's readings, and fit a model of its plant and its demand. True PV is never used.

    Args:
        data: A DataFrame with a zone-aware index or a `time` column, each time the start of an interval. Its columns
            are `p_kw` (net power in kW, import positive), `ghi_wm2` or `ghi` (W/m²), and optionally `temp_c` or
            `temp_air` (°C) and `battery_kw` (charging positive). Or files, as `read` takes them.
        site: A `Site`, or a `pvlib.location.Location`.
        method: "auto", one of the paper's methods "a" to "d", or `MethodSettings` with their parameters.
        checks: False trains on every row, for when a check is mistaken.
        **reading: The options of `read`.

    Returns:
        The model. `model.capacity` has the plant's size in kWp, with a 90 % interval.

    Raises:
        InputError: A model of this data would be nonsense, as with a reversed sign or a wrong clock.

    Warns:
        DataWarning: For each thing that the checks found. They are also kept in `model.training.warnings`.

    Example:
        >>> from pvlib.location import Location
        >>> model = pvsplit.train(frame, Location(47.5, 7.5, altitude=320))
        >>> 28 < model.capacity.kwp < 42
        True

    References:
        F. Sossan, L. Nespoli, V. Medici and M. Paolone, "Unsupervised Disaggregation of Photovoltaic Production from
        Composite Power Flow Measurements of Heterogeneous Prosumers", IEEE Transactions on Industrial Informatics,
        2018, doi 10.1109/TII.2018.2791932. Methods A to D are theirs; docs/method.md describes "auto".
    """
    with reworded(as_arguments):
        place, chosen = site_of(site), _settings_of(method)
        return workflows.train(readings_of(data, reading).data, place, chosen, checks=checks).model


def estimate(model: Model, data: Data, *, learn: bool = False, checks: bool = True, **reading: Any) -> pd.DataFrame:
    """Split net power into PV and demand. Each row depends only on itself and on earlier rows, as on a gateway.

    Args:
        model: From `train` or `load_model`.
        data: As for `train`, at any time step.
        learn: True improves the model on the way, night after night, as a learning gateway does.
        checks: False takes the readings as they are, even if their unit, sign or clock looks wrong.
        **reading: The options of `read`.

    Returns:
        A row for each interval, in the zone of the input's times. `p_kw` is the meter, `pv_kw` the best estimate of PV,
        `load_kw` the demand, `pv_model_kw` the PV from irradiance alone, and `pv_low_kw` to `pv_high_kw` a 90 % band.
        NaN means unknown. `status` is "ok", or names of flags joined by "+"; `Status.from_text` gives their reasons.

    Raises:
        InputError: The data cannot be read, or its unit, sign or clock looks wrong.

    Warns:
        DataWarning: The data contradicts the model, as with a reversed sign or a changed plant.

    Example:
        >>> table = pvsplit.estimate(model, frame.tz_convert("Europe/Zurich"))
        >>> str(table.index.tz)
        'Europe/Zurich'
        >>> bool((table.load_kw - table.pv_kw - table.p_kw).abs().max() < 1e-9)
        True

    References:
        `pv_model_kw` extends the plant model of the paper that `train` cites. docs/method.md gives its equations with
        their sources, and describes how the meter is taken in.
    """
    with reworded(as_arguments):
        readings = readings_of(data, reading, checked_model(model).training.step_s)
        if learn:
            return readings.localised(workflows.estimate_while_learning(model, readings.data, checks=checks).table)
        return readings.localised(workflows.estimate(model, readings.data, checks=checks))


class SplitTable(pd.DataFrame):
    """The table that `split` gives. What is derived from it is a plain DataFrame, without these attributes.

    Attributes:
        model: Of the plant as it is at the end of the data.
        periods: Each stretch in which the plant had one size, with its `first` and `last` time and its `model`.
        summary: As `pvsplit split --json` prints it, with the energy by month in kWh.

    Example:
        >>> pv_kwh = pvsplit.split(frame, model.site).summary["months"][0]["pv_kwh"]
        >>> pv_kwh["low"] < pv_kwh["best"] < pv_kwh["high"]
        True
    """

    _metadata = ["model", "periods", "summary"]  # noqa: RUF012 - pandas' own way to tell attributes from columns
    model: Model
    periods: tuple[Period, ...]
    summary: dict[str, Any]


def split(
    data: Data,
    site: Site | Location,
    method: str | settings.MethodSettings = "auto",
    *,
    checks: bool = True,
    **reading: Any,
) -> SplitTable:
    """From readings to PV and demand in one go. It trains on all the rows, and uses later ones to improve earlier ones.

    Where the plant changed, each period gets its own model. No row is dropped.

    Args:
        data: As for `train`.
        site: A `Site`, or a `pvlib.location.Location`.
        method: As for `train`.
        checks: False trains one model on every row, for when a check is mistaken.
        **reading: The options of `read`.

    Returns:
        A DataFrame as from `estimate`, with power in kW. It also has a `model`, `periods` and a `summary`.

    Raises:
        InputError: The checks refuse the data, as they would for `train`.

    Warns:
        DataWarning: For each thing that the checks found.

    Example:
        >>> table = pvsplit.split(frame, pvsplit.Site(47.5, 7.5))
        >>> len(table) == len(frame), 28 < table.model.capacity.kwp < 42
        (True, True)

    References:
        See `train`. docs/learning.md describes the periods and the intervals.
    """
    with reworded(as_arguments):
        place, readings = site_of(site), readings_of(data, reading)
        result = workflows.split(readings.data, place, _settings_of(method), checks=checks)
    table = SplitTable(readings.localised(result.table))
    table.model, table.summary = result.trained.model, split_summary(result, readings.data)
    table.periods = tuple(
        Period(each.first.tz_convert(readings.zone), each.last.tz_convert(readings.zone), each.model)
        for each in result.periods
    )
    return table


def learn(
    data: Data,
    model: Model | FileName | None = None,
    site: Site | Location | None = None,
    *,
    checks: bool = True,
    **reading: Any,
) -> Decision:
    """Make a first model once the data allows, or improve one.

    A new model is taken only if it explains recent days that it was not fitted on at least as well as the old one.

    Args:
        data: As for `train`: all that has been measured so far, of which the last year is used.
        model: The model to improve, if any. Or its file, which is then made or replaced as by `pvsplit learn`.
        site: A `Site`, or a `pvlib.location.Location`. Only a first model needs it.
        checks: False trains without the checks, for when one is mistaken.
        **reading: The options of `read`.

    Returns:
        What was done and why. Its `model` is the one to use from now on, or None while there is too little data.

    Raises:
        InputError: The data cannot be read, or the checks refuse it.

    Warns:
        DataWarning: For each thing that the checks found in the data of a new model.

    Example:
        >>> first = pvsplit.learn(frame.loc[:"2025-05-03"], site=model.site)
        >>> first.outcome
        'created'
        >>> pvsplit.learn(frame, first.model).test_days
        ('2025-05-04', '2025-05-06')

    References:
        See `train`. docs/learning.md gives the rules of a round.
    """
    with reworded(as_arguments):
        place = None if site is None else site_of(site)
        if isinstance(model, str | os.PathLike):
            slot = ModelSlot(Path(model))
            decision = learn_in_place(slot, lambda: readings_of(data, reading).data, place, checks=checks)
        else:
            place = site_to_learn_at(None if model is None else checked_model(model), place)
            decision = decide(model, readings_of(data, reading).data, place, checks=checks)
        if decision.outcome == "failed":
            raise InputError(decision.reason)
        warn_of(decision)
    return decision


def _settings_of(method: str | settings.MethodSettings) -> settings.MethodSettings:
    return method if isinstance(method, settings.MethodSettings) else MethodSettings(method)


class Report(str):
    """The text of a self-contained HTML page. A notebook shows the page, and `summary` holds its figures.

    Example:
        >>> pvsplit.report(model, frame).save("report.html")
    """

    summary: dict[str, Any]  # as `pvsplit report --json` prints it

    def save(self, path: FileName) -> None:
        """Write the page to a file, whole or not at all."""
        write_whole(Path(path), self)

    def __repr__(self) -> str:
        return f"<Report: {self.summary['verdict']}; {self.summary['trust']} trust>"

    def _repr_html_(self) -> str:
        # In a frame of its own, so that the page's style does not change the notebook's.
        return f'<iframe sandbox srcdoc="{html.escape(self)}" style="width: 100%; height: 80vh; border: 0"></iframe>'


def report(model: Model, data: Data, path: FileName | None = None, *, checks: bool = True, **reading: Any) -> Report:
    """Show what a model makes of a site's data: the plant, typical days, energy by month, and what the checks found.

    Args:
        model: From `train` or `load_model`.
        data: As for `train`.
        path: Where to write the page, if anywhere.
        checks: False reports on every row, for when a check is mistaken.
        **reading: The options of `read`.

    Returns:
        The page. In its `summary`, energy is in kWh and capacity in kWp.

    Raises:
        InputError: The checks refuse the data, as they would for `train`.

    Warns:
        DataWarning: For each thing that the checks found.

    Example:
        >>> page = pvsplit.report(model, frame, "report.html")
        >>> page.summary["pv_detected"]
        True
    """
    with reworded(as_arguments):
        found = workflows.report(checked_model(model), readings_of(data, reading).data, checks=checks)
    page = Report(page_of(found))
    page.summary = summary_of(found)
    if path is not None:
        page.save(path)
    return page
