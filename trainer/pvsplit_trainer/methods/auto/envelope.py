"""The plant from the meter alone: its clear-sky power is the upper envelope of what the sun takes off the base load."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Plant, Site
from pvsplit_trainer.base_load import base_load_kw
from pvsplit_trainer.measurements import Measurements, evenly_chosen
from pvsplit_trainer.methods.auto.regression import bounded_minimum, normal_equations
from pvsplit_trainer.methods.auto.unknowns import Parts, Unknowns

_ENVELOPE_QUANTILE = 0.9  # even dull seasons have a tenth of their hours clear and with little demand
_MOST_ROWS = 8000
_ROUNDS, _REWEIGHTINGS = 3, 6
_INDEPENDENT_S = 4 * 3600.0  # clouds and demand last about this long
_SCATTER, _ROUNDING = 0.03, 0.005  # of the plant's size: around the envelope, and of the loss's corner
# Shade gets a narrow prior, since here demand's morning and evening peaks look just like it.
_PARTS = Parts(shading=0.24, smoothing=False, clipping=False, sensor_shade=False)


def envelope_plant(data: Measurements, site: Site, base: Plant, idle_kw: float) -> Plant:
    """A quantile regression, by iteratively reweighted Gauss-Newton steps, under the priors of the usual fit."""
    clear = data.under_clear_sky(site)
    dark = clear.column("ghi_wm2") == 0
    taken_kw = base_load_kw(data, dark) - data.net_kw
    rows = np.flatnonzero(~dark & (np.abs(data.net_kw) >= idle_kw))
    every = len(rows) // _MOST_ROWS + 1
    rows = rows[evenly_chosen(np.arange(len(rows)), 1 / every)]
    if not len(rows) or (size_kw := float(np.quantile(taken_kw[rows], 0.99))) <= 0:
        return base

    unknowns = Unknowns(clear.where(np.isin(np.arange(len(data)), rows)), site, replace(base, ghi_offset_wm2=0), _PARTS)
    x = unknowns.expected.copy()
    x[unknowns.alpha] = size_kw * unknowns.usual_shares
    evidence = min(every * data.step_s / _INDEPENDENT_S, 1.0) / (_SCATTER * size_kw)
    for _ in range(_ROUNDS):
        x = _improved(unknowns, x, taken_kw[rows], size_kw, evidence)
    return replace(unknowns.plant(x), ghi_offset_wm2=base.ghi_offset_wm2, smoothing=base.smoothing, limit_kw=None)


def _improved(unknowns: Unknowns, x: Array, taken_kw: Array, size_kw: float, evidence: float) -> Array:
    pv_kw, prior = unknowns.pv_kw(x), unknowns.precision(size_kw)
    dense, shade = unknowns.slopes(x, pv_kw)
    move, is_dense = np.zeros(len(x)), np.arange(len(x)) < unknowns.shade.start
    for _ in range(_REWEIGHTINGS):
        above_kw = taken_kw - pv_kw - dense @ move[: dense.shape[1]] - shade @ move[dense.shape[1] :]
        side = np.where(above_kw > 0, _ENVELOPE_QUANTILE, 1 - _ENVELOPE_QUANTILE)
        weights = evidence * side / (np.abs(above_kw) + _ROUNDING * size_kw)
        hessian, descent = normal_equations(
            dense, shade, is_dense, sparse.diags_array(weights).tocsr(), taken_kw - pv_kw
        )
        move, _ = bounded_minimum(hessian + prior, descent + prior @ (unknowns.expected - x), unknowns.lowest - x)
    return np.asarray(np.clip(x + move, unknowns.lowest, unknowns.highest))
