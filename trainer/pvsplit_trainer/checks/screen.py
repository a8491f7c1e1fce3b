"""Runs every check on a site's data, each on what the earlier ones left."""

from dataclasses import dataclass, field

from pvsplit_shared.model import Site
from pvsplit_trainer.checks import meter, readings, units
from pvsplit_trainer.checks.amount import refuse_too_little
from pvsplit_trainer.checks.export_clock import check_export_clock
from pvsplit_trainer.checks.findings import Finding
from pvsplit_trainer.checks.history import History, trace_capacity
from pvsplit_trainer.checks.meter_clock import check_meter_clock
from pvsplit_trainer.checks.presence import Presence, find_pv
from pvsplit_trainer.checks.pyranometer import check_pyranometer, dim_pyranometer
from pvsplit_trainer.checks.quality_view import with_light
from pvsplit_trainer.checks.sieve import Sieve
from pvsplit_trainer.checks.sun_clock import check_sun
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import log

_CLOCK_STEP_S = 300.0
_PLANT_STEP_S = 900.0


@dataclass(frozen=True)
class Screening:
    data: Measurements  # without the bad spans, and only the plant as it is now
    findings: tuple[Finding, ...] = ()  # warnings
    notes: tuple[Finding, ...] = ()  # a few stray rows that were left out, which is no cause for alarm
    pv_detected: bool = True
    history: History = field(default_factory=History)
    pv_may_hide: bool = False  # none was detected, but the data cannot rule it out

    @property
    def presence(self) -> Presence:
        return Presence.of(self.pv_detected, self.pv_may_hide)


def screen(data: Measurements, site: Site) -> Screening:
    """Raises `InputError` where a model of this data would be nonsense."""
    units.refuse_implausible_units(data, site)
    data, thermometer = readings.without_wild_temperatures(data)
    sieve = Sieve(data, site)
    sieve.apply(thermometer, data)
    _check_readings(sieve)
    _check_irradiance(sieve)
    _check_meter(sieve)
    history = History()
    presence, doubt = find_pv(view := sieve.meter_view(_PLANT_STEP_S))
    if presence is Presence.SEEN:
        sieve.apply(dim_pyranometer(view), view.data)  # first, since it would pass for a larger plant
        history, change = trace_capacity(view := sieve.meter_view(_PLANT_STEP_S))
        sieve.apply(change, view.data)
        if change:
            presence, doubt = find_pv(sieve.meter_view(_PLANT_STEP_S))
    sieve.apply(doubt, sieve.data)
    findings, notes = tuple(sieve.findings), tuple(sieve.notes)
    return Screening(sieve.data, findings, notes, presence is Presence.SEEN, history, presence is Presence.UNKNOWN)


def unchecked(data: Measurements, site: Site) -> Screening:
    """Every row, for when a check is mistaken. Too little data is still refused, since nothing could come of it."""
    refuse_too_little(data, site)
    return Screening(data, (Finding("unchecked", "The data was not checked for mistakes, as was asked."),))


def _check_readings(sieve: Sieve) -> None:
    """Each instrument by itself, row by row."""
    for check in (readings.wild_irradiance, readings.stuck_pyranometer):
        if len(complete := sieve.data.complete()):
            log.debug("Check: %s.", check.__name__)
            sieve.apply(check(complete), complete)
    for check in (readings.stuck_meter, readings.wild_power):
        log.debug("Check: %s.", check.__name__)
        lit = with_light(sieve.data, sieve.site)
        sieve.apply(check(lit), lit)


def _check_irradiance(sieve: Sieve) -> None:
    """The pyranometer against the meter's clock and against the sun, wherever it reads."""
    for step_s, check in (
        (_CLOCK_STEP_S, check_meter_clock),
        (_CLOCK_STEP_S, check_sun),
        (_CLOCK_STEP_S, readings.dead_pyranometer),
        (_CLOCK_STEP_S, readings.impossible_light),
        (_PLANT_STEP_S, check_pyranometer),
    ):
        if check is check_pyranometer and sieve.has("clock_offset"):
            continue  # a late clock looks like a tilt to the west
        if view := sieve.sensor_view(step_s):
            log.debug("Check: %s.", check.__name__)
            sieve.apply(check(view), view.data)


def _check_meter(sieve: Sieve) -> None:
    """The meter against the light: the measured one, or else a clear sky's."""
    for check in (
        check_export_clock,
        units.doubtful_power_unit,
        units.doubtful_temperature_unit,
        meter.refuse_reversed_sign,
        meter.reversed_days,
        meter.check_export,
    ):
        if check is check_export_clock and sieve.has("clock_offset"):
            continue
        log.debug("Check: %s.", check.__name__)
        view = sieve.meter_view(_PLANT_STEP_S)
        sieve.apply(check(view), view.data)
