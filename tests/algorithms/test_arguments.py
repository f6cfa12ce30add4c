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
        ({"x0": [0, 0.1, 0]}, "needs 4 numbers"),
        ({"x0": [0, np.nan, 0, 0]}, "finite"),
        ({"x0": [0, 1j, 0, 0]}, "real"),
        ({"x0": None}, "system.x0"),
        ({"system": "henon"}, "system must be"),
        ({"duration": 0}, "duration"),
        ({"duration": np.inf}, "duration"),
        ({"duration": 1e300}, "duration"),
        ({"duration": 1e12}, "`every`.*`k`"),
        ({"dt": -1}, "dt"),
        ({"interval": 0}, "interval"),
        ({"every": 1.5}, "every"),
        ({"k": 5}, "k must"),
        ({"burn_in": -1}, "burn_in"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": 2}, "tolerance"),
        ({"multiplicities": [1, 1]}, "add up"),
        ({"multiplicities": 4}, "list"),
        ({"center_correction": "false"}, "True or False"),
        ({"at_x0": True, "burn_in": 5}, "burn_in"),
        ({"scheme": "euler"}, "aba864"),
        ({"memory": "lots"}, "memory"),
        ({"seed": -1}, "seed"),
        ({"system": systems.henon_map(), "x0": [0, 0], "dt": 0.1}, "leave dt out"),
        ({"system": systems.henon_map(), "x0": [0, 0], "interval": 1.5}, "multiple"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        vectors(**({"system": HH, "x0": HH.x0, "duration": 10} | options))


def test_text_is_no_switch_for_the_progress_bar():
    with pytest.raises(InputError, match="progress must be True or False"):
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
    with pytest.raises(InputError, match="whole number from|fewer|at most"):
        call()


@pytest.mark.parametrize("name", ["covariant_vectors", "orbit", "scan", "floquet_vectors"])
def test_a_bare_function_is_told_how_to_become_a_system(name):
    with pytest.raises(clvlib.InputError, match="wrap it in Flow.from_function"):
        getattr(clvlib, name)(lambda t, x: -x, [1.0], 1)
