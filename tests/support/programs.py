"""Debian's programs that some tests run. Without one, those tests are skipped with a reason."""

import os
import shutil

import pytest


def program(name):
    path = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"]))
    return path or pytest.skip(f"{name} is not installed")
