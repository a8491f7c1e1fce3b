"""Each job with its checks, notes and warnings. The commands and `import pvsplit` both call these."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pvsplit_shared.model import Model, Site
from pvsplit_shared.status import REASONS
from pvsplit_trainer import estimation
from pvsplit_trainer.checks.against_model import check_against_model
from pvsplit_trainer.checks.screen import Screening, screen, unchecked
from pvsplit_trainer.checks.units import refuse_implausible_units
from pvsplit_trainer.durations import duration_text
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
    log.debug("Estimating %s.", _extent(data))
    if checks:
        check_against_model(model, data)
        refuse_implausible_units(data, model.site)
    table = estimation.estimate(model, data)
    note(
        *(
            f"{flag.text}, in {rows:,} of the rows: {REASONS[flag]}"
            for flag, rows in estimation.flag_rows(table).items()
        )
    )
    warn(*estimate_warnings(model, data, table))
    return table


def report(model: Model, data: Measurements, *, checks: bool = True) -> ReportData:
    log.debug("Reporting on %s.", _extent(data))
    screening = screen(data, model.site) if checks else unchecked(data, model.site)
    _tell_of(screening)
    return report_data(model, data, screening)


def _tell_of(screening: Screening) -> None:
    note(*(each.message for each in screening.notes))
    warn(*(finding.message for finding in screening.findings))


def _extent(data: Measurements) -> str:
    return f"{len(data):,} rows of {duration_text(data.step_s)}"
