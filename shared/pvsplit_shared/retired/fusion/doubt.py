"""How wrong the irradiance model may be just now, from the state of the sky."""

import math

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2

LEAST_ERROR = 1e-3  # of the plant's size


@lean_kernel
def next_unrest(unrest: float, change: float, step_s: float) -> float:
    """A running mean of the changes in clearness."""
    return change + (unrest - change) * math.exp(-step_s / (2 * step_s + 600))


@lean_kernel
def sunny_kw(size_kw: float, model_kw: float, clearness: float, height: float) -> float:
    """Roughly what the plant would give under a clear sky: the stake when a cloud comes or goes."""
    return (model_kw + 0.3 * size_kw * clear_sky_ghi_wm2(height) / 1000) / (clearness + 0.3) if model_kw > 0 else 0.0


@lean_kernel
def cues_kw(
    size_kw: float, model_kw: float, clearness: float, height: float, change: float, unrest: float
) -> tuple[float, float, float, float, float]:
    """`model.ERROR_REGRESSORS`. Under partial cloud, GHI says least about the split into beam and diffuse light."""
    partial = max(2.2 * min(clearness - 0.15, 1.1 - clearness), 0.0) * math.sqrt(height)
    stake_kw = sunny_kw(size_kw, model_kw, clearness, height)
    return model_kw, math.sqrt(model_kw * size_kw), size_kw * partial, change * stake_kw, unrest * stake_kw


@lean_kernel
def deviation_kw(weights: Array, cues: tuple[float, float, float, float, float]) -> float:
    variance_kw2 = 0.0
    for cue in range(len(cues)):
        variance_kw2 += (weights[cue] * cues[cue]) ** 2
    return math.sqrt(variance_kw2)
