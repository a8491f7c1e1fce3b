"""Households, a business, a building that is cooled and heated, and a home battery."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.simulation.noise import red_noise
from pvsplit_shared.simulation.response import lagged

# Power in kW, minutes per use, uses per day: kettle, oven, washer, microwave, lights and screens, small things.
_APPLIANCES = ((2.2, 3, 4), (2.0, 35, 0.8), (1.8, 20, 1), (1.0, 5, 2), (0.2, 90, 5), (0.08, 30, 12))
_ACTIVITY_BY_HOUR = np.array([2, 1, 1, 1, 1, 2, 6, 12, 10, 7, 6, 8, 10, 7, 6, 6, 8, 12, 16, 14, 11, 9, 6, 3])


_SUN_K_PER_WM2 = 0.01  # full sun warms a building as much as air that is 10 K warmer
_COOLS_ABOVE_C, _HEATS_BELOW_C = 21.0, 15.0


@dataclass(frozen=True)
class Calendar:
    working_days: tuple[int, ...] = (0, 1, 2, 3, 4)  # Monday is 0
    holidays: tuple[date, ...] = ()

    def at_work(self, local_s: Array) -> Array:
        """1 in working hours and 0 outside them, with ramps as people come and go."""
        hour, day = local_s / 3600 % 24, local_s // 86400
        holidays = [(holiday - date(1970, 1, 1)).days for holiday in self.holidays]
        working_day = np.isin((day + 3) % 7, self.working_days) & ~np.isin(day, holidays)
        return np.asarray(working_day * np.clip(hour - 6.5, 0, 1) * np.clip((18.5 - hour) / 2, 0, 1))


MONDAY_TO_FRIDAY = Calendar()


def households_kw(
    random: np.random.Generator, local_s: Array, step_s: float, homes: int, at_home: Array | float = 1.0
) -> Array:
    """Appliances that are switched on at random, in proportion to the share of people who are `at_home`."""
    rows = len(local_s)
    activity = _ACTIVITY_BY_HOUR[(local_s // 3600 % 24).astype(int)] / _ACTIVITY_BY_HOUR.mean() * at_home
    switched_kw = np.zeros(rows + 1)
    for power_kw, minutes, per_day in _APPLIANCES:
        starts = np.repeat(np.arange(rows), random.poisson(homes * per_day * step_s / 86400 * activity))
        lengths = np.ceil(minutes * 60 / step_s * random.lognormal(0, 0.4, len(starts))).astype(int)
        sizes_kw = power_kw * random.uniform(0.7, 1.3, len(starts))
        np.add.at(switched_kw, starts, sizes_kw)
        np.add.at(switched_kw, np.minimum(starts + lengths, rows), -sizes_kw)
    total_kw = np.cumsum(switched_kw)[:rows] + 0.12 * homes
    for _ in range(homes):
        total_kw += 0.09 * ((local_s / random.uniform(2400, 4200) + random.random()) % 1 < 0.4)  # a fridge
    return np.asarray(total_kw * (1 + 0.005 * random.standard_normal(rows)))


def business_kw(
    random: np.random.Generator,
    local_s: Array,
    step_s: float,
    temp_c: Array,
    peak_kw: float,
    calendar: Calendar = MONDAY_TO_FRIDAY,
) -> Array:
    """Working hours, cooling that follows the heat, and machines that come and go."""
    rows, working = len(local_s), calendar.at_work(local_s)
    wander = 0.06 * red_noise(random, rows, 7200 / step_s) + 0.03 * red_noise(random, rows, 300 / step_s)
    cooling = 0.012 * np.maximum(temp_c - 20, 0) * (0.3 + working)
    return np.asarray(peak_kw * np.maximum(0.25 + 0.55 * working + cooling + wander * (0.25 + working), 0.05))


def thermal_needs_k(temp_c: Array, ghi_wm2: Array, step_s: float, inertia_s: float) -> tuple[Array, Array]:
    """By how much a building would be too warm and too cold, as it trails the air and the sun."""
    felt_c = temp_c + _SUN_K_PER_WM2 * ghi_wm2
    if inertia_s:
        felt_c = lagged(felt_c, step_s, float(inertia_s))
    return np.maximum(felt_c - _COOLS_ABOVE_C, 0), np.maximum(_HEATS_BELOW_C - felt_c, 0)


def battery_kw(wanted_kw: Array, step_s: float, power_kw: float, capacity_kwh: float) -> Array:
    """What an ideal battery makes of the charging power that its controller wants."""
    charging_kw = np.empty_like(wanted_kw)
    stored_kwh, hours = 0.0, step_s / 3600
    for row, kw in enumerate(wanted_kw.tolist()):
        charging_kw[row] = kw = min(
            max(kw, -power_kw, -stored_kwh / hours), power_kw, (capacity_kwh - stored_kwh) / hours
        )
        stored_kwh += kw * hours
    return charging_kw
