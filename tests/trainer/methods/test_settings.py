import argparse
import math
import subprocess
import sys

import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.methods.settings import MethodSettings, add_method_arguments, method_settings


def parsed(words):
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_method_arguments(parser)
    return method_settings(parser.parse_args(words.split()))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", MethodSettings("auto", "fast")),
        ("--method A --fit-step 15min --solver cvxpy", MethodSettings("a", "cvxpy", fit_step_s=900)),
        ("--method b --lambda 10 --fit-step 30", MethodSettings("b", fit_step_s=30, lambda_kw=10)),
        ("--method c --block 5", MethodSettings("c", block_rows=5)),
        (
            "--method d --shortest-period 90s --longest-period 1.5h --bisquare 3",
            MethodSettings("d", shortest_period_s=90, longest_period_s=5400, bisquare=3),
        ),
    ],
)
def test_flags_become_settings(words, expected):
    assert parsed(words) == expected


def test_a_duration_in_an_unknown_unit_is_refused():
    with pytest.raises(argparse.ArgumentError, match="not a duration"):
        parsed("--method a --fit-step 15m")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "atuo"}, "did you mean 'auto'"),
        ({"method": "a", "solver": "cvx"}, "did you mean 'cvxpy'"),
        ({"method": "d", "solver": "cvxpy"}, "goes with --method a, b, c, not d"),
        ({"lambda_kw": 10}, "--lambda goes with --method b, not auto"),
        ({"method": "a", "block_rows": 5}, "--block goes with --method c, not a"),
        ({"method": "b", "lambda_kw": 0}, "--lambda must be from"),
        ({"method": "b", "lambda_kw": math.nan}, "--lambda must be from"),
        ({"method": "c", "block_rows": 1}, "--block must be from 2"),
        ({"method": "c", "block_rows": 2.5}, "--block must be a whole number"),
    ],
)
def test_settings_that_make_no_sense_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        MethodSettings(**given)


@pytest.mark.parametrize(("module", "heavy"), [("settings", "numpy"), ("a", "cvxpy")])
def test_heavy_libraries_wait_until_they_are_needed(module, heavy):
    code = f"import sys, pvsplit_trainer.methods.{module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
