"""The 21 planes among which capacity is shared: the sunny vertices of a once-subdivided icosahedron."""

import numpy as np
from numpy.typing import ArrayLike

from pvsplit_shared.kernel_data import Array

_NORTHERN_AZIMUTHS_BY_TILT_DEG = {
    0.0: (180.0,),
    31.72: (90.0, 270.0),
    36.0: (31.72, 148.28, 211.72, 328.28),
    58.28: (180.0,),
    60.0: (69.09, 110.91, 249.09, 290.91),
    72.0: (148.28, 211.72),
    90.0: (58.28, 90.0, 121.72, 180.0, 238.28, 270.0, 301.72),
}


def planes_deg(latitude_deg: float) -> tuple[tuple[float, float], ...]:
    """Each plane's tilt and azimuth (clockwise from north), mirrored south of the equator."""
    return tuple(
        (tilt, azimuth if latitude_deg >= 0 else round((180 - azimuth) % 360, 2))
        for tilt, azimuths in _NORTHERN_AZIMUTHS_BY_TILT_DEG.items()
        for azimuth in azimuths
    )


def normals(tilt_azimuth_deg: ArrayLike) -> Array:
    """Unit normals as three rows (east, north, up), a column for each plane."""
    tilt, azimuth = np.radians(np.asarray(tilt_azimuth_deg, np.float64)).T
    return np.array([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])
