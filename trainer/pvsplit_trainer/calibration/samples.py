"""A site's history as the filter sees it."""

import numpy as np

from pvsplit_shared.filtering.layers import layers_of
from pvsplit_shared.filtering.observer import observe_rows, observer_of
from pvsplit_shared.filtering.sample import Sample
from pvsplit_shared.filtering.tracker import OUT_COLUMNS
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_trainer.measurements import Measurements

LOCAL_S, NET_KW, MODEL_KW, CLEAR_KW, CLEAR_SKY_INDEX, COS_ZENITH, TEMP_C, NOVELTY, HELD_AT_ZERO, _ = range(
    len(Sample._fields)
)


def observed(model: Model, data: Measurements) -> tuple[Array, Array]:
    """A sample for each row, and the output's rows as the tracker takes them."""
    samples, out = np.empty((len(data), len(Sample._fields))), np.empty((len(data), OUT_COLUMNS))
    observer = observer_of(model, layers_of(model.fusion, data.step_s))
    observe_rows(observer, np.stack([data.time_s, *data.readings()], axis=1), samples, out)
    return samples, out
