"""Runs every check on a site's data."""

from dataclasses import dataclass

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Site
from pvsplit_trainer.checks.findings import Finding
from pvsplit_trainer.checks.units import refuse_implausible_units
from pvsplit_trainer.measurements import Measurements


@dataclass(frozen=True)
class Screening:
    data: Measurements  # without the bad spans, and only the plant as it is now
    findings: tuple[Finding, ...] = ()
    pv_detected: bool = True


def screen(data: Measurements, site: Site) -> Screening:
    """Raises `InputError` where a model of this data would be nonsense."""
    refuse_implausible_units(data)
    if not (data.complete().column("ghi_wm2") > 20).any():
        raise InputError("the data holds no daylight")
    return Screening(data)
