"""Puts the report together."""

from pvsplit_shared.model import Model
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.measurements import Measurements


def render(model: Model, data: Measurements, screening: Screening) -> str:
    return f"<!doctype html><title>pvsplit</title><p>{model.capacity.kwp:.1f} kWp"
