"""M by pvlib, as a user would build it. As a script, it reads a CSV and builds M: the baseline for training."""

import sys

import numpy as np
import pandas as pd
import pvlib

from pvsplit_shared.model import Constants, Site
from pvsplit_shared.physics.planes import planes_deg


def pvlib_design(frame, site, step_s):
    constants, middle = Constants(), frame.index + pd.Timedelta(seconds=step_s / 2)
    sun = pvlib.solarposition.get_solarposition(middle, site.latitude_deg, site.longitude_deg, method="ephemeris")
    zenith, azimuth = sun["zenith"].to_numpy(), sun["azimuth"].to_numpy()
    ghi, temp_c, day = (
        frame["ghi_wm2"].clip(lower=0).to_numpy(),
        frame["temp_c"].to_numpy(),
        middle.dayofyear.to_numpy(),
    )
    dni = pvlib.irradiance.disc(ghi, zenith, day, pvlib.atmosphere.alt2pres(site.altitude_m))["dni"]
    dhi, outside = ghi - dni * np.cos(np.radians(zenith)), pvlib.irradiance.get_extra_radiation(day)
    columns = []
    for tilt, facing in planes_deg(site.latitude_deg):
        light = pvlib.irradiance.get_total_irradiance(
            tilt, facing, zenith, azimuth, dni, ghi, dhi, outside, albedo=constants.albedo, model="haydavies"
        )["poa_global"]
        columns.append(light / 1000 * (1 + constants.gamma_per_k * (temp_c + constants.beta_k_per_wm2 * light - 25)))
    return np.column_stack(columns)


if __name__ == "__main__":
    path, latitude_deg, longitude_deg, step_s = sys.argv[1], *map(float, sys.argv[2:])
    table = pd.read_csv(path, index_col="time")
    table.index = pd.to_datetime(table.index, utc=True, format="ISO8601")
    pvlib_design(table, Site(latitude_deg, longitude_deg), step_s)
