"""Finds the few sites that may have seen a site's sky, at a cost that does not grow with the fleet."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.job import Outline

REACH_KM = 50.0  # beyond it, sites share the day's weather but no longer its hours
MOST_METERS = 16
MOST_SENSORS = 3

_EARTH_RADIUS_KM = 6371.0
_MOST_LOOKED_AT = 128  # of the nearest sites, in search of some with data from the same days


@dataclass(frozen=True)
class Observer:
    """A site that has a view of the sky."""

    id: str
    site: Site
    outline: Outline


class Nearby:
    """Irradiance sensors are sought apart from meters, since one is worth having from further away."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._kinds = [
            (_Places([each for each in observers if each.outline.measured == measured]), most)
            for measured, most in ((True, MOST_SENSORS), (False, MOST_METERS))
        ]

    def candidates(self, site: Site, own: Outline) -> list[tuple[Observer, float]]:
        """Each with its distance in km. Equal views count once, and the site's own never, under whatever id."""
        found, seen = list[tuple[Observer, float]](), {own.digest}
        for places, most in self._kinds:
            enough = len(found) + most
            for observer, distance_km in islice(places.nearest_first(site), _MOST_LOOKED_AT):
                other = observer.outline
                if other.digest not in seen and other.first_s < own.last_s and own.first_s < other.last_s:
                    seen.add(other.digest)
                    found.append((observer, distance_km))
                    if len(found) == enough:
                        break
        return found


class _Places:
    """Operators often know only a postcode's centre, so sites at one point share one entry of the tree."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        at_point: dict[tuple[float, float, float], list[Observer]] = {}
        for observer in sorted(observers, key=lambda each: (each.outline.error, each.id)):  # the sharpest view first
            at_point.setdefault(_point_km(observer.site), []).append(observer)
        points = sorted(at_point)
        self._observers = [at_point[point] for point in points]
        self._tree = KDTree(np.reshape(points, (-1, 3)))

    def nearest_first(self, site: Site) -> Iterator[tuple[Observer, float]]:
        distances_km, points = self._tree.query(_point_km(site), _MOST_LOOKED_AT, distance_upper_bound=REACH_KM)
        for distance_km, point in zip(np.atleast_1d(distances_km), np.atleast_1d(points), strict=True):
            if math.isinf(distance_km):
                return
            for observer in self._observers[point]:
                yield observer, round(float(distance_km), 3)


def _point_km(site: Site) -> tuple[float, float, float]:
    """In three dimensions, so that the date line and the poles are no special case."""
    latitude, longitude = math.radians(site.latitude_deg), math.radians(site.longitude_deg)
    from_axis_km = _EARTH_RADIUS_KM * math.cos(latitude)
    return from_axis_km * math.cos(longitude), from_axis_km * math.sin(longitude), _EARTH_RADIUS_KM * math.sin(latitude)
