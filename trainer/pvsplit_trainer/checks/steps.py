"""Tells a true step in the plant's daily size from what seasons, shade, snow and holidays do to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsplit_trainer.checks.daily_size import DailySizes
from pvsplit_trainer.checks.quality_view import Rows, spread

MIN_STEP = 0.12  # of the larger size
_PLAIN_STEP = 0.45  # so large that it only must not be contradicted
_MIN_DAYS = 7  # with data, on each side
_NEAR_DAYS, _SEASON_DAYS = 30, 90
_CERTAIN = 5.0  # standard errors
_COOLING_C, _SHARE_PER_K = 15.0, 0.03  # the mean of a day from which buildings are cooled, and what that may hide


def candidate_days(daily: DailySizes, changes: list[int]) -> list[int]:
    """The days of up to three clear steps, besides the known changes."""
    at = np.arange(len(daily.day))
    first, end = _surroundings(daily, changes, at)
    total, mass = (np.r_[0, np.cumsum(values)] for values in (daily.steady_size * daily.weight, daily.weight))
    before, after = (np.maximum(part, 1e-30) for part in (mass[at] - mass[first], mass[end] - mass[at]))
    step = (total[end] - total[at]) / after - (total[at] - total[first]) / before
    strength = np.where((at - first >= 3) & (end - at >= 3), np.abs(step) / np.sqrt(1 / before + 1 / after), 0.0)
    typical = np.abs(total[end] - total[first]) / (before + after)
    strength *= np.abs(step) > 0.75 * MIN_STEP * typical
    days: list[int] = []
    while len(days) < 3 and strength.max() > _CERTAIN / 2:
        best = int(np.argmax(strength))
        days.append(int(daily.day[best]))
        strength[max(best - _NEAR_DAYS // 2, 0) : best + _NEAR_DAYS // 2] = 0
    return days


def confirmed_day(daily: DailySizes, changes: list[int], candidate: int) -> int | None:
    """The first day at the new size, if there is a true step near `candidate`."""
    guess = np.searchsorted(daily.day, [candidate]).clip(max=len(daily.day) - 1)
    near = np.arange(*np.concatenate(_surroundings(daily, changes, guess)))
    # The split with the least absolute error, which a spell of snow nearby does not pull as a mean would.
    old, new = daily.level(near[near < guess]), daily.level(near[near >= guess])
    gain = np.sqrt(daily.weight[near]) * (np.abs(daily.size[near] - new) - np.abs(daily.size[near] - old))
    before, after = np.split(near, [int(np.argmax(np.cumsum(gain))) + 1])
    if min(len(before), len(after)) < _MIN_DAYS:
        return None
    step = _Step(daily, before, after, daily.level(before), daily.level(after))
    holds = step.is_certain() and step.is_abrupt() and step.lasts(changes) and step.shows_in_energy()
    return int(daily.day[after[0]]) if holds and not step.may_be_winter() else None


def _surroundings(daily: DailySizes, changes: list[int], at: Rows, half_width: int = _NEAR_DAYS) -> tuple[Rows, Rows]:
    """The first and the end of the days near each of `at`, within its era."""
    bounds = np.r_[0, np.searchsorted(daily.day, changes), len(daily.day)]
    era = np.searchsorted(bounds, at, "right")
    return np.maximum(bounds[era - 1], at - half_width), np.minimum(bounds[era], at + half_width)


@dataclass(frozen=True)
class _Step:
    daily: DailySizes
    before: Rows
    after: Rows
    old: float
    new: float

    @property
    def share(self) -> float:
        """What the smaller size lacks of the larger."""
        larger = max(self.old, self.new)
        return abs(self.new - self.old) / larger if larger > 0 else 0.0

    def is_certain(self) -> bool:
        weight = self.daily.weight
        error = np.sqrt(1 / weight[self.before].sum() + 1 / weight[self.after].sum()) * _persistence(self.daily)
        return bool(self.share > self._least_share() and abs(self.new - self.old) > _CERTAIN * error)

    def _least_share(self) -> float:
        """Sizes drift as the sun's path moves, and as much more as demand outweighs the PV."""
        daily, near = self.daily, np.r_[self.before, self.after]
        season = abs(daily.noon_height[self.after].mean() - daily.noon_height[self.before].mean())
        pv_kw = max(self.old, self.new, 1e-9) * daily.pv_kw[near].mean()
        demand = 0.0 if self._matches_energy() else np.clip(0.04 * daily.net_kw[near].mean() / pv_kw, 0, 0.18)
        return float(MIN_STEP + np.hypot(0.5 * season, demand) + _SHARE_PER_K * self._hotter_k())

    def _hotter_k(self) -> float:
        """By how much more the smaller side needs cooling, which follows the sunshine and so hides PV."""
        hot_k, since = np.fmax(self.daily.temp_c - _COOLING_C, 0), self.daily.day - self.daily.day[self.after[0]]
        near = (np.abs(since) <= _SEASON_DAYS) | np.isin(np.arange(len(since)), self.before)
        before_k, after_k = (hot_k[side & near].mean() for side in (since < 0, since >= 0))
        return float(max(np.sign(self.old - self.new) * (after_k - before_k), 0.0))

    def is_abrupt(self) -> bool:
        """Whether most of the step remains when a steady drift is fitted beside it."""
        daily, near = self.daily, np.r_[self.before, self.after]
        terms = np.column_stack([np.ones(len(near)), daily.day[near] - daily.day[near[0]], near >= self.after[0]])
        root = np.sqrt(daily.weight[near])
        step = np.linalg.lstsq(terms * root[:, None], daily.steady_size[near] * root, rcond=None)[0][2]
        return bool(step / (self.new - self.old) > 0.65)

    @cached_property
    def _energy_kw(self) -> tuple[float, float, float]:
        """By how much the step should move the daily mean of net power, how much it did, and the standard error."""
        daily = self.daily
        demand_kw = daily.net_kw + self.old * daily.pv_kw
        before_kw, after_kw = demand_kw[self.before], demand_kw[self.after]
        expected_kw = abs(self.new - self.old) * np.mean(daily.pv_kw[self.after])
        seen_kw = np.sign(self.new - self.old) * (before_kw.mean() - after_kw.mean())
        error_kw = np.sqrt(before_kw.var() / len(before_kw) + after_kw.var() / len(after_kw))
        return float(expected_kw), float(seen_kw), float(error_kw)

    def shows_in_energy(self) -> bool:
        """A battery, a poor sensor or a chiller can bend the sizes, but would not move daily energy to match."""
        expected_kw, seen_kw, error_kw = self._energy_kw
        if self.share > _PLAIN_STEP:
            return seen_kw > min(0.5 * expected_kw, expected_kw - 2 * error_kw)
        return seen_kw > 0.5 * expected_kw and expected_kw > 2 * error_kw

    def _matches_energy(self) -> bool:
        """Whether daily energy alone finds a step of this size: a second witness, so the bars can be lower."""
        expected_kw, seen_kw, error_kw = self._energy_kw
        return 0.6 * expected_kw < seen_kw < 1.6 * expected_kw and expected_kw > 3.3 * error_kw

    def lasts(self, changes: list[int]) -> bool:
        """Whether the whole of the era on each side bears the step out, and not just the weeks next to it."""
        daily, at = self.daily, self.after[0]
        first, end = _surroundings(daily, changes, self.after[:1], len(daily.day))
        whole = daily.level(np.arange(at, end[0])) - daily.level(np.arange(first[0], at))
        return self.share > _PLAIN_STEP or whole / (self.new - self.old) > 0.65

    def may_be_winter(self) -> bool:
        """Whether snow, or the shade and reflection that come with a lower sun, may be all there is to it."""
        daily, falls = self.daily, self.new < self.old
        smaller, larger = (self.after, self.before) if falls else (self.before, self.after)
        noon_cos_zenith = daily.noon_height[smaller].mean()
        recent = falls and len(self.after) < 21 and self.after[-1] == len(daily.day) - 1
        if recent and (noon_cos_zenith < 0.45 or np.median(daily.temp_c[self.after]) < 5):
            return True
        if noon_cos_zenith > min(0.6, float(daily.noon_height[larger].mean())):
            return False
        if self.share < np.interp(noon_cos_zenith, (0.35, 0.6), (0.4, 0.2)) and not self._matches_energy():
            return True
        # Nothing casts a shadow under thick cloud, so a true loss shows there too.
        precision = daily.dull_precision + 1e-30
        low, high = (np.average(daily.dull_size[side], weights=precision[side]) for side in (smaller, larger))
        error = np.sqrt(1 / precision[smaller].sum() + 1 / precision[larger].sum())
        return bool(low - high * (1 - self.share) > max(0.25 * high * self.share, 1.5 * error))


def _persistence(daily: DailySizes) -> float:
    """By what factor sizes wander more from week to week than independent days would."""
    if len(daily.day) < 6 * _MIN_DAYS:
        return 1.0
    week = np.ones(_MIN_DAYS)
    mass = np.convolve(daily.weight, week, "valid")
    mean = np.convolve(daily.steady_size * daily.weight, week, "valid") / mass
    steps = (mean[_MIN_DAYS:] - mean[:-_MIN_DAYS]) / np.sqrt(1 / mass[_MIN_DAYS:] + 1 / mass[:-_MIN_DAYS])
    return max(spread(steps), 1.0)
