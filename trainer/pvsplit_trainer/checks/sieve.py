"""The data that the checks have left, and what became of the rest."""

from dataclasses import replace

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.amount import refuse_too_little
from pvsplit_trainer.checks.findings import Fault, Finding
from pvsplit_trainer.checks.quality_view import Mask, QualityView
from pvsplit_trainer.measurements import Measurements

_NEGLIGIBLE_SHARE = 0.005  # of the rows: every real logger has a few bad ones
_FEWEST_ROWS = 10


class Sieve:
    def __init__(self, data: Measurements, site: Site) -> None:
        self.findings: list[Finding] = []
        self.notes: list[Finding] = []
        self.site, self._rows = site, len(data)
        self._keep(data)

    def sensor_view(self, step_s: float) -> QualityView | None:
        """The rows that have both power and irradiance, if there are enough to judge."""
        step_s = max(step_s, self.data.step_s)
        if step_s not in self._sensor_views:
            self._sensor_views[step_s] = QualityView.of(self.data, self.site, step_s)
        view = self._sensor_views[step_s]
        return view if len(view.data) >= _FEWEST_ROWS else None

    def meter_view(self, step_s: float) -> QualityView:
        """The rows that have power."""
        if step_s not in self._meter_views:
            self._meter_views[step_s] = QualityView.of_meter(self.data, self.site, step_s)
        if len(self._meter_views[step_s].data) < _FEWEST_ROWS:
            raise InputError("too little data: its rows are too scattered to show the course of a day")
        return self._meter_views[step_s]

    def has(self, code: str) -> bool:
        return any(finding.code == code for finding in self.findings)

    def apply(self, fault: Fault | None, judged: Measurements) -> None:
        """Records the fault, and sets aside what it spoils. Its mask is over the rows of `judged`."""
        if fault is None:
            return
        if fault.bad is None:
            self.findings.append(Finding(fault.code, fault.message))
        elif fault.bad.any():
            self._set_aside(fault, self._rows_within(judged, fault.bad))

    def _set_aside(self, fault: Fault, bad: Mask) -> None:
        data = self.data
        if fault.only_irradiance:
            bad &= np.isfinite(data.column("ghi_wm2"))
            what, counts = "Readings of irradiance left out", (0, int(bad.sum()))
            data = replace(data, frame=data.frame.assign(ghi_wm2=data.frame["ghi_wm2"].mask(bad)))
        else:
            what, counts, data = "Rows left out", (int(bad.sum()), 0), data.where(~bad)
        finding = Finding(fault.code, f"{fault.message} {what}: {sum(counts):,}.", *counts)
        if fault.strays and sum(counts) < _NEGLIGIBLE_SHARE * self._rows:
            self.notes.append(Finding(fault.code, f"{what} for {fault.strays}: {sum(counts):,}.", *counts))
        else:
            self.findings.append(finding)
        try:
            self._keep(data)
        except InputError as error:
            raise InputError(f"{finding.message} What remains is not enough: {error}") from None

    def _keep(self, data: Measurements) -> None:
        refuse_too_little(data, self.site)
        self.data = data
        self._sensor_views: dict[float, QualityView] = {}
        self._meter_views: dict[float, QualityView] = {}

    def _rows_within(self, judged: Measurements, bad: Mask) -> Mask:
        """The data's rows in the bad intervals, or in a gap of `judged` between two of them."""
        start_s, middle_s = judged.time_s, self.data.time_s + self.data.step_s / 2
        row = (np.searchsorted(start_s, middle_s, "right") - 1).clip(0)
        inside = (middle_s >= start_s[row]) & (middle_s < start_s[row] + judged.step_s)
        return np.asarray(bad[row] & (inside | np.r_[bad[1:], False][row]))
