"""Clouds that drift over a site, the light that they let through, and the air temperature."""

from dataclasses import dataclass

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.simulation.noise import red_noise

_CLOUD_SIZE_M = 2500.0
_WIND_M_PER_S = 7.0


@dataclass(frozen=True)
class Climate:
    cloudiness: float = 0.0  # about -2 for desert skies, 2 for endless overcast
    changeability: float = 1.6  # how much days differ; near 0, every day has broken cloud
    mean_temp_c: float = 11.0


class Weather:
    def __init__(self, random: np.random.Generator, site: Site, climate: Climate, time_s: Array, step_s: float) -> None:
        rows = len(time_s)
        self._random, self._step_s = random, step_s
        self.sun = sun_vectors(time_s + step_s / 2, float(site.latitude_deg), float(site.longitude_deg))
        self._up = np.maximum(self.sun[:, 2], 0)
        self._cover = climate.cloudiness + climate.changeability * red_noise(random, rows, 60_000 / step_s)
        self._puffs = red_noise(random, rows, _CLOUD_SIZE_M / _WIND_M_PER_S / step_s)
        self._heading = np.sin(2 * red_noise(random, rows, 86400 / step_s))
        haze = 0.74 + 0.025 * red_noise(random, rows, 86400 / step_s)
        year_angle = 2 * np.pi * time_s / 31_556_952
        air_mass = np.exp(-site.altitude_m / 8400) / (self._up + 0.025 * np.exp(-11 * self._up))
        self._clear_dni_wm2 = 1361 * (1 + 0.033 * np.cos(year_angle)) * haze ** (air_mass**0.678) * (self._up > 0)
        hour_angle = 2 * np.pi * (time_s + 240 * site.longitude_deg - 15 * 3600) / 86400
        self.temp_c: Array = (
            climate.mean_temp_c
            - 0.2 * site.latitude_deg * np.cos(year_angle - 0.35)
            + (4 - np.tanh(self._cover) * 2) * np.cos(hour_angle)
            + 2.5 * red_noise(random, rows, 200_000 / step_s)
        )

    def light_wm2(self, distance_m: float) -> tuple[Array, Array]:
        """Direct normal and diffuse horizontal irradiance, at a distance from the pyranometer."""
        puffs, rows = self._puffs, np.arange(len(self._puffs))
        if distance_m:
            # Along the wind a roof gets the same cloud later; across it, another part of that cloud.
            puffs = np.interp(rows - self._heading * distance_m / _WIND_M_PER_S / self._step_s, rows, puffs)
            alike = np.exp(-distance_m / _CLOUD_SIZE_M / 2)
            own = red_noise(self._random, len(rows), _CLOUD_SIZE_M / _WIND_M_PER_S / self._step_s)
            puffs = alike * puffs + np.sqrt(1 - alike**2) * own
        open_sky = 0.5 - 0.5 * np.tanh(2.5 * (self._cover + puffs))
        clear_dhi_wm2 = 115 * np.sqrt(self._up)
        overcast = 0.5 + 0.5 * np.tanh(0.9 * self._cover)
        cloud_dhi_wm2 = (
            (self._clear_dni_wm2 * self._up + clear_dhi_wm2)
            * 0.55
            / (1 + 0.2 * np.maximum(self._cover + 0.3 * puffs, 0) ** 2)
        )
        return self._clear_dni_wm2 * open_sky, clear_dhi_wm2 * (1 - overcast) + cloud_dhi_wm2 * overcast
