"""What `train` and `estimate` say when they are done: lines for people, and plain data for scripts."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from pvsplit_shared.model import Model, Orientation
from pvsplit_shared.model_file import checksum
from pvsplit_shared.status import REASONS, Status
from pvsplit_trainer.checks.presence import Presence
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.estimation import flag_rows
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.report.verdict import facing, figure
from pvsplit_trainer.training import Trained

_LASTING_S = 3 * 3600.0  # a briefer flag stands in the status column only
_FAULTS_OF_THE_SITE = Status.PANELS_COVERED | Status.PV_LOSS | Status.PV_GAIN


def training_lines(trained: Trained) -> list[str]:
    capacity, training = trained.model.capacity, trained.model.training
    lines = [f"Trained on {training.rows:,} rows of {duration_text(training.step_s)} from {training.days} days."]
    lines += [f"  {reason}" for reason in training.reasons]
    if trained.screening.presence is Presence.UNKNOWN or trained.model.fusion.unseen_kwp:
        return [
            *lines,
            f"The data cannot tell whether there is PV, of up to {figure(capacity.high_kwp)} kWp.",
        ]
    if not trained.screening.pv_detected or not capacity.kwp:
        return [*lines, "No PV can be detected."]
    interval = f"{figure(capacity.low_kwp)} to {figure(capacity.high_kwp)}"
    lines.append(f"Capacity: {figure(capacity.kwp)} kWp (90 % interval: {interval}).")
    return lines + [f"  {_orientation_line(roof)}" for roof in capacity.orientations]


def training_summary(trained: Trained) -> dict[str, object]:
    model, screening = trained.model, trained.screening
    return {
        "format": "pvsplit-train",
        "version": 1,
        "checksum": checksum(model),
        "pv_detected": screening.pv_detected,
        "pv_presence": screening.presence.value,
        "capacity": asdict(model.capacity),
        "capacity_changes": [day.isoformat() for day in screening.history.changes],
        "meter_trust": model.fusion.trust,
        "training": asdict(model.training),
        "findings": [asdict(finding) for finding in screening.findings],
        "notes": [asdict(note) for note in screening.notes],
    }


def estimate_lines(data: Measurements, table: pd.DataFrame) -> list[str]:
    statuses = ", ".join(f"{rows:,} {status}" for status, rows in table["status"].value_counts().items())
    pv_kwh = _energy_kwh(data, table["pv_kw"])
    return [f"Estimated {len(table):,} rows ({statuses}).", f"PV where it is known: {figure(pv_kwh)} kWh."]


def estimate_summary(model: Model, data: Measurements, table: pd.DataFrame) -> dict[str, object]:
    return {
        "format": "pvsplit-estimate",
        "version": 1,
        "checksum": checksum(model),
        "rows": len(table),
        "step_s": data.step_s,
        "statuses": {str(status): int(rows) for status, rows in table["status"].value_counts().items()},
        "pv_kwh": _energy_kwh(data, table["pv_kw"]),
        "load_kwh": _energy_kwh(data, table["load_kw"]),
        "warnings": estimate_warnings(model, data, table),
    }


def estimate_warnings(model: Model, data: Measurements, table: pd.DataFrame) -> list[str]:
    warnings = []
    dark_kw = data.net_kw[table["pv_high_kw"].to_numpy() == 0]
    if model.fusion.only_pv_exports and len(dark_kw) >= 20 and np.mean(dark_kw < -model.fusion.idle_band_kw) > 0.8:
        warnings.append("The meter shows export in the dark, as it did not in training. Is --export-positive missing?")
    flags = flag_rows(table)
    if Status.DRIFT in flags:
        warnings.append("Meter and model disagree for days: look at the plant and the pyranometer, then train again.")
    lasting = {flag: rows for flag, rows in flags.items() if rows * data.step_s >= _LASTING_S}
    warnings += [f"In {rows:,} rows, {REASONS[flag]}." for flag, rows in lasting.items() if flag in _FAULTS_OF_THE_SITE]
    return warnings


def _orientation_line(roof: Orientation) -> str:
    tilt = f"tilt {roof.tilt_deg:.0f}° ± {roof.tilt_error_deg:.0f}°"
    azimuth = f", azimuth {roof.azimuth_deg:.0f}° ± {roof.azimuth_error_deg:.0f}°" * (roof.azimuth_error_deg < 180)
    return f"{roof.share:.0%} {facing(roof)}: {tilt}{azimuth}"


def _energy_kwh(data: Measurements, power_kw: "pd.Series[float]") -> float:
    return round(float(power_kw.sum()) * data.step_s / 3600, 3)
