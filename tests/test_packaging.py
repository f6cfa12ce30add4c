import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import clvlib
from clvlib.running.files import visible

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PLATFORMS = [
    ("linux", "x86_64"),
    ("linux", "aarch64"),
    ("darwin", "x86_64"),
    ("darwin", "arm64"),
    ("win32", "AMD64"),
]


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize(("system", "machine"), PLATFORMS)
def test_every_dependency_is_pinned_once_within_its_range(system, machine, python):
    def applying(lines):
        platform = {"sys_platform": system, "platform_machine": machine}
        platform |= {"python_version": python, "python_full_version": f"{python}.0"}
        requirements = [Requirement(line) for line in lines if not line.startswith("#")]
        return [each for each in requirements if not each.marker or each.marker.evaluate(platform)]

    pins = {}
    for pin in applying((ROOT / "requirements.txt").read_text().splitlines()):
        [exactly] = pin.specifier
        assert exactly.operator == "==" and pin.name not in pins, pin
        pins[pin.name] = exactly.version
    extras = PROJECT["optional-dependencies"]
    for wanted in applying(
        PROJECT["dependencies"] + extras["dev"] + extras["distributed"] + extras["lab"]
    ):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_conda_installs_what_make_does():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.replace("python=", ">=") == PROJECT["requires-python"]
    assert f"pip install --quiet {' '.join(pip['pip'])}\n" in (ROOT / "Makefile").read_text()


def test_the_wheel_carries_the_library_notebooks_and_docs(tmp_path):
    # By way of the source distribution, which must therefore be complete too.
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(
        tmp_path / f"clv_notebooks-{clvlib.__version__}-py3-none-any.whl"
    ) as wheel:
        carried = {name for name in wheel.namelist() if ".dist-info/" not in name}

    def matching(*patterns):
        return {path.relative_to(ROOT).as_posix() for p in patterns for path in visible(ROOT, p)}

    shipped = matching("notebooks/*.py", "notebooks/*.ipynb", "notebooks/sweeps/*.*")
    shipped |= matching("README.md", "docs/**/*.md", "docs/figures/*.png", "docs/archive/*")
    library = {name for name in matching("clvlib/**/*.*") if "__pycache__" not in name}
    assert "clvlib/running/book/skeleton/static/book.css" in library
    shared = f"clv_notebooks-{clvlib.__version__}.data/data/share/jupyter/labextensions"
    extension = {f"{shared}/clv-notebooks/{n}" for n in ("package.json", "static/extension.js")}
    assert carried == library | extension | {f"clvlib/shipped/{name}" for name in shipped}
