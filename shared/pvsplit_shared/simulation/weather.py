"""Clouds that drift over a site, the light that they let through, and the air temperature."""

from dataclasses import dataclass

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.simulation.noise import red_noise
from pvsplit_shared.simulation.region import Region
from pvsplit_shared.simulation.response import window_sums

YEAR_S = 31_556_952
COLDEST_RAD = 0.35  # of the year: the north is coldest three weeks into it
_CLOUD_SIZE_M = 2500.0
_WIND_M_PER_S = 7.0
_COVER_MEMORY_S = 60_000.0
_COVER_SIZE_M = 300_000.0  # the distance over which the cloud cover's likeness falls to 1/e
# The lattices that neighbours share: single clouds; banks of cloud, fronts and weather systems; air masses.
_PUFF_CELLS_M = (2 * _CLOUD_SIZE_M,)
_COVER_CELLS_M = (40_000.0, 200_000.0, 600_000.0)
_AIR_CELLS_M = (500_000.0,)


@dataclass(frozen=True)
class Climate:
    cloudiness: float = 0.0  # about -2 for desert skies, 2 for endless overcast
    changeability: float = 1.6  # how much days differ; near 0, every day has broken cloud
    mean_temp_c: float = 11.0


@dataclass(frozen=True)
class DistantSource:
    """Irradiance from something that sees other clouds than the roof does."""

    distance_m: float  # for a satellite or a weather model: as wrong about the clouds as a station this far away
    smoothing_s: float = 0.0  # the clouds are averaged over this time
    bias: float = 0.0  # relative: 0.1 reads 10 % high


STATION = DistantSource(15_000.0, 600.0, -0.03)
SATELLITE = DistantSource(4_000.0, 2400.0, 0.04)
WEATHER_MODEL = DistantSource(120_000.0, 10_800.0, 0.08)


class Weather:
    def __init__(
        self,
        random: np.random.Generator,
        site: Site,
        climate: Climate,
        time_s: Array,
        step_s: float,
        region: Region | None = None,
    ) -> None:
        rows = len(time_s)

        def noise(layer: str, memory_s: float, cells_m: tuple[float, ...]) -> Array:
            if region is None:
                return red_noise(random, rows, memory_s / step_s)
            return region.noise(layer, site, rows, memory_s / step_s, cells_m)

        self._random, self._step_s, self._climate = random, step_s, climate
        self.sun = sun_vectors(time_s + step_s / 2, float(site.latitude_deg), float(site.longitude_deg))
        self._up = np.maximum(self.sun[:, 2], 0)
        self._cover = climate.cloudiness + climate.changeability * noise("cover", _COVER_MEMORY_S, _COVER_CELLS_M)
        self._puffs = noise("puffs", _CLOUD_SIZE_M / _WIND_M_PER_S, _PUFF_CELLS_M)
        self._heading = np.sin(2 * noise("wind", 86400, _AIR_CELLS_M))
        haze = 0.74 + 0.025 * noise("haze", 86400, _AIR_CELLS_M)
        year_angle = 2 * np.pi * time_s / YEAR_S
        air_mass = np.exp(-site.altitude_m / 8400) / (self._up + 0.025 * np.exp(-11 * self._up))
        self._clear_dni_wm2 = 1361 * (1 + 0.033 * np.cos(year_angle)) * haze ** (air_mass**0.678) * (self._up > 0)
        self._clear_dhi_wm2: Array = 115 * np.sqrt(self._up)
        self._clear_ghi_wm2 = self._clear_dni_wm2 * self._up + self._clear_dhi_wm2
        hour_angle = 2 * np.pi * (time_s + 240 * site.longitude_deg - 15 * 3600) / 86400
        self.temp_c: Array = (
            climate.mean_temp_c
            - 0.2 * site.latitude_deg * np.cos(year_angle - COLDEST_RAD)
            + (4 - np.tanh(self._cover) * 2) * np.cos(hour_angle)
            + 2.5 * noise("air", 200_000, _AIR_CELLS_M)
        )

    def light_wm2(self, distance_m: float) -> tuple[Array, Array]:
        """Direct normal and diffuse horizontal irradiance, at a distance from the pyranometer."""
        return self._light_wm2(self._cover, self._puffs_at(distance_m))

    def ghi_wm2(self) -> Array:
        """The true global horizontal irradiance at the pyranometer."""
        return self._ghi_wm2(self._cover, self._puffs)

    def distant_ghi_wm2(self, source: DistantSource) -> Array:
        alike, usual = np.exp(-source.distance_m / _COVER_SIZE_M), self._climate.cloudiness
        own = self._climate.changeability * red_noise(self._random, len(self._up), _COVER_MEMORY_S / self._step_s)
        cover = usual + alike * (self._cover - usual) + np.sqrt(1 - alike**2) * own
        ghi_wm2 = self._ghi_wm2(cover, self._puffs_at(source.distance_m))
        if source.smoothing_s:
            # Only the clouds are smoothed. The source knows where the sun is, so its nights stay dark.
            clear_wm2 = self._clear_ghi_wm2
            seen, clear = (window_sums(light, self._step_s, source.smoothing_s) for light in (ghi_wm2, clear_wm2))
            ghi_wm2 = clear_wm2 * seen / np.maximum(clear, 1e-6)
        return ghi_wm2 * (1 + source.bias)

    def _ghi_wm2(self, cover: Array, puffs: Array) -> Array:
        dni_wm2, dhi_wm2 = self._light_wm2(cover, puffs)
        return np.asarray(dni_wm2 * self._up + dhi_wm2)

    def _puffs_at(self, distance_m: float) -> Array:
        puffs, rows = self._puffs, np.arange(len(self._puffs))
        if distance_m:
            # Along the wind a roof gets the same cloud later; across it, another part of that cloud.
            puffs = np.interp(rows - self._heading * distance_m / _WIND_M_PER_S / self._step_s, rows, puffs)
            alike = np.exp(-distance_m / _CLOUD_SIZE_M / 2)
            own = red_noise(self._random, len(rows), _CLOUD_SIZE_M / _WIND_M_PER_S / self._step_s)
            puffs = alike * puffs + np.sqrt(1 - alike**2) * own
        return puffs

    def _light_wm2(self, cover: Array, puffs: Array) -> tuple[Array, Array]:
        open_sky = 0.5 - 0.5 * np.tanh(2.5 * (cover + puffs))
        overcast = 0.5 + 0.5 * np.tanh(0.9 * cover)
        cloud_dhi_wm2 = self._clear_ghi_wm2 * 0.55 / (1 + 0.2 * np.maximum(cover + 0.3 * puffs, 0) ** 2)
        return self._clear_dni_wm2 * open_sky, self._clear_dhi_wm2 * (1 - overcast) + cloud_dhi_wm2 * overcast
