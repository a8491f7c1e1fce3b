"""The fast solvers against cvxpy and scipy, on seeded problems that include the awkward ones."""

from dataclasses import replace

import numpy as np
import pytest

from pvsplit_shared.model import Site
from pvsplit_shared.simulation.site import Scenario
from pvsplit_trainer.methods import a, b, c, cvxpy_reference, d
from pvsplit_trainer.methods.problem import Problem
from pvsplit_trainer.methods.solvers.total_variation import denoise
from tests.support.sites import simulated
from tests.trainer.methods import oracles


def without_noise(problem, random):
    alpha = random.exponential(3, 21) * (random.random(21) < 0.2)
    return replace(problem, net_kw=2.0 - problem.design @ alpha)


TWISTS = {
    "ordinary": lambda problem, random: problem,
    "exact fit": without_noise,
    "no PV": lambda problem, random: replace(problem, net_kw=random.exponential(1, len(problem.net_kw))),
    "reversed sign": lambda problem, random: replace(problem, net_kw=-problem.net_kw),
    "exports at night": lambda problem, random: replace(problem, net_kw=problem.net_kw - 8),
    "dead meter": lambda problem, random: replace(problem, net_kw=0 * problem.net_kw),
    "whole kilowatts": lambda problem, random: replace(problem, net_kw=np.round(problem.net_kw)),
    "spikes": lambda problem, random: replace(
        problem, net_kw=problem.net_kw + 500 * (random.random(len(problem.net_kw)) < 0.01)
    ),
    "dark planes": lambda problem, random: replace(problem, design=problem.design * (random.random(21) < 0.6)),
    "equal planes": lambda problem, random: replace(
        problem, design=problem.design[:, random.integers(0, 3, 21)].copy()
    ),
    "many gaps": lambda problem, random: replace(
        problem, run_starts=np.union1d([0], np.flatnonzero(random.random(len(problem.net_kw)) < 0.4))
    ),
}


def random_problem(seed, twist="ordinary"):
    random = np.random.default_rng([seed, list(TWISTS).index(twist)])
    site = Site(random.uniform(-60, 60), random.uniform(-180, 180))
    step_s = int(random.choice([300, 900, 3600]))
    scenario = Scenario(site, battery_kw=random.choice([0, 10]), business_peak_kw=random.choice([0, 60]))
    start = f"2025-{random.integers(1, 13):02}-01"
    data = simulated(scenario, days=random.integers(300, 500) * step_s / 86400, step_s=step_s, start=start, seed=seed)
    return TWISTS[twist](Problem.of(data.where(random.random(len(data)) > 0.02), site), random), random


def assert_as_low(objective, fast, oracle):
    """Within 0.1 %; where the least value is 0, within a millionth of the value at α = 0."""
    assert (fast >= 0).all()
    assert objective(fast) == pytest.approx(objective(oracle), rel=1e-3, abs=1e-6 * objective(0 * fast) + 1e-7)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("twist", TWISTS)
class TestAgainstCvxpy:
    def test_a(self, seed, twist):
        problem, _ = random_problem(seed, twist)
        assert_as_low(
            lambda alpha: oracles.objective_a(problem, alpha), a.solve(problem), cvxpy_reference.solve_a(problem)
        )

    def test_b(self, seed, twist):
        problem, random = random_problem(seed, twist)
        lambda_kw = 10 ** random.uniform(-3, 3)
        assert_as_low(
            lambda alpha: oracles.objective_b(problem, alpha, lambda_kw),
            b.solve(problem, lambda_kw),
            cvxpy_reference.solve_b(problem, lambda_kw),
        )

    def test_c(self, seed, twist):
        problem, random = random_problem(seed, twist)
        starts = c.block_starts(problem, random.choice([2, 3, 5, 20, 1000]))
        assert_as_low(
            lambda alpha: oracles.objective_c(problem, alpha, starts),
            c.solve(problem, starts),
            cvxpy_reference.solve_c(problem, starts),
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("twist", ["ordinary", "spikes", "dark planes", "exports at night"])
def test_d_agrees_with_plain_scipy(seed, twist):
    problem, _ = random_problem(seed, twist)
    sections = d.band_pass(3 * problem.step_s, 24 * problem.step_s, problem.step_s)
    expected_kw = problem.design @ oracles.plain_scipy_d(problem, sections, 4.685)
    assert problem.design @ d.solve(problem, sections, 4.685) == pytest.approx(expected_kw, abs=0.01)


@pytest.mark.parametrize("factor", [1e-3, 1e4])
@pytest.mark.parametrize(
    "solve",
    [
        lambda problem, factor: a.solve(problem),
        lambda problem, factor: b.solve(problem, 5.0 * factor),
        lambda problem, factor: c.solve(problem, c.block_starts(problem, 4)),
        lambda problem, factor: d.solve(problem, d.band_pass(3, 24, 1), 4.685),
    ],
    ids=list("abcd"),
)
def test_a_balcony_and_a_city_are_solved_alike(solve, factor):
    problem, _ = random_problem(5)
    scaled_kw = problem.design @ solve(replace(problem, net_kw=problem.net_kw * factor), factor)
    assert scaled_kw / factor == pytest.approx(problem.design @ solve(problem, 1.0), abs=0.01)


@pytest.mark.parametrize("seed", range(60))
def test_denoising_meets_the_conditions_of_optimality(seed):
    random = np.random.default_rng(seed)
    signal = np.round(random.standard_normal(random.choice([1, 2, 3, 30, 500])).cumsum(), random.choice([0, 6]))
    weight = 10 ** random.uniform(-3, 3)
    result = denoise(signal, weight)
    pull, jumps = np.cumsum(result - signal), np.diff(result)
    assert pull[-1] == pytest.approx(0, abs=1e-7)
    assert (np.abs(pull) <= weight + 1e-7).all()
    real = np.abs(jumps) > 1e-9
    assert pull[:-1][real] == pytest.approx(weight * np.sign(jumps[real]), abs=1e-7)
