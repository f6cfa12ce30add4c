"""A call that the release accepted is still accepted, and means the same."""

import json

import pytest
from released import RELEASES, interface

import clvlib


def positional(arguments):
    return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_names_and_arguments(release):
    released, current = json.loads((release / "interface.json").read_text()), interface()
    assert len(released) > 100 and not released.keys() - current.keys()
    for name, old in released.items():
        new = current[name]
        assert [argument for argument in old if argument not in new] == [], name
        assert positional(new)[: len(positional(old))] == positional(old), name
        assert all(argument[2] is not None for argument in new if argument not in old), name


def test_a_released_except_clause_or_filter_still_applies():
    for error in clvlib.InputError, clvlib.OrbitError, clvlib.ConvergenceError:
        assert issubclass(error, clvlib.ClvError)
    assert issubclass(clvlib.InputError, ValueError)
    assert issubclass(clvlib.AccuracyWarning, UserWarning)
