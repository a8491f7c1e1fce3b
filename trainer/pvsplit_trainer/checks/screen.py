"""Runs every check on a site's data, each on what the earlier ones left."""

from dataclasses import dataclass, field

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks import meter, readings, units
from pvsplit_trainer.checks.amount import refuse_too_little
from pvsplit_trainer.checks.findings import Fault, Finding
from pvsplit_trainer.checks.history import History, trace_capacity
from pvsplit_trainer.checks.meter_clock import check_meter_clock
from pvsplit_trainer.checks.pyranometer import check_pyranometer
from pvsplit_trainer.checks.quality_view import Mask, QualityView
from pvsplit_trainer.checks.sun_clock import check_sun
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import log

_CLOCK_STEP_S = 300.0
_PLANT_STEP_S = 900.0
_NEGLIGIBLE_SHARE = 0.005  # of the rows: every real logger has a few bad ones

_NO_PV = Fault(
    "no_pv",
    "No PV can be detected: power does not answer the sunshine. Either the site has none, or it is too small beside "
    "the demand for this much data, or meter and irradiance are not from the same place and days.",
)


@dataclass(frozen=True)
class Screening:
    data: Measurements  # without the bad spans, and only the plant as it is now
    findings: tuple[Finding, ...] = ()  # warnings
    notes: tuple[Finding, ...] = ()  # a few stray rows that were left out, which is no cause for alarm
    pv_detected: bool = True
    history: History = field(default_factory=History)


def screen(data: Measurements, site: Site) -> Screening:
    """Raises `InputError` where a model of this data would be nonsense."""
    units.refuse_implausible_units(data, site)
    data, thermometer = readings.without_wild_temperatures(data)
    sieve = _Sieve(data, site)
    sieve.apply(thermometer, data)
    for check_rows in (
        readings.wild_irradiance,
        readings.stuck_pyranometer,
        readings.stuck_meter,
        readings.wild_power,
    ):
        log.debug("Check: %s.", check_rows.__name__)
        sieve.apply(check_rows(sieve.complete), sieve.complete)
    for step_s, check in (
        (_CLOCK_STEP_S, check_meter_clock),
        (_CLOCK_STEP_S, check_sun),
        (_CLOCK_STEP_S, readings.dead_pyranometer),
        (_CLOCK_STEP_S, readings.impossible_light),
        (_PLANT_STEP_S, check_pyranometer),
        (_PLANT_STEP_S, units.doubtful_power_unit),
        (_PLANT_STEP_S, units.doubtful_temperature_unit),
        (_PLANT_STEP_S, meter.refuse_reversed_sign),
        (_PLANT_STEP_S, meter.reversed_days),
        (_PLANT_STEP_S, meter.check_export),
    ):
        if check is check_pyranometer and any(finding.code == "clock_offset" for finding in sieve.findings):
            continue  # a late clock looks like a tilt to the west
        log.debug("Check: %s.", check.__name__)
        view = sieve.survey(step_s)
        sieve.apply(check(view), view.data)

    history, view = History(), sieve.survey(_PLANT_STEP_S)
    if pv_detected := meter.shows_pv(view):
        history, change = trace_capacity(view)
        sieve.apply(change, view.data)
        pv_detected = change is None or meter.shows_pv(sieve.survey(_PLANT_STEP_S))
    if not pv_detected:
        sieve.apply(_NO_PV, view.data)
    return Screening(sieve.data, tuple(sieve.findings), tuple(sieve.notes), pv_detected, history)


def unchecked(data: Measurements, site: Site) -> Screening:
    """Every row, for when a check is mistaken. Too little data is still refused, since nothing could come of it."""
    refuse_too_little(data, site)
    return Screening(data, (Finding("unchecked", "The data was not checked for mistakes, as was asked."),))


class _Sieve:
    """The data that is left, and what became of the rest."""

    def __init__(self, data: Measurements, site: Site) -> None:
        self.findings: list[Finding] = []
        self.notes: list[Finding] = []
        self._site, self._rows = site, len(data)
        self._keep(data)

    def survey(self, step_s: float) -> QualityView:
        if step_s not in self._surveys:
            finest = self.complete if step_s == _CLOCK_STEP_S else self.survey(_CLOCK_STEP_S).data
            view = QualityView.of(finest, self._site, step_s)
            if len(view.data) < 10:
                raise InputError("too little data: its rows are too scattered to show the course of a day")
            same = self._surveys.get(_CLOCK_STEP_S)
            self._surveys[step_s] = same if same and same.data.step_s == view.data.step_s else view
        return self._surveys[step_s]

    def apply(self, fault: Fault | None, judged: Measurements) -> None:
        if fault is None:
            return
        if fault.bad is None:
            self.findings.append(Finding(fault.code, fault.message))
        elif fault.bad.any():
            bad = self._rows_within(judged, fault.bad)
            count = int(bad.sum())
            finding = Finding(fault.code, f"{fault.message} Rows left out: {count:,}.", count)
            if fault.strays and count < _NEGLIGIBLE_SHARE * self._rows:
                self.notes.append(Finding(fault.code, f"Rows left out for {fault.strays}: {count:,}.", count))
            else:
                self.findings.append(finding)
            try:
                self._keep(self.data.where(~bad))
            except InputError as error:
                raise InputError(f"{finding.message} What remains is not enough: {error}") from None

    def _keep(self, data: Measurements) -> None:
        self.data, self.complete = data, data.complete()
        self._surveys: dict[float, QualityView] = {}
        refuse_too_little(self.complete, self._site)

    def _rows_within(self, judged: Measurements, bad: Mask) -> Mask:
        """The data's rows in the bad intervals, or in a gap of `judged` between two of them."""
        start_s, middle_s = judged.time_s, self.data.time_s + self.data.step_s / 2
        row = (np.searchsorted(start_s, middle_s, "right") - 1).clip(0)
        inside = (middle_s >= start_s[row]) & (middle_s < start_s[row] + judged.step_s)
        return np.asarray(bad[row] & (inside | np.r_[bad[1:], False][row]))
