"""Each awkward input gives the right answer, or says plainly why not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import clvlib
from clvlib import AccuracyWarning, ConvergenceError, InputError, OrbitError, systems
from clvlib import covariant_vectors as vectors
from clvlib import lyapunov_spectrum as spectrum

HH = systems.henon_heiles()
REGULAR = HH.on_shell(energy=0.02, x=0, y=0.1, py=0)
SPIRAL = clvlib.Flow({"x": "-x + 3*y", "y": "-x - y", "z": "x - 3*z"})


@pytest.mark.parametrize("compute", [vectors, spectrum, clvlib.orbit])
def test_blow_up_is_timed(compute):
    with pytest.raises(OrbitError, match=r"blows up near t = 1\.0"):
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
    with pytest.raises(InputError, match="past of the orbit"):
        vectors(systems.henon_map(), [0, 0], 1, at_x0=True)


def test_regular_orbit():
    with pytest.warns(AccuracyWarning, match="one subspace"):
        r = vectors(HH, REGULAR, 100)
    assert r.multiplicities == (4,)
    assert_allclose(r.vectors.swapaxes(1, 2) @ r.vectors, [np.eye(4)] * 101, atol=1e-13)
    with pytest.raises(ConvergenceError, match=r"in 2000 time units.*1 and 2 \(Delta = \d"):
        vectors(HH, REGULAR, 100, multiplicities=[1, 2, 1], max_transient=2000)


def test_a_backward_transient_that_does_not_converge():
    options = {"forward_transient": 1000, "max_transient": 20}
    with pytest.raises(ConvergenceError, match="backward"):
        vectors(HH, HH.x0, 5, multiplicities=[1, 2, 1], **options)
    with pytest.warns(AccuracyWarning, match="backward"):
        r = vectors(HH, HH.x0, 5, **options)
    assert r.multiplicities == (4,) and r.forward_delta.delta.shape[1] == 1


def test_a_hamiltonian_saddle_has_no_zero_pair():
    pendulum = clvlib.Hamiltonian("p^2/2 + cos(q)", ["q"], ["p"])
    r = vectors(pendulum, [0, 0], 5)
    assert r.multiplicities == (1, 1) and r.energy_error == 0
    assert_allclose(r.exponents, [1, -1], atol=1e-9)
    assert_allclose(r.vectors[:, 1] / r.vectors[:, 0], [[1, -1]] * 51, atol=1e-9)
    with pytest.warns(AccuracyWarning) as caught:
        vectors(clvlib.Hamiltonian("p^2/2 - q^2/2", ["q"], ["p"]), [1, 0], 100)
    assert any("zero pair" in str(w.message) for w in caught)


def test_a_complex_pair_is_one_subspace():
    with pytest.warns(AccuracyWarning, match="1 and 2"):
        r = vectors(SPIRAL, [0, 0, 0], 200, max_transient=100)
    assert r.multiplicities == (2, 1)
    assert_allclose(r.exponents, [-1, -1, -3], atol=0.01)
    assert_allclose(np.abs(r.vectors[:, 2, 2]), 1, atol=1e-11)


def test_k_that_cuts_a_subspace():
    with pytest.raises(InputError, match="k=1 or k=3"):
        vectors(HH, HH.x0, 5, k=2)
    with pytest.raises(InputError, match="use k=2"):
        vectors(SPIRAL, [0, 0, 0], 5, k=1, multiplicities=[2, 1])
    with pytest.raises(ConvergenceError, match="k=1 cuts"):
        vectors(SPIRAL, [0, 0, 0], 5, k=1, max_transient=100)


def test_singular_jacobians():
    flat = systems.henon_map(a=1.9, b=0)
    with pytest.raises(OrbitError, match="singular.*k=1"):
        vectors(flat, [0.1, 0], 100)
    assert vectors(flat, [0.1, 0], 1e4, k=1).exponents[0] > 0
    with pytest.raises(OrbitError, match="between t = 0 and 1.*singular"):
        spectrum(clvlib.Map({"x": "4*x*(1 - x)"}), 0.5, 10)
    with pytest.raises(OrbitError, match="not finite"):
        spectrum(clvlib.Map({"x": "sqrt(x)"}), 0, 10)


def test_an_interval_beyond_double_precision():
    for rate in 1, -1:
        with pytest.raises(OrbitError, match="interval is too long"):
            spectrum(clvlib.Flow({"x": "a*x"}, {"a": rate}), 0, 1000, interval=1000)


def test_rounding_onto_an_unstable_fixed_point():
    with pytest.warns(AccuracyWarning, match="fixed point"):
        spectrum(clvlib.Map({"x": "mod(2*x, 1)"}), 0.3, 1000)


def test_steps_that_are_too_long():
    with pytest.warns(AccuracyWarning, match="Reduce dt"):
        spectrum(clvlib.Flow({"x": "-250*x"}), 0, 1, dt=0.01)
    with pytest.warns(AccuracyWarning, match="energy"):
        clvlib.orbit(HH, REGULAR, 1000, scheme="rk4", dt=0.5)


def test_a_vector_field_with_a_jump():
    with pytest.warns(AccuracyWarning, match="jump"):
        clvlib.Flow({"x": "v", "v": "-sign(x)"})
    kinked = clvlib.Flow({"x": "-1 - abs(x)*sign(sin(t))"})  # neither a kink nor a timed switch
    assert spectrum(kinked, 0, 1).settings["dt"] == 0.01


def test_a_sequence_that_is_short_or_damaged():
    matrices = np.tile(np.diag([2.0, 1.0]), (100, 1, 1))
    sequence = clvlib.MatrixSequence(matrices)
    with pytest.raises(InputError, match="has 100"):
        spectrum(sequence, None, 101)
    with pytest.raises(ConvergenceError, match="more matrices"):
        vectors(sequence, None, 90, multiplicities=[1, 1])
    with pytest.raises(ConvergenceError, match="more matrices"):
        vectors(sequence, None, 50, multiplicities=[1, 1], max_transient=1e6)
    matrices[70, 0, 1] = np.nan
    with pytest.raises(OrbitError, match="t = 70 and 71"):
        spectrum(sequence, None, 100)
    for bad in np.eye(3), np.ones((4, 2, 3)), matrices * 1j, [np.eye(2), np.eye(3)]:
        with pytest.raises(InputError):
            clvlib.MatrixSequence(bad)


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
