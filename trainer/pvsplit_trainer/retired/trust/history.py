"""A site's history as the filter sees it, and the filter's pass over that history."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pvsplit_shared.jit import kernel
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import ERROR_REGRESSORS, Plant, Site
from pvsplit_shared.physics.irradiance import clear_sky_index
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_shared.retired.fusion.doubt import cues_kw, next_unrest
from pvsplit_shared.retired.fusion.filter import Demand, period_of, update
from pvsplit_trainer.measurements import Measurements

_NIGHT_MARGIN_S = 3 * 3600  # shows demand with no PV in the way; deep night would only cost time


class History(NamedTuple):
    local_s: Array
    model_kw: Array
    implied_kw: Array  # demand, if the plant model were exact
    clearness: Array
    squared_cues_kw2: Array


def history_of(data: Measurements, site: Site, plant: Plant, size_kw: float, idle_band_kw: float) -> History:
    ghi_wm2, local_s = data.column("ghi_wm2"), data.local_s(site.longitude_deg)
    model_kw = plant_kw(site, plant, data.time_s, data.step_s, ghi_wm2, data.column("temp_c"))
    light_wm2, height = np.maximum(ghi_wm2 - plant.ghi_offset_wm2, 0), np.maximum(data.sun(site)[:, 2], 0)
    sky, cues = _cues(data.step_s, size_kw, local_s, model_kw, light_wm2, height)
    near_day = ndimage.maximum_filter1d(model_kw, 2 * round(_NIGHT_MARGIN_S / data.step_s) + 1) > 0
    kept = near_day & (np.abs(data.net_kw) >= idle_band_kw)
    return History(*(column[kept] for column in (local_s, model_kw, data.net_kw + model_kw, sky, cues**2)))


@kernel
def _cues(
    step_s: float, size_kw: float, local_s: Array, model_kw: Array, light_wm2: Array, height: Array
) -> tuple[Array, Array]:
    sky, cues, unrest = np.zeros(len(local_s)), np.zeros((len(local_s), len(ERROR_REGRESSORS))), 0.0
    for row in range(len(local_s)):
        sky[row] = clear_sky_index(light_wm2[row], height[row])
        follows = row > 0 and height[row] > 0 and local_s[row] - local_s[row - 1] < 1.5 * step_s
        change = abs(sky[row] - sky[row - 1]) if follows else 0.0
        unrest = next_unrest(unrest, change, step_s)
        for cue, value in enumerate(cues_kw(size_kw, model_kw[row], sky[row], height[row], change, unrest)):
            cues[row, cue] = value
    return sky, cues


@kernel
def filter_pass(
    demand: Demand, belief: Array, local_s: Array, implied_kw: Array, slow_kw: Array, fast_kw: Array, slow_time_s: float
) -> tuple[Array, Array, Array]:
    """Each row's log-likelihood and posterior variance, and the expected count of each transition."""
    likelihood, variance_kw2 = np.zeros(len(local_s)), np.zeros(len(local_s))
    counts, moves, after = np.zeros(demand.transitions.shape), np.zeros(demand.transitions.shape[1:]), belief.copy()
    for row in range(len(local_s)):
        elapsed_s, period = local_s[row] - local_s[row - 1] if row else np.inf, period_of(local_s[row])
        likelihood[row], _, variance_kw2[row] = update(
            demand, belief, elapsed_s, period, implied_kw[row], slow_kw[row], fast_kw[row], slow_time_s, after, moves
        )
        belief, after = after, belief
        if elapsed_s < 1.5 * demand.step_s:
            for source, to in np.ndindex(moves.shape):
                counts[period, source, to] += moves[source, to]
    return likelihood, variance_kw2, counts
