"""Capacity by direction, on a disc whose centre is flat and whose rim is a wall.

Many sets of planes give the same PV, so the picture is drawn from the model's main orientations, each as blurred as it
is uncertain. Only a model that names none is drawn from its planes.
"""

import math
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.model import Model, Orientation
from pvsplit_shared.physics.planes import normals

_LEAST_BLUR_DEG = 13.0
_PLANE_BLUR_DEG = 24.0  # about the distance from a roof to the nearest plane
_CELL_DEG = 7.5


@dataclass(frozen=True)
class Roof:
    x: float
    y: float
    radius: float
    interval: str  # the SVG path around its 90 % intervals


@dataclass(frozen=True)
class Sky:
    """Lengths are degrees of tilt from the centre; north is up."""

    cells: list[tuple[str, float]]  # SVG path and opacity
    roofs: list[Roof]


def sky_of(model: Model) -> Sky:
    tilts, azimuths = np.arange(0, 90, _CELL_DEG), np.arange(0, 360, _CELL_DEG)
    corners = np.array([(tilt, azimuth) for tilt in tilts for azimuth in azimuths])
    spots = np.array(_spots(model))
    closeness, blur = normals(corners + _CELL_DEG / 2).T @ normals(spots[:, :2]), np.radians(spots[:, 2])
    density = np.exp((closeness - 1) / blur**2) @ (spots[:, 3] / blur)
    opacity = np.round(density / max(density.max(), 1e-12), 2)
    cells = [
        (_sector(tilt, tilt + _CELL_DEG, azimuth, azimuth + _CELL_DEG), float(share))
        for (tilt, azimuth), share in zip(corners, opacity, strict=True)
        if share >= 0.03
    ]
    return Sky(cells, [_roof(orientation) for orientation in model.capacity.orientations])


def _spots(model: Model) -> list[tuple[float, float, float, float]]:
    """Tilt, azimuth and blur in degrees, and weight."""
    return [
        (roof.tilt_deg, roof.azimuth_deg, math.hypot(_LEAST_BLUR_DEG, roof.tilt_error_deg / 2), roof.share)
        for roof in model.capacity.orientations
    ] or [
        (*plane, _PLANE_BLUR_DEG, kwp) for plane, kwp in zip(model.plant.planes_deg, model.plant.alpha_kwp, strict=True)
    ]


def _roof(roof: Orientation) -> Roof:
    turn_deg = min(roof.azimuth_error_deg, 179.9)
    interval = _sector(
        max(roof.tilt_deg - roof.tilt_error_deg, 0),
        min(roof.tilt_deg + roof.tilt_error_deg, 90),
        roof.azimuth_deg - turn_deg,
        roof.azimuth_deg + turn_deg,
    )
    return Roof(*_point(roof.tilt_deg, roof.azimuth_deg), round(4.5 + 2.5 * math.sqrt(roof.share), 1), interval)


def _point(tilt_deg: float, azimuth_deg: float) -> tuple[float, float]:
    azimuth = math.radians(azimuth_deg)
    return round(float(tilt_deg) * math.sin(azimuth), 1), round(-float(tilt_deg) * math.cos(azimuth), 1)


def _sector(inner_deg: float, outer_deg: float, first_deg: float, last_deg: float) -> str:
    azimuths = np.linspace(first_deg, last_deg, 1 + max(1, math.ceil((last_deg - first_deg) / _CELL_DEG)))
    outline = [_point(outer_deg, at) for at in azimuths] + [_point(inner_deg, at) for at in azimuths[::-1]]
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in outline) + "Z"
