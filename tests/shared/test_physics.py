import numpy as np
import pandas as pd
import pvlib
import pytest

from pvsplit_shared.model import Constants, Plant, Site
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.irradiance import COS_ZENITH_FULL_BEAM, clear_sky_ghi_wm2
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_shared.physics.sun import sun_vectors
from pvsplit_shared.simulation.site import PAPER_SITE
from pvsplit_trainer.measurements import time_index

PLACES = [
    (47.5, 7.5),
    (90, 0),
    (-90, 33),
    (0, 180),
    (0.5, -180),
    (23.44, -179.99),
    (-23.44, 151),
    (69.6, 19),
    (-45, -70),
]
MIDSUMMER_S = pd.Timestamp("2025-06-21", tz="UTC").timestamp()


def light_wm2(site, time_s, ghi_wm2):
    """Irradiance on each plane at instants: M without its temperature term."""
    planes = planes_deg(site.latitude_deg)
    plant = Plant(planes, (0.0,) * len(planes), Constants(gamma_per_k=0.0))
    ghi_wm2 = np.broadcast_to(ghi_wm2, time_s.shape)
    return 1000 * design_matrix(site, time_s - 0.5, 1.0, ghi_wm2, np.zeros(len(time_s)), plant=plant)


def random_times_s(seed):
    return np.sort(np.random.default_rng(seed).uniform(631e6, 2_840e6, 4000).round())  # 1990 to 2059


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_sun_is_within_two_hundredths_of_a_degree_of_spa(latitude, longitude):
    time_s = random_times_s(1)
    spa = pvlib.solarposition.spa_python(time_index(time_s), latitude, longitude)
    zenith, azimuth = np.radians(spa["zenith"].to_numpy()), np.radians(spa["azimuth"].to_numpy())
    expected = np.c_[np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    apart = np.linalg.norm(sun_vectors(time_s, float(latitude), float(longitude)) - expected, axis=1)
    assert np.degrees(apart).max() < 0.02


@pytest.mark.parametrize(("latitude", "longitude"), PLACES)
def test_plane_irradiance_matches_pvlib_above_the_low_sun_guard(latitude, longitude):
    site, time_s = Site(latitude, longitude, 1200), random_times_s(2)
    time_s = time_s[sun_vectors(time_s, float(latitude), float(longitude))[:, 2] > COS_ZENITH_FULL_BEAM]
    east, north, up = sun_vectors(time_s, float(latitude), float(longitude)).T
    zenith, azimuth = np.degrees(np.arccos(up)), np.degrees(np.arctan2(east, north))
    ghi, day = np.random.default_rng(3).uniform(0, 1400, len(up)) * up, time_index(time_s).day_of_year.to_numpy()
    dni = pvlib.irradiance.disc(ghi, zenith, day, pvlib.atmosphere.alt2pres(1200))["dni"]
    sky = (zenith, azimuth, dni, ghi, ghi - dni * up, pvlib.irradiance.get_extra_radiation(day))
    expected = [
        pvlib.irradiance.get_total_irradiance(*plane, *sky, albedo=0.2, model="haydavies")["poa_global"]
        for plane in planes_deg(latitude)
    ]
    assert np.abs(light_wm2(site, time_s, ghi) - np.transpose(expected)).max() < 0.5


def test_heat_lowers_power_as_in_pvwatts():
    time_s, ghi, temp_c = np.array([MIDSUMMER_S + 41400]), np.array([850.0]), np.array([31.0])
    light = light_wm2(PAPER_SITE, time_s + 0.5, ghi)
    expected = pvlib.pvsystem.pvwatts_dc(light, pvlib.temperature.ross(light, 31.0, k=0.0378), 1.0, -0.0043)
    assert design_matrix(PAPER_SITE, time_s, 1.0, ghi, temp_c) == pytest.approx(expected)


def test_planes_are_mirrored_south_of_the_equator():
    north, south = planes_deg(47), planes_deg(-34)
    assert len(set(north)) == len(set(south)) == 21
    assert {(58.28, 0), (36, 31.72), (36, 148.28), (31.72, 90), (72, 328.28)} <= set(south)
    assert (58.28, 180) not in south


@pytest.mark.parametrize("ghi_wm2", [-4.0, 0.0, 3.0, 80.0])
def test_night_is_exactly_zero(ghi_wm2):
    assert not light_wm2(PAPER_SITE, MIDSUMMER_S + np.arange(-9000.0, 9000, 60), ghi_wm2).any()


def test_negative_irradiance_gives_zero_by_day_and_a_missing_one_stays_missing():
    light = light_wm2(PAPER_SITE, MIDSUMMER_S + np.full(2, 41400.0), np.array([-4.0, np.nan]))
    assert not light[0].any()
    assert np.isnan(light[1]).all()


@pytest.mark.parametrize("ghi_wm2", [10.0, 50.0, 120.0])
@pytest.mark.parametrize("from_hour", [3, 18.5])
def test_nothing_jumps_at_dawn_or_dusk(ghi_wm2, from_hour):
    time_s = MIDSUMMER_S + 3600 * from_hour + np.arange(0, 4500, 0.1)
    light = light_wm2(PAPER_SITE, time_s, ghi_wm2)
    assert light.min() == 0 < light.max() < 1400
    assert np.abs(np.diff(light, axis=0)).max() < 0.02 * light.max()  # a cut-off would drop nine tenths at once


def test_a_plane_with_the_sun_behind_it_still_gets_the_sky():
    wall_facing_east = planes_deg(47).index((90, 90))
    assert light_wm2(PAPER_SITE, np.array([MIDSUMMER_S + 16 * 3600]), 150.0)[0, wall_facing_east] > 75


def test_an_hours_mean_matches_its_minutes_around_sunrise():
    minutes_s = MIDSUMMER_S + np.arange(3 * 3600.0, 9 * 3600, 60)
    ghi = 700 * np.maximum(sun_vectors(minutes_s + 30, 47.50685, 7.519069)[:, 2], 0)
    fine = design_matrix(PAPER_SITE, minutes_s, 60, ghi, np.full(360, 20.0)).reshape(6, 60, -1).mean(axis=1)
    coarse = design_matrix(PAPER_SITE, minutes_s[::60], 3600, ghi.reshape(6, 60).mean(axis=1), np.full(6, 20.0))
    assert np.abs(coarse - fine).max() < 0.012


def test_rows_do_not_depend_on_the_threads_that_share_them():
    time_s = MIDSUMMER_S + np.arange(120_000.0)
    inputs = (PAPER_SITE, time_s, 1.0, 400 + 300 * np.sin(time_s), np.full(len(time_s), 20.0))
    assert np.array_equal(design_matrix(*inputs, threads=1), design_matrix(*inputs, threads=3))


def noon_kw(ghi_wm2, **parts):
    time_s = MIDSUMMER_S + 41400 + 10.0 * np.arange(len(ghi_wm2))
    plant = Plant(((30.0, 180.0),), (10.0,), **parts)
    return plant_kw(PAPER_SITE, plant, time_s, 10.0, np.array(ghi_wm2), np.full(len(time_s), 20.0))


def test_an_inverter_clips_only_near_its_limit():
    assert noon_kw([300.0, 1000.0], limit_kw=6.0) == pytest.approx([noon_kw([300.0])[0], 6.0], rel=1e-3)


def test_smoothing_delays_its_share_of_a_step():
    ghi = [200.0] + [900.0] * 60
    sharp, smooth = noon_kw(ghi), noon_kw(ghi, smoothing=(0.5, 0.0, 0.0))
    assert smooth[1] == pytest.approx(sharp[1] - 0.5 * 3 * -np.expm1(-1 / 3) * (sharp[1] - sharp[0]), rel=1e-3)
    assert smooth[-1] == pytest.approx(sharp[-1], rel=1e-3)


def test_shade_takes_the_beam_only_where_the_table_has_it():
    east_only, south_only = ((1.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0),) * 9, ((1.0, 0.0),) * 9
    assert noon_kw([900.0], shading=east_only) == pytest.approx(noon_kw([900.0]))
    assert 0 < noon_kw([900.0], shading=south_only)[0] < 0.3 * noon_kw([900.0])[0]


def test_the_clear_sky_on_the_horizon_is_zero_or_large_enough_to_divide_by():
    light_wm2 = np.array([clear_sky_ghi_wm2(height) for height in np.linspace(0, 0.002, 2001)])
    assert light_wm2[0] == 0 and light_wm2[light_wm2 > 0].min() > 1e-30
