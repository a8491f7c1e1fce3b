"""Whether a reading can be believed. The trainer, the batch estimate and the gateway all ask here.

`limits` says what is implausible, dark, night and zero. `blocks` says when some rows make a mean. `judge` follows
readings row by row, and sets aside those that are implausible or frozen.
"""

from pvsplit_shared.quality.blocks import PAIRED_SHARE, SEPARATE_SHARE, block_mean, block_means, fills_block
from pvsplit_shared.quality.judge import (
    COLUMNS,
    FROZEN_FLAGS,
    FROZEN_S,
    IMPLAUSIBLE_FLAGS,
    RANGES,
    TEMPERATURE_FLAGS,
    Judge,
    Override,
    Verdict,
    judge_of,
    judge_row,
    judge_rows,
)
from pvsplit_shared.quality.limits import (
    DARK_WM2,
    GHI_RANGE_WM2,
    HIGH_SUN_COS_ZENITH,
    NIGHT_COS_ZENITH,
    NO_LIGHT_WM2,
    POWER_RANGE_KW,
    TEMP_RANGE_C,
    ZERO_KW,
    ZERO_SHARE,
    most_ghi_wm2,
    most_power_kw,
)

__all__ = [
    "COLUMNS",
    "DARK_WM2",
    "FROZEN_FLAGS",
    "FROZEN_S",
    "GHI_RANGE_WM2",
    "HIGH_SUN_COS_ZENITH",
    "IMPLAUSIBLE_FLAGS",
    "NIGHT_COS_ZENITH",
    "NO_LIGHT_WM2",
    "PAIRED_SHARE",
    "POWER_RANGE_KW",
    "RANGES",
    "SEPARATE_SHARE",
    "TEMPERATURE_FLAGS",
    "TEMP_RANGE_C",
    "ZERO_KW",
    "ZERO_SHARE",
    "Judge",
    "Override",
    "Verdict",
    "block_mean",
    "block_means",
    "fills_block",
    "judge_of",
    "judge_row",
    "judge_rows",
    "most_ghi_wm2",
    "most_power_kw",
]
