"""The filter's unknowns: what is believed of each beforehand, and the `Fusion` that their values make."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from pvsplit_shared.filtering.layers import usual_weather
from pvsplit_shared.filtering.sample import DAY_S
from pvsplit_shared.filtering.trends import term_scales
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import DAILY_HARMONICS, PERIODS, ROUTINE_TERMS, Fusion, Routine, Sky
from pvsplit_trainer.calibration.samples import CLEAR_KW, LOCAL_S, MODEL_KW, NET_KW

Values = dict[str, float]

_REGIMES = 4  # and a last one, wide and fixed, for all that training did not show
FIRST_OCCUPANCY = np.tile([0.5, 0.3, 0.147, 0.05, 0.003], (PERIODS, 1))
# A pyranometer at the site errs much alike everywhere. Left free, these would soak up daytime demand.
_SLOW_ERROR, _FAST_ERROR, _ERROR_DOUBT = np.array([0.02, 0.018, 0.03, 0, 0.05]), np.array([0, 0, 0.02, 0.13, 0.1]), 0.2
_LEAST_DRIFT = 0.04  # of the base load, in a month: some weeks of training do not show how the seasons change a day
_DIM = 0.03  # of the plant's size: PV that hardly hides demand
_LEAST_DIM_ROWS = 30


@dataclass(frozen=True)
class Prior:
    """A Gaussian on the value itself, on its logarithm, or on its log-odds."""

    scale: Literal["linear", "log", "odds"]
    centre: float
    deviation: float

    def value(self, deviations: float) -> float:
        shift = self.deviation * deviations
        if self.scale == "linear":
            return self.centre + shift
        scaled = self.centre * math.exp(shift)
        return scaled if self.scale == "log" else scaled / (scaled + 1 - self.centre)

    def deviations(self, value: float) -> float:
        if self.scale == "linear":
            return (value - self.centre) / self.deviation
        against = (1 - self.centre) / max(1 - value, 1e-9) if self.scale == "odds" else 1.0
        return math.log(max(value, 1e-9) / self.centre * against) / self.deviation


class Parameters:
    """`base` holds what is not learnt here. If its witness has a spread, the irradiance is from afar."""

    def __init__(self, base: Fusion, samples: Array) -> None:
        self._base = base
        self._level_kw, self._spread_kw, quiet_kw = _dim_demand(samples, base.size_kw)
        self.priors = self._demand_priors(quiet_kw) | self._sky_priors()

    def _demand_priors(self, quiet_kw: float) -> dict[str, Prior]:
        """The first regime is the base load. The others lie ever further above it, and are ever wider."""
        step_s, spread_kw = self._base.step_s, self._spread_kw
        priors = {
            "day_kw": Prior("log", 0.3 * quiet_kw, 1.0),
            "level_drift_kw": Prior("log", max(quiet_kw, 0.1 * abs(self._level_kw)), 0.7),
            "daily_drift_kw": Prior("log", 0.3 * quiet_kw, 1.0),
            "weekly_drift_kw": Prior("log", 0.2 * quiet_kw, 1.0),
            "routine_kw": Prior("log", 0.7 * quiet_kw, 1.0),
            "swing": Prior("log", 0.12, 0.8),
            "wander": Prior("log", 0.8, 0.4),
            "noise": Prior("log", 0.8, 0.4),
            "calm_kw": Prior("log", 0.4 * quiet_kw, 1.0),
            "calm_share": Prior("odds", 0.4, 0.7),
        }
        spreads_kw = (min(0.6 * quiet_kw, 0.4 * spread_kw), 0.5 * spread_kw, spread_kw, 2.5 * spread_kw)
        for regime, offset in enumerate((0.0, 0.5, 1.2, 2.0)):
            lasts_s = 3600 if regime else 3 * 3600
            priors[f"spread_{regime}"] = Prior("log", spreads_kw[regime], 1.2)
            priors[f"persistence_{regime}"] = Prior("odds", min(max(math.exp(-step_s / 3600), 0.4), 0.97), 1.5)
            priors[f"staying_{regime}"] = Prior("odds", 0.09 + 0.9 * math.exp(-step_s / lasts_s), 1.5)
            if regime:
                priors[f"offset_{regime}"] = Prior("linear", offset * spread_kw, 1.5 * spreads_kw[regime])
        return priors

    def _sky_priors(self) -> dict[str, Prior]:
        base = self._base
        priors = {"time_s": Prior("log", 7200.0, 0.5), "redraw": Prior("odds", -math.expm1(-base.step_s / 20_000), 1.0)}
        if base.uses_irradiance:
            priors |= {"slow_error": Prior("log", 1.0, _ERROR_DOUBT), "fast_error": Prior("log", 1.0, _ERROR_DOUBT)}
        if base.irradiance_source != "site":
            sky = base.witness if base.uses_irradiance else usual_weather(base.usual_clearness)
            priors |= {
                "time_s": Prior("log", 4 * 3600.0, 0.5),
                "mean": Prior("linear", sky.mean, 0.3),
                "spread": Prior("log", sky.spread, 0.4),
                "flicker": Prior("log", 0.15, 0.7),
                "ceiling": Prior("linear", 1.0, 0.03),
            }
        if base.irradiance_source == "distant":
            priors["slope"] = Prior("log", 0.8, 0.3)
        return priors

    def fusion(self, values: Values, occupancy: Array) -> Fusion:
        base, wide_kw = self._base, 0.2 * self._base.size_kw + 3 * self._spread_kw

        def regimes(name: str, last: float) -> tuple[float, ...]:
            return (*(values.get(f"{name}_{regime}", 0.0) for regime in range(_REGIMES)), last)

        staying = np.array(regimes("staying", math.exp(-base.step_s / 7200)))
        arrivals = occupancy * (1 - staying)
        jumps = (1 - staying)[:, None] * (arrivals / arrivals.sum(axis=1, keepdims=True))[:, None, :]
        transitions = np.dstack([jumps, np.tile(staying, (PERIODS, 1))]).clip(1e-9, 1)
        weather_kw = 0.7 * self._spread_kw
        least_kw = _LEAST_DRIFT * abs(self._level_kw)
        daily_kw, weekly_kw = (math.hypot(values[name], least_kw) for name in ("daily_drift_kw", "weekly_drift_kw"))
        routine = Routine(
            (0.0,) * ROUTINE_TERMS,
            term_scales(self._spread_kw, weather_kw, values["routine_kw"], values["routine_kw"]),
            term_scales(values["level_drift_kw"], 0.3 * weather_kw, daily_kw, weekly_kw),
            *(values[name] for name in ("day_kw", "swing", "wander", "noise")),
        )
        ranges = {"slope": (0, 3), "mean": (-3, 3), "spread": (0, 3), "flicker": (0, 3), "ceiling": (0.5, 3)}
        bounded = {name: min(max(values[name], low), high) for name, (low, high) in ranges.items() if name in values}
        sky = Sky(**{"slope": float(base.uses_irradiance)} | bounded, redraw=values["redraw"])
        return replace(
            base,
            slow_error=tuple((_SLOW_ERROR * values.get("slow_error", 1.0)).tolist()),
            fast_error=tuple((_FAST_ERROR * values.get("fast_error", 1.0)).tolist()),
            slow_error_time_s=values["time_s"],
            levels_kw=tuple(self._level_kw + kw for kw in regimes("offset", 0.25 * base.size_kw + self._spread_kw)),
            spreads_kw=tuple(max(kw, 1e-6) for kw in regimes("spread", wide_kw)),
            persistence=tuple(min(kept, 0.999) for kept in regimes("persistence", 0.7)),
            occupancy=tuple(map(tuple, occupancy.tolist())),
            transitions=tuple(tuple(map(tuple, period)) for period in transitions.tolist()),
            witness=sky if base.uses_irradiance else base.witness,
            weather=base.weather if base.uses_irradiance else sky,
            weather_time_s=base.weather_time_s if base.uses_irradiance else values["time_s"],
            routine=routine,
            calm_share=values["calm_share"],
            calm_kw=values["calm_kw"],
        )

    def values_in(self, fusion: Fusion) -> Values | None:
        """Where an earlier training of the same kind ended, or None if it was of another."""
        base, routine = self._base, fusion.routine
        kinds = {(each.step_s, each.irradiance_source) for each in (base, fusion)}
        if routine is None or len(kinds) > 1 or len(fusion.levels_kw) != _REGIMES + 1:
            return None
        daily, weekly = 3, 3 + 2 * DAILY_HARMONICS
        values = vars(fusion.witness if base.uses_irradiance else fusion.weather or Sky()) | vars(routine)
        values |= {
            "level_drift_kw": routine.term_drifts_kw[0],
            "daily_drift_kw": routine.term_drifts_kw[daily],
            "weekly_drift_kw": routine.term_drifts_kw[weekly],
            "routine_kw": math.hypot(*routine.terms_kw[daily:], *routine.term_deviations_kw[daily:]) / 2.5,
            "calm_kw": fusion.calm_kw,
            "calm_share": fusion.calm_share,
            "time_s": fusion.slow_error_time_s,
            "slow_error": fusion.slow_error[0] / _SLOW_ERROR[0],
            "fast_error": fusion.fast_error[-1] / _FAST_ERROR[-1],
        }
        for regime in range(_REGIMES):
            values[f"offset_{regime}"] = fusion.levels_kw[regime] - fusion.levels_kw[0]
            values[f"spread_{regime}"] = fusion.spreads_kw[regime]
            values[f"persistence_{regime}"] = fusion.persistence[regime]
            values[f"staying_{regime}"] = fusion.transitions[0][regime][-1]
        return {name: values[name] for name in self.priors}


def _dim_demand(samples: Array, size_kw: float) -> tuple[float, float, float]:
    """Where PV hardly hides it: demand's median, its deviation within a day, and that of its quiet lower half."""
    samples = samples[np.isfinite(samples[:, NET_KW])]
    clear_kw = samples[:, CLEAR_KW]
    dim = samples[clear_kw <= max(_DIM * size_kw, np.sort(clear_kw)[: _LEAST_DIM_ROWS + 1][-1])]
    demand_kw = pd.Series(dim[:, NET_KW] + np.nan_to_num(dim[:, MODEL_KW]))
    within_kw = demand_kw - demand_kw.groupby(dim[:, LOCAL_S] // DAY_S).transform("median")
    quiet_kw = (within_kw.median() - within_kw.quantile(0.1)) / 1.3
    return float(demand_kw.median()), max(float(np.std(within_kw)), 0.004 * size_kw), max(quiet_kw, 0.002 * size_kw)
