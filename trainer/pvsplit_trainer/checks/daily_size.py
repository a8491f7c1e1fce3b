"""The plant's size day by day, against one fitted shape, so that a change of size stands out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_trainer.active_set import nonnegative_minimum
from pvsplit_trainer.checks.quality_view import Mask, QualityView, Rows, group_means, running_median, spread
from pvsplit_trainer.measurements import is_weekend

_LOWEST_SUN = np.sin(np.radians(10))
_SPANS_S = (1200, 3600)  # short differences escape the demand; long ones, the distance between sensor and roofs
_ROUNDS = 4
_RHYTHM_VARIES = 0.4  # from day to day, as a share of itself


@dataclass(frozen=True)
class DailySizes:
    """Only days that say something. Sizes are relative; their scale is arbitrary."""

    day: NDArray[np.int64]
    size: Array
    error: Array  # standard
    dull_size: Array  # under thick cloud alone, where nothing casts a shadow
    dull_precision: Array  # one over its variance
    net_kw: Array  # the day's mean, without what weekends do to it
    pv_kw: Array  # the day's mean at a size of 1
    noon_height: Array  # the sine of the sun's greatest elevation
    temp_c: Array

    @cached_property
    def weight(self) -> Array:
        """One over the variance, with the scatter that the errors leave unexplained."""
        typical = np.quantile(np.abs(self.size[self.error <= np.median(self.error)]), 0.75)
        variance = self.error**2 + (0.03 * typical) ** 2
        excess = spread(np.diff(self.size) / np.sqrt(variance[1:] + variance[:-1]))
        return np.asarray(1 / (variance * max(excess, 1.0) ** 2))

    @cached_property
    def steady_size(self) -> Array:
        """Odd days are pulled towards their week."""
        local, half_width = running_median(self.size, 7), 2.5 / np.sqrt(self.weight)
        return np.clip(self.size, local - half_width, local + half_width)

    def level(self, days: Rows) -> float:
        return float(np.average(self.steady_size[days], weights=self.weight[days])) if len(days) else 0.0


class SizeGauge:
    """Regresses changes of net power on changes of modelled PV, robustly, beside demand's own daily rhythm."""

    def __init__(self, survey: QualityView) -> None:
        self._survey = survey
        data, lit = survey.data, survey.clear_wm2 > 0
        roofs = [tilt_deg <= 60 for tilt_deg, _ in planes_deg(survey.site.latitude_deg)]
        temp_c = np.nan_to_num(data.column("temp_c")[lit], nan=15.0)
        self._design = np.zeros((len(data), sum(roofs)))
        self._design[lit] = design_matrix(
            survey.site, data.time_s[lit], data.step_s, survey.ghi_wm2[lit], temp_c, threads=1
        )[:, roofs]

        net_kw = data.net_kw
        usable = (survey.sun[:, 2] > _LOWEST_SUN) & ~_held_by_battery(survey)
        pairs = []
        for rows in {max(1, round(span_s / data.step_s)) for span_s in _SPANS_S}:
            whole = (survey.slot[rows:] - survey.slot[:-rows] == rows) & usable[rows:] & usable[:-rows]
            pairs += [(np.flatnonzero(whole), rows)]
        before = np.concatenate([first for first, _ in pairs])
        after = np.concatenate([first + rows for first, rows in pairs])
        self._fall_kw, self._rise = net_kw[before] - net_kw[after], self._design[after] - self._design[before]
        self._days, self._day = np.unique(survey.day[after], return_inverse=True)
        dull = survey.ghi_wm2 < 0.45 * survey.clear_wm2
        self._dull = dull[before] & dull[after]
        hour = (survey.middle_s[after] % 86400 // 3600).astype(np.int64)
        self._habit = ((after - before) * 2 + is_weekend(survey.day[after])) * 24 + hour

    def daily(self, change_days: list[int]) -> DailySizes | None:
        """Sizes against the shape that fits best if the size changes on these days. None if no PV shows."""
        era = np.searchsorted(sorted(change_days), self._days[self._day], "right")
        if len(era) < 50:
            return None
        scale, weight, rhythm_kw = np.ones(len(era)), np.ones(len(era)), np.zeros(len(era))
        for _ in range(_ROUNDS):
            alpha = _fit_shape(self._rise * scale[:, None], self._fall_kw - rhythm_kw, weight)
            if not alpha.any():
                return None
            rise_kw = self._rise @ alpha
            scale = _slopes(rise_kw, self._fall_kw - rhythm_kw, weight, era)[era].clip(0)
            rhythm_kw = group_means(weight * (self._fall_kw - scale * rise_kw), self._habit) / group_means(
                weight, self._habit
            )
            weight = _robust_weights(self._fall_kw - rhythm_kw - scale * rise_kw)

        # Holidays weaken the rhythm for weeks, so each day has its own amount of it.
        fall_kw = self._fall_kw - rhythm_kw
        ridge = (spread(fall_kw - scale * rise_kw) / _RHYTHM_VARIES) ** 2
        weight = np.ones(len(era))
        for _ in range(_ROUNDS):
            own_fall_kw, own_rise_kw = (
                kw - _slopes(rhythm_kw, kw, weight, self._day, ridge)[self._day] * rhythm_kw
                for kw in (fall_kw, rise_kw)
            )
            size = _slopes(own_rise_kw, own_fall_kw, weight, self._day)
            residual_kw = own_fall_kw - size[self._day] * own_rise_kw
            weight = _robust_weights(residual_kw)
        count, information = np.bincount(self._day), np.bincount(self._day, weight * own_rise_kw**2)
        variance = (np.bincount(self._day, weight * residual_kw**2) + 4 * spread(residual_kw) ** 2) / (
            count + 3
        ) + 1e-12
        keep = (count >= 3) & (information > 0)
        if keep.sum() < 2:
            return None
        error = np.sqrt(2 * variance[keep] / information[keep])  # the differences overlap

        dull_weight = weight * self._dull
        dull_size = _slopes(rise_kw, fall_kw, dull_weight, self._day)[keep]
        dull_precision = np.bincount(self._day, dull_weight * rise_kw**2)[keep] / (2 * variance[keep])

        view = self._survey
        days = view.data.frame.assign(net=view.data.net_kw, pv=self._design @ alpha, up=view.sun[:, 2])
        by_day = days.groupby(view.day)
        means, noon = by_day.mean().loc[self._days[keep]], by_day["up"].max().loc[self._days[keep]]
        weekend = is_weekend(self._days[keep]).astype(np.int64)
        demand_kw = means["net"].to_numpy() + size[keep].clip(0, 2 * scale.max()) * means["pv"].to_numpy()
        weekly_kw = group_means(demand_kw - running_median(demand_kw, 7), weekend)
        columns = (means["net"] - weekly_kw, means["pv"], noon, means["temp_c"])
        return DailySizes(
            self._days[keep], size[keep], error, dull_size, dull_precision, *(column.to_numpy() for column in columns)
        )


def _held_by_battery(view: QualityView) -> Mask:
    """Rows in or beside a spell at zero, where a battery or an export limit hides what the PV does."""
    size_kw = np.abs(view.data.net_kw)
    zero = size_kw <= 0.005 * np.quantile(size_kw, 0.99)
    spell = zero & (np.roll(zero, 1) | np.roll(zero, -1) | (size_kw == 0))
    return np.asarray(spell | np.roll(spell, 1) | np.roll(spell, -1))


def _fit_shape(design: Array, target: Array, weight: Array) -> Array:
    weighted = design.T * weight
    gram = weighted @ design
    ridge = (1e-4 * gram.trace() / len(gram) + 1e-12) * np.eye(len(gram))
    return nonnegative_minimum(gram + ridge, weighted @ target)


def _slopes(x: Array, y: Array, weight: Array, group: Rows, ridge: float = 0.0) -> Array:
    return np.asarray(np.bincount(group, weight * x * y) / (np.bincount(group, weight * x * x) + ridge + 1e-30))


def _robust_weights(residual: Array) -> Array:
    """Cauchy's."""
    return np.asarray(1 / (1 + (residual / max(2.4 * spread(residual), 1e-9)) ** 2))
