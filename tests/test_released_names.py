"""Every public name of release 1.0 still resolves. Each line of the list is a module, then the names that it had."""

import importlib
import subprocess
import sys

from pvsplit_shared.alias_finder import AliasFinder
from pvsplit_shared.aliases import ALIASES
from tests.support.reference import ROOT

LINES = (ROOT / "tests/support/names-1.0.txt").read_text(encoding="utf-8").splitlines()
RELEASED = {module: names for module, *names in map(str.split, LINES)}


def resolves(module, name):
    owner, _, member = name.partition(".")
    if not hasattr(module, owner):
        return False
    kind = getattr(module, owner)
    fields = {field for base in getattr(kind, "__mro__", ()) for field in getattr(base, "__annotations__", ())}
    return not member or hasattr(kind, member) or member in fields


def test_every_released_name_resolves():
    modules = {path: importlib.import_module(path) for path in RELEASED}
    gone = [f"{path}:{name}" for path, names in RELEASED.items() for name in names if not resolves(modules[path], name)]
    assert gone == []


def test_the_table_holds_released_names_only():
    released = {*RELEASED, *(f"{module}:{name}" for module, names in RELEASED.items() for name in names)}
    assert set(ALIASES) - released == set()


def test_old_imports_work_in_a_fresh_process_and_load_no_kernel():
    program = """
import sys
from pvsplit_edge.buses import link
from pvsplit_edge import clock
import pvsplit_edge.schedule
from pvsplit_edge.replay_clock import *
from pvsplit_edge.timing import clock as new_clock, replay_clock, schedule
assert (clock, pvsplit_edge.schedule, Shown) == (new_clock, schedule, replay_clock.ReplayRow)
assert link.__name__ == link.__spec__.name == "pvsplit_edge.link"
assert "pvsplit_shared.jit" not in sys.modules and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_package_that_is_gone_lives_on_in_its_names(monkeypatch):
    table = {"json.gone.away:load": "json:loads", "json.gone.moved": "json.twice", "json.twice": "json.decoder"}
    monkeypatch.setattr(sys, "meta_path", [AliasFinder(table), *sys.meta_path])
    import json
    from json.gone import away, moved

    assert (away.load, moved) == (json.loads, json.decoder)
    assert not hasattr(away, "dump")
