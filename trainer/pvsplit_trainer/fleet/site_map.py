"""Lays out the fleet's map: dots on a grid of meridians and parallels, which needs no tiles and so no internet."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pvsplit_trainer.fleet.summary import Row

_WIDTH, _HEIGHT, _MARGIN = 1000, 460, 40
_KM_PER_DEG = 111.195
_LEAST_SPAN_KM = 0.5
_LARGEST_RADIUS, _SMALLEST_RADIUS = 13.0, 2.5
_INK_SHARE = 0.25  # of the map, that the dots may cover if each is as large as the largest
_GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Dot:
    row: int
    x: float
    y: float
    radius: float


@dataclass(frozen=True)
class Mark:
    at: float
    label: str


@dataclass(frozen=True)
class SiteMap:
    dots: Sequence[Dot] = ()  # largest first, so that none is hidden
    meridians: Sequence[Mark] = ()
    parallels: Sequence[Mark] = ()
    scale: Mark | None = None  # the bar's length
    width: int = _WIDTH
    height: int = _HEIGHT


def site_map(rows: Sequence[Row]) -> SiteMap:
    """An equirectangular projection, true to scale at the fleet's middle latitude."""
    placed = [(at, row.lat, row.lon) for at, row in enumerate(rows) if row.lat is not None and row.lon is not None]
    if not placed:
        return SiteMap()
    numbers, north_deg, east_deg = np.array(placed).T
    east_deg = min(east_deg, east_deg % 360, key=np.ptp)  # a fleet may straddle the date line
    middle_north, middle_east = ((each.min() + each.max()) / 2 for each in (north_deg, east_deg))
    squeeze = max(math.cos(math.radians(middle_north)), 0.01)
    per_deg = min(
        (size - 2 * _MARGIN) / max(span_deg, _LEAST_SPAN_KM / _KM_PER_DEG)
        for size, span_deg in ((_WIDTH, squeeze * np.ptp(east_deg)), (_HEIGHT, np.ptp(north_deg)))
    )
    points = complex(_WIDTH, _HEIGHT) / 2 + per_deg * (
        squeeze * (east_deg - middle_east) - 1j * (north_deg - middle_north)
    )
    scale_km = _round_step(_WIDTH / 6 / per_deg * _KM_PER_DEG)
    return SiteMap(
        _dots([(int(at), rows[int(at)]) for at in numbers], points.tolist()),
        list(_grid(middle_east, _WIDTH, squeeze * per_deg, "WE")),
        [Mark(_HEIGHT - mark.at, mark.label) for mark in _grid(middle_north, _HEIGHT, per_deg, "SN")],
        Mark(
            round(scale_km / _KM_PER_DEG * per_deg, 1),
            f"{scale_km:g} km" if scale_km >= 1 else f"{1000 * scale_km:g} m",
        ),
    )


def _dots(rows: Sequence[tuple[int, Row]], points: Sequence[complex]) -> list[Dot]:
    """Sites at one point wind outwards from it, as a sunflower's seeds do."""
    largest = min(_LARGEST_RADIUS, math.sqrt(_INK_SHARE * _WIDTH * _HEIGHT / math.pi / len(rows)))
    most_kwp = max(row.found_kwp for _, row in rows) or 1.0
    earlier, dots = Counter[complex](), []
    for (at, row), point in zip(rows, points, strict=True):
        centre = point + cmath.rect(1.2 * largest * math.sqrt(earlier[point]), _GOLDEN_ANGLE_RAD * earlier[point])
        earlier[point] += 1
        radius = max(largest * math.sqrt(row.found_kwp / most_kwp), _SMALLEST_RADIUS, largest / 3.5)
        dots.append(Dot(at, round(centre.real, 1), round(centre.imag, 1), round(radius, 1)))
    return sorted(dots, key=lambda dot: -dot.radius)


def _grid(middle_deg: float, size: float, per_deg: float, sides: str) -> Iterator[Mark]:
    step_deg, half_deg = _round_step(_WIDTH / 4 / per_deg), (size - _MARGIN) / 2 / per_deg
    for line in range(
        math.ceil((middle_deg - half_deg) / step_deg), math.floor((middle_deg + half_deg) / step_deg) + 1
    ):
        angle_deg = (line * step_deg + 180) % 360 - 180
        if sides == "WE" or abs(line * step_deg) <= 90:
            label = f"{round(abs(angle_deg), 6):.9g}° {sides[int(angle_deg >= 0)]}"
            yield Mark(round(size / 2 + (line * step_deg - middle_deg) * per_deg, 1), label)


def _round_step(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return max((digit * power for digit in (2, 5) if digit * power <= most), default=power)
