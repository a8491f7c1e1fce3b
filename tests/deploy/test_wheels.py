"""Which wheels `deploy/wheels.sh` asks for. A stand-in for Python answers for pip and for the size of a pointer."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.reference import ROOT

PYTHON = """#!/bin/bash
case "$*" in
    *calcsize*) echo {bits} ;;
    *" wheel "*) touch "${{@: -2:1}}/pvsplit-1-py3-none-any.whl" ;;
    *" download "*) echo "$@" >{asked} ;;
    *) exec {python} "$@" ;;
esac
"""


@pytest.mark.parametrize(
    ("bits", "target", "with_numba"),
    [(32, (), False), (64, (), True), (64, ("armv7l", "3.11"), False), (32, ("aarch64", "3.11"), True)],
)
def test_a_32_bit_python_gets_no_numba_whatever_its_kernel_says(tmp_path, bits, target, with_numba):
    (tmp_path / "python3").write_text(PYTHON.format(bits=bits, asked=tmp_path / "asked", python=sys.executable))
    (tmp_path / "python3").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run([ROOT / "deploy/wheels.sh", tmp_path / "wheels", *target], env=environment, check=True)
    asked = (tmp_path / "asked").read_text()
    assert (tmp_path / "wheels/pvsplit-1-py3-none-any.whl").exists()
    assert (".whl[mqtt]" in asked) == with_numba  # The project's own wheel asks for numba.
    assert with_numba or (
        not re.search("numba|llvmlite", asked) and all(need in asked for need in ("numpy", "pymodbus", "paho-mqtt"))
    )
