"""Methods A, B and C in cvxpy, as the paper writes them. They are slow, and the oracle for the fast solvers.

cvxpy takes a second to import, so each function imports it when called.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_trainer.methods.problem import Problem


def solve_a(problem: Problem) -> Array:
    import cvxpy as cp

    alpha, k = cp.Variable(problem.design.shape[1], nonneg=True), problem.followers()
    net, design = problem.net_kw, problem.design
    return _solved(alpha, cp.norm1((net[k] - net[k - 1]) + (design[k] - design[k - 1]) @ alpha))


def solve_b(problem: Problem, lambda_kw: float) -> Array:
    import cvxpy as cp

    alpha, k = cp.Variable(problem.design.shape[1], nonneg=True), problem.followers()
    demand = cp.Variable(len(problem.net_kw), nonneg=True)
    misfit = cp.sum_squares(problem.net_kw - (demand - problem.design @ alpha))
    return _solved(alpha, misfit + lambda_kw * cp.norm1(demand[k] - demand[k - 1]))


def solve_c(problem: Problem, block_starts: NDArray[np.intp]) -> Array:
    import cvxpy as cp

    alpha = cp.Variable(problem.design.shape[1], nonneg=True)
    demand = cp.Variable(len(problem.net_kw), nonneg=True)
    k = np.delete(np.arange(len(problem.net_kw)), block_starts)
    misfit = cp.sum_squares(problem.net_kw - (demand - problem.design @ alpha))
    return _solved(alpha, misfit, demand[k] == demand[k - 1])


def _solved(alpha: Any, cost: Any, *constraints: Any) -> Array:
    import cvxpy as cp

    program = cp.Problem(cp.Minimize(cost), list(constraints))
    try:
        program.solve(cp.CLARABEL)
    except cp.SolverError as error:
        raise InputError(f"cvxpy could not solve the fit ({error}); leave out --solver") from None
    if alpha.value is None:
        raise InputError(f"cvxpy could not solve the fit (it ended as {program.status}); leave out --solver")
    return np.maximum(np.asarray(alpha.value, np.float64), 0)
