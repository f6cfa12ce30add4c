"""The released notebooks still run, and today's notebooks still take their parameters.

So that the suite does not grow with each release, an old notebook is run only if it uses something
of the library that no newer one does. With CLVLIB_ALL_RELEASES=yes, as in `.ci/run`, all are run.
"""

import ast
import io
import json
import os
import runpy
import shutil
import warnings
import zipfile
from types import UnionType
from typing import get_args

import matplotlib.pyplot as plt
import pytest
from released import FIRST, RELEASES, SECOND, THIRD

from clvlib.running.notebooks import SHIPPED, read_notebook, shipped_sources

# Short orbits and few seeds: what is held here is the calls, not the numbers.
SMALL = {
    "00_start_here": {},
    "01_toy_model": {"n_seeds": 2},
    "02_principal_angles": {"n_triples": 50},
    "03_henon_heiles_forward": {"t_inf": 1e4, "t_spectrum": 2e4, "n_seeds": 2},
    "04_henon_heiles_backward": {
        "t_inf": 1e4,
        "duration": 2e4,
        "n_seeds": 2,
        "n_stretches": 3,
        "t_stretch": 2e4,
    },
    "05_three_oscillators_forward": {"t_inf": 3e4, "t_spectrum": 2e4, "n_seeds": 2},
    "06_three_oscillators_backward": {
        "t_inf": 3e4,
        "duration": 3e4,
        "n_seeds": 2,
        "n_stretches": 3,
        "t_stretch": 3e4,
    },
    "07_center_correction": {"t_inf": 3e4, "duration": 3e4, "t_check": 1e4, "n_seeds": 2},
    "08_how_long_is_a_transient": {"n_stretches": 20, "n_oscillator_stretches": 10, "n_seeds": 10},
    "09_beyond_the_paper": {
        "n_seeds": 2,
        "n_stretches": 5,
        "n_points": 2000,
        "t_back": 5e3,
        "n_sites": 8,
    },
    "10_your_own_system": {"duration": 50},
    "11_parameter_sweeps": {"n_stretches": 4, "tolerances": [1e-4, 1e-12]},
}
MORE = {  # for the second release, which added parameters and two notebooks
    "03_henon_heiles_forward": {"n_stretches": 6},
    "05_three_oscillators_forward": {"n_stretches": 2},
    "07_center_correction": {"t_window": 3e4, "n_stretches": 2},
    "12_large_models": {"duration": 50, "n_sites": 64, "tolerance": 1e-2},
    "13_maps_of_chaos": {"n_pixels": 10, "t_section": 2e4, "n_timed": 200, "plane_pixels": 20},
}
YET_MORE = {  # for the third
    "03_henon_heiles_forward": {"t_ensemble": 2e3},
    "04_henon_heiles_backward": {"t_shear": 50_000},
    "05_three_oscillators_forward": {"t_ensemble": 2e3},
    "14_no_guess_backward": {"n_segments": 10},
    "15_rival_algorithms": {"n_points": 50, "t_back": 5000},
}


def merged(older, newer):
    return {name: older.get(name, {}) | newer.get(name, {}) for name in older | newer}


OVERRIDES = {FIRST: SMALL}
OVERRIDES[SECOND] = merged(OVERRIDES[FIRST], MORE)
OVERRIDES[THIRD] = merged(OVERRIDES[SECOND], YET_MORE)
NOTEBOOKS = [(release, name) for release in RELEASES for name in OVERRIDES[release]]
PUBLIC_NAMES = {
    name.rpartition(".")[2]
    for release in RELEASES
    for name in json.loads((release / "interface.json").read_text())
}


def uses(source):
    """What the code takes from the library: imports, public names, and keywords of its calls."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(module=module, names=names) if module.startswith("clvlib"):
                found |= {(module, alias.name) for alias in names}
            case ast.Attribute(attr=name) if name in PUBLIC_NAMES:
                found.add(name)
            case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name), keywords=keywords):
                if name in PUBLIC_NAMES - {"record", "figure"}:  # whose keywords are free
                    found |= {(name, keyword.arg) for keyword in keywords}
    return found


def worth_running():
    """From the newest back. Today's notebooks come first, since nbval runs those."""
    if os.environ.get("CLVLIB_ALL_RELEASES") == "yes":
        return NOTEBOOKS
    covered = set()
    for path in shipped_sources():
        covered |= uses(path.read_text("utf-8"))
    chosen = []
    for release, name in reversed(NOTEBOOKS):
        with zipfile.ZipFile(release / "notebooks.zip") as archive:
            used = uses(archive.read(f"{name}.py"))
        if used - covered:
            chosen.append((release, name))
            covered |= used
    return chosen


def test_a_new_import_name_or_keyword_counts_as_a_use():
    usual = uses("import clvlib; clvlib.orbit(system, x0, 1, dt=1); ax.plot(x, lw=1)")
    assert usual == {"orbit", ("orbit", "dt")}
    assert uses("from clvlib.plots import GREY; from math import pi") == {("clvlib.plots", "GREY")}


def label(value):
    return getattr(value, "name", value)


@pytest.fixture
def released(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(release / "notebooks.zip", folder)
    assert sorted(path.stem for path in folder.glob("*.py")) == list(OVERRIDES[release])
    return folder


def alternatives(kind):
    return set(get_args(kind)) if isinstance(kind, UnionType) else {kind}


@pytest.mark.parametrize(
    ("release", "name"),
    [*NOTEBOOKS, *((release, "sweeps/stopping_time") for release in RELEASES)],
    ids=label,
)
def test_a_notebook_keeps_its_parameters_and_their_types(released, name):
    then = read_notebook(released / f"{name}.py").parameters()
    now = read_notebook(SHIPPED / "notebooks" / f"{name}.py").parameters()
    assert then and then.keys() <= now.keys()
    for parameter in then:
        assert alternatives(then[parameter].kind) <= alternatives(now[parameter].kind), parameter


def thumbnail(figure, dpi, formats):
    """Draw each figure once, and small. To lay it out and save it twice takes most of a run."""
    figure.set_layout_engine("none")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=30)
    plt.close(figure)
    return {"png": picture.getvalue()}


@pytest.mark.parametrize(("release", "name"), worth_running(), ids=label)
def test_a_released_notebook_runs(release, released, name, tmp_path, monkeypatch):
    # As a script in this process: a kernel for each would import and load everything again.
    overrides = "".join(f"{key} = {value!r}\n" for key, value in OVERRIDES[release][name].items())
    source = (released / f"{name}.py").read_text("utf-8")
    script = tmp_path / "script.py"
    script.write_text(source.replace("report = start(", f"{overrides}report = start("), "utf-8")
    monkeypatch.chdir(released)
    monkeypatch.setenv("CLVLIB_OUT", str(tmp_path))
    monkeypatch.setattr("clvlib.plots.export.file_contents", thumbnail)
    plt.switch_backend("agg")
    with plt.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("default")  # In a notebook, a warning stops nothing.
        report = runpy.run_path(str(script))["report"]
    assert list(tmp_path.glob("figures/*.png"))
    assert bool(report.numbers) == ("report.record(" in source)
