"""From readings to samples: judge them, and run the plant model under the measured sky and under a clear one."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.filtering import pace
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import DAY_S, Sample
from pvsplit_shared.filtering.sky import BRIGHTEST, NODES, SkyModel, fill_clouded_kw, stake_kw
from pvsplit_shared.filtering.tracker import OUT_MODEL, OUT_STATUS
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Form, Records, Table, record
from pvsplit_shared.model import DECLINATION_KNOTS_DEG, Model
from pvsplit_shared.native.kernel import Kernel
from pvsplit_shared.physics.clear_sky import clear_sky_mean_wm2
from pvsplit_shared.physics.design import Scene, scene_of, sun_at
from pvsplit_shared.physics.irradiance import TWILIGHT_WM2
from pvsplit_shared.physics.plant import Response, clipped_kw, planes_kw, response_of, smoothed_kw, without_empty_planes
from pvsplit_shared.physics.sensor_shade import lost_wm2
from pvsplit_shared.physics.sun import declination_deg
from pvsplit_shared.physics.tables import unshaded
from pvsplit_shared.quality import GHI_RANGE_WM2, TEMPERATURE_FLAGS, Judge, Override, judge_of, judge_row, most_ghi_wm2
from pvsplit_shared.status import Status

_UNKNOWN = int(Status.UNKNOWN)
_PEAK_SPREADS = 3.0  # above a regime's mean, where its usual peak lies
# The edge of a shadow is as sharp as the sun's disc and a time step allow, and obstacles are some degrees wide.
_SAME_PATH_DEG, _NEW_PATH_DEG = 1.5, 8.0
_FIRST_KNOT_DEG, _KNOT_DEG = DECLINATION_KNOTS_DEG[0], DECLINATION_KNOTS_DEG[1] - DECLINATION_KNOTS_DEG[0]
_IRRADIANCE_FLAGS = int(Status.NO_IRRADIANCE | Status.IRRADIANCE_IMPLAUSIBLE | Status.IRRADIANCE_FROZEN)

_FIRST_STATE = record(time_s=-math.inf, light_s=-math.inf, lacked_temp=0)


class Observer(NamedTuple):
    scene: Scene
    response: Response
    judge: Judge
    pace: pace.Pace
    witness: SkyModel
    assumed_temp_c: float
    uses_temperature: bool
    uses_irradiance: bool
    knows_weather: bool  # whether there is an estimate without irradiance
    within_block: bool  # whether its step is shorter than the filter's
    novelty: Array
    sensor_shade: Table
    state: Annotated[Records, Form(1, _FIRST_STATE.dtype)]
    recent: Array  # the clear-sky index of the last hours
    levels: Array  # of the plant's smoothing
    planes: Array  # scratch
    clouded_kw: Array  # scratch


def observer_of(model: Model, layers: Layers, overrides: Mapping[str, Override] | None = None) -> Observer:
    plant, fusion = without_empty_planes(model.plant), model.fusion
    swing_kw = sum(map(abs, fusion.routine.terms_kw)) if fusion.routine else 0.0
    peak_kw = max(map(abs, fusion.levels_kw)) + _PEAK_SPREADS * max(fusion.spreads_kw) + swing_kw
    scale_kw = max(model.capacity.high_kwp, fusion.size_kw, peak_kw)
    meter, pyranometer = ((overrides or {}).get(column, Override()) for column in ("p_kw", "ghi_wm2"))
    return Observer(
        scene_of(model.site, plant),
        response_of(plant, layers.step_s),
        judge_of(scale_kw, fusion.idle_band_kw, plant.ghi_offset_wm2, overrides, plant_kw=fusion.size_kw),
        pace.pace_of(layers.step_s, fusion.size_kw, pyranometer.response_s, meter.update_s),
        layers.witness,
        float(plant.assumed_temp_c),
        plant.uses_temperature,
        fusion.uses_irradiance,
        bool(fusion.weather or fusion.usual_clearness),
        layers.block_rows > 1,
        np.array(fusion.novelty or novelty_of(_training_days_s(model)), np.float64),
        np.array(plant.sensor_shade, np.float64),
        _FIRST_STATE.copy(),
        np.zeros(1),
        np.zeros(len(plant.smoothing)),
        np.zeros(len(plant.alpha_kwp)),
        np.zeros(NODES),
    )


def novelty_of(seen_s: Array) -> tuple[float, ...]:
    """`Fusion.novelty` after training on these times."""
    seen_deg = np.array([declination_deg(float(day * DAY_S)) for day in np.unique(np.round(seen_s / DAY_S))])
    apart_deg = np.abs(np.array(DECLINATION_KNOTS_DEG)[:, None] - seen_deg).min(axis=1, initial=90.0)
    return tuple((-np.expm1(-np.maximum(apart_deg - _SAME_PATH_DEG, 0) / _NEW_PATH_DEG)).tolist())


def _training_days_s(model: Model) -> Array:
    try:
        first_s, last_s = (datetime.fromisoformat(at).timestamp() for at in (model.training.first, model.training.last))
    except ValueError:
        return np.zeros(0)
    return np.arange(first_s, min(last_s, first_s + 366 * DAY_S) + DAY_S, DAY_S)


def remembered(observer: Observer) -> dict[str, NDArray[Any]]:
    return {
        "judge": observer.judge.state,
        "observer": observer.state,
        "recent": observer.recent,
        "smoothing": observer.levels,
        "pace": observer.pace.state,
    }


@Kernel
def observe_rows(observer: Observer, readings: Table, samples: Table, out: Table) -> None:
    """`readings` has the columns time, meter, irradiance, temperature and battery.

    Fills a sample for each row, and in `out` the model's power and the status. Where nothing can be estimated, the
    sample has no time.
    """
    for row in range(len(readings)):
        time_s, meter_kw, ghi_wm2, temp_c, battery_kw = readings[row]
        out[row], samples[row] = math.nan, math.nan
        if not abs(time_s) < 1e11:
            out[row, OUT_STATUS] = _UNKNOWN
            continue
        sample, out[row, OUT_MODEL], status = _observe(observer, time_s, meter_kw, ghi_wm2, temp_c, battery_kw)
        out[row, OUT_STATUS] = status
        for field in range(0 if status & _UNKNOWN else len(sample)):
            samples[row, field] = sample[field]


@inlined
def _observe(
    observer: Observer, time_s: float, meter_kw: float, raw_wm2: float, raw_c: float, battery_kw: float
) -> tuple[Sample, float, int]:
    scene, state, step_s = observer.scene, observer.state[0], observer.response.step_s
    middle_s, given_wm2 = time_s + step_s / 2, raw_wm2 if observer.uses_irradiance else math.nan
    east, north, sun_cos_zenith = sun_at(scene, middle_s)
    net_kw, ghi_wm2, temp_c, held, status = judge_row(
        observer.judge, time_s, step_s, meter_kw, given_wm2, raw_c, sun_cos_zenith, battery_kw
    )
    if not observer.uses_temperature:
        temp_c, status = math.nan, status & ~TEMPERATURE_FLAGS
    if not observer.uses_irradiance:
        status &= ~_IRRADIANCE_FLAGS
    follows = 0 < time_s - state.time_s <= 1.5 * step_s + 2  # a missed cycle is no break
    # A thermometer that comes or goes moves the model, and the meter has no cause to follow.
    if math.isnan(ghi_wm2) or not follows or state.lacked_temp != math.isnan(temp_c):
        pace.interrupt(observer.pace)
    state.time_s, state.lacked_temp = time_s, math.isnan(temp_c)

    air_c = observer.assumed_temp_c if math.isnan(temp_c) else temp_c
    clear_wm2 = clear_sky_mean_wm2(time_s, step_s, scene.sin_latitude, scene.cos_latitude, scene.longitude_deg)
    free_kw, cos_zenith = _plant_kw(observer, time_s, clear_wm2 + scene.ghi_offset_wm2, air_c)
    clear_kw = clipped_kw(free_kw, observer.response.limit_kw)
    model_kw = served_kw = math.nan
    index = flicker_kw = 0.0
    if math.isnan(ghi_wm2):
        # If the meter or the night bears out a light that the sun cannot give, the clock or the place may be wrong.
        # Beyond the sensor's range, a reading is an error code and no evidence of light.
        too_bright = most_ghi_wm2(sun_cos_zenith) + scene.ghi_offset_wm2 < given_wm2 <= GHI_RANGE_WM2[1]
        astray = too_bright and (sun_cos_zenith <= 0 or -net_kw > BRIGHTEST * clear_kw + observer.judge.zero_band_kw)
        status |= _UNKNOWN if astray or math.isnan(net_kw) or not observer.knows_weather else 0
    else:
        fall_wm2 = lost_wm2(
            ghi_wm2 - scene.ghi_offset_wm2, sun_cos_zenith, time_s - state.light_s, step_s, observer.recent
        )
        ghi_wm2 += fall_wm2 * unshaded(observer.sensor_shade, east, north, sun_cos_zenith)
        lagging_kw, model_kw, index = _sensed(observer, time_s, ghi_wm2, air_c, clear_wm2)
        served_kw = fill_clouded_kw(observer.witness, lagging_kw, clear_kw, 0.0, observer.clouded_kw)[0]
        if not held:
            net_kw = pace.present_net_kw(observer.pace, net_kw, model_kw, lagging_kw)
        if observer.within_block:
            flicker_kw = pace.flicker_kw(observer.pace, index, stake_kw(model_kw, clear_kw, index), net_kw + model_kw)

    knot = (declination_deg(middle_s) - _FIRST_KNOT_DEG) / _KNOT_DEG
    novelty = (1 - knot % 1) * observer.novelty[int(knot)] + knot % 1 * observer.novelty[int(knot) + 1]
    local_s = middle_s + 240 * scene.longitude_deg
    sample = Sample(local_s, net_kw, model_kw, clear_kw, index, cos_zenith, temp_c, novelty, 1.0 * held, flicker_kw)
    return sample, served_kw, status


@inlined
def _sensed(
    observer: Observer, time_s: float, ghi_wm2: float, temp_c: float, clear_wm2: float
) -> tuple[float, float, float]:
    """The plant's power at the reading. Then that power and the clear-sky index, with the sensor's lag taken out."""
    state, response = observer.state[0], observer.response
    fresh, state.light_s = not 0 < time_s - state.light_s <= 1.5 * response.step_s, time_s
    sensed_kw, cos_zenith = _plant_kw(observer, time_s, ghi_wm2, temp_c)
    smooth_kw = smoothed_kw(response, sensed_kw, cos_zenith, fresh, observer.levels)
    present_wm2 = min(pace.unlagged_wm2(observer.pace, ghi_wm2), max(ghi_wm2, BRIGHTEST * clear_wm2))
    lead_kw = _plant_kw(observer, time_s, present_wm2, temp_c)[0] - sensed_kw if present_wm2 != ghi_wm2 else 0.0
    index = max(present_wm2 - observer.scene.ghi_offset_wm2, 0.0) / (clear_wm2 + TWILIGHT_WM2)
    return clipped_kw(smooth_kw, response.limit_kw), clipped_kw(max(smooth_kw + lead_kw, 0.0), response.limit_kw), index


@inlined
def _plant_kw(observer: Observer, time_s: float, ghi_wm2: float, temp_c: float) -> tuple[float, float]:
    return planes_kw(observer.scene, observer.response, time_s, ghi_wm2, temp_c, observer.planes)
