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
    with pytest.warns(AccuracyWarning, match="Reduce dt"):
        clvlib.orbit(clvlib.Flow({"x": "-250*x"}), 1, 1, dt=0.01)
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


def test_unequal_units_are_noticed():
    scaled = clvlib.Flow({"x": "10*(y - x)", "y": "x*(28 - z/1e6) - y", "z": "1e6*x*y - 8/3*z"})
    with pytest.warns(AccuracyWarning, match="Rescale"):
        vectors(scaled, [1, 1, 2e7], 5, burn_in=10)
    with pytest.warns(AccuracyWarning, match="Rescale"):
        vectors(clvlib.Flow({"x": "1e7*p", "p": "-1e-7*x - 0.1*p"}), [1, 0], 100)
    r = vectors(scaled, [1, 1, 2e7], 5, forward_transient=60, backward_transient=60)
    x, y, z = (r.states / [1, 1, 1e6]).T
    flow = np.transpose([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])[..., None]
    assert clvlib.subspace_distance(r.subspace(1) / [[1], [1], [1e6]], flow).max() < 1e-3


@pytest.mark.parametrize(
    ("equations", "x0"),
    [
        ({"x": "u", "y": "v", "u": "-x/(x^2+y^2)^1.5", "v": "-y/(x^2+y^2)^1.5"}, [1, 0, 0, 0.3]),
        ({"x": "(-1 + 500*exp(-((mod(t, 1) - 0.53)/0.001)^2))*x"}, 1),
        ({"x": "-1/x"}, 1.2),
    ],
    ids=["close approach", "pulse", "pole"],
)
def test_a_brief_event_that_the_step_misses(equations, x0):
    with pytest.warns(AccuracyWarning, match="Reduce dt"):
        spectrum(clvlib.Flow(equations), x0, 100)


def test_kinks_and_relaxation_raise_no_alarm():
    diode = "-5/7*x - 3/14*(abs(x + 1) - abs(x - 1))"
    chua = clvlib.Flow({"x": f"15.6*(y - x - ({diode}))", "y": "x - y + z", "z": "-28*y"})
    assert vectors(chua, [0.7, 0, 0], 1000, burn_in=50).exponents[0] > 0.3
    van_der_pol = clvlib.Flow({"x": "v", "v": "5*(1 - x^2)*v - x"})
    for duration in range(1000, 1006):
        dimension = spectrum(van_der_pol, [2, 0], duration, burn_in=50).kaplan_yorke_dimension()
        assert dimension == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("hertz", [400, 2000, 1e4])
def test_the_default_step_sees_round_frequencies(hertz):
    driven = clvlib.Flow({"x": "(2*cos(2*pi*f*t) - 1)*x"}, {"f": hertz})
    assert spectrum(driven, 1, 1).exponents == pytest.approx([-1], abs=1e-6)


def test_very_fast_systems():
    fast = clvlib.Flow({"x": "-1e9*x"})
    assert spectrum(fast, 1, 1e-7).exponents == pytest.approx([-1e9], rel=1e-4)
    with pytest.raises(InputError, match="stiff"):
        spectrum(fast, 1, 1000)


def test_an_equilibrium_to_within_rounding():
    upside_down = clvlib.Hamiltonian("p^2/2 - cos(q + pi)", ["q"], ["p"])
    assert_allclose(vectors(upside_down, [0, 0], 2).exponents, [1, -1], atol=1e-9)
    with pytest.warns(AccuracyWarning, match="falls off"):
        assert vectors(upside_down, [0, 0], 30).multiplicities == (2,)


def test_burn_in_forgives_a_singular_start():
    logistic = clvlib.Map({"x": "2.5*x*(1 - x)"})
    assert spectrum(logistic, 0.5, 10, burn_in=100).exponents == pytest.approx([np.log(0.5)])
    drag = clvlib.Flow({"u": "1 - u*sqrt(u^2 + v^2)", "v": "-v*sqrt(u^2 + v^2)"})
    assert vectors(drag, [0, 0], 5, burn_in=20).exponents == pytest.approx([-1, -2])
    with pytest.raises(OrbitError, match="singular"):
        spectrum(clvlib.Map({"x": "1"}), 0, 10, burn_in=100)


def test_shear_is_not_mistaken_for_a_gap():
    twist = clvlib.Map({"x": "x + 100*y", "y": "y"})  # twins agree like 1 / t^2
    with pytest.warns(AccuracyWarning, match="exponents are equal"):
        vectors(twist, [0, 0], 100)
