"""Weather that neighbouring sites share, the more the nearer they are."""

import itertools
import math
import zlib
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.simulation.noise import reddened

_M_PER_DEG = 111_195.0
_ROWS_PER_MEMORY = 50  # a slow layer is drawn no finer than this, and interpolated


@dataclass(frozen=True)
class Region:
    """Random fields over the land around `origin`.

    Each node of a square lattice has noise of its own, seeded by its place, and a site blends the four nodes around it.
    So a site costs the same however many neighbours it has, and none of them has to be in memory.
    """

    origin: Site
    seed: int = 0

    def noise(self, layer: str, site: Site, rows: int, memory_rows: float, cells_m: tuple[float, ...]) -> Array:
        """Like `red_noise`, but shared: lattices with each of the spacings `cells_m` give equal parts of it."""
        stride = max(int(memory_rows / _ROWS_PER_MEMORY), 1)
        coarse_rows = rows // stride + 2

        def white(size: int) -> Array:
            total = sum((self._blend(layer, site, cell_m, size) for cell_m in cells_m), np.zeros(size))
            return total / math.sqrt(len(cells_m))

        coarse = reddened(white, coarse_rows, memory_rows / stride)
        return np.asarray(np.interp(np.arange(rows) / stride, np.arange(coarse_rows), coarse))

    def _blend(self, layer: str, site: Site, cell_m: float, size: int) -> Array:
        east_deg = (site.longitude_deg - self.origin.longitude_deg + 180) % 360 - 180
        east = east_deg * math.cos(math.radians(self.origin.latitude_deg)) * _M_PER_DEG / cell_m
        north = (site.latitude_deg - self.origin.latitude_deg) * _M_PER_DEG / cell_m
        total, variance = np.zeros(size), 0.0
        for column, row in itertools.product(*((math.floor(at), math.floor(at) + 1) for at in (east, north))):
            weight = (1 - abs(east - column)) * (1 - abs(north - row))
            node = zlib.crc32(f"{layer} {cell_m} {column} {row}".encode())
            total += weight * np.random.default_rng([self.seed, node]).standard_normal(size)
            variance += weight**2
        return total / math.sqrt(variance)


def scattered(centre: Site, count: int, radius_m: float, seed: int = 0) -> list[Site]:
    """Places spread evenly over a disc."""
    area, turn = np.random.default_rng(seed).random((count, 2)).T
    offsets_deg = radius_m / _M_PER_DEG * np.sqrt(area) * np.exp(2j * np.pi * turn)
    squeeze = math.cos(math.radians(centre.latitude_deg))
    return [
        Site(
            centre.latitude_deg + offset.imag,
            (centre.longitude_deg + offset.real / squeeze + 180) % 360 - 180,
            centre.altitude_m,
        )
        for offset in offsets_deg.tolist()
    ]
