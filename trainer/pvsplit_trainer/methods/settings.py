"""Which method to fit with, and its parameters. It imports nothing heavy, so that `--help` answers at once."""

import argparse
import re
from collections.abc import Callable
from dataclasses import dataclass

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within, suggestion

_SECONDS_PER_UNIT = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}


def duration_s(text: str) -> float:
    """A command line's `90`, `90s`, `15min` or `1.5h`, in seconds."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(s|min|h|d|)\s*", text.lower())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration such as 90s, 15min or 6h")
    return float(match[1]) * _SECONDS_PER_UNIT[match[2]]


@dataclass(frozen=True)
class Parameter:
    flag: str
    parse: Callable[[str], float]
    metavar: str
    allowed: Within
    help: str


@dataclass(frozen=True)
class Method:
    """`pvsplit_trainer.methods.<its name>` has the function `fit(data, site, settings)`."""

    summary: str
    parameters: tuple[str, ...] = ()
    solvers: tuple[str, ...] = ("fast",)


SOLVERS = ("fast", "cvxpy")

METHODS = {
    "auto": Method("chooses for itself"),
    "a": Method("matches changes of power", ("fit_step_s",), SOLVERS),
    "b": Method("takes demand to change seldom", ("fit_step_s", "lambda_kw"), SOLVERS),
    "c": Method("takes demand as constant in blocks", ("fit_step_s", "block_rows"), SOLVERS),
    "d": Method("matches a band of periods", ("fit_step_s", "shortest_period_s", "longest_period_s", "bisquare")),
}

PARAMETERS = {
    "fit_step_s": Parameter(
        "--fit-step", duration_s, "DURATION", Within(0.001, 6 * 3600), "average the data to this step, such as 15min"
    ),
    "lambda_kw": Parameter("--lambda", float, "KW", Within(1e-6, 1e9), "the weight λ on changes of demand"),
    "block_rows": Parameter("--block", int, "ROWS", Within(2, 1e7), "the number c of steps with one demand"),
    "shortest_period_s": Parameter(
        "--shortest-period", duration_s, "DURATION", Within(0.001, 30 * 86400), "1 / the upper cut-off frequency"
    ),
    "longest_period_s": Parameter(
        "--longest-period", duration_s, "DURATION", Within(0.001, 30 * 86400), "1 / the lower cut-off frequency"
    ),
    "bisquare": Parameter("--bisquare", float, "K", Within(1, 1e3), "the loss's tuning constant, in deviations"),
}


@dataclass(frozen=True)
class MethodSettings:
    """A parameter left at None follows from the data."""

    method: str = "auto"
    solver: str = "fast"
    fit_step_s: float | None = None
    lambda_kw: float | None = None
    block_rows: int | None = None
    shortest_period_s: float | None = None
    longest_period_s: float | None = None
    bisquare: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; {suggestion(str(self.method), METHODS)}")
        if self.solver not in SOLVERS:
            raise InputError(f"unknown solver {self.solver!r}; {suggestion(str(self.solver), SOLVERS)}")
        if self.solver not in METHODS[self.method].solvers:
            able = ", ".join(name for name, method in METHODS.items() if self.solver in method.solvers)
            raise InputError(f"--solver {self.solver} goes with --method {able}, not {self.method}")
        for name, value in self.given().items():
            flag = PARAMETERS[name].flag
            if name not in METHODS[self.method].parameters:
                raise InputError(f"{flag} goes with --method {_methods_with(name)}, not {self.method}")
            PARAMETERS[name].allowed.check(value, f"{flag} in seconds" if name.endswith("_s") else flag)
            if PARAMETERS[name].parse is int and not isinstance(value, int):
                raise InputError(f"{flag} must be a whole number, not {value!r}")

    def given(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in PARAMETERS if getattr(self, name) is not None}


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method", "A parameter that is left out follows from the data.")
    group.add_argument(
        "--method",
        type=str.lower,
        choices=METHODS,
        default=MethodSettings.method,
        help="; ".join(f"{name} {method.summary}" for name, method in METHODS.items()) + " (default: %(default)s)",
    )
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        default=MethodSettings.solver,
        help="cvxpy solves the same problem as the paper states it, slowly (default: %(default)s)",
    )
    for name, parameter in PARAMETERS.items():
        group.add_argument(
            parameter.flag,
            dest=name,
            type=parameter.parse,
            metavar=parameter.metavar,
            help=f"{_methods_with(name)}: {parameter.help}",
        )


def method_settings(args: argparse.Namespace) -> MethodSettings:
    return MethodSettings(args.method, args.solver, **{name: getattr(args, name) for name in PARAMETERS})


def _methods_with(parameter: str) -> str:
    return ", ".join(name for name, method in METHODS.items() if parameter in method.parameters)
