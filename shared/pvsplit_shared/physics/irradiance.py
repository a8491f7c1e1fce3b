"""From global horizontal irradiance (GHI) to the light on a plane, and the cells' loss to heat."""

import math

from pvsplit_shared.jit import inlined

DISC_SOLAR_CONSTANT_WM2 = 1370.0
SOLAR_CONSTANT_WM2 = 1366.1
TWILIGHT_WM2 = 15.0
DIFFUSE_INCIDENCE_ANGLE_MODIFIER = 0.95

# Low-sun guards. DISC's polynomials diverge beyond their fitted air mass, and both models divide by cos(zenith).
MAX_AIR_MASS = 12.0
MIN_COS_ZENITH_DISC = 0.065
# Where others cut the beam off at 87°, it fades out here, and then all light does, so that nothing jumps.
COS_ZENITH_FULL_BEAM = math.cos(math.radians(85.0))
COS_ZENITH_NO_BEAM = math.cos(math.radians(89.0))
# Below this the clear sky gives under 1e-25 W/m², and soon numbers too small to square or to divide by.
_LEAST_COS_ZENITH = 0.001


@inlined
def relative_pressure(altitude_m: float) -> float:
    """Air pressure over that at sea level, in the standard atmosphere."""
    return math.pow(1 - altitude_m / 44331.514, 5.25588)


@inlined
def disc_dni_wm2(ghi_wm2: float, cos_zenith: float, distance_factor: float, pressure_ratio: float) -> float:
    """Direct normal irradiance by DISC (Maxwell 1987), with Kasten's (1966) air mass. The sun must be up."""
    outside_wm2 = DISC_SOLAR_CONSTANT_WM2 * distance_factor
    kt = min(ghi_wm2 / (outside_wm2 * max(cos_zenith, MIN_COS_ZENITH_DISC)), 1.0)
    zenith_deg = math.degrees(math.acos(min(cos_zenith, 1.0)))
    mass = min(pressure_ratio / (cos_zenith + 0.15 * math.pow(93.885 - zenith_deg, -1.253)), MAX_AIR_MASS)
    if kt <= 0.6:
        a = 0.512 + kt * (-1.56 + kt * (2.286 - 2.222 * kt))
        b = 0.37 + 0.962 * kt
        c = -0.28 + kt * (0.932 - 2.048 * kt)
    else:
        a = -5.743 + kt * (21.77 + kt * (-27.49 + 11.56 * kt))
        b = 41.4 + kt * (-118.5 + kt * (66.05 + 31.9 * kt))
        c = -47.01 + kt * (184.2 + kt * (-222.0 + 73.81 * kt))
    clear = 0.866 + mass * (-0.122 + mass * (0.0121 + mass * (-0.000653 + 0.000014 * mass)))
    return max(clear - a - b * math.exp(c * mass), 0.0) * outside_wm2


@inlined
def transposition_components(
    ghi_wm2: float, dni_wm2: float, cos_zenith: float, distance_factor: float
) -> tuple[float, float, float]:
    """Light from the sun's direction (normal to it), from the even sky, and onto the ground. The sun must be up.

    Hay and Davies (1980) count the circumsolar share of the diffuse light with the beam.
    """
    if cos_zenith <= COS_ZENITH_NO_BEAM:
        twilight_wm2 = ghi_wm2 * cos_zenith / COS_ZENITH_NO_BEAM
        return 0.0, twilight_wm2, twilight_wm2
    outside_wm2 = SOLAR_CONSTANT_WM2 * distance_factor
    fade = min((cos_zenith - COS_ZENITH_NO_BEAM) / (COS_ZENITH_FULL_BEAM - COS_ZENITH_NO_BEAM), 1.0)
    beam_wm2 = min(fade * dni_wm2, ghi_wm2 / cos_zenith, outside_wm2)
    dhi_wm2 = ghi_wm2 - beam_wm2 * cos_zenith
    circumsolar_wm2 = dhi_wm2 * beam_wm2 / outside_wm2
    return beam_wm2 + circumsolar_wm2 / cos_zenith, dhi_wm2 - circumsolar_wm2, ghi_wm2


@inlined
def diffuse_on_plane_wm2(sky_wm2: float, reflected_wm2: float, cos_tilt: float) -> float:
    return 0.5 * (sky_wm2 * (1 + cos_tilt) + reflected_wm2 * (1 - cos_tilt))


@inlined
def temperature_derate(plane_wm2: float, temp_c: float, beta_k_per_wm2: float, gamma_per_k: float) -> float:
    """Efficiency relative to a cell at 25 °C (King et al. 2004, linearised)."""
    return 1 + gamma_per_k * (temp_c + beta_k_per_wm2 * plane_wm2 - 25)


@inlined
def clear_sky_ghi_wm2(cos_zenith: float) -> float:
    """Haurwitz (1945)."""
    return 1098 * cos_zenith * math.exp(-0.059 / cos_zenith) if cos_zenith > _LEAST_COS_ZENITH else 0.0


@inlined
def clear_sky_index(ghi_wm2: float, cos_zenith: float) -> float:
    """GHI over its clear-sky value, which is padded so that the ratio stays tame at dawn."""
    return ghi_wm2 / (clear_sky_ghi_wm2(cos_zenith) + TWILIGHT_WM2)


@inlined
def incidence_angle_modifier(cos_incidence: float) -> float:
    """The share of the beam that passes the glass, relative to normal incidence (Schlick 1994)."""
    return 1 - (1 - cos_incidence) ** 5
