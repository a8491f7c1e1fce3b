"""The estimator's step as a kernel: judge the inputs, run the plant model, fuse the meter, and bound the result."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.fusion import drift
from pvsplit_shared.fusion.tracker import Sample, Tracker, track, tracker_of
from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array, record
from pvsplit_shared.model import Model
from pvsplit_shared.physics.design import Scene, scene_of, sun_at
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2, clearness
from pvsplit_shared.physics.plant import Response, clipped_kw, planes_kw, response_of, smoothed_kw, without_empty_planes
from pvsplit_shared.status import Status

_UNKNOWN, _DRIFT = int(Status.UNKNOWN), int(Status.DRIFT)
_NO_METER, _NO_IRRADIANCE, _NO_TEMPERATURE = int(Status.NO_METER), int(Status.NO_IRRADIANCE), int(Status.NO_TEMPERATURE)

# No cloud is so thick that a working pyranometer stays dark under a high sun.
_DARK_WM2, _HIGH_SUN, _LONGEST_DARK_S = 10.0, 0.25, 900.0  # the first is for the sun at the zenith
_WEATHER_MEMORY_S = 3 * 3600.0  # how long the last measured clearness outweighs the usual one
_EXPORTER_MEMORY_S = 3 * 86400.0  # how long an export that PV cannot explain casts doubt on the meter
_CLEAR_EXPORT = 0.03  # of the plant's size: more than a meter's error
_LEAST_IDLE_BAND = 0.001  # of the plant's size: a battery may have come since training
_CLEAR_SKY = 0.85  # in clearness
_DRIFT_BIAS = 0.15  # about half the distance between the drift's gains
_Z_90 = 1.645


class Setup(NamedTuple):
    """A model at one time step, with all that its steps remember."""

    scene: Scene
    response: Response
    tracker: Tracker
    assumed_temp_c: float
    uses_temperature: bool
    trust: float
    bias: float
    idle_band_kw: float
    usual_demand_kw: float
    demand_reach_kw: float  # beyond this, a reading fits no regime and says nothing of PV
    only_pv_exports: bool
    usual_clearness: float  # NaN if unknown
    state: NDArray[Any]  # one record
    levels: Array  # of the smoothing
    planes: Array  # scratch


def setup_of(model: Model, step_s: float) -> Setup:
    plant, fusion = without_empty_planes(model.plant), model.fusion
    return Setup(
        scene_of(model.site, plant),
        response_of(plant, step_s),
        tracker_of(fusion, step_s),
        float(plant.assumed_temp_c),
        plant.uses_temperature,
        float(fusion.trust),
        float(fusion.bias),
        float(max(fusion.idle_band_kw, _LEAST_IDLE_BAND * fusion.size_kw)),
        float(fusion.levels_kw[-1]),
        6 * float(max(fusion.spreads_kw)),
        fusion.only_pv_exports,
        float(fusion.usual_clearness or math.nan),
        record(
            time_s=-math.inf, light_s=-math.inf, clearness=math.nan, dark_s=0, exporter_s=-math.inf, excess_s=-math.inf
        ),
        np.zeros(len(plant.smoothing)),
        np.zeros(len(plant.alpha_kwp)),
    )


@lean_kernel
def run_steps(setup: Setup, time_s: Array, net_kw: Array, ghi_wm2: Array, temp_c: Array, out: Array) -> None:
    """Each row of `out` gets PV, demand, the model's PV, the band's two ends, and the status."""
    for row in range(len(time_s)):
        net = net_kw[row] if abs(net_kw[row]) < 1e8 else math.nan
        pv_kw, model_kw, low_kw, high_kw, status = _step(setup, time_s[row], net, ghi_wm2[row], temp_c[row])
        out[row, 0], out[row, 1], out[row, 2] = pv_kw, net + pv_kw, model_kw
        out[row, 3], out[row, 4], out[row, 5] = low_kw, high_kw, status


@lean_kernel
def _step(
    setup: Setup, time_s: float, net_kw: float, ghi_wm2: float, temp_c: float
) -> tuple[float, float, float, float, int]:
    scene, response, state, size_kw = setup.scene, setup.response, setup.state[0], setup.tracker.size_kw
    if not abs(time_s) < 1e11:
        return math.nan, math.nan, math.nan, math.nan, _UNKNOWN
    middle_s, longest_s = time_s + response.step_s / 2, 1.5 * response.step_s
    fresh = not 0 < time_s - state.time_s <= longest_s + 2
    state.time_s = time_s
    status = _NO_METER if math.isnan(net_kw) else 0
    if not (setup.uses_temperature and -90 < temp_c < 70):
        temp_c = setup.assumed_temp_c
        status |= _NO_TEMPERATURE if setup.uses_temperature else 0

    up = sun_at(scene, middle_s)[2]
    light_wm2 = ghi_wm2 - scene.ghi_offset_wm2
    dark_by_day = up > 0 and light_wm2 < _DARK_WM2 * up
    state.dark_s = state.dark_s + response.step_s if dark_by_day and up > _HIGH_SUN else 0.0
    too_bright = light_wm2 > min(250 + 2200 * max(up, 0.0), 2200.0)
    model_kw, height, sky = math.nan, 0.0, 0.0
    if light_wm2 > -50 and not too_bright and state.dark_s <= max(_LONGEST_DARK_S, response.step_s):
        power_kw, height = planes_kw(scene, response, time_s, ghi_wm2, temp_c, setup.planes)
        restart = not 0 < time_s - state.light_s <= longest_s
        model_kw = clipped_kw(smoothed_kw(response, power_kw, height, restart, setup.levels), response.limit_kw)
        sky = clearness(max(light_wm2, 0.0), height)
        state.light_s, state.clearness = time_s, sky if height > _HIGH_SUN and not dark_by_day else math.nan

    exporting = setup.only_pv_exports and net_kw < -_CLEAR_EXPORT * size_kw
    prior_kw, ceiling_kw = model_kw, response.limit_kw * 1.02
    blind = math.isnan(model_kw) or (dark_by_day and exporting)
    if blind:
        status |= _NO_IRRADIANCE
        clear_wm2 = clear_sky_ghi_wm2(up) + scene.ghi_offset_wm2
        power_kw, height = planes_kw(scene, response, time_s, clear_wm2, temp_c, setup.planes)
        sky = _assumed_clearness(setup, time_s)
        # Sunshine at night means that the clock or the place may be wrong.
        if math.isnan(net_kw + sky) or (too_bright and up <= 0):
            return math.nan, model_kw, math.nan, math.nan, status | _UNKNOWN
        prior_kw, ceiling_kw = sky * clipped_kw(power_kw, response.limit_kw), min(1.3 * power_kw, ceiling_kw)

    if exporting and up < -0.1:
        state.exporter_s = time_s
    telling = abs(net_kw) >= setup.idle_band_kw and abs(time_s - state.exporter_s) > _EXPORTER_MEMORY_S
    telling = telling and abs(net_kw + prior_kw - setup.usual_demand_kw) < setup.demand_reach_kw
    sample = Sample(middle_s + 240 * scene.longitude_deg, net_kw if telling else math.nan, prior_kw, sky, height, blind)
    rival = drift.leader(setup.tracker.evidence)
    pv_kw, low_kw, high_kw = _fused(setup, sample, fresh, rival, math.inf if rival else ceiling_kw)
    return pv_kw, model_kw, low_kw, high_kw, status | (_DRIFT if rival else 0)


@lean_kernel
def _assumed_clearness(setup: Setup, time_s: float) -> float:
    state = setup.state[0]
    if math.isnan(state.clearness):
        return setup.usual_clearness
    kept = math.exp(-abs(time_s - state.light_s) / _WEATHER_MEMORY_S)
    return float(setup.usual_clearness + kept * (min(max(state.clearness, 0.2), 1.0) - setup.usual_clearness))


@lean_kernel
def _fused(setup: Setup, sample: Sample, fresh: bool, rival: int, ceiling_kw: float) -> tuple[float, float, float]:
    """PV and its band."""
    filtered_kw, variance_kw2, prior_kw2 = track(setup.tracker, sample, fresh, rival)
    if sample.model_kw <= 0:
        return 0.0, 0.0, 0.0
    state, size_kw = setup.state[0], setup.tracker.size_kw
    prior_kw, deviation_kw = drift.GAINS[rival] * sample.model_kw, math.sqrt(prior_kw2)
    export_kw = -sample.net_kw if setup.only_pv_exports and sample.net_kw < 0 else 0.0

    # Under a clear sky the model errs little. An export well beyond it is a new generator, or new panels that the
    # drift will soon show; until then it only widens the band.
    if sample.clearness > _CLEAR_SKY and export_kw > 1.1 * prior_kw + 4 * deviation_kw + _CLEAR_EXPORT * size_kw:
        state.excess_s = sample.local_s
    doubted = rival == 0 and abs(sample.local_s - state.excess_s) < _EXPORTER_MEMORY_S
    # Where the model is known to be off, the meter is the better guide at any site.
    trust = 1.0 if sample.blind or rival else 0.0 if doubted else setup.trust
    # Otherwise demand is never negative, so an export proves that much PV.
    utmost_kw = 1.5 * prior_kw + 12 * deviation_kw
    floor_kw = export_kw if export_kw < utmost_kw and not doubted else 0.0
    ceiling_kw = max(min(ceiling_kw, utmost_kw), floor_kw)
    pv_kw = min(max(prior_kw + trust * (filtered_kw - prior_kw), floor_kw), ceiling_kw)

    # The filter takes its own account of demand and plant for certain, so the band adds what it cannot know.
    seen_kw2 = prior_kw2 + trust * (variance_kw2 - prior_kw2)
    if math.isnan(sample.net_kw):
        seen_kw2 *= 1.5  # training saw least of the hours in which a battery holds the meter
    bias_kw = (_DRIFT_BIAS if rival else setup.bias) * sample.model_kw
    reach_kw = _Z_90 * math.sqrt(1.3 * seen_kw2 + 0.09 * prior_kw2 + bias_kw**2 + (0.0015 * size_kw) ** 2)
    return pv_kw, max(pv_kw - reach_kw, floor_kw), max(min(pv_kw + reach_kw, ceiling_kw), export_kw)
