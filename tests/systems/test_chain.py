"""A chain against the same energy typed out, exact modes, and a published exponent."""

import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import clvlib
from clvlib import AccuracyWarning, Chain, Hamiltonian, InputError, plots, systems
from clvlib.integrators.choice import StepOptions
from clvlib.kernels.frames import to_panels

ENDS = "periodic", "fixed", "free"
# Every kind of term: two arrays, a number, a function, and a bond that depends on q.
ONSITE = "{e}*{q}^2/2 - cos({q})"
BOND = "{c}*{r}^2/2 + b*{r}^4/4 + {q}^2*{r}^2/5"


def disorder(n):
    rng = np.random.default_rng(n)
    return {"e": rng.uniform(0.5, 1.5, n), "b": 0.7, "c": rng.uniform(0.5, 1.5, n)}


def disordered(n, ends):
    names = {name: name for name in "qrec"}
    return Chain(n, ONSITE.format(**names), BOND.format(**names), disorder(n), ends)


def typed_out(n, ends):
    values = disorder(n)
    e, c = values["e"].tolist(), values["c"].tolist()
    q, p = ([f"{letter}{i + 1}" for i in range(n)] for letter in "qp")
    bonds = [(q[i], q[i + 1], c[i]) for i in range(n - 1)]
    if ends == "periodic":
        bonds += [(q[-1], q[0], c[-1])]
    if ends == "fixed":
        bonds += [("0", q[0], c[0]), (q[-1], "0", c[-1])]
    terms = [f"{p[i]}^2/2 + " + ONSITE.format(q=q[i], e=e[i]) for i in range(n)]
    terms += [BOND.format(q=left, r=f"({right} - {left})", c=own) for left, right, own in bonds]
    return Hamiltonian(" + ".join(terms), q, p, {"b": values["b"]})


def klein_gordon(n):
    eps = np.random.default_rng(0).uniform(0.5, 1.5, n)
    return Chain(n, "eps*q^2/2 + q^4/4", "r^2/(2*W)", {"eps": eps, "W": 4}, "fixed")


def start(system):
    return np.random.default_rng(1).uniform(-1, 1, system.dim)


def by_scipy(typed, x0, duration):
    """The end of the orbit and its propagator, with no compiled code."""
    dynamics, n = typed.dynamics(x0), typed.dim

    def slope(t, z):
        tangent = dynamics.jacobian(t, z[:n]) @ z[n:].reshape(n, n)
        return np.append(dynamics.field(np.array([t]), z[None, :n]), tangent)

    z0 = np.append(x0, np.eye(n))
    end = solve_ivp(slope, (0, duration), z0, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return end[:n], end[n:].reshape(n, n)


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("n", [1, 2, 3, 6, 7, 8, 15])  # around the width of a register
def test_it_is_the_same_energy_typed_out(n, ends):
    chain, typed = disordered(n, ends), typed_out(n, ends)
    x0 = start(chain)
    states = np.array([[x0, 2 * x0]])
    assert_allclose(chain.energy(states), typed.energy(states), rtol=1e-13)
    assert_allclose(chain.energy_and_scale(x0), typed.energy_and_scale(x0), rtol=1e-13)

    ours, theirs = chain.dynamics(x0), typed.dynamics(x0)
    field, jacobian = theirs.field(np.zeros(2), states[0]), theirs.jacobian(0.0, x0)
    assert_allclose(ours.field(np.zeros(2), states[0]), field, atol=1e-12)
    assert_allclose(ours.jacobian_times(0.0, x0, states[0].T), jacobian @ states[0].T, atol=1e-12)
    assert_allclose(ours.linearisation().at(0.0, x0)[0], field[0], atol=1e-13)
    assert_allclose(ours.linearisation().matrix(0.0, x0), jacobian, atol=1e-13)

    found = clvlib.propagator(chain, x0, 0.5, dt=0.005)
    for part, exact in zip(found, by_scipy(typed, x0, 0.5), strict=True):
        assert_allclose(part, exact, atol=1e-9)
    orbit = clvlib.orbit(chain, x0, 1, dt=0.1, interval=0.1)
    errors = typed.energy(orbit.states) / typed.energy(x0) - 1
    assert_allclose(orbit.energy_error, np.abs(errors).max(), atol=1e-12)


@pytest.mark.parametrize("scheme", ["aba864", "srkn14a", "gauss6", "rk4", "dop853", "lobatto6"])
def test_each_scheme_takes_the_steps_of_the_typed_system(scheme):
    """The step is coarse, so that another scheme, or a kick at another time, would show."""
    chain = Chain(2, "q^4/4 - q*cos(3*t)", "r^2/2", ends="free")
    energy = "(p1^2 + p2^2 + (q2 - q1)^2)/2 + (q1^4 + q2^4)/4 - (q1 + q2)*cos(3*t)"
    typed = Hamiltonian(energy, ["q1", "q2"], ["p1", "p2"])
    assert chain.schemes == typed.schemes and not chain.conservative
    assert_allclose(chain.energy(start(chain), [1, 2]), typed.energy([start(chain)] * 2, [1, 2]))
    options = {"scheme": scheme, "dt": 0.25, "start": 1.0}
    found = clvlib.propagator(chain, start(chain), 2, **options)
    if scheme in chain.schemes:
        wanted, atol = clvlib.propagator(typed, start(chain), 2, **options), 1e-13
    else:
        wanted, atol = clvlib.propagator(typed, start(chain), 2, dt=0.005, start=1.0), 1e-7
    for part, exact in zip(found, wanted, strict=True):
        assert_allclose(part, exact, atol=atol)


def normal_modes(n, ends):
    """The shapes as columns, and the wave numbers."""
    site, j = np.arange(n)[:, None], np.arange(n)
    if ends == "fixed":
        waves = np.pi * (j + 1) / (n + 1)
        return np.sin((site + 1) * waves), waves
    if ends == "free":
        waves = np.pi * j / n
        return np.cos((site + 0.5) * waves), waves
    waves = 2 * np.pi * j / n
    return np.cos(site * waves) + np.sin(site * waves), waves


@pytest.mark.parametrize("ends", ENDS)
def test_the_modes_of_a_linear_chain(ends):
    n, duration = 203, 3.0
    chain = Chain(n, "g*q^2/2", "r^2/2", {"g": 0.3}, ends)
    shapes, waves = normal_modes(n, ends)
    frequency = np.sqrt(0.3 + 4 * np.sin(waves / 2) ** 2)
    cos, sin = np.cos(frequency * duration), np.sin(frequency * duration)
    before = np.kron(np.eye(2), shapes)
    after = np.block(
        [[shapes * cos, shapes * sin / frequency], [-shapes * sin * frequency, shapes * cos]]
    )
    end, matrix = clvlib.propagator(chain, before[:, 17], duration, dt=0.01)
    assert_allclose(end, after[:, 17], atol=1e-9)
    assert_allclose(matrix @ before, after, atol=1e-9)


def test_the_published_exponent_of_henon_heiles():
    """It is a chain of two sites, y and then x = q + r. The paper has 0.127 (Sect. III A)."""
    chain = Chain(2, "q^2/2 - c*q^3/3", "q*(q + r)^2", {"c": [1, 0]}, "free")
    x0 = chain.on_shell(energy=1 / 6, q1=0.54, q2=0, p1=-0.06)
    found = clvlib.lyapunov_spectrum(chain, x0, 2e5, dt=0.1, k=1)
    assert found.standard_errors[0] < 0.003
    assert abs(found.exponents[0] - 0.127) < 4 * found.standard_errors[0]


def test_the_toda_ring_is_integrable_and_its_cut_off_series_is_not():
    """Without chaos, a vector grows only in proportion to the time."""
    toda = Chain(64, bond="exp(r) - r")
    series = Chain(64, bond="r^2/2 + r^3/6 + r^4/24")
    x0 = np.append(np.zeros(64), 6 * start(toda)[:64])
    regular, chaotic = (
        2000 * clvlib.lyapunov_spectrum(chain, x0, 2000, dt=0.05, k=1).exponents[0]
        for chain in (toda, series)
    )
    assert regular < 1.5 * np.log(2000) and chaotic > 5 * np.log(2000)


@pytest.mark.parametrize("options", [{"dt": 0.05}, {"dt": 0.05, "scheme": "gauss6"}, {}])
def test_no_bit_depends_on_the_number_of_vectors(options):
    chain = disordered(21, "periodic")
    x0 = start(chain)
    orbit = clvlib.orbit(chain, x0, 2, **options).states
    frame = np.random.default_rng(0).normal(size=(chain.dim, 12))
    moved = []
    for k in 1, 4, 5, 12:
        steps = StepOptions(duration=2, **options)
        stepper = chain.stepping(x0, k, steps).stepper
        x, panels = stepper.start(x0), to_panels(frame[:, :k])
        for index in range(len(orbit) - 1):
            stepper.advance(x, panels, index)
        assert_array_equal(x[: chain.dim], orbit[-1])
        moved.append(panels[0, :, 0])
    assert_array_equal(moved, [moved[0]] * 4)


def test_no_bit_depends_on_the_processor():
    program = (
        "import clvlib, numpy as np, sys\n"
        "chain = clvlib.Chain(13, 'e*q^4', 'r^2/2 + q*r^3/9', {'e': np.arange(1, 14)}, 'free')\n"
        "for k in 2, 9:\n"
        "    found = clvlib.lyapunov_spectrum(chain, np.arange(26) % 5 / 5, 9, dt=0.05, k=k)\n"
        "    print(found.exponents.tolist(), found.energy_error)"
    )
    here, generic = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | changes)
        for changes in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    assert here == generic and len(here) > 200


def test_one_kernel_serves_every_length_and_every_k():
    codes = [klein_gordon(n).dynamics(None).equal_steps("aba864", n // 5) for n in (3, 9, 500)]
    assert len({code.address for code in codes}) == 1


def test_a_free_chain_ignores_the_bonds_that_it_lacks():
    """Their length would be zero here, where the potential is infinite."""
    chain = Chain(3, bond="1/r + r^2", ends="free")
    spectrum = clvlib.lyapunov_spectrum(chain, [0, 1, 2.1, 0, 0, 0], 5, dt=0.01, k=5)
    assert spectrum.energy_error < 1e-8


@pytest.mark.parametrize("is_driven", [False, True])
def test_a_wave_packet_keeps_checked_symplectic_steps(is_driven):
    """It spreads from one site, so most of the chain is at rest or nearly so."""
    site = np.eye(300)[150]
    chain = Chain(300, "q^2/2 + q^4/4 - f*q*cos(t)", "r^2/8", {"f": site * is_driven})
    x0 = np.append(np.zeros(300), site * (not is_driven))
    checked = clvlib.lyapunov_spectrum(chain, x0, 50, k=1)
    assert checked.settings["scheme"] == "aba864"
    fine = clvlib.lyapunov_spectrum(chain, x0, 50, k=1, dt=0.002)
    assert_allclose(checked.exponents, fine.exponents, atol=1e-8)


def test_a_step_that_is_too_long_is_shortened_or_reported():
    ring = Chain(70, bond="r^2/2 + alpha*r^3/3 + beta*r^4/4", parameters={"alpha": 0, "beta": 1})
    x0 = np.append(np.zeros(70), 60 * start(ring)[:70])
    checked = clvlib.lyapunov_spectrum(ring, x0, 2, k=1)
    assert checked.settings["dt"] < 0.005 and checked.energy_error < 1e-8
    with pytest.warns(AccuracyWarning, match="dt"):
        clvlib.lyapunov_spectrum(ring, x0, 2, k=1, dt=0.15)


def test_a_model_of_dna_gets_no_false_alarm():
    """Its bond depends on both positions, and its derivatives are checked along the orbit."""
    depth = np.random.default_rng(0).choice([0.5, 0.75], 200)
    stacking = "(1 + 2*exp(-(2*q + r)/3))*r^2/2"
    dna = Chain(200, "D*(exp(-q) - 1)^2", stacking, {"D": depth}, "free")
    spectrum = clvlib.lyapunov_spectrum(dna, start(dna) / 3, 20, k=1)
    assert spectrum.warnings == () and spectrum.energy_error < 1e-9


def test_a_jump_of_the_force_is_reported():
    chain = Chain(60, "abs(q)", "r^2/2")
    with pytest.warns(AccuracyWarning) as caught:
        clvlib.lyapunov_spectrum(chain, start(chain), 2, k=1, dt=0.01)
    assert any("jump of the field" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("chain", "center"),
    [
        (lambda: systems.fput_chain(), 4),
        (lambda: Chain(5, "3", "r^4", ends="free"), 4),
        (lambda: Chain(5, "g*q^2", "r^4", {"g": 0}), 4),
        (lambda: Chain(5, "g*q^2", "r^4", {"g": [0, 0, 1, 0, 0]}), None),
        (lambda: Chain(5, bond="r^4", ends="fixed"), None),
        (lambda: Chain(5, bond="r^4 + q^2*r^2"), None),
        (lambda: Chain(5, bond="r^4*(2 + cos(t))"), None),
        (lambda: Chain(1, bond="r^4"), None),
    ],
)
def test_it_knows_whether_it_keeps_its_momentum(chain, center):
    assert chain()._center == center


@pytest.mark.parametrize("option", ["at_x0", "error_bars"])
def test_the_center_of_a_ring_holds_the_translation_and_the_boost(option):
    ring = systems.fput_chain(6)
    result = clvlib.covariant_vectors(ring, ring.x0, 10, **{option: True})
    assert result.multiplicities == (1, 1, 1, 1, 4, 1, 1, 1, 1)
    exact = np.kron(np.eye(2), np.ones((6, 1)))
    assert clvlib.principal_angles(result.vectors[..., 4:8], exact).max() < 1e-9
    if option == "at_x0":
        assert_array_equal(result.states[0], ring.x0)
    else:
        assert result.errors.max() < 1e-9


@pytest.mark.parametrize("options", [{"dt": 0.05}, {}, {"scheme": "dop853"}])
def test_nothing_is_of_size_n_by_n(options):
    def compute(n):
        chain = disordered(n, "periodic")
        lengths = {"forward_transient": 0.5, "backward_transient": 0.5}
        clvlib.lyapunov_spectrum(chain, start(chain), 1, k=2, **options)
        with pytest.warns(AccuracyWarning, match="transient"):
            clvlib.covariant_vectors(chain, start(chain), 1, k=2, **lengths, **options)

    compute(100)  # so that compiling is not counted
    tracemalloc.start()
    compute(2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 5


def test_files_pickles_and_copies(tmp_path):
    chain = klein_gordon(9)
    eps = chain.parameters["eps"]
    spectrum = clvlib.lyapunov_spectrum(chain, start(chain), 5, dt=0.05)
    spectrum.save(tmp_path / "chain.nc")
    settings = clvlib.load(tmp_path / "chain.nc").settings
    assert settings["parameters"] == {"eps": eps.tolist(), "W": 4}
    assert settings["equations"]["ends"] == "fixed"

    stored = pickle.dumps(chain)
    assert b"clvlib.systems.chain" not in stored
    changed = chain.with_parameters(eps=2 * eps)
    back = changed.with_parameters(eps=eps)
    for other, is_same in (pickle.loads(stored), True), (changed, False), (back, True):
        again = clvlib.lyapunov_spectrum(other, start(chain), 5, dt=0.05)
        assert np.array_equal(again.exponents, spectrum.exponents) == is_same
    assert not np.shares_memory(back.parameters["eps"], eps)
    assert len(repr(klein_gordon(1000))) < 200


@pytest.mark.parametrize("options", [{"dt": 0.05}, {}])
def test_a_run_goes_on_with_the_same_chain_only(options):
    chain = klein_gordon(60)
    whole = clvlib.lyapunov_spectrum(chain, start(chain), 20, k=2, **options)
    half = clvlib.lyapunov_spectrum(chain, start(chain), 10, k=2, **options)
    assert_allclose(clvlib.lyapunov_spectrum(chain, half, 10).exponents, whole.exponents, 1e-12)
    with pytest.raises(InputError, match="eps"):
        clvlib.lyapunov_spectrum(chain.with_parameters(eps=chain.parameters["eps"][::-1]), half, 10)


def test_scans_and_sections_with_a_parameter_for_each_site():
    chain = klein_gordon(9)
    x0 = start(chain)
    found = clvlib.scan(chain, x0, 5, parameters={"W": [2, 4]}, dt=0.05, k=2, jobs=2)
    for exponents, w in zip(found.exponents, [2, 4], strict=True):
        alone = clvlib.lyapunov_spectrum(chain.with_parameters(W=w), x0, 5, dt=0.05, k=2)
        assert_array_equal(exponents, alone.exponents)
    with pytest.raises(InputError, match="eps.*each site"):
        clvlib.scan(chain, x0, 5, parameters={"eps": np.ones(9)})
    for options in {"dt": 0.05}, {}:
        states = clvlib.orbit(chain, x0, 30, section={"q1 - q9/W": 0}, **options).states
        assert len(states) > 2
        assert_allclose(states[:, 0], states[:, 8] / 4, atol=1e-9)


def test_floquet_multipliers_of_a_linear_mode():
    chain = Chain(3, "g*q^2/2", "r^2/2", {"g": 0.3}, "fixed")
    shapes, waves = normal_modes(3, "fixed")
    frequency = np.sqrt(0.3 + 4 * np.sin(waves / 2) ** 2)
    period = 2 * np.pi / frequency[0]
    cycle = clvlib.floquet_vectors(chain, [*shapes[:, 0], 0, 0, 0], period)
    exact = np.repeat(np.cos(frequency * period), 2)
    assert_allclose(np.sort(cycle.multipliers.real), np.sort(exact), atol=1e-6)


def test_the_convergence_experiments_and_their_plots():
    ring = systems.fput_chain(4)
    for experiment in clvlib.forward_convergence, clvlib.backward_convergence:
        result = experiment(ring, ring.x0, [1, 1000], n_seeds=2)
        assert result.multiplicities == (1, 1, 4, 1, 1)
        assert result.indirect[:, -1].max() < 1e-9
        assert plots.convergence(result).lines


def test_the_ring_keeps_its_released_interface_and_has_no_limit():
    ring = systems.fput_chain(3, alpha=0.5)
    assert isinstance(ring, Hamiltonian) and ring.kind == "Hamiltonian"
    assert ring.parameters == {"alpha": 0.5, "beta": 1.0}
    state = ring.on_shell(energy=4.5, q1=0, q2=0, q3=0, p1=1, p3=2)
    assert state.tolist() == [0, 0, 0, 1, 2, 2]
    with pytest.raises(InputError, match="p2"):
        ring.on_shell(energy=1, q1=0, q2=0, q3=0, p1=1, p3=2)
    x = start(ring)
    values = {f"x{i:03}": value for i, value in enumerate(x)} | {"a000": 0.5, "a001": 1.0}
    sides = [float(side.subs(values)) for side in ring.right_sides]
    assert_allclose(sides, ring.dynamics(x).field(np.zeros(1), x[None])[0])
    long = systems.fput_chain(5000)
    assert_allclose(long.energy(long.x0), 50_000)
    assert clvlib.orbit(long, long.x0, 2).energy_error < 1e-6


@pytest.mark.parametrize(
    ("make", "fact"),
    [
        (lambda: Chain(0), "n must"),
        (lambda: Chain(2.5), "2.5"),
        (lambda: Chain(1e12), "n must"),
        (lambda: Chain(4, ends="open"), "open"),
        (lambda: Chain(4, ends=["free"]), "ends"),
        (lambda: Chain(4, onsite="r^2"), "onsite.*'r'"),
        (lambda: Chain(4, bond="p^2"), "bond.*'p'"),
        (lambda: Chain(4, bond="K*r^2"), "'K'"),
        (lambda: Chain(4, bond="1 if r == 0 else r"), "=="),
        (lambda: Chain(4, parameters={"r": 1}), "'r'"),
        (lambda: Chain(4, parameters=[1]), "dict"),
        (lambda: Chain(4, parameters={"c": [1, 2, 3]}), r"4 sites.*\(3,\)"),
        (lambda: Chain(4, parameters={"c": np.ones((4, 1))}), r"\(4, 1\)"),
        (lambda: Chain(4, parameters={"c": [[1]] * 4}), r"\(4, 1\)"),
        (lambda: Chain(4, parameters={"c": range(10**12)}), "4 sites"),
        (lambda: Chain(2, parameters={"c": [1, np.nan]}), "finite"),
        (lambda: Chain(2, parameters={"c": [1, 1j]}), "real"),
        (lambda: klein_gordon(4).with_parameters(eps=[1]), "4 sites"),
        (lambda: klein_gordon(4).with_parameters(w=1), "'w'"),
        (lambda: klein_gordon(4).right_sides, "each site"),
        (lambda: klein_gordon(4).energy(np.zeros(4)), "8 numbers"),
        (lambda: klein_gordon(999).on_shell(energy=1), "p999"),
        (lambda: clvlib.orbit(klein_gordon(999), np.ones(1998), 1, scheme="lobatto6"), "400"),
        (lambda: clvlib.lyapunov_spectrum(klein_gordon(10**5), np.ones(2 * 10**5), 1), "`k`"),
    ],
)
def test_bad_input(make, fact):
    with pytest.raises(InputError, match=fact) as caught:
        make()
    assert len(str(caught.value)) < 300
