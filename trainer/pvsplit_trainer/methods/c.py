"""Method C: demand is constant in blocks of c rows. Minimise Σ (P - L + M α)², with L ≥ 0."""

import numpy as np
from numpy.typing import NDArray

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

DEFAULT_STEP_S = 60.0
_DEFAULT_BLOCK_S = 3600.0
_FEWEST_ROWS, _MOST_ROWS = 3, 6  # demand stays level only briefly, and PV must have time to vary


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    problem = problem_at_step(data, site, settings.fit_step_s, DEFAULT_STEP_S)
    block_rows = settings.block_rows or min(max(round(_DEFAULT_BLOCK_S / problem.step_s), _FEWEST_ROWS), _MOST_ROWS)
    solver = cvxpy_reference.solve_c if settings.solver == "cvxpy" else solve
    return fit_of(solver(problem, block_starts(problem, block_rows)), site, settings, problem, block_rows=block_rows)


def block_starts(problem: Problem, block_rows: int) -> NDArray[np.intp]:
    """Blocks begin afresh after a gap, so the last one of a run may be short."""
    rows = len(problem.net_kw)
    run_start = np.repeat(problem.run_starts, np.diff(problem.run_starts, append=rows))
    return np.flatnonzero((np.arange(rows) - run_start) % block_rows == 0)


def solve(problem: Problem, starts: NDArray[np.intp]) -> Array:
    """The best L is the block's mean of P + M α, clipped at 0. So one pass over the rows serves every α."""
    design, lengths = problem.design, np.diff(starts, append=len(problem.net_kw))
    mean_design, mean_net_kw = segment_means(design, starts, lengths), np.add.reduceat(problem.net_kw, starts) / lengths
    varying_kw = problem.net_kw - np.repeat(mean_net_kw, lengths)
    gram = design.T @ design
    within_gram = gram - weighted_gram(mean_design, lengths.astype(np.float64))
    within_moment, within_squares = varying_kw @ design, varying_kw @ varying_kw

    def piece_at(alpha_kwp: Array) -> Piece:
        demand_kw = mean_net_kw + mean_design @ alpha_kwp
        clipped = np.flatnonzero(demand_kw < 0)
        columns, rows, deficit_kw = mean_design[clipped], lengths[clipped].astype(np.float64), demand_kw[clipped]
        slope = within_gram @ alpha_kwp + within_moment
        return Piece(
            float(within_squares + alpha_kwp @ (slope + within_moment) + rows @ deficit_kw**2),
            2 * (slope + (rows * deficit_kw) @ columns),
            2 * (within_gram + weighted_gram(columns, rows)),
        )

    return minimise(piece_at, 2 * gram)
