"""The report's figures for scripts. docs/report.md lists the keys."""

from dataclasses import asdict

from pvsplit_trainer.report.energy import Energy
from pvsplit_trainer.report.report_data import ReportData


def summary_of(study: ReportData) -> dict[str, object]:
    screening = study.screening
    return {
        "format": "pvsplit-report",
        "version": 1,
        "verdict": study.verdict.headline,
        "pv_detected": study.verdict.has_pv,
        "pv_presence": study.verdict.presence.value,
        "trust": study.verdict.trust,
        "doubts": study.verdict.doubts,
        "capacity": asdict(study.model.capacity),
        "band_kw": study.band_kw,
        "basis": asdict(study.basis),
        "capacity_changes": [day.isoformat() for day in screening.history.changes],
        "findings": [asdict(finding) for finding in screening.findings],
        "notes": [asdict(note) for note in screening.notes],
        "flags": [
            {"name": flag.text, "share": share, "reason": flag.reasons[flag.text]}
            for flag, share in study.flag_shares.items()
        ],
        "total": _energy(study.total),
        "months": [{"month": str(month), **_energy(energy)} for month, energy in study.months.items()],
    }


def _energy(energy: Energy) -> dict[str, float | None]:
    return {**asdict(energy), "self_consumption": energy.self_consumption}
