import os

import pytest

from pvsplit_edge.cli import main
from tests.support.gateway import Gateway


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path) as site:
        yield site


@pytest.fixture
def edge(capsys, monkeypatch):
    """Run a `pvsplit-edge` command in this process, for its exit status and all that it printed."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", os.environ.copy())  # A command may switch the JIT off for its process.
            status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return run
