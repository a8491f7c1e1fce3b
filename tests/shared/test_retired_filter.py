import numpy as np
import pytest
from pvsplit_shared.fusion.filter import Demand, first_belief, period_of, update
from scipy.stats import norm


@pytest.mark.parametrize("seed", range(20))
def test_an_update_after_a_gap_equals_bayes_rule_on_a_grid(seed):
    random = np.random.default_rng(seed)
    levels, spreads, shares = random.uniform(0, 5, 3), random.uniform(0.1, 1, 3), random.dirichlet(np.ones(3))
    demand = Demand(60.0, levels, spreads, np.full(3, 0.9), shares[None], np.full((1, 3, 4), 0.25))
    implied, slow, fast = levels[0] + random.normal(), *random.uniform(0.1, 0.8, 2)
    after, moves = first_belief(3), np.zeros((3, 4))
    likelihood, mean, variance = update(demand, first_belief(3), np.inf, 0, implied, slow, fast, 7200.0, after, moves)

    grid, width = np.linspace(-10, 15, 20001, retstep=True)
    error = sum(w * norm.pdf(grid, implied, np.sqrt(slow**2 + v * fast**2)) for w, v in ((0.92, 0.4), (0.08, 12)))
    joint = shares @ norm.pdf(grid, levels[:, None], spreads[:, None]) * error
    expected_mean = np.average(grid, weights=joint)
    assert likelihood == pytest.approx(np.log(joint.sum() * width), abs=1e-6)
    assert mean == pytest.approx(expected_mean, abs=1e-6)
    assert variance == pytest.approx(np.average((grid - expected_mean) ** 2, weights=joint), abs=1e-6)
    assert after[:, 0].sum() == pytest.approx(1) == moves.sum()


def test_periods_tell_the_weekend_from_the_week():
    friday_s = 86400.0
    assert [period_of(friday_s + hours * 3600) for hours in (0, 23.9, 24, 71.9, 72)] == [0, 5, 6, 11, 0]
