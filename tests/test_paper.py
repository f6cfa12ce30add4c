"""`clvlib/paper.py` against known answers, and against the engine, with which it shares no code."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import njit
from scipy.integrate import solve_ivp
from scipy.linalg import subspace_angles

import clvlib
from clvlib import paper, systems
from clvlib.integrators.schemes import ABA864

SOURCE = Path(paper.__file__)
HH = systems.henon_heiles()
CASES = {
    "henon_heiles": (paper.henon_heiles, HH, (1, 2, 1), 3000),
    "oscillators": (paper.three_oscillators, systems.three_oscillators(), (1, 1, 2, 1, 1), 30_000),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def largest_delta(first, second, sizes):
    blocks = paper.splitting(sizes)
    return max(clvlib.subspace_distance(first[..., s], second[..., s]).max() for s in blocks)


def test_it_is_short_and_each_step_names_its_place_in_the_paper():
    text = SOURCE.read_text("utf-8")
    functions = [node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)]
    steps = [function for function in functions if not function.name.startswith("_")]
    unplaced = {f.name for f in steps if not ast.get_docstring(f).startswith("Sect")}
    assert len(text.splitlines()) <= 375
    assert unplaced == {"store", "product", "dot", "qr", "solve"}  # plain linear algebra


def test_it_runs_alone_in_an_empty_folder(tmp_path):
    shutil.copy(SOURCE, tmp_path)
    for package in "clvlib", "scipy":  # these stand-ins are found first
        (tmp_path / f"{package}.py").write_text("raise ImportError")
    printed = subprocess.check_output([sys.executable, "paper.py"], cwd=tmp_path, text=True)
    exponents = np.array(re.findall(r"exponent (\S+)", printed), float)
    stops = np.array(re.findall(r"forward (\d+), backward (\d+)", printed), float)
    errors = np.array(re.findall(r"corrected: direct (\S+), indirect (\S+)", printed), float)
    assert exponents == pytest.approx([0.127, 0.03], rel=0.1)
    expected = np.log(1e12) / np.array([[0.127], [0.008]])  # from the paper's smallest gaps
    assert stops.shape == (2, 2) and (np.abs(np.log(stops / expected)) < np.log(3)).all()
    assert errors.shape == (4, 2) and errors[::2].min() > 1e-14 and errors[1::2].max() < 1e-15


def test_aba864_has_the_weights_of_the_engine_and_order_four():
    assert paper.DRIFTS.tolist() == ABA864.drifts and paper.KICKS.tolist() == [*ABA864.kicks, 0]

    def field(t, z):
        x, y, px, py = z
        return [px, py, -x - 2 * x * y, -y - x * x + y * y]

    exact = solve_ivp(field, (0, 5), HH.x0, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    ends = [paper.integrate(paper.henon_heiles, HH.x0, dt, 5)[0][-1] for dt in (0.1, 0.05)]
    coarse, fine = np.linalg.norm(ends - exact, axis=1)
    assert coarse / fine == pytest.approx(16, rel=0.1)


def test_states_propagators_and_energies_are_the_engines(case):
    function, system, _, _ = case
    states, M = paper.integrate(function, system.x0, system.dt, 200)
    for t in range(0, 200, 10):
        state, propagator = clvlib.propagator(system, states[t], 1)
        assert np.abs(state - states[t + 1]).max() < 1e-14
        assert np.abs(propagator - M[t]).max() < 1e-13
        assert paper.energy(function, states[t]) == pytest.approx(system.energy(state), rel=2e-10)


def test_on_the_same_propagators_the_engine_finds_the_same_vectors(case, rng):
    function, system, sizes, length = case
    _, M = paper.integrate(function, system.x0, system.dt, length)
    t, t_b, V = paper.ginelli(M, sizes, rng)
    assert len(V) == length + 1 - t - t_b
    transients = {"forward_transient": length // 2 - 100, "backward_transient": length // 2 - 100}
    engine = clvlib.covariant_vectors(
        clvlib.MatrixSequence(M), system.x0, 100, multiplicities=sizes, **transients
    )
    assert largest_delta(V[engine.times.astype(int) - t], engine.vectors, sizes) < 1e-10


def test_from_the_same_frames_the_engine_stops_at_the_same_time(case, rng):
    function, system, sizes, length = case
    _, M = paper.integrate(function, system.x0, system.dt, length // 3)
    twins = [paper.random_frame(system.dim, system.dim, rng) for _ in range(2)]
    engine = clvlib.forward_convergence(
        clvlib.MatrixSequence(M), system.x0, range(len(M)), frames=[twins], multiplicities=sizes
    )
    for tol in 1e-4, 1e-10:
        t, _ = paper.forward_transient(M, twins, sizes, tol)
        assert t == engine.stopping_times(tolerance=tol)[0]


def test_with_its_own_orbit_the_engine_finds_the_same_vectors_at_the_start(case, rng):
    """Nothing is shared here. The past is the future of the state with reversed momenta."""
    function, system, sizes, length = case
    flip = np.repeat([1.0, -1.0], system.dim // 2)
    _, future = paper.integrate(function, system.x0, system.dt, length)
    _, mirrored = paper.integrate(function, flip * system.x0, system.dt, length)
    past = flip[:, None] * np.linalg.inv(mirrored[::-1]) * flip
    t, _, V = paper.ginelli(np.concatenate([past, future]), sizes, rng)
    engine = clvlib.covariant_vectors(system, system.x0, 1, at_x0=True, multiplicities=sizes)
    # The two orbits separate, and the narrow gap of the oscillators remembers that for longer.
    bound = 1e-10 if system is HH else 1e-5
    assert largest_delta(V[length - t], engine.vectors[0], sizes) < bound


def test_a_constant_matrix_gives_its_eigenvectors_and_both_methods_fall_at_its_gaps(rng):
    S, rates, sizes = rng.normal(size=(3, 3)), np.array([1, 0.6, 0.35]), (1, 1, 1)
    M = np.tile(S @ np.diag(np.exp(rates)) @ np.linalg.inv(S), (600, 1, 1))
    t, t_b, V = paper.ginelli(M, sizes, rng)
    assert (t, t_b) == pytest.approx(2 * [np.log(1e12) / 0.25], abs=20)
    assert largest_delta(V, S, sizes) < 1e-10
    assert largest_delta(paper.ginelli(M, (1, 1), rng)[2], S[:, :2], (1, 1)) < 1e-10

    _, R = paper.forward_pass(M, paper.random_frame(3, 3, rng))
    times = np.array([50, 60])
    forward = paper.forward_methods(M, sizes, 200, times, rng)
    backward = paper.backward_methods(R, sizes, 200, times, paper.UNCORRECTED, rng)
    for early, late in [*np.array(forward)[..., :2], *np.array(backward)[..., 1:]]:
        assert np.log(early / late) / 10 == pytest.approx([0.4, 0.25], rel=0.01)


@pytest.mark.parametrize("angle", [1e-13, 1e-8, 0.3, np.pi / 2])
def test_delta_is_the_sine_of_the_largest_angle(angle, rng):
    frame, angles = np.linalg.qr(rng.normal(size=(6, 4))).Q, np.array([angle / 2, angle])
    A, B = frame[:, :2], frame[:, :2] * np.cos(angles) + frame[:, 2:] * np.sin(angles)
    A, B = A @ [[1, 2], [-1, 3]], B @ [[2, 1], [0, 1]]
    assert paper.delta(A, B) == pytest.approx(np.sin(angle), abs=2e-15)
    assert paper.delta(A, B) == pytest.approx(np.sin(subspace_angles(A, B)[0]), abs=2e-15)


def test_delta_adds_no_error_of_its_own_to_a_narrow_basis(rng):
    narrow = rng.normal(size=(4, 2)) @ [[1, 1], [0, 1e-9]]
    assert paper.delta(narrow, narrow) < 1e-15


def test_the_correction_keeps_the_center_symplectically_orthogonal_to_the_rest(rng):
    """That holds exactly for the integrator's steps, so it needs no twin."""
    _, M = paper.integrate(paper.henon_heiles, HH.x0, HH.dt, 200_000)
    Q, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
    errors, omega = [], np.kron([[0, 1], [-1, 0]], np.eye(2))
    for center in paper.UNCORRECTED, slice(1, 3):
        C = paper.backward_pass(R, paper.random_coefficients(4, rng), center)
        V = paper.vectors(Q, C)[90_000:110_000:50]
        products = np.linalg.qr(V[..., 1:3]).Q.mT @ omega @ V[..., [0, 3]]
        errors.append(np.median(np.abs(products).max(axis=(1, 2))))
    assert errors[1] < 2e-14 and errors[0] > 30 * errors[1]


def test_one_function_adds_a_system():
    @njit
    def upside_down_spring(q):
        return (2.0,), -2 * q[0] * q[0], (-4 * q[0],), ((-4.0,),)

    _, M = paper.integrate(upside_down_spring, [0, 0], 0.01, 50)
    _, _, V = paper.ginelli(M, (1, 1), np.random.default_rng(0))
    assert V[:, 1] / V[:, 0] == pytest.approx(np.tile([2**0.5, -(2**0.5)], (len(V), 1)))


def test_errors_name_their_cause(rng):
    def orbit(energy, y, length=3000):
        return paper.integrate(
            paper.henon_heiles, HH.on_shell(energy=energy, x=0, y=y, py=0), 0.025, length
        )[1]

    with pytest.raises(ValueError, match="escapes"):
        orbit(0.18, -0.15)
    with pytest.raises(ValueError, match="forward transient"):
        paper.ginelli(orbit(0.05, 0.1), (1, 2, 1), rng)
    M = orbit(1 / 6, -0.15)
    t, _, _ = paper.ginelli(M, (1, 2, 1), np.random.default_rng(1))
    with pytest.raises(ValueError, match="backward transient"):
        paper.ginelli(M[: t + 20], (1, 2, 1), np.random.default_rng(1))
    for x0, dt in (np.zeros(6), 0.1), (HH.x0, 0), (HH.x0, 3):
        with pytest.raises(ValueError, match="x0.*dt"):
            paper.integrate(paper.henon_heiles, x0, dt, 5)
    with pytest.raises(ValueError, match="shapes"):
        paper.forward_pass(M, np.eye(3))


def quartic(q):
    """As a reader might answer the exercise of notebook 03."""
    x, y = q
    gradient = (x + 2 * x * y * y, y + 2 * x * x * y)
    hessian = ((1 + 2 * y * y, 4 * x * y), (4 * x * y, 1 + 2 * x * x))
    return (1, 1), (x * x + y * y) / 2 + x * x * y * y, gradient, hessian


def test_a_system_gets_only_the_positions_and_needs_numba_only_for_speed():
    x0 = [1, 0, 1, 3]
    system = clvlib.Hamiltonian("(a^2 + b^2 + x^2 + y^2)/2 + x^2*y^2", ["x", "y"], ["a", "b"])
    state, propagator = clvlib.propagator(system, x0, 1, rtol=1e-12)
    compiled = paper.integrate(njit(quartic), x0, 0.01, 1)
    with pytest.warns(UserWarning, match="njit"):
        plain = paper.integrate(quartic, x0, 0.01, 1)
    for states, M in compiled, plain:
        assert np.abs(states[1] - state).max() < 1e-8 and np.abs(M[0] - propagator).max() < 1e-8


@pytest.mark.filterwarnings("ignore:This will be slow")
@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda w, U, g, h: (w, U, g, np.diag(np.diag(h))), "Hessian is wrong"),
        (lambda w, U, g, h: (w, U, g, np.ravel(h)), "Hessian must have 2 rows"),
        (lambda w, U, g, h: (w, U, (g[0], 2 * g[1]), h), "gradient is wrong"),
        (lambda w, U, g, h: (w, U, g[:1], h), "gradient must have 2"),
        (lambda w, U, g, h: (w, U, g), "4 results"),
    ],
)
def test_a_wrong_part_of_a_system_is_named(spoil, named):
    with pytest.raises(ValueError, match=named):
        paper.integrate(lambda q: spoil(*quartic(q)), [1, 0, 1, 3], 0.05, 3)


@pytest.mark.filterwarnings("ignore:This will be slow")
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_right_hessian_passes_in_any_units(unit):
    def rescaled(q):
        w, U, gradient, hessian = quartic(q / unit)
        return w, U * unit**2, np.multiply(gradient, unit), hessian

    states, _ = paper.integrate(rescaled, unit * np.array([1, 0, 1, 3]), 0.05, 3)
    assert paper.energy(rescaled, states[-1]) == pytest.approx(5.5 * unit**2, rel=1e-5)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (1, 1), (1, 2, 2), (1, 0, 1), (1, 2.0, 1), ()])
def test_wrong_sizes_are_named(sizes, rng):
    _, M = paper.integrate(paper.henon_heiles, HH.x0, HH.dt, 2000)
    with pytest.raises(ValueError, match=re.escape(f"sizes={sizes}")):
        paper.ginelli(M, sizes, rng)
