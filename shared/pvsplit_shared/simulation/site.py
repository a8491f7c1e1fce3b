"""Roofs, demand and sensors, put together into what a site would record."""

import math
from dataclasses import dataclass, field

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.planes import normals
from pvsplit_shared.simulation.demand import battery_kw, business_kw, households_kw
from pvsplit_shared.simulation.noise import red_noise
from pvsplit_shared.simulation.weather import Climate, Weather

_LONGEST_STEP_S = 60.0


@dataclass(frozen=True)
class Roof:
    kwp: float
    tilt_deg: float
    azimuth_deg: float
    distance_m: float = 0.0  # from the pyranometer


PAPER_SITE = Site(47.50685, 7.519069, 323.0)
PAPER_ROOFS = (
    Roof(10.0, 14, 95),
    Roof(7.2, 36, 187, 100),
    Roof(3.5, 40, 266, 100),
    Roof(8.0, 40, 187, 260),
    Roof(6.6, 24, 180, 170),
)


@dataclass(frozen=True)
class Scenario:
    """By default the paper's five roofs, over four households."""

    site: Site = PAPER_SITE
    roofs: tuple[Roof, ...] = PAPER_ROOFS
    climate: Climate = field(default_factory=Climate)
    homes: int = 4
    business_peak_kw: float = 0.0
    inverter_kw: float = math.inf
    obstacle_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)  # shades the roofs: from azimuth, to azimuth, height
    battery_kw: float = 0.0  # not metered; holds 2.2 hours of this power
    battery_share: float = 1.0  # of the site that the battery serves
    battery_trades: bool = False  # follows prices, and exports; otherwise it serves self-consumption
    generator_kw: float = 0.0  # not metered; runs for hours at a time
    ghi_offset_wm2: float = -2.0
    ghi_error: float = 0.0  # as of a satellite or a distant station: relative, under cloud

    @property
    def capacity_kwp(self) -> float:
        return sum(roof.kwp for roof in self.roofs)


def simulate(scenario: Scenario, start_s: float, rows: int, step_s: float, seed: int = 0) -> dict[str, Array]:
    """Interval means as columns: `time_s`, `p_kw`, `ghi_wm2`, `temp_c`, and the true `pv_kw`."""
    parts = math.ceil(step_s / _LONGEST_STEP_S)
    fine_s = step_s / parts
    time_s = start_s + fine_s * np.arange(rows * parts, dtype=np.float64)
    sky_random, demand_random, sensor_random = np.random.default_rng(seed).spawn(3)
    weather = Weather(sky_random, scenario.site, scenario.climate, time_s, fine_s)
    pv_kw = np.minimum(
        sum((_roof_kw(roof, weather, scenario) for roof in scenario.roofs), np.zeros(len(time_s))), scenario.inverter_kw
    )
    columns = {
        "p_kw": _net_kw(demand_random, scenario, time_s, fine_s, weather.temp_c, pv_kw),
        "ghi_wm2": _measured_ghi_wm2(sensor_random, scenario, weather, fine_s),
        "temp_c": weather.temp_c,
        "pv_kw": pv_kw,
    }
    return {"time_s": time_s[::parts].copy()} | {
        name: fine.reshape(rows, parts).mean(axis=1) for name, fine in columns.items()
    }


def _roof_kw(roof: Roof, weather: Weather, scenario: Scenario) -> Array:
    """Klucher's sky, ASHRAE's reflection loss, Faiman's cell temperature and an inverter with a standing loss."""
    dni_wm2, dhi_wm2 = weather.light_wm2(roof.distance_m)
    east, north, cos_zenith = weather.sun.T
    normal = normals([(roof.tilt_deg, roof.azimuth_deg)])[:, 0]
    incidence = np.maximum(weather.sun @ normal, 1e-6)
    ghi_wm2 = dni_wm2 * cos_zenith + dhi_wm2
    modulation = 1 - (dhi_wm2 / np.maximum(ghi_wm2, 1e-6)) ** 2
    brightening = (1 + modulation * math.sin(math.radians(roof.tilt_deg) / 2) ** 3) * (
        1 + modulation * incidence**2 * (1 - cos_zenith**2) ** 1.5
    )
    diffuse_wm2 = dhi_wm2 * (1 + normal[2]) / 2 * brightening + 0.17 * ghi_wm2 * (1 - normal[2]) / 2
    if scenario.obstacle_deg[2]:
        first_deg, last_deg, height_deg = scenario.obstacle_deg
        behind = (np.degrees(np.arctan2(east, north)) - first_deg) % 360 < (last_deg - first_deg) % 360
        dni_wm2 = dni_wm2 * ~(behind & (cos_zenith < math.sin(math.radians(height_deg))))
    suns = (dni_wm2 * incidence * np.maximum(1.05 - 0.05 / incidence, 0) + 0.96 * diffuse_wm2) / 1000
    direct_current = suns * (1 - 0.0039 * (weather.temp_c + 32 * suns - 25))
    return np.asarray(roof.kwp * np.maximum(0.975 * direct_current - 0.02 * direct_current**2 - 0.005, 0))


def _net_kw(
    random: np.random.Generator, scenario: Scenario, time_s: Array, step_s: float, temp_c: Array, pv_kw: Array
) -> Array:
    local_s = time_s + 240 * scenario.site.longitude_deg
    net_kw = households_kw(random, local_s, step_s, scenario.homes) - pv_kw
    if scenario.business_peak_kw:
        net_kw += business_kw(random, local_s, step_s, temp_c, scenario.business_peak_kw)
    hours = (local_s // 3600 - local_s[0] // 3600).astype(int)
    if scenario.generator_kw:
        net_kw -= scenario.generator_kw * (red_noise(random, hours[-1] + 1, 6)[hours] > 0.3)
    if scenario.battery_kw:
        trades_kw = scenario.battery_kw * random.choice([-1.0, 0.0, 0.0, 1.0], hours[-1] + 1)[hours]
        wanted_kw = trades_kw if scenario.battery_trades else -scenario.battery_share * net_kw
        net_kw += battery_kw(wanted_kw, step_s, float(scenario.battery_kw), 2.2 * scenario.battery_kw)
    return net_kw


def _measured_ghi_wm2(random: np.random.Generator, scenario: Scenario, weather: Weather, step_s: float) -> Array:
    dni_wm2, dhi_wm2 = weather.light_wm2(0.0)
    ghi_wm2 = dni_wm2 * weather.sun[:, 2] + dhi_wm2
    if scenario.ghi_error:
        cloudy = dhi_wm2 / np.maximum(ghi_wm2, 1e-6)
        ghi_wm2 *= np.exp(scenario.ghi_error * cloudy * red_noise(random, len(ghi_wm2), 2400 / step_s))
    return np.asarray(ghi_wm2 + scenario.ghi_offset_wm2 + 0.3 * random.standard_normal(len(ghi_wm2)))
