"""Every public name has a docstring that passes numpydoc's checks, and its example runs."""

import dataclasses
import doctest
import inspect

import matplotlib.pyplot as plt
import pytest
from numpydoc.validate import validate

import clvlib
from clvlib import plots, running, systems

WAIVED = {
    "GL01",  # our summary follows the opening quotes, as in PEP 257
    "GL02",  # and a docstring of one line closes on that line
    "ES01",  # an extended summary is optional
    "SA01",  # so is See Also
}
# Methods that only the library calls. The API reference leaves them out too.
INTERNAL = {"dynamics", "for_scan", "from_dataset", "moduli", "parameter_values", "sample"}
INTERNAL |= {"state", "stepping", "steps_after"}
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (clvlib, systems, plots, running)
    for name in module.__all__
    if callable(getattr(module, name))
}


def is_error(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def is_returned(value):
    """Users get results and errors from us, and do not make them."""
    return dataclasses.is_dataclass(value) or is_error(value)


def faults(name, waived):
    return [text for code, text in validate(name)["errors"] if code not in WAIVED | waived]


@pytest.mark.parametrize("name", PUBLIC)
def test_numpydoc_accepts_it(name):
    value, waived = PUBLIC[name], set()
    if is_returned(value):
        waived = {"PR01", "EX01"} if is_error(value) else {"PR01"}
    assert faults(name, waived) == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_numpydoc_accepts_its_methods(name):
    methods = inspect.getmembers(PUBLIC[name], inspect.isroutine)
    ours = [m for m, f in methods if m[0] != "_" and "clvlib" in getattr(f, "__module__", "")]
    found = {m: faults(f"{name}.{m}", {"EX01"}) for m in set(ours) - INTERNAL}
    assert {method: texts for method, texts in found.items() if texts} == {}


@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    # Without module=False, the finder skips a method whose class names another module.
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs={}):
        runner.run(example)
    plt.close("all")
    assert runner.failures == 0
    assert runner.tries > 0 or is_error(PUBLIC[name])
