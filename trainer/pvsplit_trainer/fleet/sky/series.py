"""A site's PV under the sky that its neighbours and its own meter show together."""

import numpy as np
import pandas as pd

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Z_90
from pvsplit_shared.status import Status
from pvsplit_trainer.fleet.intervals import means_over
from pvsplit_trainer.fleet.sky.combining import SharedSky, meter_weight
from pvsplit_trainer.fleet.sky.likelihood import OTHER_CLOUDS, SKIES, learnt_mix, likelihood, normalised
from pvsplit_trainer.fleet.sky.view import daylight
from pvsplit_trainer.fleet.sky.witness import PowerCurves, meter_view
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.splitting import Split

_OWN_CLOUDS = normalised(np.exp(-np.abs(SKIES[:, None] - SKIES) / 0.2))  # where the roof's sky is not the neighbours'
# The error of the plant's model: a share of its power, of its size, and of the daytime demand that hid it in training.
_POWER_ERROR, _SIZE_ERROR, _HIDDEN_SHARE = 0.06, 0.01, 0.35
_PROVING_SHARE = 0.2  # of a day's daylight
_DAWN_MARGIN = 0.1  # of the size: at a low sun, the plant's model can be wrong by a large factor
_OF_THE_SENSOR = (
    Status.NO_IRRADIANCE | Status.SENSOR_OBSCURED | Status.IRRADIANCE_IMPLAUSIBLE | Status.IRRADIANCE_FROZEN
)
# Any other flag means that something is amiss with the plant or the meter, which only the estimator follows.
_SOUND = Status.NO_TEMPERATURE | Status.DRIFT


def table_under(sky: SharedSky, data: Measurements, found: Split) -> pd.DataFrame:
    """`found.table`, with PV, demand and band from the joint sky wherever the site is sound and has no irradiance.

    The estimator can take the neighbours only as one figure for each interval, and then still mistakes long loads for
    clouds. Their whole likelihood also says how sure that figure is.
    """
    table = found.table
    pv_kw, error_kw, most_kw = _joint_kw(sky, data, found)
    earlier_kw = daylight(Measurements(table[["pv_kw"]], data.step_s), sky.site).column("pv_kw")
    columns = np.array([pv_kw - earlier_kw, pv_kw, error_kw, most_kw])
    known = sky.seen & np.isfinite(columns).all(axis=0)
    moved_kw, mean_kw, error_kw, most_kw = means_over(
        sky.rows.time_s[known], sky.rows.step_s, columns[:, known], data.time_s, data.step_s, 0.5
    )
    # Rows shorter than the sky's intervals keep the detail that the estimator found in them.
    pv_kw = table["pv_kw"].to_numpy() + moved_kw
    error_kw = np.hypot(error_kw, (pv_kw - mean_kw) / 2)
    least_kw = np.fmax(-data.net_kw, 0) if found.trained.model.fusion.only_pv_exports else 0.0
    pv_kw = np.maximum(pv_kw, least_kw)
    joint = table.assign(
        pv_kw=pv_kw,
        load_kw=data.net_kw + pv_kw,
        pv_low_kw=np.maximum(pv_kw - Z_90 * error_kw, least_kw),
        pv_high_kw=pv_kw + Z_90 * error_kw,
    )
    # The neighbours are no sensor that could be at fault, and export that a brighter sky explains is no mystery.
    no_sensor = np.isnan(data.column("ghi_wm2"))
    codes, texts = pd.factorize(table["status"])
    bits = np.array([Status.from_text(text) for text in texts], np.int64)[codes]
    bits[no_sensor] &= ~int(_OF_THE_SENSOR)
    bits[no_sensor & (-data.net_kw <= most_kw)] &= ~int(Status.UNEXPLAINED_EXPORT)
    # A sky that is judged too dark looks like new panels. Only days of export beyond any sky's prove them.
    beyond = pd.Series(np.where(np.isnan(most_kw), np.nan, -data.net_kw > most_kw))
    proven = beyond.groupby(data.solar_day(sky.site.longitude_deg)).transform("mean").to_numpy() > _PROVING_SHARE
    bits[no_sensor & ~proven & (bits & Status.PV_GAIN != 0)] &= ~int(Status.PV_GAIN | Status.DRIFT)
    sound = (bits & ~int(_SOUND) == 0) & no_sensor & np.isfinite(pv_kw)
    status = pd.Series(bits, table.index).map({each: Status(int(each)).text for each in np.unique(bits)})
    return joint.where(pd.Series(sound, table.index), table, axis=0).assign(status=status)


def _joint_kw(sky: SharedSky, data: Measurements, found: Split) -> tuple[Array, Array, Array]:
    """PV with the site's own meter as one more witness, its standard error, and the most that any sky could give."""
    curves = PowerCurves(sky.rows, sky.site, found.periods)
    own = meter_view(data, sky.site, curves)
    mix = learnt_mix(own, sky.chances(sky.likelihood))
    apart, mix[OTHER_CLOUDS] = mix[OTHER_CLOUDS], 0.0
    over_the_roof = (1 - apart) * sky.likelihood + apart * sky.likelihood @ _OWN_CLOUDS
    chances = sky.chances(over_the_roof * likelihood(own, mix) ** meter_weight(len(sky.neighbours) + 1))
    power_kw = curves.power_kw(SKIES)
    pv_kw = (chances * power_kw).sum(axis=1)
    demand_kw = max(pd.Series(sky.rows.net_kw + pv_kw).mean(), 0.0)
    variance_kw2 = (
        (chances * (power_kw - pv_kw[:, None]) ** 2).sum(axis=1)
        + (_POWER_ERROR * pv_kw) ** 2
        + (_SIZE_ERROR * curves.size_kw) ** 2
        + (_HIDDEN_SHARE * demand_kw) ** 2 * pv_kw / curves.size_kw
    )
    return pv_kw, np.sqrt(variance_kw2), power_kw[:, -1] + _DAWN_MARGIN * curves.size_kw
