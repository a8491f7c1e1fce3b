"""Writes the tutorial's files into the present folder: a simulated home, as a utility and Open-Meteo hand it out."""

import json
from pathlib import Path

import pandas as pd

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import Roof, Scenario
from pvsplit_shared.simulation.weather import WEATHER_MODEL
from tests.support.sites import simulated

HOME = Scenario(Site(48.2, 15.6, 270), (Roof(8.0, 30, 200, 10),), homes=1, ghi_source=WEATHER_MODEL)
_ZONE = "Europe/Vienna"


def home():
    """April to June in local time, with the true `pv_kw`."""
    return simulated(HOME, 91, 900, "2025-03-31T22:00").frame


def write_download(folder):
    frame = home()
    ends = (frame.index + pd.Timedelta("15min")).tz_convert(_ZONE).strftime("%d.%m.%Y %H:%M")
    for name, sign in (("Verbrauch", 1), ("Einspeisung", -1)):
        table = pd.DataFrame({"Messzeitpunkt": ends, f"{name} (kWh)": (sign * frame["p_kw"]).clip(lower=0) / 4})
        table.to_csv(folder / f"{name}.csv", sep=";", decimal=",", float_format="%.3f", index=False)
    hours = frame.resample("1h", label="right").mean().round(1)
    series = {"shortwave_radiation": list(hours["ghi_wm2"]), "temperature_2m": list(hours["temp_c"])}
    weather = {
        "utc_offset_seconds": 0,
        "hourly_units": {"shortwave_radiation": "W/m²", "temperature_2m": "°C"},
        "hourly": {"time": list(hours.index.strftime("%Y-%m-%dT%H:%M")), **series},
    }
    (folder / "weather.json").write_text(json.dumps(weather))


if __name__ == "__main__":
    write_download(Path())
