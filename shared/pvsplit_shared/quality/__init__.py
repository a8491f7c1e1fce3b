"""Whether a reading can be believed. The trainer, the batch estimate and the gateway all ask here.

`limits` holds the numbers. `blocks` takes a block's mean. `judge` follows readings row by row, and sets aside those
that are implausible or frozen. The last two hold kernels, so they are imported on first use: a configuration can read
the numbers before it has chosen whether to compile.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvsplit_shared.quality.limits import (
    COLUMNS,
    DARK_WM2,
    FROZEN_S,
    GHI_RANGE_WM2,
    HIGH_SUN_COS_ZENITH,
    NIGHT_COS_ZENITH,
    NO_LIGHT_WM2,
    PAIRED_SHARE,
    POWER_RANGE_KW,
    RANGES,
    SEPARATE_SHARE,
    TEMP_RANGE_C,
    ZERO_KW,
    ZERO_SHARE,
    most_power_kw,
)

if TYPE_CHECKING:
    from pvsplit_shared.quality.blocks import block_mean, block_means, fills_block
    from pvsplit_shared.quality.judge import (
        FROZEN_FLAGS,
        IMPLAUSIBLE_FLAGS,
        TEMPERATURE_FLAGS,
        Judge,
        Override,
        Verdict,
        is_in_range,
        judge_of,
        judge_row,
        judge_rows,
        most_ghi_wm2,
    )
else:

    def __getattr__(name: str) -> Any:
        for home in ("blocks", "judge") if name in __all__ else ():
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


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
    "is_in_range",
    "judge_of",
    "judge_row",
    "judge_rows",
    "most_ghi_wm2",
    "most_power_kw",
]
