"""Imports run one way."""

import ast
import graphlib
import re
import sys
from collections import defaultdict

import pytest

from tests.support.reference import ROOT

MAY_IMPORT = {
    "shared": {"pvsplit_shared", "numpy", "numba", "llvmlite"},
    "edge": {"pvsplit_edge", "pvsplit_shared", "numpy", "pymodbus", "serial", "paho"},
}


def imports(folder):
    """Each module's name, with every name that it imports."""
    for path in (ROOT / folder).rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        yield ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"), names


def packages(folder):
    return {name.split(".")[0] for _, names in imports(folder) for name in names} - sys.stdlib_module_names


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_the_gateway_needs_nothing_of_the_trainer(folder):
    assert "pvsplit_shared" in packages(folder)
    assert packages(folder) <= MAY_IMPORT[folder]


def test_the_trainer_never_imports_the_gateway():
    assert "pvsplit_edge" not in packages("trainer")


def module_graph(imported):
    """What each module needs first. That includes the `__init__.py` of every package on the way, bar its own."""
    graph = {}
    for module, names in imported.items():
        # `from package import module` is listed as both, and needs nothing that the package itself defines.
        direct = {name if name in imported else name.rpartition(".")[0] for name in names if not is_source(name, names)}
        on_the_way = {package for name in direct for package in parents(name)} - set(parents(module))
        graph[module] = ((direct | on_the_way) & imported.keys()) - {module}
    return graph


def is_source(name, names):
    return any(other.rpartition(".")[0] == name for other in names)


def parents(name):
    return [name.rsplit(".", cut)[0] for cut in range(1, name.count(".") + 1)]


def folder_graph(modules):
    """Each import as one between neighbours in the innermost folder that holds both ends."""
    graph = defaultdict(set)
    for module, needs in modules.items():
        for need in needs:
            own, other = ([name, *parents(name)][::-1] for name in (module, need))
            if apart := next((pair for pair in zip(own, other, strict=False) if pair[0] != pair[1]), None):
                graph[apart[0]].add(apart[1])
    return graph


def circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("folder", ["shared", "trainer", "edge"])
def test_neither_modules_nor_folders_import_each_other_in_a_circle(folder):
    modules = module_graph(dict(imports(folder)))
    assert circle(modules) is None
    assert circle(folder_graph(modules)) is None


def test_a_circle_is_seen_through_an_init_and_between_folders():
    assert circle(module_graph({"p.a": {"p.a.b", "p.a.b.x"}, "p.a.b": {"p.a", "p.a.y"}}))
    assert circle(module_graph({"p.a": {"p.c"}, "p.a.b": set(), "p.c": {"p.a.b"}}))
    folders = module_graph({"p.a.x": {"p.c"}, "p.a.y": set(), "p.c": {"p.a.y"}})
    assert not circle(folders) and circle(folder_graph(folders))
    assert not circle(module_graph({"p.a": {"p.a", "p.a.b"}, "p.a.b": {"p.a", "p.a.c"}, "p.a.c": set()}))


def test_every_link_in_the_docs_leads_somewhere_and_the_readme_lists_every_page():
    pages = sorted((ROOT / "docs").glob("*.md"))
    for page in [ROOT / "README.md", *pages]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}, (
                    page.name
                )
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme] == []
