"""Runs the method that the settings name."""

from dataclasses import dataclass, replace
from importlib import import_module

from pvsplit_shared.model import Plant, Site
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.settings import MethodSettings


@dataclass(frozen=True)
class Fit:
    plant: Plant
    parameters: dict[str, float | str]  # as used, defaults included
    reasons: tuple[str, ...]  # what was chosen, and why
    stored_share: float = 0.0  # of the PV, that unmetered batteries took while the meter was not held at zero
    sky_known: bool = True  # false if the plant comes from the meter alone, since no irradiance shows its own clouds
    doubt: float = 0.0  # a relative error of the size that the days' scatter does not show


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    """`data` has no NaN in power, irradiance or temperature: a gap is an absent row."""
    result: Fit = import_module(f"pvsplit_trainer.methods.{settings.method}").fit(data, site, settings)
    return result


def scaled(plant: Plant, gain: float) -> Plant:
    return replace(plant, alpha_kwp=tuple(gain * kwp for kwp in plant.alpha_kwp))
