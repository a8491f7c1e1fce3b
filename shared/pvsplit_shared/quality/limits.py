"""What is implausible, dark, night and zero."""

import math

from pvsplit_shared.jit import lean_kernel

# A thermopile cools below the air at night and reads a little under zero. The edge of a cloud can add half to the
# clearest sky.
GHI_RANGE_WM2 = (-50.0, 2000.0)
# Air has reached 57 °C, and a screen in the sun reads some degrees more. Hardly a roof is ever colder than -60 °C. The
# error codes of common sensors (85, -127, -99.9) lie outside.
TEMP_RANGE_C = (-60.0, 70.0)
# Beyond any grid connection. It holds while a site's own scale is unknown.
POWER_RANGE_KW = (-1e8, 1e8)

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

# Demand may triple after training, and a second's peak may be three times the mean that training saw.
_POWER_HEADROOM = 10.0
# Any home may gain a car charger or a flow heater. Three phases of 63 A carry 44 kW.
_ANY_HOME_KW = 50.0

# An offset, a lamp or twilight gives less than this with no sun. The slope is 1.6 times the solar constant, for cloud
# edges. The lead of 4° allows for refraction, for a clock some minutes off, and for an interval that spans sunrise.
_SUNLESS_WM2, _SLOPE_WM2, _LEAD_COS_ZENITH = 100.0, 2200.0, 0.07


def most_power_kw(scale_kw: float) -> float:
    """The most that a site can draw or feed in, if its plant and its usual peak of demand are within `scale_kw`."""
    return min(max(_POWER_HEADROOM * scale_kw, _ANY_HOME_KW), POWER_RANGE_KW[1])


@lean_kernel
def most_ghi_wm2(cos_zenith: float) -> float:
    """The most that the sun can give from this height."""
    return _SUNLESS_WM2 + _SLOPE_WM2 * max(cos_zenith + _LEAD_COS_ZENITH, 0.0)
