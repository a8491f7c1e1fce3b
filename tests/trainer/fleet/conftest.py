from dataclasses import replace

import pytest

from pvsplit_shared.simulation.site import Roof, Scenario
from tests.support.sites import simulated, write_plain_csv


@pytest.fixture
def fleet_folder(tmp_path):
    """The meters `south.csv` (6 kWp) and `west.csv` (12 kWp), under one sky in `weather.csv`."""
    for name, roof in (("south", Roof(6, 30, 180)), ("west", Roof(12, 35, 260))):
        data = simulated(Scenario(roofs=(roof,), homes=1), days=21, step_s=900)
        write_plain_csv(replace(data, frame=data.frame[["p_kw"]]), tmp_path / f"{name}.csv")
    write_plain_csv(replace(data, frame=data.frame[["ghi_wm2", "temp_c"]]), tmp_path / "weather.csv")
    return tmp_path
