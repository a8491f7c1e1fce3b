"""Chooses among a site's neighbours, and joins their views into one sky.

Their likelihoods are multiplied. A mean of their estimates would not do: on a hot afternoon most homes take their
cooling for a cloud, and one quiet home is then enough to show that the sky is clear.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.fleet.job import Witness
from pvsplit_trainer.fleet.sky.chain import chances
from pvsplit_trainer.fleet.sky.likelihood import SKIES, USUAL_MIX, learnt_mix, likelihood, normalised
from pvsplit_trainer.fleet.sky.view import ERRORS, LEAST_LIGHT_WM2, SkyView, clear_sky_wm2, daylight
from pvsplit_trainer.measurements import Measurements

_BRIGHT_WM2 = 200.0  # of a clear sky
_HALF_WEIGHT_KM = 10.0  # about the size of a field of clouds
_INDEPENDENT_METERS = 2.5
_CLOCK_ERRORS_S = (-3600, -1800, 1800, 3600)  # a larger one also agrees better once it is moved by an hour
_LEAST_AGREEMENT = 0.5  # of the best neighbour's
_LEAST_SHARED_ROWS = 20


@dataclass(frozen=True)
class SharedSky:
    """What the neighbours say of the sky, in the intervals of a site's `daylight`."""

    rows: Measurements
    site: Site
    likelihood: Array  # a column for each of `SKIES`
    seen: NDArray[np.bool_]  # by any neighbour
    neighbours: tuple[str, ...]  # the one that agrees best first

    def chances(self, likelihood: Array) -> Array:
        bright = self.seen & (clear_sky_wm2(self.rows, self.site) > _BRIGHT_WM2)
        return chances(likelihood, self.rows.solar_day(self.site.longitude_deg), bright)

    def ghi_wm2(self, data: Measurements) -> Array:
        """For each of the site's rows; NaN where no neighbour saw the sky."""
        index = (self.chances(self.likelihood) @ SKIES)[self.seen]
        sky = SkyView(self.rows.time_s[self.seen], self.rows.step_s, index, 0 * index).over(data.time_s, data.step_s)
        clear_wm2 = clear_sky_wm2(data, self.site)
        return clear_wm2 * np.where(np.isnan(sky.index) & (clear_wm2 <= LEAST_LIGHT_WM2), 1.0, sky.index)


def shared_sky(data: Measurements, site: Site, own: bytes | None, witnesses: Sequence[Witness]) -> SharedSky | None:
    """None if no witness is of use. The site's own view only judges the witnesses, and is no part of the sky."""
    rows = daylight(data, site)
    views = [SkyView.unpacked(each.view).over(rows.time_s, rows.step_s) for each in witnesses]
    own_views = [SkyView.unpacked(own).over(rows.time_s, rows.step_s)] if own else []
    bright = clear_sky_wm2(rows, site) > _BRIGHT_WM2 / 2
    nearness = np.array([1 / (1 + each.distance_km / _HALF_WEIGHT_KM) for each in witnesses])

    # A site that has no view of its own goes by what all its neighbours say together.
    reference = own_views[0].index if own_views else _joined(views, [USUAL_MIX] * len(views), nearness) @ SKIES
    agreement = np.array([_agreement(view, np.where(bright, reference, np.nan)) for view in views]) * nearness
    chosen = [at for at in np.argsort(-agreement) if agreement[at] > max(_LEAST_AGREEMENT * agreement.max(), 0)]
    if not chosen:
        return None
    views, nearness = [views[at] for at in chosen], nearness[chosen]
    joined = _joined(views, _mixes(views, own_views, nearness), nearness)
    seen = np.any([np.isfinite(view.index) for view in views], axis=0)
    return SharedSky(rows, site, joined, seen, tuple(witnesses[at].id for at in chosen))


def meter_weight(meters: float) -> float:
    """Homes cook and cool at the same hours, so after the first few, evidence grows as the root of their number."""
    return 1 / math.sqrt(max(meters / _INDEPENDENT_METERS, 1))


def _agreement(view: SkyView, reference: Array) -> float:
    """Their rank correlation, or 0 if it would be higher with the view's clock set otherwise.

    Only the departures from the usual day count, since each meter's daily routine would pass for a wrong clock.
    """
    shifts_s = (0, *(shift_s for shift_s in _CLOCK_ERRORS_S if abs(shift_s) >= view.step_s))
    pair = pd.DataFrame({"view": view.index, "reference": reference}, view.time_s)
    pair -= pair.groupby(view.time_s % 86400).transform("median")
    by_shift = np.array([pair["view"].reindex(view.time_s + shift_s) for shift_s in shifts_s] + [pair["reference"]])
    shared = np.isfinite(by_shift).all(axis=0)
    if shared.sum() < _LEAST_SHARED_ROWS:
        return 0.0
    ranks = pd.DataFrame(by_shift[:, shared]).rank(axis=1).to_numpy() - (shared.sum() + 1) / 2
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True) + 1e-9
    correlations = ranks[:-1] @ ranks[-1]
    return float(correlations[0]) if correlations.argmax() == 0 else 0.0


def _mixes(views: Sequence[SkyView], own_views: Sequence[SkyView], nearness: Array) -> list[Array]:
    """Each witness is held against all the others, the site itself among them."""
    views, weights = [*views, *own_views], _weights([*views, *own_views], np.append(nearness, [1.0] * len(own_views)))
    if len(views) == 1:
        return [USUAL_MIX]
    total = sum(weight * np.log(likelihood(view, USUAL_MIX)) for view, weight in zip(views, weights, strict=True))
    return [
        learnt_mix(view, _exponential(total - weight * np.log(likelihood(view, USUAL_MIX))))
        for view, weight in zip(views[: len(nearness)], weights, strict=False)
    ]


def _joined(views: Sequence[SkyView], mixes: Sequence[Array], nearness: Array) -> Array:
    terms = zip(views, mixes, _weights(views, nearness), strict=True)
    return _exponential(np.asarray(sum(weight * np.log(likelihood(view, mix)) for view, mix, weight in terms)))


def _weights(views: Sequence[SkyView], nearness: Array) -> Array:
    """The power to which each likelihood is raised."""
    is_meter = np.array([np.any(view.error > 1.1 * ERRORS[0]) for view in views])
    return np.where(is_meter, meter_weight(nearness[is_meter].sum()), 1) * nearness


def _exponential(log_likelihood: Array) -> Array:
    return normalised(np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)))
