import pytest

from pvsplit_edge.cli import main
from tests.support.gateway import Gateway


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path) as site:
        yield site


@pytest.fixture
def edge(capsys):
    """Run a `pvsplit-edge` command in this process, for its exit status and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return run
