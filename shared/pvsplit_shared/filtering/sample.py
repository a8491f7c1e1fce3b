"""What the observer hands to the tracker, and what the tracker makes of it."""

import math
from typing import NamedTuple

from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import PERIODS

DAY_S = 86400.0


class Sample(NamedTuple):
    """One interval's usable readings, with what the plant model makes of them. Every field can be averaged."""

    local_s: float  # the interval's middle, in mean solar time
    net_kw: float  # NaN if there is none
    model_kw: float  # at the measured irradiance; NaN if there is none
    clear_kw: float  # under a clear sky
    clear_sky_index: float  # as measured; 0 if there is no irradiance
    cos_zenith: float  # 0 in the dark
    temp_c: float  # NaN if there is none
    novelty: float  # 0 where training saw the sun's path, and 1 far from it
    held_at_zero: float  # 1 or 0
    flicker_kw: float  # the model's further error in an interval that is shorter than a block


class Outcome(NamedTuple):
    """PV as a mean with a variance on each side."""

    pv_kw: float
    below_kw2: float
    above_kw2: float


@inlined
def sample_in(row: Array) -> Sample:
    return Sample(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9])


@inlined
def is_weekend(local_s: float) -> bool:
    """1970 began on a Thursday."""
    return (local_s // DAY_S + 3) % 7 >= 5


@inlined
def period_of(local_s: float) -> int:
    """The part of the week, as the model's tables count it."""
    per_day = PERIODS // 2
    return min(math.floor(local_s % DAY_S / DAY_S * per_day), per_day - 1) + (per_day if is_weekend(local_s) else 0)
