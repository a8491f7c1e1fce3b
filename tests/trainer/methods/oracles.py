"""The objectives of A, B and C at a given α, and method D in plain scipy. Tests and benchmarks share them."""

import numpy as np
from scipy.optimize import nnls
from scipy.signal import sosfilt, sosfilt_zi

from pvsplit_trainer.methods.solvers import bisquare
from pvsplit_trainer.methods.solvers.total_variation import denoise


def implied_demand_kw(problem, alpha, starts):
    return np.split(problem.net_kw + problem.design @ alpha, starts[1:])


def objective_a(problem, alpha):
    return sum(np.abs(np.diff(run)).sum() for run in implied_demand_kw(problem, alpha, problem.run_starts))


def objective_b(problem, alpha, lambda_kw):
    total = 0.0
    for run in implied_demand_kw(problem, alpha, problem.run_starts):
        demand = np.maximum(denoise(run, lambda_kw / 2), 0)
        total += ((run - demand) ** 2).sum() + lambda_kw * np.abs(np.diff(demand)).sum()
    return total


def objective_c(problem, alpha, block_starts):
    return sum(((block - max(block.mean(), 0)) ** 2).sum() for block in implied_demand_kw(problem, alpha, block_starts))


def plain_scipy_d(problem, sections, tuning):
    """The same filter, rows, scale and stopping rule as method D, with `sosfilt` and `nnls` on the tall matrix."""
    runs = np.split(np.column_stack([problem.net_kw, problem.design]), problem.run_starts[1:])
    at_rest = sosfilt_zi(sections)[:, :, None]
    filtered = np.vstack([sosfilt(sections, run, axis=0, zi=at_rest * run[0])[0] for run in runs])
    keep = problem.design.any(axis=1)
    keep[problem.run_starts] = False
    target, columns = -filtered[keep, 0], filtered[keep, 1:]
    alpha = nnls(columns, target)[0]
    fitted = columns @ alpha
    for _ in range(bisquare.MAX_STEPS):
        cutoff = tuning * np.median(np.abs(fitted - target)) / bisquare.MEDIAN_DEVIATION_OF_NORMAL
        root_weights = np.maximum(1 - ((fitted - target) / cutoff) ** 2, 0)
        alpha = nnls(columns * root_weights[:, None], target * root_weights)[0]
        previous, fitted = fitted, columns @ alpha
        if np.linalg.norm(fitted - previous) <= bisquare.TOLERANCE * np.linalg.norm(fitted):
            break
    return alpha
