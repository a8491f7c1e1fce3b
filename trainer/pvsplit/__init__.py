"""Recover rooftop PV and demand from one net meter.

    table = pvsplit.split(frame, pvsplit.Site(47.5, 7.5))
    later = pvsplit.estimate(table.model, later_frame)

Bad input raises `InputError`. Doubts about the data arrive as a `DataWarning`, and notes go to the logger `pvsplit`.
Each name is imported on first use, so the base install can load a model and run an `Estimator`. Whatever takes a
DataFrame needs the extra `[trainer]`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    "DataWarning": "pvsplit_shared.errors",
    "Decision": "pvsplit_trainer.learning.policy",
    "Estimate": "pvsplit_shared.estimator",
    "Estimator": "pvsplit_shared.estimator",
    "EstimatorState": "pvsplit_shared.estimator_state",
    "InputError": "pvsplit_shared.errors",
    "MethodSettings": "pvsplit._functions",
    "Model": "pvsplit_shared.model",
    "Report": "pvsplit._functions",
    "Site": "pvsplit_shared.model",
    "SplitTable": "pvsplit._functions",
    "Status": "pvsplit_shared.status",
    "estimate": "pvsplit._functions",
    "learn": "pvsplit._functions",
    "load_model": "pvsplit_shared.model_file",
    "read": "pvsplit._functions",
    "report": "pvsplit._functions",
    "save_model": "pvsplit_shared.model_file",
    "split": "pvsplit._functions",
    "train": "pvsplit._functions",
}

if TYPE_CHECKING:
    from pvsplit._functions import MethodSettings as MethodSettings
    from pvsplit._functions import Report as Report
    from pvsplit._functions import SplitTable as SplitTable
    from pvsplit._functions import estimate as estimate
    from pvsplit._functions import learn as learn
    from pvsplit._functions import read as read
    from pvsplit._functions import report as report
    from pvsplit._functions import split as split
    from pvsplit._functions import train as train
    from pvsplit_shared.errors import DataWarning as DataWarning
    from pvsplit_shared.errors import InputError as InputError
    from pvsplit_shared.estimator import Estimate as Estimate
    from pvsplit_shared.estimator import Estimator as Estimator
    from pvsplit_shared.estimator_state import EstimatorState as EstimatorState
    from pvsplit_shared.model import Model as Model
    from pvsplit_shared.model import Site as Site
    from pvsplit_shared.model_file import load_model as load_model
    from pvsplit_shared.model_file import save_model as save_model
    from pvsplit_shared.status import Status as Status
    from pvsplit_trainer.learning.policy import Decision as Decision
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pvsplit")
        if name not in _HOMES:
            raise AttributeError(f"module 'pvsplit' has no attribute {name!r}")
        try:
            return getattr(import_module(_HOMES[name]), name)
        except ModuleNotFoundError as error:
            cause = f"pvsplit.{name} needs {error.name}; install pvsplit with its extra [trainer]"
            raise ModuleNotFoundError(cause, name=error.name) from error

    def __dir__() -> list[str]:
        return [*_HOMES, "__version__"]
