"""Method D: in a band of frequencies, net power is mostly PV. Minimise Σ ρ(F P + F M α), with ρ the bisquare."""

import numpy as np

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Site
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.problem import Problem, fit_of, problem_at_step
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.methods.solvers.bisquare import bisquare_regression
from pvsplit_trainer.methods.solvers.butterworth import band_pass_sections, filter_rows

DEFAULT_STEP_S = 60.0
DEFAULT_BISQUARE = 4.685  # 95 % as efficient as least squares when the errors are normal
_DEFAULT_PERIODS_S = (1800.0, 6 * 3600.0)
_DEFAULT_STEPS_PER_PERIOD = 3  # Nyquist's limit is 2
_DEFAULT_BAND_RATIO = 8  # at least three octaves, where a long step pushes the band up


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    shortest_s = settings.shortest_period_s or min(_DEFAULT_PERIODS_S[0], (settings.longest_period_s or np.inf) / 2)
    default_step_s = min(DEFAULT_STEP_S, shortest_s / _DEFAULT_STEPS_PER_PERIOD)
    problem = problem_at_step(data, site, settings.fit_step_s, default_step_s)
    shortest_s = settings.shortest_period_s or max(shortest_s, _DEFAULT_STEPS_PER_PERIOD * problem.step_s)
    longest_s = settings.longest_period_s or max(_DEFAULT_PERIODS_S[1], _DEFAULT_BAND_RATIO * shortest_s)
    bisquare = settings.bisquare or DEFAULT_BISQUARE
    alpha_kwp = solve(problem, band_pass(shortest_s, longest_s, problem.step_s), bisquare)
    return fit_of(
        alpha_kwp, site, settings, problem, shortest_period_s=shortest_s, longest_period_s=longest_s, bisquare=bisquare
    )


def band_pass(shortest_s: float, longest_s: float, step_s: float) -> Array:
    """F, as second-order sections."""
    if shortest_s <= 2 * step_s:
        raise InputError(
            f"--shortest-period must be more than two steps ({duration_text(2 * step_s)}, the Nyquist limit),"
            f" not {duration_text(shortest_s)}"
        )
    if longest_s <= shortest_s:
        raise InputError(
            f"--longest-period ({duration_text(longest_s)}) must be longer than"
            f" --shortest-period ({duration_text(shortest_s)})"
        )
    return band_pass_sections(step_s / longest_s, step_s / shortest_s)


def solve(problem: Problem, sections: Array, bisquare: float) -> Array:
    """Only daylight is fitted: the quiet nights would shrink the loss's scale until all of the day were an outlier."""
    is_start = np.zeros(len(problem.net_kw), np.bool_)
    is_start[problem.run_starts] = True
    keep = problem.daylight() & ~is_start
    filtered = np.empty((keep.sum(), problem.design.shape[1] + 1), order="F")
    filter_rows(sections, problem.design, problem.net_kw, is_start, keep, filtered)
    return bisquare_regression(filtered[:, :-1], -filtered[:, -1], bisquare)
