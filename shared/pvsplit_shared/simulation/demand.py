"""Households, a business and a home battery."""

import numpy as np

from pvsplit_shared.jit import kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.simulation.noise import red_noise

# Power in kW, minutes per use, uses per day: kettle, oven, washer, microwave, lights and screens, small things.
_APPLIANCES = ((2.2, 3, 4), (2.0, 35, 0.8), (1.8, 20, 1), (1.0, 5, 2), (0.2, 90, 5), (0.08, 30, 12))
_ACTIVITY_BY_HOUR = np.array([2, 1, 1, 1, 1, 2, 6, 12, 10, 7, 6, 8, 10, 7, 6, 6, 8, 12, 16, 14, 11, 9, 6, 3])


def households_kw(random: np.random.Generator, local_s: Array, step_s: float, homes: int) -> Array:
    rows = len(local_s)
    activity = _ACTIVITY_BY_HOUR[(local_s // 3600 % 24).astype(int)] / _ACTIVITY_BY_HOUR.mean()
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


def business_kw(random: np.random.Generator, local_s: Array, step_s: float, temp_c: Array, peak_kw: float) -> Array:
    """Working hours on weekdays, cooling that follows the heat, and machines that come and go."""
    hour, weekday = local_s / 3600 % 24, (local_s // 86400 + 3) % 7 < 5
    working = weekday * np.clip(hour - 6.5, 0, 1) * np.clip((18.5 - hour) / 2, 0, 1)
    wander = 0.06 * red_noise(random, len(hour), 7200 / step_s) + 0.03 * red_noise(random, len(hour), 300 / step_s)
    cooling = 0.012 * np.maximum(temp_c - 20, 0) * (0.3 + working)
    return np.asarray(peak_kw * np.maximum(0.25 + 0.55 * working + cooling + wander * (0.25 + working), 0.05))


@kernel
def battery_kw(wanted_kw: Array, step_s: float, power_kw: float, capacity_kwh: float) -> Array:
    """What an ideal battery makes of the charging power that its controller wants."""
    charging_kw = np.empty_like(wanted_kw)
    stored_kwh, hours = 0.0, step_s / 3600
    for row in range(len(wanted_kw)):
        charging_kw[row] = min(
            max(wanted_kw[row], -power_kw, -stored_kwh / hours), power_kw, (capacity_kwh - stored_kwh) / hours
        )
        stored_kwh += charging_kw[row] * hours
    return charging_kw
