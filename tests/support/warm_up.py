"""Compiles the kernels and the modules once, which spares each process of the tests the same work."""

import compileall
from concurrent.futures import wait

from pvsplit_trainer.kernels import prepare_kernels
from tests.support.reference import ROOT

if __name__ == "__main__":
    compiling = prepare_kernels(training=True, estimating=True)
    for folder in ("shared", "trainer", "edge", "tests/support"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    wait(compiling)
