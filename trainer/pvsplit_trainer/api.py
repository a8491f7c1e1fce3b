"""pvsplit from Python, on DataFrames.

A frame has the plain columns `p_kw`, `ghi_wm2`, and optionally `temp_c` and `battery_kw`. Its times, each the start of
an interval, are a `time` column or an index with a time zone. Bad input raises `InputError`.
"""

import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_shared.model_file import load_model, save_model
from pvsplit_trainer import estimation, training
from pvsplit_trainer.checks.units import refuse_implausible_units
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.read import from_frame

__all__ = ["InputError", "MethodSettings", "Model", "Site", "estimate", "load_model", "save_model", "train"]


def train(frame: pd.DataFrame, site: Site, method: str | MethodSettings = "auto", *, checks: bool = True) -> Model:
    """Check the data and fit a model. What the checks found is in `model.training.warnings`."""
    settings = MethodSettings(method) if isinstance(method, str) else method
    return training.train(from_frame(frame), site, settings, checks=checks).model


def estimate(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns of `pvsplit estimate`, indexed by time in UTC. NaN means unknown."""
    data = from_frame(frame, fallback_step_s=model.training.step_s)
    refuse_implausible_units(data)
    return estimation.estimate(model, data)
