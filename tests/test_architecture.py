"""Imports run one way."""

import ast
import graphlib
import re
import sys

import pytest

from tests.support.reference import ROOT

MAY_IMPORT = {
    "shared": {"pvsplit_shared", "numpy", "numba"},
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
        yield ".".join(path.relative_to(ROOT / folder).with_suffix("").parts), names


def packages(folder):
    return {name.split(".")[0] for _, names in imports(folder) for name in names} - sys.stdlib_module_names


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_the_gateway_needs_nothing_of_the_trainer(folder):
    assert "pvsplit_shared" in packages(folder)
    assert packages(folder) <= MAY_IMPORT[folder]


def test_the_trainer_never_imports_the_gateway():
    assert "pvsplit_edge" not in packages("trainer")


@pytest.mark.parametrize("folder", ["shared", "trainer", "edge"])
def test_no_modules_import_each_other_in_a_circle(folder):
    graph = dict(imports(folder))
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(graph)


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
