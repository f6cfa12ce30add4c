"""A bad argument is named."""

import numpy as np
import pytest

import clvlib
from clvlib import InputError, systems
from clvlib import covariant_vectors as vectors

HH = systems.henon_heiles()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [0, 0.1, 0]}, r"x0.*\b4\b.*\(3,\)"),
        ({"x0": [0, np.nan, 0, 0]}, "x0.*finite"),
        ({"x0": [0, 1j, 0, 0]}, "x0.*real"),
        ({"x0": None}, "system.x0"),
        ({"system": "henon"}, "system.*'henon'"),
        ({"duration": 0}, "^duration"),
        ({"duration": np.inf}, "^duration"),
        ({"duration": 1e300}, "^duration"),
        ({"duration": 1e12}, "`every`.*`k`"),
        ({"dt": -1}, "^dt"),
        ({"interval": 0}, "^interval.*0"),
        ({"every": 1.5}, "^every"),
        ({"k": 5}, r"^k .*\b5$"),
        ({"burn_in": -1}, "^burn_in"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": 2}, "tolerance"),
        ({"multiplicities": [1, 1]}, r"multiplicities.*1, 1.*\b2\b.*\b4\b"),
        ({"multiplicities": 4}, "multiplicities.*list"),
        ({"center_correction": "false"}, "center_correction"),
        ({"at_x0": True, "burn_in": 5}, "at_x0.*burn_in"),
        ({"scheme": "euler"}, "aba864"),
        ({"memory": "lots"}, "memory"),
        ({"seed": -1}, "seed"),
        ({"system": systems.henon_map(), "x0": [0, 0], "dt": 0.1}, r"Map.*\bdt\b"),
        ({"system": systems.henon_map(), "x0": [0, 0], "interval": 1.5}, "interval.*multiple"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        vectors(**({"system": HH, "x0": HH.x0, "duration": 10} | options))


def test_text_is_no_switch_for_the_progress_bar():
    with pytest.raises(InputError, match="progress"):
        vectors(systems.henon_map(), [0, 0], 1, progress="false")


def test_a_copy_with_other_parameters_has_a_start_of_its_own():
    lorenz = systems.lorenz63()
    lorenz.with_parameters(rho=20).x0[0] = 99
    assert lorenz.x0[0] == -5.8


@pytest.mark.parametrize(
    "call",
    [
        lambda: systems.lorenz96(1e10),
        lambda: systems.fput_chain(1e10),
        lambda: clvlib.Flow.from_function(lambda t, x: x, 1e10),
        lambda: clvlib.TangentModel(lambda t, x, v: (x, v), 1e10),
        lambda: clvlib.forward_convergence(HH, HH.x0, [0, 10], n_seeds=1e10),
        lambda: clvlib.backward_convergence(HH, HH.x0, [0, 10], n_seeds=1e10),
        lambda: clvlib.floquet_vectors(HH, HH.x0, 6, points=1e10),
    ],
)
def test_an_absurd_size_is_refused(call):
    with pytest.raises(InputError, match=r"10000000000|GiB"):
        call()


@pytest.mark.parametrize("name", ["covariant_vectors", "orbit", "scan", "floquet_vectors"])
def test_a_bare_function_is_told_how_to_become_a_system(name):
    with pytest.raises(clvlib.InputError, match="Flow.from_function"):
        getattr(clvlib, name)(lambda t, x: -x, [1.0], 1)
