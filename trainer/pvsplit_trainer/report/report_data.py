"""Everything that the report says, before it is drawn."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pvsplit_shared.model import Model
from pvsplit_shared.status import Status
from pvsplit_trainer.checks.quality_view import QualityView, metered
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.estimation import estimate, flag_rows
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.report.basis import Basis, basis_of
from pvsplit_trainer.report.energy import Energy, energy_of, monthly_energy
from pvsplit_trainer.report.verdict import Verdict, judge

_FINEST_STEP_S = 60.0
_DISAGREEING = Status.DRIFT | Status.PV_LOSS | Status.PV_GAIN


@dataclass(frozen=True)
class ReportData:
    """Tables are indexed by mean solar time, which needs no time zone."""

    model: Model
    screening: Screening
    verdict: Verdict
    warnings: tuple[str, ...]  # of this data, then of the training
    table: pd.DataFrame  # the estimate and `ghi_wm2`, where the checks passed and PV and demand are known
    step_s: float  # of `table`
    band_kw: float | None  # half the band's mean width by day
    coverage: pd.DataFrame  # for each day with a row, the shares of it that are `used` and `left_out`
    span_s: float  # from the first row with power to the last
    total: Energy
    months: dict[pd.Period, Energy]
    data: Measurements | None = field(default=None, repr=False)  # all of it, as it was read
    irradiance_share: float = 1.0  # of the sound rows by day

    @property
    def basis(self) -> Basis:
        return basis_of(self.model, self.irradiance_share)

    @cached_property
    def flag_shares(self) -> dict[Status, float]:
        """The share of all rows in which the estimator raises each flag, those that the checks left out included."""
        table = self.table if self.data is None else estimate(self.model, self.data)
        return {flag: rows / len(table) for flag, rows in flag_rows(table).items()}


def report_data(
    model: Model, data: Measurements, screening: Screening, estimated: pd.DataFrame | None = None
) -> ReportData:
    """`estimated` is an estimate of all of `data`, if there is one already."""
    sound = _averaged(metered(screening.data), model) if estimated is None else metered(screening.data)
    by_day = ~QualityView(sound, model.site).dark
    irradiance_share = float(np.isfinite(sound.column("ghi_wm2"))[by_day].sum() / max(by_day.sum(), 1))
    table = estimate(model, sound) if estimated is None else estimated.reindex(sound.frame.index)
    table = table.assign(ghi_wm2=sound.column("ghi_wm2")).set_axis(_solar_time(sound, model))
    width_kw = (table["pv_high_kw"] - table["pv_low_kw"])[by_day].dropna()
    table = table.dropna(subset=["pv_kw", "load_kw"])
    band_kw = float(width_kw.mean()) / 2 if len(width_kw) else None
    drifting = sum(
        rows for text, rows in table["status"].value_counts().items() if Status.from_text(str(text)) & _DISAGREEING
    )

    # Training ran the same checks, so one of its warnings is news only if this data lacks it.
    warnings = tuple(dict.fromkeys([*(finding.message for finding in screening.findings), *model.training.warnings]))
    read, used = (_share_of_each_day(metered(rows), model) for rows in (data, screening.data))
    coverage = pd.DataFrame({"used": used, "left_out": read.sub(used, fill_value=0)}).fillna(0)
    start_s = metered(data).time_s
    span_s = float(start_s[-1] - start_s[0]) + data.step_s
    total, months = energy_of(table, sound.step_s, span_s), monthly_energy(table, sound.step_s)
    verdict = judge(model, screening, total, band_kw, drifting / max(len(table), 1), len(warnings))
    return ReportData(
        model,
        screening,
        verdict,
        warnings,
        table,
        sound.step_s,
        band_kw,
        coverage,
        span_s,
        total,
        months,
        data,
        irradiance_share,
    )


def _averaged(data: Measurements, model: Model) -> Measurements:
    """Faster data adds only time to the report. Data so patchy that means would lose half of it stays as it is."""
    coarse = QualityView.of_meter(data, model.site, data.step_s * int(_FINEST_STEP_S / data.step_s + 1e-6)).data
    return coarse if 2 * len(coarse) * coarse.step_s >= len(data) * data.step_s else data


def _solar_time(data: Measurements, model: Model) -> pd.DatetimeIndex:
    """The middle of each interval."""
    return pd.DatetimeIndex(np.floor(data.local_s(model.site.longitude_deg)).astype("datetime64[s]"))


def _share_of_each_day(data: Measurements, model: Model) -> "pd.Series[float]":
    days, rows = np.unique(data.solar_day(model.site.longitude_deg), return_counts=True)
    return pd.Series(rows * data.step_s / 86400, pd.DatetimeIndex(days.astype("datetime64[D]")))
