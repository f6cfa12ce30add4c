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
        ("1e12*(p^4 - 2*p^3) + q", 1.7, 2),
        ("log(49*p*q)", 0, 1 / 49),
        ("p^2/2 + (p > 1)", 3, 2),
        ("p^4 - 3*(p < 1)", 16, 2),
        ("p*q", -2, -2),
        ("(p + 3*q)^2/2", 0.5, -2),
        ("p^3 + q", -7, -2),
        ("p^2/2 + (p > 1)", 1, -np.sqrt(2)),
    ],
)
def test_on_shell(hamiltonian, energy, expected):
    system = clvlib.Hamiltonian(hamiltonian, ["q"], ["p"])
    assert_allclose(system.on_shell(energy=energy, q=1), [1, expected], atol=1e-14)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"x": 0, "y": 0.9, "py": 0.5}, "energy"),
        ({"x": 0, "y": 0}, r"\['px', 'py'\]"),
        ({"y": 0, "px": 0, "py": 0}, r"\['x'\]"),
        ({"x": 0, "y": 0, "pz": 0}, "'pz'"),
    ],
)
def test_on_shell_refuses(coordinates, message):
    with pytest.raises(InputError, match=message):
        HH.on_shell(energy=1 / 6, **coordinates)


@pytest.mark.parametrize(
    "energy", ["p^2/2 + (p^2 > 1)", "1/(p - 1.1)^3 * (p < 1.2) + 2*(p >= 1.2)"]
)
def test_on_shell_takes_no_jump_or_pole_for_a_root(energy):
    with pytest.raises(InputError, match="energy"):
        clvlib.Hamiltonian(energy, "q", "p").on_shell(energy=1, q=0)


def test_in_a_rotating_frame_both_momenta_can_be_negative():
    mu, x, energy = 0.0121505856, -0.7, -1.59
    moon = clvlib.Hamiltonian(
        "(px^2 + py^2)/2 + y*px - x*py - (1-mu)/sqrt((x+mu)^2 + y^2) - mu/sqrt((x-1+mu)^2 + y^2)",
        ["x", "y"],
        ["px", "py"],
        {"mu": mu},
    )
    speed = np.sqrt(2 * energy + x**2 + 2 * (1 - mu) / abs(x + mu) + 2 * mu / abs(x - 1 + mu))
    assert x + speed == pytest.approx(-0.25651, abs=1e-5)
    assert_allclose(moon.on_shell(energy=energy, x=x, y=0, px=0), [x, 0, 0, x + speed], rtol=1e-13)
