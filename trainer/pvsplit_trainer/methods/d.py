"""Method D: in a band of frequencies, net power is mostly PV. Minimise Σ ρ(F P + F M α), with ρ the bisquare."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter

from pvsplit_shared.errors import InputError
from pvsplit_shared.jit import kernel
from pvsplit_shared.model import Site
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.problem import Array, Problem, fit_of, problem_at_step
from pvsplit_trainer.methods.settings import MethodSettings, duration_text
from pvsplit_trainer.methods.solvers.bisquare import bisquare_regression

DEFAULT_STEP_S = 300.0
DEFAULT_BISQUARE = 4.685  # 95 % as efficient as least squares when the errors are normal
_DEFAULT_PERIODS_S = (1800.0, 6 * 3600.0)
_DEFAULT_STEPS_PER_PERIOD = 3  # Nyquist's limit is 2
_FILTER_ORDER = 6


def fit(data: Measurements, site: Site, settings: MethodSettings) -> Fit:
    shortest_s = settings.shortest_period_s or min(_DEFAULT_PERIODS_S[0], (settings.longest_period_s or np.inf) / 2)
    default_step_s = min(DEFAULT_STEP_S, shortest_s / _DEFAULT_STEPS_PER_PERIOD)
    problem = problem_at_step(data, site, settings.fit_step_s, default_step_s)
    shortest_s = settings.shortest_period_s or max(shortest_s, _DEFAULT_STEPS_PER_PERIOD * problem.step_s)
    longest_s = settings.longest_period_s or max(_DEFAULT_PERIODS_S[1], 2 * shortest_s)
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
    # A band-pass has twice the order of the low-pass that it is made from.
    return np.asarray(butter(_FILTER_ORDER // 2, [1 / longest_s, 1 / shortest_s], "band", fs=1 / step_s, output="sos"))


def solve(problem: Problem, sections: Array, bisquare: float) -> Array:
    """Only daylight is fitted: the quiet nights would shrink the loss's scale until all of the day were an outlier."""
    is_start = np.zeros(len(problem.net_kw), np.bool_)
    is_start[problem.run_starts] = True
    keep = problem.daylight() & ~is_start
    net_kw = _filtered(sections, problem.net_kw[:, None], is_start, keep)[:, 0]
    return bisquare_regression(_filtered(sections, problem.design, is_start, keep), -net_kw, bisquare)


@kernel
def _filtered(sections: Array, columns: Array, is_start: NDArray[np.bool_], keep: NDArray[np.bool_]) -> Array:
    """The kept rows of F applied to each column. Each run starts as if its first row had always held."""
    width = columns.shape[1]
    result, kept = np.empty((keep.sum(), width)), 0
    state, signal, origin = np.zeros((len(sections), 2, width)), np.empty(width), 0
    for row in range(len(columns)):
        if is_start[row]:
            state[:], origin = 0.0, row
        for column in range(width):
            signal[column] = columns[row, column] - columns[origin, column]
        for section in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[section]
            near, far = state[section, 0], state[section, 1]
            for column in range(width):
                out = b0 * signal[column] + near[column]
                near[column] = b1 * signal[column] - a1 * out + far[column]
                far[column] = b2 * signal[column] - a2 * out
                signal[column] = out
        if keep[row]:
            for column in range(width):
                result[kept, column] = signal[column]
            kept += 1
    return result
