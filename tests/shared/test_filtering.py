"""The filter's layers against Bayes' rule, worked out in other ways. The functions run as plain Python here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from pvsplit_shared.filtering import belief, conditions, sky, trends
from pvsplit_shared.filtering.layers import layers_of
from pvsplit_shared.filtering.sample import Sample, period_of
from pvsplit_shared.model import PERIODS, Fusion, Sky


def fusion_of(random):
    return Fusion(
        trust=1.0,
        levels_kw=tuple(np.sort(random.uniform(0, 5, 3))),
        spreads_kw=tuple(random.uniform(0.1, 1, 3)),
        persistence=(0.9,) * 3,
        occupancy=(tuple(random.dirichlet(np.ones(3))),) * PERIODS,
        transitions=(((0.1, 0.1, 0.1, 0.7),) * 3,) * PERIODS,
    )


@pytest.mark.parametrize("seed", range(10))
def test_an_update_after_a_gap_is_bayes_rule_over_the_nodes(seed):
    random = np.random.default_rng(seed)
    layers, net_kw = layers_of(fusion := fusion_of(random), 600), random.uniform(-8, -2)
    nodes, forecast, after = layers.nodes, layers.forecasts[0], layers.updated[0]
    nodes[0], nodes[1] = 7 + sky.LATENT, 1e-12
    belief.predict(layers.regimes, layers.witness, layers.beliefs[0], np.inf, 0, True, False, forecast)
    density, _, outcome = belief.update(layers.regimes, forecast, nodes, net_kw, fusion.levels_kw[0], 1.0, after)

    levels_kw, spreads_kw = np.array([fusion.levels_kw, fusion.spreads_kw])[:, :, None]
    joint = fusion.occupancy[0] @ stats.t.pdf(net_kw + nodes[0], 5, levels_kw, spreads_kw) * sky.CHANCES
    pv_kw = np.average(nodes[0], weights=joint)
    assert (density, outcome.pv_kw) == pytest.approx((joint.sum(), pv_kw), rel=1e-4)
    variance_kw2 = np.average((nodes[0] - pv_kw) ** 2, weights=joint)
    assert (outcome.below_kw2 + outcome.above_kw2) / 2 == pytest.approx(variance_kw2, rel=1e-4)
    assert after[:, belief.CHANCE].sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_with_no_readings_a_forecast_keeps_the_shares_of_regimes_and_nodes(seed):
    layers = layers_of(fusion := fusion_of(np.random.default_rng(seed)), 600)
    shares, forecast = np.outer(fusion.occupancy[0], sky.CHANCES), layers.forecasts[0]
    layers.beliefs[0, :, belief.CHANCE] = shares
    belief.predict(layers.regimes, layers.witness, layers.beliefs[0], 600, 0, True, False, forecast)
    assert forecast[:, 0] + forecast[:, 3] == pytest.approx(shares)


@pytest.mark.parametrize("steps", [0.04, 0.3, 1.0])
def test_the_sky_forgets_as_an_ornstein_uhlenbeck_process_does(steps):
    moves, spread = sky.sky_model(Sky(), 1.0, np.zeros((2, 5)), steps).moves, sky.CHANCES @ sky.LATENT**2
    assert moves.sum(axis=1) == pytest.approx(1)
    assert sky.CHANCES * sky.LATENT @ moves @ sky.LATENT / spread == pytest.approx(np.exp(-steps), abs=0.02)


def test_the_trends_equal_a_gaussian_process_solved_in_one_go(monkeypatch):
    monkeypatch.setattr(trends, "_FREEDOM", np.inf)
    random = np.random.default_rng(0)
    slow = trends.trends_of(fusion_of(random), 1800.0)
    first_kw2, (lasts_s, drifts_kw2) = np.diag(slow.covariance).copy(), slow.dynamics
    time_s, seen_kw, rows = 900 + 1800.0 * np.arange(80), random.normal(0, 1, 80), []
    for at_s, kw in zip(time_s, seen_kw, strict=True):
        sample = Sample(at_s, 0.0, 5.0, 6.0, 0.8, 0.5, 25.0, 0.5, 0.0, 0.0)
        trends.move_to(slow, sample, 1800.0, 1.0)
        trends.expect(slow, sample, 5.0, 0.5, 1.0)
        trends.absorb(slow, sample, 1800.0, kw, 0.5, 0.09, 0.04, 0.0)
        rows.append(slow.block_regressors / slow.state["weight"])
    trends.move_to(slow, sample._replace(local_s=at_s + 1800), 1800.0, 1.0)

    apart_s, since_s = np.abs(time_s[:, None] - time_s), np.minimum.outer(time_s, time_s) - time_s[0]
    kernels = first_kw2 * np.exp(-apart_s[..., None] / lasts_s) + drifts_kw2 * since_s[..., None]
    covariance = np.einsum("is,js,ijs->ij", rows, rows, kernels) + (0.04 + (0.8 * 0.5) ** 2) * np.eye(80)
    assert slow.mean == pytest.approx((kernels[-1] * rows).T @ linalg.solve(covariance, seen_kw), abs=1e-8)


def test_no_single_block_overturns_the_site_s_condition_but_a_few_do():
    chances, leaders = conditions.first_chances(), []
    for _ in range(4):
        densities = np.where(np.arange(conditions.CONDITIONS) == conditions.REVERSED, 1.0, 1e-100)
        conditions.reweigh(chances, densities, 900, True)
        leaders.append(chances.argmax())
    assert (leaders[0], leaders[-1], chances.sum()) == (conditions.SOUND, conditions.REVERSED, pytest.approx(1))


def test_a_gain_within_the_model_s_own_error_raises_no_flag():
    fusion = fusion_of(np.random.default_rng(0))
    sure, unsure = (layers_of(replace(fusion, bias=bias), 600).flags for bias in (0.02, 0.2))
    assert list(conditions.GAINS[sure != unsure]) == [1.3, 0.72]


def test_periods_tell_the_weekend_from_the_week():
    friday_s = 86400.0
    assert [period_of(friday_s + hours * 3600) for hours in (0, 23.9, 24, 71.9, 72)] == [0, 5, 6, 11, 0]


def test_the_routine_for_covered_panels_is_what_the_filter_would_have_learnt_under_them():
    """Exactly so without the day's swing, whose regressor depends on the means."""
    fusion = fusion_of(np.random.default_rng(0))
    sound, covered = (trends.trends_of(fusion, 1800.0)._replace(swing=0.0) for _ in range(2))
    for local_s in np.arange(0, 2 * 86400, 1800.0):
        sun = max(-np.cos(2 * np.pi * local_s / 86400), 0.0)
        sample = Sample(local_s, 0.0, sun, sun, 1.0, sun, 20.0, 0.0, 0.0, 0.0)
        for each, implied_kw, covered_kw in ((sound, 0.2, -sun), (covered, 0.2 - sun, 0.0)):
            trends.move_to(each, sample, 1800.0, 1.0)
            trends.expect(each, sample, sun, sun, 1.0)
            trends.absorb(each, sample, 1800.0, implied_kw, 1.0, 0.0, 4.0, covered_kw)  # No reading is an outlier.
    assert np.abs(sound.if_covered).max() > 0.01
    assert sound.mean + sound.if_covered == pytest.approx(covered.mean, abs=1e-9)
