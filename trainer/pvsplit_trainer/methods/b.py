"""Method B: demand changes seldom. Minimise Σ (P - L + M α)² + λ Σ abs(ΔL), with L ≥ 0."""

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods import cvxpy_reference
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.problem import Problem, fit_of, problem_at_step
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.methods.solvers.least_squares import weighted_gram
from pvsplit_trainer.methods.solvers.newton import Piece, minimise
from pvsplit_trainer.methods.solvers.segments import segment_means
from pvsplit_trainer.methods.solvers.total_variation import denoise

DEFAULT_STEP_S = 900.0
_LAMBDA_TIME_S = 600.0


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    problem = problem_at_step(data, site, settings.fit_step_s, DEFAULT_STEP_S)
    lambda_kw = settings.lambda_kw or default_lambda_kw(problem)
    solver = cvxpy_reference.solve_b if settings.solver == "cvxpy" else solve
    return fit_of(solver(problem, lambda_kw), site, settings, problem, lambda_kw=lambda_kw)


def default_lambda_kw(problem: Problem) -> float:
    """λ is a power, so it scales with the site; and the sum of squares grows with the rows in an hour."""
    spread_kw = max(float(problem.net_kw.std()), 1e-3)
    return float(f"{spread_kw * _LAMBDA_TIME_S / problem.step_s:.3g}")


def solve(problem: Problem, lambda_kw: float) -> Array:
    """For a given α the best L is a denoising of P + M α, which leaves a piecewise quadratic function of α alone."""
    design, followers = problem.design, problem.followers()
    gram = design.T @ design

    def piece_at(alpha_kwp: Array) -> Piece:
        implied_kw = problem.net_kw + design @ alpha_kwp
        runs = np.split(implied_kw, problem.run_starts[1:])
        demand_kw = np.maximum(np.concatenate([denoise(run, lambda_kw / 2) for run in runs]), 0)
        residual_kw = implied_kw - demand_kw
        jumps_kw = np.diff(demand_kw)[followers - 1]
        is_start = np.ones(len(demand_kw), np.bool_)
        is_start[followers] = jumps_kw != 0
        starts = np.flatnonzero(is_start)
        lengths = np.diff(starts, append=len(demand_kw))
        # A level stretch of demand absorbs the mean of M α over it, unless it is held at 0.
        absorbed = weighted_gram(segment_means(design, starts, lengths), lengths * (demand_kw[starts] > 0.0))
        value = residual_kw @ residual_kw + lambda_kw * np.abs(jumps_kw).sum()
        return Piece(float(value), 2 * residual_kw @ design, 2 * (gram - absorbed))

    return minimise(piece_at, 2 * gram)
