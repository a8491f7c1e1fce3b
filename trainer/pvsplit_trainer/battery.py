"""Finds a battery that holds the meter at zero, which hides PV and demand alike."""

import numpy as np

from pvsplit_shared.model import Site
from pvsplit_trainer.measurements import Measurements

_SUNSHINE_WM2 = 100.0
_BAND_SHARES = np.array([0.002, 0.004, 0.008, 0.016, 0.032])  # of the range of net power
_LEAST_SHARE_OF_ROWS = 0.02


def idle_band_kw(data: Measurements, site: Site | None = None) -> float:
    """How near to zero the meter stays while something regulates it; 0 if nothing does.

    Left alone in sunshine, net power passes through zero and spends no more time there than beside it. With a
    `site`, a clear sky stands in where there is no irradiance.
    """
    ghi_wm2 = data.column("ghi_wm2")
    if site:
        ghi_wm2 = np.where(np.isnan(ghi_wm2), data.under_clear_sky(site).column("ghi_wm2") / 2, ghi_wm2)
    sunny_kw = np.abs(data.net_kw[ghi_wm2 > _SUNSHINE_WM2])
    if len(sunny_kw) < 50:
        return 0.0
    bands_kw = _BAND_SHARES * np.ptp(np.percentile(data.net_kw, [1, 99]))
    inside, thrice = (np.mean(sunny_kw < width * bands_kw[:, None], axis=1) for width in (1, 3))
    surplus = inside - 1.5 * (thrice - inside)  # beyond three times the density beside the band
    return float(bands_kw[surplus.argmax()]) if surplus.max() > _LEAST_SHARE_OF_ROWS else 0.0
