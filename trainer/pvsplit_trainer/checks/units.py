"""Readings that cannot be in the unit that they were read in."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_trainer.measurements import Measurements


def refuse_implausible_units(data: Measurements) -> None:
    if np.mean(data.column("temp_c") > 200) > 0.5:
        raise InputError("the air temperature looks like kelvin; pass --unit temp=K")
