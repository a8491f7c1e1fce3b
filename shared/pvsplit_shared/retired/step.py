"""The estimator's step as a kernel: judge the inputs, run the plant model, and fuse the meter."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.jit import lean_kernel
from pvsplit_shared.kernel_data import Array, record
from pvsplit_shared.model import Model
from pvsplit_shared.physics.design import Scene, scene_of, sun_at
from pvsplit_shared.physics.irradiance import clear_sky_ghi_wm2, clear_sky_index
from pvsplit_shared.physics.plant import Response, clipped_kw, planes_kw, response_of, smoothed_kw, without_empty_planes
from pvsplit_shared.retired.fusion import drift
from pvsplit_shared.retired.fusion.blend import Blend, blend_of, blended_kw, exports_beyond, telling_kw
from pvsplit_shared.retired.fusion.tracker import Sample, Tracker, tracker_of
from pvsplit_shared.status import Status

_UNKNOWN, _DRIFT, _UNEXPLAINED_EXPORT = int(Status.UNKNOWN), int(Status.DRIFT), int(Status.UNEXPLAINED_EXPORT)
_NO_METER, _NO_IRRADIANCE, _NO_TEMPERATURE = int(Status.NO_METER), int(Status.NO_IRRADIANCE), int(Status.NO_TEMPERATURE)

_HIGH_SUN, _NIGHT = 0.25, -0.1  # as the cosine of the zenith angle
# No cloud is so thick that a working pyranometer stays under this, times the sun's height, for so long.
_DARK_WM2, _LONGEST_DARK_S = 10.0, 900.0
_WEATHER_MEMORY_S = 3 * 3600.0  # how long the last measured clearness outweighs the usual one


class Setup(NamedTuple):
    """A model at one time step, with all that its steps remember."""

    scene: Scene
    response: Response
    tracker: Tracker
    blend: Blend
    assumed_temp_c: float
    uses_temperature: bool
    usual_clearness: float  # NaN if unknown
    state: NDArray[Any]  # one record
    levels: Array  # of the smoothing
    planes: Array  # scratch


def setup_of(model: Model, step_s: float) -> Setup:
    plant = without_empty_planes(model.plant)
    return Setup(
        scene_of(model.site, plant),
        response_of(plant, step_s),
        tracker_of(model.fusion, step_s),
        blend_of(model.fusion),
        float(plant.assumed_temp_c),
        plant.uses_temperature,
        float(model.fusion.usual_clearness or math.nan),
        record(time_s=-math.inf, light_s=-math.inf, clearness=math.nan, dark_s=0),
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
    if not abs(time_s) < 1e11:
        return math.nan, math.nan, math.nan, math.nan, _UNKNOWN
    state, step_s = setup.state[0], setup.response.step_s
    fresh = not 0 < time_s - state.time_s <= 1.5 * step_s + 2  # a missed cycle is no break
    state.time_s = time_s
    status = _NO_METER if math.isnan(net_kw) else 0
    if not (setup.uses_temperature and -90 < temp_c < 70):
        temp_c = setup.assumed_temp_c
        status |= _NO_TEMPERATURE if setup.uses_temperature else 0

    up, light_wm2 = sun_at(setup.scene, time_s + step_s / 2)[2], ghi_wm2 - setup.scene.ghi_offset_wm2
    model_kw, height, sky = math.nan, 0.0, 0.0
    if _pyranometer_works(setup, light_wm2, up):
        model_kw, height, sky = _measured_sky(setup, time_s, ghi_wm2, temp_c)
    prior_kw, ceiling_kw = model_kw, 1.02 * setup.response.limit_kw
    dark_by_day = up > 0 and light_wm2 < _DARK_WM2 * up
    blind = math.isnan(model_kw) or (dark_by_day and exports_beyond(setup.blend, net_kw, 0.0))
    if blind:
        status |= _NO_IRRADIANCE
        clear_kw, height, sky = _assumed_sky(setup, time_s, up, temp_c)
        # If the meter or the night bears out a light that the sun cannot give, the clock or the place may be wrong.
        astray = light_wm2 > _most_light_wm2(up) and (up <= 0 or exports_beyond(setup.blend, net_kw, 1.3 * clear_kw))
        if astray or math.isnan(net_kw + sky):
            return math.nan, model_kw, math.nan, math.nan, status | _UNKNOWN
        prior_kw, ceiling_kw = sky * clear_kw, min(1.3 * clear_kw, ceiling_kw)

    local_s = time_s + step_s / 2 + 240 * setup.scene.longitude_deg
    sample = Sample(
        local_s, telling_kw(setup.blend, time_s, net_kw, prior_kw, up < _NIGHT), prior_kw, sky, height, blind
    )
    rival = drift.leader(setup.tracker.evidence)
    pv_kw, low_kw, high_kw = blended_kw(
        setup.blend, setup.tracker, sample, fresh, rival, math.inf if rival else ceiling_kw
    )
    status |= _DRIFT if rival else 0
    status |= _UNEXPLAINED_EXPORT if pv_kw > 0 and exports_beyond(setup.blend, net_kw, pv_kw) else 0
    return pv_kw, model_kw, low_kw, high_kw, status


@lean_kernel
def _most_light_wm2(up: float) -> float:
    return min(250 + 2200 * max(up, 0.0), 2200.0)


@lean_kernel
def _pyranometer_works(setup: Setup, light_wm2: float, up: float) -> bool:
    """One that stayed dark under a high sun counts as failed until it sees light again."""
    state, step_s = setup.state[0], setup.response.step_s
    if light_wm2 >= _DARK_WM2 * max(up, _HIGH_SUN):
        state.dark_s = 0.0
    elif up > _HIGH_SUN and not math.isnan(light_wm2):
        state.dark_s += step_s
    return -50 < light_wm2 <= _most_light_wm2(up) and state.dark_s <= max(_LONGEST_DARK_S, step_s)


@lean_kernel
def _measured_sky(setup: Setup, time_s: float, ghi_wm2: float, temp_c: float) -> tuple[float, float, float]:
    """The plant's power, the sun's mean height and the sky's clearness."""
    state, response = setup.state[0], setup.response
    power_kw, height = planes_kw(setup.scene, response, time_s, ghi_wm2, temp_c, setup.planes)
    fresh = not 0 < time_s - state.light_s <= 1.5 * response.step_s
    sky = clear_sky_index(max(ghi_wm2 - setup.scene.ghi_offset_wm2, 0.0), height)
    state.light_s, state.clearness = time_s, sky if height > _HIGH_SUN and state.dark_s == 0 else math.nan
    return clipped_kw(smoothed_kw(response, power_kw, height, fresh, setup.levels), response.limit_kw), height, sky


@lean_kernel
def _assumed_sky(setup: Setup, time_s: float, up: float, temp_c: float) -> tuple[float, float, float]:
    """The plant's power under a clear sky, the sun's mean height, and the last clearness fading to the usual one."""
    state, sky = setup.state[0], setup.usual_clearness
    clear_wm2 = clear_sky_ghi_wm2(up) + setup.scene.ghi_offset_wm2
    power_kw, height = planes_kw(setup.scene, setup.response, time_s, clear_wm2, temp_c, setup.planes)
    if not math.isnan(state.clearness):
        sky += (min(max(state.clearness, 0.2), 1.0) - sky) * math.exp(-abs(time_s - state.light_s) / _WEATHER_MEMORY_S)
    return clipped_kw(power_kw, setup.response.limit_kw), height, sky
