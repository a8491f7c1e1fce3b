"""Outputs that run in the test's own process, fed with ready snapshots."""

from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

from pvsplit_edge.outputs import Context, http, modbus
from tests.support.devices import free_port

CONTEXT = Context(Path(), "5f3a9c01d2e4", "1.2.3")


@contextmanager
def serving(*snapshots, port=None, context=CONTEXT, **settings):
    port = port or free_port()
    with closing(http.start(http.Settings(f"127.0.0.1:{port}", **settings), context)) as output:
        for snapshot in snapshots:
            output.publish(snapshot)
        yield SimpleNamespace(output=output, port=port, url=f"http://127.0.0.1:{port}/")


@contextmanager
def serving_registers(first, **settings):
    with closing(modbus.start(modbus.Settings(str(port := free_port()), **settings), CONTEXT)) as output:
        if first:
            output.publish(first)
        yield output, port
