"""Each job with its checks, notes and warnings. The commands and `import pvsplit` both call these."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pvsplit_shared.model import Model, Site
from pvsplit_shared.status import REASONS
from pvsplit_trainer import estimation, splitting
from pvsplit_trainer.checks.against_model import check_against_model
from pvsplit_trainer.checks.screen import Screening, screen, unchecked
from pvsplit_trainer.checks.units import refuse_implausible_units
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.learning import replay
from pvsplit_trainer.learning.telling import tell_of_replay
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import log, note, relay, warn
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.read import read as read_files
from pvsplit_trainer.report.report_data import ReportData, report_data
from pvsplit_trainer.summaries import estimate_warnings
from pvsplit_trainer.training import Trained
from pvsplit_trainer.training import train as train_model


def read(
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    truth: bool = False,
    fallback_step_s: float | None = None,
    needs_meter: bool = True,
) -> Measurements:
    data, notes = read_files(paths, options, truth=truth, fallback_step_s=fallback_step_s, needs_meter=needs_meter)
    relay(notes)
    return data


def train(data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True) -> Trained:
    note(f"Training on {_extent(data)}.")
    trained = train_model(data, site, settings, checks=checks)
    _tell_of(trained.screening)
    return trained


def estimate(model: Model, data: Measurements, *, checks: bool = True) -> pd.DataFrame:
    _check_for_estimate(model, data, checks)
    table = estimation.estimate(model, data)
    _tell_of_estimate(model, data, table)
    return table


def estimate_while_learning(model: Model, data: Measurements, *, checks: bool = True) -> replay.Replay:
    _check_for_estimate(model, data, checks)
    replayed = replay.replay(model, data, checks=checks)
    _tell_of_estimate(model, data, replayed.table)
    tell_of_replay(replayed)
    return replayed


def split(data: Measurements, site: Site, settings: MethodSettings, *, checks: bool = True) -> splitting.Split:
    note(f"Splitting {_extent(data)}.")
    result = splitting.split(data, site, settings, checks=checks)
    _tell_of(result.screening)
    if checks:
        check_against_model(result.trained.model, result.periods[-1].rows_of(data))
    _tell_of_flags(result.table)
    return result


def report(model: Model, data: Measurements, *, checks: bool = True) -> ReportData:
    log.debug("Reporting on %s.", _extent(data))
    screening = screen(data, model.site) if checks else unchecked(data, model.site)
    _tell_of(screening)
    return report_data(model, data, screening)


def _check_for_estimate(model: Model, data: Measurements, checks: bool) -> None:
    log.debug("Estimating %s.", _extent(data))
    if checks:
        check_against_model(model, data)
        refuse_implausible_units(data, model.site)


def _tell_of_estimate(model: Model, data: Measurements, table: pd.DataFrame) -> None:
    _tell_of_flags(table)
    warn(*estimate_warnings(model, data, table))


def _tell_of_flags(table: pd.DataFrame) -> None:
    for flag, rows in estimation.flag_rows(table).items():
        note(f"{flag.text}, in {rows:,} of the rows: {REASONS[flag]}")


def _tell_of(screening: Screening) -> None:
    note(*(each.message for each in screening.notes))
    warn(*(finding.message for finding in screening.findings))


def _extent(data: Measurements) -> str:
    return f"{len(data):,} rows of {duration_text(data.step_s)}"
