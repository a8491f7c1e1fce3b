"""The estimator over a whole table of readings, and the file that it gives."""

from pathlib import Path

import numpy as np
import pandas as pd

from pvsplit_shared.estimator import Estimate, Estimator
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Model
from pvsplit_shared.status import Status
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.readers.plain import write_plain

COLUMNS = ("p_kw", "pv_kw", "load_kw", "pv_model_kw", "status", "pv_low_kw", "pv_high_kw")
_DECIMALS_OF_KW = 4


def estimate(model: Model, data: Measurements) -> pd.DataFrame:
    """A row of `COLUMNS` for each row of `data`. NaN means unknown."""
    return table_of(Estimator(model, data.step_s).run(data.time_s, *data.readings()), data)


def table_of(rows: Array, data: Measurements) -> pd.DataFrame:
    """The estimator's rows for `data` as a table of `COLUMNS`."""
    table = pd.DataFrame(rows, data.frame.index, list(Estimate._fields))
    codes, seen = pd.factorize(table["status"])
    table["status"] = np.array([Status(int(bits)).text for bits in seen], object)[codes]
    table["p_kw"] = data.column("p_kw")
    return table[list(COLUMNS)]


def flag_rows(table: pd.DataFrame) -> dict[Status, int]:
    """In how many rows of an estimate each flag is raised, for those that are."""
    counts = [(Status.from_text(str(text)), int(rows)) for text, rows in table["status"].value_counts().items()]
    return {flag: total for flag in Status if (total := sum(rows for status, rows in counts if flag in status))}


def write_estimate(table: pd.DataFrame, path: Path) -> None:
    """CSV with an empty cell for unknown, gzipped if the name ends in `.gz`."""
    write_plain(table, path, _DECIMALS_OF_KW)
