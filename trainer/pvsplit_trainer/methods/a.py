"""Method A: changes of net power are mostly changes of PV. Minimise Σ abs(ΔP + ΔM α)."""

import numpy as np

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods import cvxpy_reference
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.problem import Problem, fit_of, problem_at_step
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.methods.solvers.absolute_deviations import least_absolute_deviations

# Sensor and roofs see a cloud at different moments, so differences at a short step under-read PV.
DEFAULT_STEP_S = 900.0


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    problem = problem_at_step(data, site, settings.fit_step_s, DEFAULT_STEP_S)
    solver = cvxpy_reference.solve_a if settings.solver == "cvxpy" else solve
    return fit_of(solver(problem), site, settings, problem)


def solve(problem: Problem) -> Array:
    rows, daylight = problem.followers(), problem.daylight()
    rows = rows[daylight[rows] | daylight[rows - 1]]  # a change in the dark costs the same for every α
    changes = problem.design[rows]
    changes -= problem.design[rows - 1]
    return least_absolute_deviations(changes, np.asarray(problem.net_kw[rows - 1] - problem.net_kw[rows]))
