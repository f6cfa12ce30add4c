"""The released command line, and the released names of `clvlib.running`."""

import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import clvlib
from clvlib import running
from clvlib.running.cli import main

ROOT = Path(__file__).parents[2]
ARGUMENTS = {
    "reproduce": ["--out DIR", "--jobs N", "--scale {default,paper}"],
    "sweep": ["file", "--out DIR", "--jobs N", "--scheduler ADDRESS"],
    "notebooks": ["folder"],
    "check": ["paths"],
    "refresh": ["paths", "--jobs N"],
    "publish": ["run", "docs"],
    "compare": ["run", "docs"],
}
SIGNATURES = {
    running.start: lambda name, namespace: None,
    running.run_sweep: lambda sweep, out, *, jobs=None, scheduler=None, progress=False: None,
    running.Report: lambda name, folder=None: None,
    running.Report.figure: lambda self, figure, name, /, **arrays: None,
    running.Report.record: lambda self, /, **numbers: None,
    running.Report.claim: lambda self, statement, *, paper, rerun, criterion, holds, where: None,
    running.Report.path: lambda self, name: None,
}
MAKE_TARGETS = [
    "all",
    "install",
    "paper",
    "publish",
    "sweep",
    "lab",
    "test",
    "lint",
    "test-quick",
    "test-unit",
    "test-notebooks",
    "test-notebooks-generic",
    "test-lowest",
    "refresh",
    "bench",
    "pins",
    "help",
]


@pytest.mark.parametrize("command", ARGUMENTS)
def test_a_command_keeps_its_arguments(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    text = capsys.readouterr().out
    for argument in ARGUMENTS[command]:
        assert re.search(rf"^  {re.escape(argument)}\s", text, re.MULTILINE)


@pytest.mark.parametrize(
    "line",
    [
        "reproduce --out file/out",
        "reproduce --out file/out --scale paper --jobs 2",
        "sweep missing.yaml --out out",
        "sweep missing.yaml --out out --jobs 2",
        "check missing.py other.py",
        "refresh missing.py other.py --jobs 2",
        "publish missing docs",
        "notebooks file/copies",
    ],
)
def test_a_released_line_is_understood_and_fails_with_status_1(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(line.split()) == 1
    assert capsys.readouterr().err.startswith(f"clvlib {line.split()[0]}: ")


def test_both_ways_to_start_the_command():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["scripts"]["clvlib"] == "clvlib.running.cli:main"
    printed = subprocess.check_output([sys.executable, "-m", "clvlib", "--version"], text=True)
    assert printed.strip() == clvlib.__version__


def test_the_make_targets_remain():
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    assert set(MAKE_TARGETS) <= set(targets)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_a_released_call_still_fits(function):
    now = {
        name: parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
    }
    released = inspect.signature(SIGNATURES[function]).parameters
    assert list(now.values())[: len(released)] == list(released.values())
    assert all(now[name].default is not now[name].empty for name in now.keys() - released.keys())


def test_the_released_names_are_public():
    assert {"Report", "run_sweep", "start"} <= set(running.__all__)
