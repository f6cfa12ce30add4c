"""Imports point down the layers, with no circles."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import clvlib

LAYERS = [
    "running",
    "plots",
    "api",
    "extras",
    "algorithms",
    "diagnostics",
    "engine",
    "results",
    "geometry",
    "systems",
    "integrators",
    "kernels",
    "drafts",
    "inputs",
    "errors",
    "version",
]
PACKAGE = Path(clvlib.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.relative_to(PACKAGE).parts[0].removesuffix(".py") in LAYERS
}


def imports(module):
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                name = f"{source}.{alias.name}"
                yield name if name in MODULES or name == "clvlib.paper" else source


def depth(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_point_down_and_form_no_circle():
    graph = {module: set(imports(module)) & MODULES.keys() for module in MODULES}
    upward = [(a, b) for a in graph for b in graph[a] if depth(b) < depth(a)]
    assert not upward
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 50


def test_no_extra_imports_another():
    extras = [module for module in MODULES if module.startswith("clvlib.extras.")]
    pairs = [(a, b) for a in extras for b in imports(a) if b in extras]
    assert pairs and all(a.split(".")[2] == b.split(".")[2] for a, b in pairs)


def test_a_plain_call_loads_no_extra():
    program = (
        "import sys, clvlib; hh = clvlib.systems.henon_heiles(); "
        "clvlib.covariant_vectors(hh, hh.x0, 10); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "clvlib.algorithms.ginelli" in loaded
    assert not [name for name in loaded if name.startswith(("clvlib.extras", "clvlib.running"))]


def test_the_paper_module_and_the_engine_share_no_code():
    """Each is then a check on the other."""
    nodes = list(ast.walk(ast.parse((PACKAGE / "paper.py").read_text("utf-8"))))
    names = [node.module or "." for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"numba", "numpy"}
    assert not [module for module in MODULES if "clvlib.paper" in imports(module)]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)
