"""The solvers of A to D, given M, against cvxpy and plain scipy."""

import cvxpy  # noqa: F401  (so that importing it is not timed)
import numpy as np

from pvsplit_shared.simulation.site import PAPER_SITE
from pvsplit_trainer.methods import a, b, c, cvxpy_reference, d
from pvsplit_trainer.methods.problem import Problem
from tests.benchmarks.measuring import scaled, speed_text, time_text, timed
from tests.support.sites import simulated
from tests.trainer.methods import oracles

_STEP_S = 600


def measure():
    rows = scaled(40_000, least=2000)
    problem = Problem.of(simulated(days=rows * _STEP_S / 86400, step_s=_STEP_S), PAPER_SITE)
    lambda_kw, blocks = b.default_lambda_kw(problem), c.block_starts(problem, 5)
    yield _against_cvxpy("A", 30, a.solve, cvxpy_reference.solve_a, oracles.objective_a, problem)
    yield _against_cvxpy("B", 30, b.solve, cvxpy_reference.solve_b, oracles.objective_b, problem, lambda_kw)
    yield _against_cvxpy("C", 100, c.solve, cvxpy_reference.solve_c, oracles.objective_c, problem, blocks)

    arguments = problem, d.band_pass(1800, 6 * 3600, _STEP_S), d.DEFAULT_BISQUARE
    scipy_s, expected = timed(lambda: oracles.plain_scipy_d(*arguments), 30)
    fast_s, alpha = timed(lambda: d.solve(*arguments), 30)
    yield (
        f"Method D on {rows:,} rows",
        f"plain scipy filter and reweighting: {time_text(scipy_s)}",
        speed_text(fast_s, scipy_s),
        "3 times faster, to the same PV",
        scipy_s >= 3 * fast_s and np.abs(problem.design @ (alpha - expected)).max() < 0.01,
    )


def _against_cvxpy(name, target, solve, statement, objective, problem, *parameters):
    cvxpy_s, expected = timed(lambda: statement(problem, *parameters))
    fast_s, alpha = timed(lambda: solve(problem, *parameters), 5)
    excess = objective(problem, alpha, *parameters) / objective(problem, expected, *parameters) - 1
    return (
        f"Method {name} on {len(problem.net_kw):,} rows",
        f"cvxpy with Clarabel: {time_text(cvxpy_s)}",
        f"{speed_text(fast_s, cvxpy_s)}; objective within {100 * abs(excess):.4f} %",
        f"{target} times faster, within 0.1 %",
        cvxpy_s >= target * fast_s and abs(excess) <= 1e-3,
    )
