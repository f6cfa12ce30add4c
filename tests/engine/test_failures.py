"""An orbit or a frame that cannot go on says where and why."""

import numpy as np
import pytest

import clvlib
from clvlib import ConvergenceError, InputError, OrbitError, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

HH = systems.henon_heiles()


@pytest.mark.parametrize("compute", [vectors, spectrum, clvlib.orbit])
def test_blow_up_is_timed(compute):
    with pytest.raises(OrbitError, match=r"blows up.*t = 1\b"):
        compute(clvlib.Flow({"x": "x^2"}), [1], 2)
    with pytest.raises(OrbitError, match="escapes"):
        compute(HH, HH.on_shell(energy=0.5, x=0, y=0, py=1), 100)
    with pytest.raises(OrbitError, match="escapes"):
        compute(systems.henon_map(), [5, 5], 100)
    with pytest.raises(OrbitError, match=r"t = [12]\b.*domain"):
        compute(clvlib.Map({"x": "log(x)"}), 0.5, 10)


def test_a_past_that_is_not_there():
    with pytest.raises(OrbitError, match="t = -"):
        vectors(HH, [0, 1.5, 0, -0.1], 1, at_x0=True)
    with pytest.raises(InputError, match="at_x0.*Map"):
        vectors(systems.henon_map(), [0, 0], 1, at_x0=True)


def test_singular_jacobians():
    flat = systems.henon_map(a=1.9, b=0)
    with pytest.raises(OrbitError, match="singular.*k=1"):
        vectors(flat, [0.1, 0], 100)
    assert vectors(flat, [0.1, 0], 1e4, k=1).exponents[0] > 0
    with pytest.raises(OrbitError, match=r"t = 0\D+1\b.*singular"):
        spectrum(clvlib.Map({"x": "4*x*(1 - x)"}), 0.5, 10)
    with pytest.raises(OrbitError, match="Jacobian.*finite"):
        spectrum(clvlib.Map({"x": "sqrt(x)"}), 0, 10)


def test_an_interval_beyond_double_precision():
    for rate in 1, -1:
        with pytest.raises(OrbitError, match="interval.*precision"):
            spectrum(clvlib.Flow({"x": "a*x"}, {"a": rate}), 0, 1000, interval=1000)


def test_a_sequence_that_is_short_or_damaged():
    matrices = np.tile(np.diag([2.0, 1.0]), (100, 1, 1))
    sequence = clvlib.MatrixSequence(matrices)
    with pytest.raises(InputError, match=r"\b101\b.*\b100\b"):
        spectrum(sequence, None, 101)
    with pytest.raises(ConvergenceError, match="matrices"):
        vectors(sequence, None, 90, multiplicities=[1, 1])
    with pytest.raises(ConvergenceError, match="matrices"):
        vectors(sequence, None, 50, multiplicities=[1, 1], max_transient=1e6)
    matrices[70, 0, 1] = np.nan
    with pytest.raises(OrbitError, match=r"t = 70\D+71"):
        spectrum(sequence, None, 100)
    for bad in np.eye(3), np.ones((4, 2, 3)), matrices * 1j, [np.eye(2), np.eye(3)]:
        with pytest.raises(InputError):
            clvlib.MatrixSequence(bad)


def test_burn_in_forgives_a_singular_start():
    logistic = clvlib.Map({"x": "2.5*x*(1 - x)"})
    assert spectrum(logistic, 0.5, 10, burn_in=100).exponents == pytest.approx([np.log(0.5)])
    drag = clvlib.Flow({"u": "1 - u*sqrt(u^2 + v^2)", "v": "-v*sqrt(u^2 + v^2)"})
    assert vectors(drag, [0, 0], 5, burn_in=20).exponents == pytest.approx([-1, -2])
    with pytest.raises(OrbitError, match=r"Jacobian.*singular"):
        spectrum(clvlib.Map({"x": "1"}), 0, 10, burn_in=100)
