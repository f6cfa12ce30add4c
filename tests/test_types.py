"""mypy refuses typical mistakes, both on the library's main path and in a user's script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import clvlib

ROOT = Path(__file__).parents[1]
# In each file, the first text is replaced by the second.
PLANTED = {
    "clvlib/api.py": ("window.carry(", "window.carri("),
    "clvlib/algorithms/propagator.py": ("dt=dt, rtol=rtol, scheme=scheme", "dt=scheme, scheme=dt"),
    "clvlib/extras/scans/call.py": ("is_thread_safe(first.dynamics)", "is_thread_safe(first)"),
    "clvlib/engine/units.py": ("run.use_units(units)", "run.units = units"),
    "clvlib/algorithms/spectrum.py": ("run.clear_records()", "run.x0 = cursor.state"),
}
SCRIPT = """
import clvlib

system = clvlib.systems.henon_heiles()
result = clvlib.covariant_vectors(system, system.x0, 10)
first: float = result.exponents[0] + clvlib.scan(system, [0, 0, 0, 1], 10).exponents.sum()
result.vektors  # wrong
clvlib.covariant_vector  # wrong
clvlib.lyapunov_spectrum(system, system.x0, "long")  # wrong
clvlib.lyapunov_spectrum(system, {"x": 0}, 10)  # wrong
name: str = clvlib.propagator(system, system.x0, 1)[1]  # wrong
clvlib.load("result.nc").multiplicities  # wrong
"""


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """The name of the file and the line of each error, from one run of mypy."""
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("planted")
    (script := folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--cache-dir", folder / "cache", script, "clvlib"]
    for i, (name, (right, wrong)) in enumerate(PLANTED.items()):
        source = (ROOT / name).read_text(encoding="utf-8")
        assert right in source
        (folder / f"{i}.py").write_text(source.replace(right, wrong), encoding="utf-8")
        command += ["--shadow-file", Path(name), folder / f"{i}.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = re.findall(r"^(.+\.py):(\d+): error", printed, re.MULTILINE)
    return {(Path(file).name, int(line)) for file, line in found}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_mistake_is_found(name, errors):
    before, _, _ = (ROOT / name).read_text(encoding="utf-8").partition(PLANTED[name][0])
    assert (Path(name).name, before.count("\n") + 1) in errors


def test_a_users_mistakes_are_found_and_nothing_else(errors):
    wrong = {i for i, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")}
    assert {line for file, line in errors if file == "script.py"} == wrong


def test_a_public_class_is_pickled_under_the_package_itself():
    classes = [getattr(clvlib, name) for name in clvlib.__all__]
    assert {kind.__module__ for kind in classes if isinstance(kind, type)} == {"clvlib"}
