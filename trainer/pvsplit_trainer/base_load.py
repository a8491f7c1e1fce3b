"""The demand that a site always has, as its nights show it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.measurements import Measurements

_WINDOW = "15D"  # long enough to outlast a cold spell, and short enough to follow the season
_LOWER_QUARTILE = 0.25  # of net power in the dark: below the evening's loads, and above a fridge's pauses


def base_load_kw(data: Measurements, dark: NDArray[np.bool_], quantile: float = _LOWER_QUARTILE) -> Array:
    """For each row. With no night at all, it is zero."""
    dark_kw = pd.Series(data.net_kw, data.frame.index).where(dark)
    base_kw = dark_kw.rolling(_WINDOW, center=True, min_periods=1).quantile(quantile)
    return base_kw.interpolate(limit_direction="both").fillna(0.0).to_numpy(np.float64)
