"""When to listen to the meter, how far to follow the filter, and how wide the band is."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import record
from pvsplit_shared.model import CLEAR_EXPORT, Z_90, Fusion
from pvsplit_shared.retired.fusion import drift
from pvsplit_shared.retired.fusion.tracker import Sample, Tracker, track

_EXPORTER_MEMORY_S = 3 * 86400.0  # how long an export that PV cannot explain casts doubt on the meter
_LEAST_IDLE_BAND = 0.001  # of the plant's size: a battery may have come since training
_CLEAR_SKY = 0.85  # in clearness
_DRIFT_BIAS = 0.15  # about half the distance between the drift's gains


class Blend(NamedTuple):
    size_kw: float
    trust: float
    bias: float
    idle_band_kw: float
    usual_demand_kw: float
    demand_reach_kw: float  # beyond this, a reading fits no regime
    only_pv_exports: bool
    state: NDArray[Any]  # one record: when the site last exported in the dark, and beyond a clear sky's PV


def blend_of(fusion: Fusion) -> Blend:
    return Blend(
        float(fusion.size_kw),
        float(fusion.trust),
        float(fusion.bias),
        float(max(fusion.idle_band_kw, _LEAST_IDLE_BAND * fusion.size_kw)),
        float(fusion.levels_kw[-1]),
        6 * float(max(fusion.spreads_kw)),
        fusion.only_pv_exports,
        record(dark_export_s=-math.inf, excess_s=-math.inf),
    )


@lean_kernel
def exports_beyond(blend: Blend, net_kw: float, pv_kw: float) -> bool:
    """Whether a site at which only PV exports clearly gives more than `pv_kw`."""
    return blend.only_pv_exports and -net_kw > pv_kw + CLEAR_EXPORT * blend.size_kw


@lean_kernel
def telling_kw(blend: Blend, time_s: float, net_kw: float, prior_kw: float, night: bool) -> float:
    """Net power, or NaN while it says nothing of PV."""
    state = blend.state[0]
    if night and exports_beyond(blend, net_kw, 0.0):
        state.dark_export_s = time_s
    new_exporter = abs(time_s - state.dark_export_s) < _EXPORTER_MEMORY_S
    outlandish = abs(net_kw + prior_kw - blend.usual_demand_kw) > blend.demand_reach_kw
    return math.nan if new_exporter or outlandish or abs(net_kw) < blend.idle_band_kw else net_kw


@lean_kernel
def blended_kw(
    blend: Blend, tracker: Tracker, sample: Sample, fresh: bool, rival: int, ceiling_kw: float
) -> tuple[float, float, float]:
    """PV and the two ends of its band."""
    filtered_kw, variance_kw2, prior_kw2 = track(tracker, sample, fresh, rival)
    if sample.model_kw <= 0:
        return 0.0, 0.0, 0.0
    state, prior_kw, deviation_kw = blend.state[0], drift.GAINS[rival] * sample.model_kw, math.sqrt(prior_kw2)

    # Under a clear sky the model errs little. An export well beyond it is a new generator, or new panels that the
    # drift will soon show; until then it only widens the band.
    if sample.clearness > _CLEAR_SKY and exports_beyond(blend, sample.net_kw, 1.1 * prior_kw + 4 * deviation_kw):
        state.excess_s = sample.local_s
    doubted = rival == 0 and abs(sample.local_s - state.excess_s) < _EXPORTER_MEMORY_S
    # Where the model is blind or known to be off, the meter is the better guide at any site.
    trust = 1.0 if sample.blind or rival else 0.0 if doubted else blend.trust

    # Demand is never negative, so an export within reason proves that much PV.
    export_kw = -sample.net_kw if blend.only_pv_exports and sample.net_kw < 0 else 0.0
    utmost_kw = 1.5 * prior_kw + 12 * deviation_kw
    floor_kw = export_kw if export_kw < utmost_kw and not doubted else 0.0
    ceiling_kw = utmost_kw if floor_kw > ceiling_kw else min(ceiling_kw, utmost_kw)
    pv_kw = min(max(prior_kw + trust * (filtered_kw - prior_kw), floor_kw), ceiling_kw)

    reach_kw = _reach_kw(blend, sample, rival, prior_kw2 + trust * (variance_kw2 - prior_kw2), prior_kw2)
    return pv_kw, max(pv_kw - reach_kw, floor_kw), max(min(pv_kw + reach_kw, ceiling_kw), export_kw)


@lean_kernel
def _reach_kw(blend: Blend, sample: Sample, rival: int, variance_kw2: float, prior_kw2: float) -> float:
    """Half the band. The filter takes its account of demand and plant for certain, so this adds what it cannot know."""
    # Training saw least of the hours in which a battery holds the meter.
    widened_kw2 = (1.95 if math.isnan(sample.net_kw) else 1.3) * variance_kw2 + 0.09 * prior_kw2
    bias_kw = (_DRIFT_BIAS if rival else blend.bias) * sample.model_kw
    return Z_90 * math.sqrt(widened_kw2 + bias_kw**2 + (0.0015 * blend.size_kw) ** 2)
