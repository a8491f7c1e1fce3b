"""The estimator with later rows too: it reads the data backwards as well as forwards, and weighs the two."""

import numpy as np
import pandas as pd

from pvsplit_shared.filtering.layers import layers_of
from pvsplit_shared.filtering.tracker import OUT_HIGH, OUT_LOAD, OUT_LOW, OUT_PV, track_rows
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_trainer.calibration.samples import observed
from pvsplit_trainer.estimation import table_of
from pvsplit_trainer.measurements import Measurements

_NARROWING = 0.95  # of the band. Both readings know the row itself, so their errors are much alike.
_WARM_UP_S = 30 * 86400.0  # the trends learn within this time


def estimate_with_hindsight(model: Model, data: Measurements) -> pd.DataFrame:
    """The columns of `estimate`. The status is that of the forward reading."""
    samples, blank = observed(model, data)
    layers, warm_up = layers_of(model.fusion, data.step_s), int(_WARM_UP_S / data.step_s)

    def tracked(rows: slice) -> Array:
        out = blank[rows].copy()
        track_rows(layers, samples[rows].copy(), out)
        return out

    tracked(slice(min(warm_up, len(data) - 1), None, -1))
    forward, backward = tracked(slice(None)), tracked(slice(None, None, -1))[::-1]
    forward_kw2, backward_kw2 = ((out[:, OUT_HIGH] - out[:, OUT_LOW]) ** 2 + 1e-12 for out in (forward, backward))
    share = np.nan_to_num(forward_kw2 / (forward_kw2 + backward_kw2))
    moved_kw = np.nan_to_num(backward - forward) * share[:, None]
    for column in (OUT_PV, OUT_LOW, OUT_HIGH):
        forward[:, column] += moved_kw[:, column]
    for column in (OUT_LOW, OUT_HIGH):
        forward[:, column] += (1 - _NARROWING) * (forward[:, OUT_PV] - forward[:, column])
    forward[:, OUT_LOAD] += moved_kw[:, OUT_PV]
    if model.fusion.only_pv_exports:
        forward[:, OUT_LOAD] = np.maximum(forward[:, OUT_LOAD], 0.0)
    return table_of(forward, data)
