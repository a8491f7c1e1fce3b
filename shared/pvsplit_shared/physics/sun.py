"""Where the sun is, and how bright outside the atmosphere."""

import math

import numpy as np

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Table, own
from pvsplit_shared.native.kernel import Kernel

_J2000_S = 946_728_000.0
_RAD = math.pi / 180

# Spencer (1971): the square of mean over actual distance to the sun, for each day of the year.
_YEAR_ANGLE = 2 * np.pi * np.arange(366) / 365
_DISTANCE_FACTOR = (
    1.00011
    + 0.034221 * np.cos(_YEAR_ANGLE)
    + 0.00128 * np.sin(_YEAR_ANGLE)
    + 0.000719 * np.cos(2 * _YEAR_ANGLE)
    + 0.000077 * np.sin(2 * _YEAR_ANGLE)
)


@inlined
def sun_vector(
    time_s: float, sin_latitude: float, cos_latitude: float, longitude_deg: float
) -> tuple[float, float, float]:
    """The unit vector (east, north, up) to the sun at a Unix time, without refraction.

    The low-precision solar coordinates of Meeus, Astronomical Algorithms, chapter 25, kept as vectors so that no
    inverse trigonometry is needed and the poles are no special case.
    """
    days = (time_s - _J2000_S) / 86400
    anomaly = (357.52911 + 0.98560028 * days) * _RAD
    centre_deg = math.sin(anomaly) * (1.914602 - 1.3e-7 * days + 0.039986 * math.cos(anomaly))
    ecliptic = (280.46646 - 0.0049 + 0.98564736 * days + centre_deg) * _RAD  # less aberration, plus clock lag
    x, along = math.cos(ecliptic), math.sin(ecliptic)
    y, z = along * (0.917482 + 2.5e-9 * days), along * (0.397777 - 5.7e-9 * days)  # the slowly changing obliquity
    sidereal = (280.46061837 + 0.98564736629 * days + 360 * (days - math.floor(days)) + longitude_deg) * _RAD
    sin_sidereal, cos_sidereal = math.sin(sidereal), math.cos(sidereal)
    meridian = x * cos_sidereal + y * sin_sidereal
    east = y * cos_sidereal - x * sin_sidereal
    return east, z * cos_latitude - meridian * sin_latitude, z * sin_latitude + meridian * cos_latitude


@inlined
def declination_deg(time_s: float) -> float:
    """The sun's height as seen from the North Pole. With the time of day, it fixes the sun's place in any sky."""
    return math.degrees(math.asin(sun_vector(time_s, 1.0, 0.0, 0.0)[2]))


@inlined
def distance_factor(time_s: float) -> float:
    """Irradiance outside the atmosphere on this UTC day, over its yearly mean. Valid from 1901 to 2099."""
    day_of_cycle = (math.floor(time_s / 86400) + 365) % 1461  # four-year cycles that end in a leap year
    return float(_DISTANCE_FACTOR[day_of_cycle - 365 * min(day_of_cycle // 365, 3)])


def sun_vectors(time_s: Array, latitude_deg: float, longitude_deg: float) -> Array:
    """`sun_vector` for many times, a row each."""
    _fill_vectors(own(time_s), latitude_deg, longitude_deg, sun := np.empty((len(time_s), 3)))
    return sun


@Kernel
def _fill_vectors(time_s: Array, latitude_deg: float, longitude_deg: float, sun: Table) -> None:
    sin_latitude, cos_latitude = math.sin(latitude_deg * _RAD), math.cos(latitude_deg * _RAD)
    for row in range(len(time_s)):
        sun[row, 0], sun[row, 1], sun[row, 2] = sun_vector(time_s[row], sin_latitude, cos_latitude, longitude_deg)
