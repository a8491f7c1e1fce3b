"""What is implausible, frozen, dark, night and zero, and how much of a block makes a mean."""

import math

# A thermopile cools below the air at night and reads a little under zero. The edge of a cloud can add half to the
# clearest sky.
GHI_RANGE_WM2 = (-50.0, 2000.0)
# Air has reached 57 °C, and a screen in the sun reads some degrees more. Hardly a roof is ever colder than -60 °C. The
# error codes of common sensors (85, -127, -99.9) lie outside.
TEMP_RANGE_C = (-60.0, 70.0)
# Beyond any grid connection. It holds while a site's own scale is unknown.
POWER_RANGE_KW = (-1e8, 1e8)

COLUMNS = ("p_kw", "ghi_wm2", "temp_c", "battery_kw")
RANGES = {"p_kw": POWER_RANGE_KW, "ghi_wm2": GHI_RANGE_WM2, "temp_c": TEMP_RANGE_C, "battery_kw": POWER_RANGE_KW}
# For how long a reading may repeat one value. `judge` says when it may rest longer.
FROZEN_S = {
    "p_kw": 300.0,  # by day, the sun alone moves a meter's last digit sooner
    "ghi_wm2": 1800.0,  # a clear noon is flat to 1 W/m² for about 20 minutes
    "temp_c": 6 * 3600.0,  # fog or thaw holds the air to a tenth of a degree for hours
    "battery_kw": 3 * 3600.0,  # a full charge at constant power
}

# Under this a plant gives at most 2 % of its rating, and a pyranometer's offset may be half of the reading.
DARK_WM2 = 20.0
# Under this a sensor sees nothing at all: the thickest cloud lets more through from a high sun.
NO_LIGHT_WM2 = 5.0
# The end of civil twilight, 6° below the horizon. No plant produces, even if the clock is 20 minutes off.
NIGHT_COS_ZENITH = math.sin(math.radians(-6))
# About 15° up: clear of most horizons, and of the angles at which a pyranometer's cosine error is large.
HIGH_SUN_COS_ZENITH = 0.25

# A meter's offset, and the set point at which home batteries hold the grid, are within this of zero.
ZERO_KW = 0.05
# Of a site's scale: a controller that aims for zero comes this near, and free net power seldom stays there.
ZERO_SHARE = 0.001

# Where meter and irradiance are averaged over the same rows, a gap takes the same clouds out of both. Half a block
# then still describes the time that it is stamped with.
PAIRED_SHARE = 0.5
# Where each column is averaged by itself, a gap in one hides clouds that the other saw. Two columns that each have
# three quarters of a block have at least half of it in common.
SEPARATE_SHARE = (1 + PAIRED_SHARE) / 2

# Demand may triple after training, and a second's peak may be three times the mean that training saw.
_POWER_HEADROOM = 10.0
# Any home may gain a car charger or a flow heater. Three phases of 63 A carry 44 kW.
_ANY_HOME_KW = 50.0


def most_power_kw(scale_kw: float) -> float:
    """The most that a site can draw or feed in, if its plant and its usual peak of demand are within `scale_kw`."""
    return min(max(_POWER_HEADROOM * scale_kw, _ANY_HOME_KW), POWER_RANGE_KW[1])
