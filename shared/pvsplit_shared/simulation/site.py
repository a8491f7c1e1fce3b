"""Roofs, demand and sensors, put together into what a site would record."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_shared.physics.planes import normals
from pvsplit_shared.simulation.demand import (
    MONDAY_TO_FRIDAY,
    Calendar,
    battery_kw,
    business_kw,
    households_kw,
    thermal_needs_k,
)
from pvsplit_shared.simulation.events import Event, factors
from pvsplit_shared.simulation.noise import red_noise
from pvsplit_shared.simulation.region import Region
from pvsplit_shared.simulation.response import held, lagged
from pvsplit_shared.simulation.weather import COLDEST_RAD, YEAR_S, Climate, DistantSource, Weather

_LONGEST_STEP_S = 60.0
_LIMITER_JITTER = 0.001  # of the capacity: how far an inverter's controller strays from its export limit
_SHADE_ENDS_S = 11 * 3600  # solar time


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

    cooling_kw_per_k: float = 0.0  # for each kelvin by which air and sun would make the building too warm
    heating_kw_per_k: float = 0.0
    building_inertia_s: float = 3 * 3600.0  # the time constant with which both follow the weather
    calendar: Calendar = MONDAY_TO_FRIDAY  # when the business works, and the commuters are away
    commuter_share: float = 0.0  # of the people in the homes
    seasonal_swing: float = 0.0  # 0.3 gives 30 % more demand in midwinter and 30 % less in midsummer
    yearly_growth: float = 1.0  # 3 triples the demand in each year from the start

    has_ghi: bool = True  # otherwise there is no column `ghi_wm2`
    ghi_source: DistantSource | None = None  # in place of a pyranometer at the site
    pyranometer_lag_s: float = 0.0  # a thermopile's time constant
    meter_update_s: float = 0.0  # the meter repeats its value for this long

    export_limit_kw: float = math.inf  # 0 is zero export; any limit adds the column `pv_available_kw`
    export_limit_start_s: float = -math.inf  # Unix time
    events: tuple[Event, ...] = ()

    @property
    def capacity_kwp(self) -> float:
        return sum(roof.kwp for roof in self.roofs)


def simulate(scenario: Scenario, start_s: float, rows: int, step_s: float, seed: int = 0) -> dict[str, Array]:
    """Interval means as columns: `time_s`, `p_kw`, `ghi_wm2`, `temp_c`, and the true `pv_kw`.

    Under an export limit, `pv_kw` is what is produced, and `pv_available_kw` what could have been.
    """
    return _simulate(scenario, start_s, rows, step_s, np.random.default_rng(seed), None)


def simulate_neighbours(
    scenarios: Sequence[Scenario], start_s: float, rows: int, step_s: float, seed: int = 0
) -> Iterator[dict[str, Array]]:
    """The columns of one site after another, all under one sky, and each with a demand of its own.

    The sites' coordinates say how alike their clouds are; `region.scattered` gives some.
    """
    for scenario, random in zip(scenarios, np.random.default_rng(seed).spawn(len(scenarios)), strict=True):
        yield _simulate(scenario, start_s, rows, step_s, random, Region(scenarios[0].site, seed))


def _simulate(
    scenario: Scenario, start_s: float, rows: int, step_s: float, random: np.random.Generator, region: Region | None
) -> dict[str, Array]:
    parts = math.ceil(step_s / _LONGEST_STEP_S)
    fine_s = step_s / parts
    time_s = start_s + fine_s * np.arange(rows * parts, dtype=np.float64)
    sky_random, demand_random, sensor_random, limiter_random = random.spawn(4)
    weather = Weather(sky_random, scenario.site, scenario.climate, time_s, fine_s, region)
    roofs_kw = sum((_roof_kw(roof, weather, scenario) for roof in scenario.roofs), np.zeros(len(time_s)))
    available_kw = np.minimum(roofs_kw * factors(scenario.events, "pv", time_s), scenario.inverter_kw)
    net_kw = _net_kw(demand_random, scenario, time_s, fine_s, weather, available_kw)
    curtailed_kw = _curtailed_kw(limiter_random, scenario, time_s, net_kw, available_kw)
    metered_kw = (net_kw + curtailed_kw) * factors(scenario.events, "meter", time_s)
    columns = {"p_kw": held(metered_kw, fine_s, scenario.meter_update_s)}
    if scenario.has_ghi:
        columns["ghi_wm2"] = _measured_ghi_wm2(sensor_random, scenario, weather, time_s, fine_s)
    columns |= {"temp_c": weather.temp_c, "pv_kw": available_kw - curtailed_kw}
    if math.isfinite(scenario.export_limit_kw):
        columns["pv_available_kw"] = available_kw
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
    random: np.random.Generator, scenario: Scenario, time_s: Array, step_s: float, weather: Weather, pv_kw: Array
) -> Array:
    local_s, level = _solar_time_s(scenario, time_s), _demand_level(scenario, time_s)
    at_home = 1 - scenario.commuter_share * scenario.calendar.at_work(local_s) if scenario.commuter_share else 1.0
    net_kw = level * households_kw(random, local_s, step_s, scenario.homes, at_home) - pv_kw
    if scenario.business_peak_kw:
        net_kw += level * business_kw(
            random, local_s, step_s, weather.temp_c, scenario.business_peak_kw, scenario.calendar
        )
    if scenario.cooling_kw_per_k or scenario.heating_kw_per_k:
        warm_k, cold_k = thermal_needs_k(weather.temp_c, weather.ghi_wm2(), step_s, scenario.building_inertia_s)
        net_kw += level * (scenario.cooling_kw_per_k * warm_k + scenario.heating_kw_per_k * cold_k)
    hours = (local_s // 3600 - local_s[0] // 3600).astype(int)
    if scenario.generator_kw:
        net_kw -= scenario.generator_kw * (red_noise(random, hours[-1] + 1, 6)[hours] > 0.3)
    if scenario.battery_kw:
        trades_kw = scenario.battery_kw * random.choice([-1.0, 0.0, 0.0, 1.0], hours[-1] + 1)[hours]
        wanted_kw = trades_kw if scenario.battery_trades else -scenario.battery_share * net_kw
        net_kw += battery_kw(wanted_kw, step_s, float(scenario.battery_kw), 2.2 * scenario.battery_kw)
    return net_kw


def _solar_time_s(scenario: Scenario, time_s: Array) -> Array:
    return time_s + 240 * scenario.site.longitude_deg


def _demand_level(scenario: Scenario, time_s: Array) -> Array:
    """The factor by which the season and the site's growth multiply all demand."""
    winter = math.copysign(1, scenario.site.latitude_deg) * np.cos(2 * np.pi * time_s / YEAR_S - COLDEST_RAD)
    return np.asarray(
        (1 + scenario.seasonal_swing * winter) * scenario.yearly_growth ** ((time_s - time_s[0]) / YEAR_S)
    )


def _curtailed_kw(
    random: np.random.Generator, scenario: Scenario, time_s: Array, net_kw: Array, available_kw: Array
) -> Array:
    """What the inverter gives up to hold the export at its limit, after a battery has taken what it can."""
    if not math.isfinite(scenario.export_limit_kw):
        return np.zeros(len(time_s))
    limit_kw = scenario.export_limit_kw + _LIMITER_JITTER * scenario.capacity_kwp * random.standard_normal(len(time_s))
    return np.asarray(np.clip(-net_kw - limit_kw, 0, available_kw) * (time_s >= scenario.export_limit_start_s))


def _measured_ghi_wm2(
    random: np.random.Generator, scenario: Scenario, weather: Weather, time_s: Array, step_s: float
) -> Array:
    dni_wm2, dhi_wm2 = weather.light_wm2(0.0)
    morning = _solar_time_s(scenario, time_s) % 86400 < _SHADE_ENDS_S
    dni_wm2 = dni_wm2 * np.where(morning, factors(scenario.events, "morning_beam", time_s), 1.0)
    ghi_wm2 = dni_wm2 * weather.sun[:, 2] + dhi_wm2
    if scenario.ghi_error:
        cloudy = dhi_wm2 / np.maximum(ghi_wm2, 1e-6)
        ghi_wm2 *= np.exp(scenario.ghi_error * cloudy * red_noise(random, len(ghi_wm2), 2400 / step_s))
    if scenario.ghi_source:
        # As a ratio, so that whatever else befalls the reading applies to a distant one too.
        ghi_wm2 *= weather.distant_ghi_wm2(scenario.ghi_source) / np.maximum(weather.ghi_wm2(), 1e-6)
    ghi_wm2 *= factors(scenario.events, "ghi", time_s)
    if scenario.pyranometer_lag_s:
        ghi_wm2 = lagged(ghi_wm2, step_s, float(scenario.pyranometer_lag_s))
    return np.asarray(ghi_wm2 + scenario.ghi_offset_wm2 + 0.3 * random.standard_normal(len(ghi_wm2)))
