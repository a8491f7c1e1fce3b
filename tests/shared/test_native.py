"""Kernels as machine code: compiled once by another process, kept in a file, and never trusted if damaged."""

import copy
import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import load_model
from tests.support.sites import RELEASED_MODEL

KERNELS = """
from typing import NamedTuple
from pvsplit_shared.kernel_data import Array, Table
from pvsplit_shared.native.kernel import Kernel

class Line(NamedTuple):
    slope: float
    is_shifted: bool
    shifts: Table

@Kernel
def fill(line: Line, count: int, out: Array) -> None:
    for at in range(count):
        out[at] = line.slope * at + (line.shifts[at, 1] if line.is_shifted else 0.0) + line.shifts.size
"""
PROGRAM = """
import logging, sys, numpy as np
from own_kernels import Kernel, Line, fill
logging.basicConfig(level=logging.INFO)
{before}
out = np.zeros(3)
fill(Line(2.0, True, np.arange(6.0).reshape(3, 2)), 3, out)
print(*out, "numba" in sys.modules)
{after}
"""
RIGHT = "7.0 11.0 15.0 False\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "own_kernels.py").write_text(KERNELS)
    environment = os.environ | {"PVSPLIT_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(before="", after=""):
        command = [sys.executable, "-c", PROGRAM.format(before=before, after=after)]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def test_it_compiles_once_and_again_only_if_the_file_is_damaged_or_the_source_has_changed(run, tmp_path):
    def compiles(expected=RIGHT):
        done = run()
        assert done.stdout == expected, done.stderr
        return "Compiling" in done.stderr

    assert compiles() and not compiles()
    (file,) = (tmp_path / "cache").iterdir()
    content = file.read_bytes()
    file.write_bytes(content[:200] + bytes([content[200] ^ 1]) + content[201:])
    assert compiles()
    (tmp_path / "own_kernels.py").write_text(KERNELS.replace("line.slope * at", "-line.slope * at"))
    assert compiles("7.0 7.0 7.0 False\n")


def test_a_numba_that_cannot_bear_the_shortcuts_compiles_without_them(run, tmp_path):
    spoiler = "import sys\nif 'numba' in sys.modules and '--no-shortcuts' not in sys.argv:\n    raise AttributeError\n"
    (tmp_path / "own_kernels.py").write_text(spoiler + KERNELS)
    assert run().stdout == RIGHT


def test_a_compiler_that_fails_says_why_and_a_gateway_goes_on_in_plain_python(run):
    no_compiler = "sys.executable = '/no/such/python'"
    assert "could not be compiled: [Errno 2]" in run(no_compiler).stderr
    assert run(f"{no_compiler}; Kernel.waits = False").stdout == RIGHT


def test_a_kernel_that_does_not_wait_changes_to_machine_code_once_that_is_there(run):
    after = """
from pvsplit_shared.native.loader import library
plain = fill.entry() is None
library("own_kernels").result()
print(plain, fill.entry() is not None)"""
    assert run("Kernel.waits = False", after).stdout == RIGHT + "True True\n"


@pytest.mark.parametrize("out", ["np.zeros(6)[::2]", "np.zeros(3, int)", "np.zeros((3, 1))"])
def test_an_array_of_another_form_is_refused(run, out):
    assert "TypeError: out of fill must be" in run(f"fill(Line(1.0, False, np.zeros((3, 2))), 3, {out})").stderr


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda estimator: pickle.loads(pickle.dumps(estimator))])
def test_a_copy_of_an_estimator_goes_on_alike_and_apart(copied):
    first = Estimator(load_model(RELEASED_MODEL), 900)
    first.step(1_750_505_400, -20.0, 750.0, 20.0)
    second, readings = copied(first), [(1_750_506_300, -9.0, 700.0, 20.0), (1_750_507_200, -3.0, math.nan, 20.0)]
    np.testing.assert_array_equal(*([each.step(*reading) for reading in readings] for each in (first, second)))
