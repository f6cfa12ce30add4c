"""States of a given energy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import InputError, systems

HH = systems.henon_heiles()


@pytest.mark.parametrize(
    ("hamiltonian", "energy", "expected"),
    [
        ("p^2/2 + q^2/2", 1, 1),
        ("p^2/2 + q^2/2", 0.5, 0),
        ("(p - q)^2/2", 2, 3),
        ("p*q", 2, 2),
        ("sqrt(1 + p^2) + q", 3, np.sqrt(3)),
        ("p^4 + q", 17, 2),
    ],
)
def test_on_shell(hamiltonian, energy, expected):
    system = clvlib.Hamiltonian(hamiltonian, ["q"], ["p"])
    assert_allclose(system.on_shell(energy=energy, q=1), [1, expected], atol=1e-14)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"x": 0, "y": 0.9, "py": 0.5}, "reaches energy"),
        ({"x": 0, "y": 0}, "exactly one momentum"),
        ({"y": 0, "px": 0, "py": 0}, "exactly one momentum"),
        ({"x": 0, "y": 0, "pz": 0}, "'pz'"),
    ],
)
def test_on_shell_refuses(coordinates, message):
    with pytest.raises(InputError, match=message):
        HH.on_shell(energy=1 / 6, **coordinates)
