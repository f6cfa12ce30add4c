"""What the contracts of import-linter, in pyproject.toml, cannot see."""

import graphlib
import subprocess
import sys

import grimp


def loaded_by(program):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_a_plain_call_loads_no_extra():
    loaded = loaded_by(
        "import clvlib; hh = clvlib.systems.henon_heiles(); clvlib.covariant_vectors(hh, hh.x0, 10)"
    )
    assert "clvlib.algorithms.ginelli" in loaded
    assert not loaded & {"clvlib.extras", "clvlib.running"}


def test_a_notebook_does_not_import_the_sweep_machinery():
    loaded = loaded_by("from clvlib.running import start")
    assert "clvlib.running.in_notebook.report" in loaded
    assert not loaded & {"clvlib.running.sweeps", "clvlib.running.book", "papermill", "nbformat"}


def test_no_cycle_passes_through_an_init_file():
    """The contract on cycles compares the modules of a folder, but not the folder itself."""
    graph = grimp.build_graph("clvlib", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "clvlib.api" in imports["clvlib"]
    graphlib.TopologicalSorter(imports).prepare()  # A CycleError names the modules.
