"""The first way in from Python, with results in UTC. New programs use `import pvsplit`, which docs/api.md describes."""

import pandas as pd

from pvsplit_shared.errors import InputError
from pvsplit_shared.model import Model, Site
from pvsplit_shared.model_file import load_model, save_model
from pvsplit_trainer import workflows
from pvsplit_trainer.frames import read_frame
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.readers.options import ReadOptions

__all__ = ["InputError", "MethodSettings", "Model", "Site", "estimate", "load_model", "save_model", "train"]


def train(frame: pd.DataFrame, site: Site, method: str | MethodSettings = "auto", *, checks: bool = True) -> Model:
    """As `pvsplit.train`, for a frame with the plain columns."""
    settings = MethodSettings(method) if isinstance(method, str) else method
    return workflows.train(read_frame(frame, ReadOptions()), site, settings, checks=checks).model


def estimate(model: Model, frame: pd.DataFrame, *, checks: bool = True) -> pd.DataFrame:
    """As `pvsplit.estimate`, for a frame with the plain columns, and indexed by time in UTC."""
    data = read_frame(frame, ReadOptions(), fallback_step_s=model.training.step_s)
    return workflows.estimate(model, data, checks=checks)
