"""The steps and the parameters that are tried."""

import math

from pvsplit_trainer.methods.problem import is_multiple
from pvsplit_trainer.methods.settings import METHODS, MethodSettings

PAPER_STEPS_S = (10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0)

_LAMBDA_HALF_DECADES = range(-3, 4)  # around the spread of net power
_BLOCK_ROWS = (2, 3, 5, 10, 20, 40)
_LONGEST_BLOCK_S = 6 * 3600
_PERIODS_S = (60.0, 300.0, 900.0, 1800.0, 3600.0, 3 * 3600.0, 6 * 3600.0, 12 * 3600.0, 24 * 3600.0)
_MOST_SHORTEST_PERIOD_S, _LEAST_LONGEST_PERIOD_S = 3 * 3600, 3600


def steps_for(data_step_s: float) -> tuple[float, ...]:
    """Those of the paper's steps that the data can be averaged to, and its own unless that is shorter than them all."""
    steps_s = {step_s for step_s in PAPER_STEPS_S if is_multiple(step_s, data_step_s)}
    return tuple(sorted(steps_s | {data_step_s} if data_step_s > PAPER_STEPS_S[0] or not steps_s else steps_s))


def sweep(method: str, step_s: float, spread_kw: float) -> list[MethodSettings]:
    """A method's settings at one step. `spread_kw` is the standard deviation of net power, which sets λ's scale."""
    at_step = step_s if "fit_step_s" in METHODS[method].parameters else None
    if method == "b":
        middle = round(2 * math.log10(max(spread_kw, 1e-3)))
        lambdas_kw = [float(f"{10 ** ((middle + offset) / 2):.1g}") for offset in _LAMBDA_HALF_DECADES]
        return [MethodSettings(method, fit_step_s=at_step, lambda_kw=lambda_kw) for lambda_kw in lambdas_kw]
    if method == "c":
        blocks = [rows for rows in _BLOCK_ROWS if rows * step_s <= _LONGEST_BLOCK_S]
        return [MethodSettings(method, fit_step_s=at_step, block_rows=rows) for rows in blocks]
    if method == "d":
        return [
            MethodSettings(method, fit_step_s=at_step, shortest_period_s=shortest_s, longest_period_s=longest_s)
            for shortest_s in _PERIODS_S
            for longest_s in _PERIODS_S
            if 2 * step_s < shortest_s <= _MOST_SHORTEST_PERIOD_S
            and longest_s > shortest_s
            and longest_s >= _LEAST_LONGEST_PERIOD_S
        ]
    return [MethodSettings(method, fit_step_s=at_step)]
