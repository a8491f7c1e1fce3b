"""What the paper's four methods start from, and how they hand back α."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import Plant, Site
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.planes import planes_deg
from pvsplit_trainer.durations import duration_text
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import Fit
from pvsplit_trainer.methods.settings import METHODS, MethodSettings


@dataclass(frozen=True)
class Problem:
    """P = L - M α, with `net_kw` as P and `design` as M, in unbroken runs of rows."""

    net_kw: Array
    design: Array
    run_starts: NDArray[np.intp]
    step_s: float

    @classmethod
    def of(cls, data: Measurements, site: Site) -> "Problem":
        design = design_matrix(site, data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c"))
        return cls(np.array(data.net_kw), design, data.run_starts(), data.step_s)

    def daylight(self) -> NDArray[np.bool_]:
        return np.asarray(self.design @ np.ones(self.design.shape[1]) > 0)

    def followers(self) -> NDArray[np.intp]:
        """The rows that come straight after another, with no gap between."""
        return np.delete(np.arange(len(self.net_kw)), self.run_starts)


def problem_at_step(data: Measurements, site: Site, given_step_s: float | None, default_step_s: float) -> Problem:
    coarse = data.averaged_up_to(default_step_s) if given_step_s is None else _at_step(data, given_step_s)
    problem = Problem.of(coarse, site)
    if problem.daylight()[problem.followers()].sum() < problem.design.shape[1]:
        raise InputError(
            f"at a step of {duration_text(problem.step_s)}, too few rows in daylight follow one another without a gap;"
            " give more data, or a shorter --fit-step"
        )
    return problem


def fit_of(alpha_kwp: Array, site: Site, settings: MethodSettings, problem: Problem, **parameters: float) -> Fit:
    # Rounding to the milliwatt keeps the model readable, and turns a solver's near-zeros into zeros.
    capacities_kwp = tuple(max(0.0, round(float(kwp), 6)) for kwp in alpha_kwp)
    reason = f"Method {settings.method.upper()} was asked for; it {METHODS[settings.method].summary}."
    return Fit(
        Plant(planes_deg(site.latitude_deg), capacities_kwp),
        {"solver": settings.solver, "fit_step_s": problem.step_s, **parameters},
        (reason,),
    )


def is_multiple(step_s: float, of_s: float) -> bool:
    return step_s > of_s / 2 and math.isclose(step_s / of_s, round(step_s / of_s), rel_tol=1e-6)


def _at_step(data: Measurements, step_s: float) -> Measurements:
    if not is_multiple(step_s, data.step_s):
        raise InputError(
            f"--fit-step must be a whole multiple of the data's step of {duration_text(data.step_s)},"
            f" not {duration_text(step_s)}"
        )
    return data.coarsened(step_s).complete()
