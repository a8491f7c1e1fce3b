"""Geometry for the template's charts. Marks stretch with the page while text keeps its size."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

SIZE = 1000  # of the square in which marks are drawn

Tick = tuple[float, str]


@dataclass
class Plot:
    x_range: tuple[float, float]
    x_ticks: list[Tick]
    y_ticks: list[Tick]  # the first and the last bound the axis
    marks: list[tuple[str, str]] = field(default_factory=list)  # CSS class and SVG path, from back to front

    def x_percent(self, x: float) -> float:
        return round(float(self._x(x)) * 100 / SIZE, 2)

    def y_percent(self, y: float) -> float:
        return round(float(self._y(y)) * 100 / SIZE, 2)

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        """Broken wherever y is NaN."""
        self.marks.append((style, "".join(_path(*piece) for piece in _pieces(self._x(x), self._y(y)))))

    def area(self, style: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        pieces = _pieces(self._x(x), self._y(low), self._y(high))
        outlines = (_path(np.r_[xs, xs[::-1]], np.r_[lows, highs[::-1]]) + "Z" for xs, lows, highs in pieces)
        self.marks.append((style, "".join(outlines)))

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        """Strokes of no length, since a circle would stretch."""
        points = zip(self._x(x), self._y(y), strict=True)
        self.marks.append((style, "".join(f"M{x:.1f} {y:.1f}h0" for x, y in points if 0 <= y <= SIZE)))

    def bars(self, style: str, left: ArrayLike, right: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        corners = zip(*np.broadcast_arrays(self._x(left), self._x(right), self._y(low), self._y(high)), strict=True)
        boxes = (f"M{x0:.1f} {y0:.1f}H{x1:.1f}V{y1:.1f}H{x0:.1f}Z" for x0, x1, y0, y1 in corners if y0 != y1)
        self.marks.append((style, "".join(boxes)))

    def _x(self, x: ArrayLike) -> NDArray[np.float64]:
        first, last = self.x_range
        return (np.asarray(x, np.float64) - first) / (last - first) * SIZE

    def _y(self, y: ArrayLike) -> NDArray[np.float64]:
        low, high = self.y_ticks[0][0], self.y_ticks[-1][0]
        return (high - np.asarray(y, np.float64)) / (high - low) * SIZE


def round_ticks(low: float, high: float) -> list[Tick]:
    """Up to about six round values that span the range and zero."""
    low, high = min(low, 0.0), max(high, 0.01)
    magnitude = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if (high - low) / (magnitude * factor) <= 6)
    values = [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    divisor, suffix = (1e6, "M") if step >= 1e6 else (1e3, "k") if step >= 1e4 else (1, "")
    return [(value, f"{value / divisor:,.6g}{suffix * bool(value)}".replace("-", "−")) for value in values]


def _pieces(*columns: NDArray[np.float64]) -> Iterable[NDArray[np.float64]]:
    points = np.array(columns)
    known = np.isfinite(points).all(axis=0)
    stretches = np.split(points, np.flatnonzero(np.diff(known)) + 1, axis=1)
    return (stretch for stretch in stretches if stretch.size and np.isfinite(stretch).all())


def _path(x: NDArray[np.float64], y: NDArray[np.float64]) -> str:
    return "M" + " ".join(f"{across:.1f} {down:.1f}" for across, down in zip(x, y, strict=True))
