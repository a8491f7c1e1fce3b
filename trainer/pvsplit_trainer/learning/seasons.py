"""Keeps what an earlier model knew of the seasons that a new model's data does not hold.

Copying its shade is not enough: a fit explains some shade by its choice of planes, and one winter chooses other planes.
So along the paths of the sun that only the earlier model has seen, the shade is set to give that model's power.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvsplit_shared.filtering.observer import novelty_of
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import DECLINATION_KNOTS_DEG, Model, Plant
from pvsplit_shared.model_file import rounded
from pvsplit_shared.physics.plant import plant_kw
from pvsplit_shared.physics.sun import declination_deg
from pvsplit_trainer.measurements import Measurements, time_index

_SOLSTICE_S = 1_734_739_200.0  # 2024-12-21. In the half year from then on, the sun takes each of its paths once.
_EVERY_DAYS, _STEP_S = 7, 1200.0
_NEW_PATH = 0.5  # in novelty
_RESIZINGS = (0.25, 4.0)  # beyond these it is another plant, of which the earlier model knows nothing
_STIFFNESS = 0.01  # keeps a cell still that the sun only grazes; relative to a well-lit one


def with_earlier_seasons(new: Model, old: Model, seen: Measurements, *, resized: bool) -> Model:
    """`seen` is what `new` was fitted on. If the plant was `resized`, the old power is scaled to match it there."""
    if old.fusion.novelty is None or not old.capacity.low_kwp:
        return new
    days_s = _SOLSTICE_S + 86400.0 * np.arange(0, 183, _EVERY_DAYS)
    time_s = np.add.outer(days_s, np.arange(0, 86400, _STEP_S)).ravel()
    path_deg = np.repeat([declination_deg(float(day_s)) for day_s in days_s], len(time_s) // len(days_s))
    new_knows, old_knows = (
        np.interp(path_deg, DECLINATION_KNOTS_DEG, novelty) < _NEW_PATH
        for novelty in (novelty_of(seen.time_s), old.fusion.novelty)
    )
    if not (lost := old_knows & ~new_knows).any():
        return new
    ghi_wm2 = Measurements(pd.DataFrame(index=time_index(time_s)), _STEP_S).under_clear_sky(new.site).column("ghi_wm2")
    rows = (ghi_wm2 > 0) & (new_knows | lost)
    temp_c = np.full(rows.sum(), old.plant.assumed_temp_c)

    def power_kw(plant: Plant) -> Array:
        return plant_kw(new.site, plant, time_s[rows], _STEP_S, ghi_wm2[rows], temp_c)

    new_kw, old_kw, lost = power_kw(new.plant), power_kw(old.plant), lost[rows]
    scale = new_kw[~lost].sum() / max(old_kw[~lost].sum(), 1e-9) if resized else 1.0
    if not _RESIZINGS[0] < scale < _RESIZINGS[1] or not new_kw.any():
        return new
    shading = np.array(new.plant.shading)
    if shading.shape[1] == 1:
        shading = np.repeat(shading, len(old.plant.shading[0]), axis=1)

    def shaded(change: Array) -> Plant:
        cells = (shading + change.reshape(shading.shape)).clip(0, 3)
        return replace(new.plant, shading=tuple(map(tuple, cells.tolist())))

    # Power is nearly linear in the shade. Where the new model has seen the sun, it is held as it is.
    slopes = np.column_stack([(power_kw(shaded(0.1 * cell)) - new_kw) / 0.1 for cell in np.eye(shading.size)])
    gram = slopes.T @ slopes
    stiffness = (_STIFFNESS * gram.diagonal().max() + 1e-12) * np.eye(shading.size)
    change = np.linalg.solve(gram + stiffness, slopes.T @ (lost * (scale * old_kw - new_kw)))
    return replace(new, plant=rounded(shaded(change), 4))
