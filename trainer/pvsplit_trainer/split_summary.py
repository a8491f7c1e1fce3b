"""What `split` says when it is done: lines for people, plain data for scripts, and the report's figures."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import pandas as pd

from pvsplit_shared.model_file import checksum
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.report.report_data import ReportData, report_data
from pvsplit_trainer.report.verdict import figure
from pvsplit_trainer.split_energy import EnergyRange, Interval, energy_by_month
from pvsplit_trainer.splitting import Period, Split
from pvsplit_trainer.summaries import training_lines, training_summary

_HINDSIGHT = "Later rows were used to improve earlier ones. `pvsplit estimate` gives what could be known at the time."
_HEADS = ("Month", "Known", "PV, kWh", "Demand, kWh", "Self-consumed, kWh", "Self-consumption, %")


def split_lines(result: Split, data: Measurements) -> Iterator[str]:
    yield from training_lines(result.trained)
    if len(result.periods) > 1:
        yield "The plant changed, so each period has its own size:"
        yield from (f"  {_period_line(period)}" for period in result.periods)
    rows = [_HEADS, *(_cells(name, energy) for name, energy in _months(result, data).items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    yield from ("  ".join(map(str.rjust, row, widths)) for row in rows)
    yield ""
    yield "Each range is a 90 % interval. The sums hold only the share of the time that is known."
    yield _HINDSIGHT


def split_summary(result: Split, data: Measurements) -> dict[str, object]:
    *months, total = ({"month": name, **_figures(energy)} for name, energy in _months(result, data).items())
    periods = [
        {
            "first": f"{period.first:%Y-%m-%dT%H:%M:%SZ}",
            "last": f"{period.last:%Y-%m-%dT%H:%M:%SZ}",
            "checksum": checksum(period.model),
            "capacity": asdict(period.model.capacity),
        }
        for period in result.periods
    ]
    del total["month"]
    own = {"format": "pvsplit-split", "version": 1, "uses_later_rows": True, "rows": len(result.table)}
    return (
        training_summary(replace(result.trained, screening=result.screening))
        | own
        | {"periods": periods, "months": months, "total": total}
    )


def split_report(result: Split, data: Measurements) -> ReportData:
    """The report on the latest model, with the energy of the whole split, so that the two agree."""
    months = {name: energy.best for name, energy in _months(result, data).items()}
    total, study = months.pop("total"), report_data(result.trained.model, data, result.trained.screening)
    warnings = tuple(finding.message for finding in result.screening.findings)
    return replace(study, warnings=warnings, total=total, months={pd.Period(name): months[name] for name in months})


def _months(result: Split, data: Measurements) -> dict[str, EnergyRange]:
    return energy_by_month(result.table, data, result.trained.model.site.longitude_deg)


def _period_line(period: Period) -> str:
    capacity = period.model.capacity
    size = f"{figure(capacity.kwp)} kWp ({figure(capacity.low_kwp)} to {figure(capacity.high_kwp)})"
    return f"{period.first:%Y-%m-%d} to {period.last:%Y-%m-%d}: {size if capacity.low_kwp else 'no PV can be detected'}"


def _cells(name: str, energy: EnergyRange) -> tuple[str, ...]:
    *energies, share = energy.figures.values()
    return (name, f"{100 * energy.best.coverage:.0f} %", *(_cell(each, 1) for each in energies), _cell(share, 100))


def _cell(interval: Interval | None, scale: float) -> str:
    if interval is None:
        return "-"
    decimals = 1 if scale == 1 and interval.high < 10 else 0
    best, low, high = (f"{scale * value:z,.{decimals}f}" for value in interval)
    return f"{best} ({low} to {high})"


def _figures(energy: EnergyRange) -> dict[str, object]:
    intervals = {name: each and each._asdict() for name, each in energy.figures.items()}
    return {"coverage": energy.best.coverage, **intervals}
