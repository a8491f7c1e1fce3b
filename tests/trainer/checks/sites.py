"""Sound sites of many kinds: from the simulator, built apart from it with pvlib, and measured."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import Roof, Scenario
from pvsplit_shared.simulation.weather import SATELLITE, WEATHER_MODEL, Climate
from pvsplit_trainer.measurements import Measurements
from tests.support.reference import measured_site
from tests.support.sites import simulated

_HOME = Scenario(roofs=(Roof(6, 30, 180),), homes=1)
_SYDNEY = replace(_HOME, site=Site(-33.9, 151.2), roofs=(Roof(6, 25, 0),), climate=Climate(-0.5, 1.6, 18))

# Each with its step in seconds.
SCENARIOS = {
    "paper": (Scenario(), 600),
    "home": (_HOME, 900),
    "southern": (_SYDNEY, 300),
    "tropical": (replace(_HOME, site=Site(1.35, 103.8), roofs=(Roof(6, 10, 90),), climate=Climate(0.3, 0.6, 28)), 900),
    "northern": (replace(_HOME, site=Site(60.2, 24.9), climate=Climate(0.8, 1.6, 6)), 900),
    "desert": (replace(_HOME, site=Site(32.2, -110.9, 750), climate=Climate(-2.5, 0.8, 22)), 900),
    "broken_cloud": (Scenario(climate=Climate(0, 0.2)), 60),
    "clipping": (replace(_SYDNEY, inverter_kw=3.5), 900),
    "small_pv": (Scenario(roofs=(Roof(10, 20, 180),), business_peak_kw=100), 900),
    "half_hourly": (Scenario(ghi_error=0.35), 1800),
    "hourly": (replace(_HOME, ghi_error=0.35), 3600),
    "battery": (replace(_HOME, battery_kw=4), 900),
    "trading": (Scenario(battery_kw=12, battery_trades=True), 600),
    "generator": (Scenario(generator_kw=15), 600),
    "business": (Scenario(business_peak_kw=140), 900),
    "east": (replace(_HOME, roofs=(Roof(6, 45, 90),)), 900),
    "west": (replace(_HOME, roofs=(Roof(6, 45, 270),)), 1800),
    "hill_in_the_east": (replace(_HOME, obstacle_deg=(60, 150, 25)), 900),
    "house_in_the_south": (replace(_HOME, obstacle_deg=(140, 220, 24)), 900),
}
MEASURED = ("basel", "basel_battery", "basel_business", "basel_quarter", "berkeley", "epfl_feeder")
REAL = ("reunion", "sydney", "rye", "meter_only/konstanz", "meter_only/san_diego", "fontana/home_4", "fontana/home_11")

# For whole years, under irradiance from afar.
_COOLED = replace(_SYDNEY, cooling_kw_per_k=0.3, ghi_source=SATELLITE)
_GROWING = Scenario(business_peak_kw=30, yearly_growth=3, heating_kw_per_k=0.5, ghi_source=WEATHER_MODEL)
YEARS = {"cooled": (_COOLED, 3600), "growing": (_GROWING, 3600)}


@cache
def from_simulator(name, days=60, start="2025-04-15", seed=0):
    scenario, step_s = (SCENARIOS | YEARS)[name]
    return simulated(scenario, days, step_s, start, seed), scenario.site


@cache
def from_measurements(name):
    frame, facts = measured_site(name)
    frame = frame.reindex(columns=["p_kw", "ghi_wm2", "temp_c", "pv_kw"]).astype(float)
    return Measurements(frame, float(facts["step_s"])), Site(facts["latitude"], facts["longitude"], facts["altitude_m"])


@cache
def from_pvlib(latitude=40.0, longitude=-105.0, days=60, start="2025-04-15", step_s=900, seed=0, sensor_deg=(0, 0)):
    """Ineichen's clear sky under random cloud, Erbs, Perez and PVWatts, over a demand with an evening peak."""
    import pvlib

    random = np.random.default_rng(seed)
    times = pd.date_range(start, periods=days * 288, freq="5min", tz="UTC", name="time")
    middle = times + pd.Timedelta("150s")
    sun = pvlib.solarposition.get_solarposition(middle, latitude, longitude, method="ephemeris")
    clear = pvlib.location.Location(latitude, longitude).get_clearsky(middle, solar_position=sun, linke_turbidity=3)

    def wander(memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(times)))

    ghi = clear["ghi"] * np.clip(0.85 + 0.35 * wander(0.995) + 0.2 * wander(0.7), 0.12, 1)
    split = pvlib.irradiance.erbs(ghi, sun["zenith"], middle)

    def on_plane(tilt, azimuth):
        light = pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, sun["zenith"], sun["azimuth"], split["dni"], ghi, split["dhi"], 1367, model="perez"
        )
        return light["poa_global"].fillna(0).to_numpy()

    hour = ((times.hour + times.minute / 60 + longitude / 15) % 24).to_numpy()
    temp_c = 12 + 5 * np.cos((hour - 15) * np.pi / 12) + 3 * wander(0.998)
    plane = on_plane(30, 190 if latitude > 0 else 10)
    pv_kw = pvlib.pvsystem.pvwatts_dc(plane, temp_c + plane / 30, 8, -0.004)
    load_kw = 0.4 + np.exp(-((hour - 19) ** 2) / 6) + 0.4 * np.exp(wander(0.8))
    sensor = on_plane(*sensor_deg) if sensor_deg[0] else ghi.to_numpy()
    frame = pd.DataFrame({"p_kw": load_kw - pv_kw, "ghi_wm2": sensor, "temp_c": temp_c, "pv_kw": pv_kw}, times)
    return Measurements(frame, 300.0).coarsened(step_s), Site(latitude, longitude)


def every_third_day(data, site, fold):
    return data.where(pd.factorize(data.solar_day(site.longitude_deg))[0] % 3 == fold)
