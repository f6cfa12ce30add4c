"""Delta can pass a loose tolerance between equal exponents. That must not split them in silence."""

import numpy as np
import pytest

import clvlib
from clvlib import AccuracyWarning, systems
from clvlib import covariant_vectors as vectors

HH = systems.henon_heiles()
P1 = "(p1 + 5*sin(q2 - q1))"
P2 = "(p2 + 5*sin(q1 - q2))"
# It conserves p1 + p2, so its exponents are (+, 0, 0, -).
ROTORS = clvlib.Map(
    {
        "q1": f"mod(q1 + {P1}, 2*pi)",
        "q2": f"mod(q2 + {P2}, 2*pi)",
        "p1": f"mod({P1}, 2*pi)",
        "p2": f"mod({P2}, 2*pi)",
    }
)
START = [1, 2, 0.3, 0.4]
# The rates of x and y are -1 twice if b = 0, and -1 plus or minus sqrt(a*b) otherwise.
PLANE = clvlib.Flow({"x": "a*y - x", "y": "b*x - y", "z": "x - 3*z"}, {"a": 1, "b": 0})
PLANE.dt = 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1e-2},
        {"tolerance": 1e-4, "error_bars": True},
        {"tolerance": 1e-6},
        {"tolerance": 1e-8},
        {"forward_transient": 10_000},
    ],
)
def test_the_zero_pair_of_a_map(options):
    with pytest.warns(AccuracyWarning, match="2 and 3"):
        assert vectors(ROTORS, START, 1000, **options).multiplicities == (1, 2, 1)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize(("a", "b"), [(1, 0), (30, -1e-4)], ids=["shear", "flat spiral"])
def test_equal_exponents_that_are_not_zero(a, b, tolerance):
    flow = PLANE.with_parameters(a=a, b=b)
    with pytest.warns(AccuracyWarning, match="1 and 2"):
        r = vectors(flow, [0, 0, 0], 10, tolerance=tolerance, max_transient=2000)
    assert r.multiplicities == (2, 1)


def test_a_regular_orbit():
    regular = HH.on_shell(energy=0.1, x=0, y=0.1, py=0)
    with pytest.warns(AccuracyWarning):
        assert vectors(HH, regular, 10, tolerance=1e-3, max_transient=2e4).multiplicities == (4,)


@pytest.mark.parametrize(
    ("options", "named"), [({"k": 2}, "k=2 cuts"), ({"multiplicities": [1] * 4}, "multiplicities")]
)
def test_a_split_that_the_user_has_fixed_stays_with_a_warning(options, named):
    with pytest.warns(AccuracyWarning, match=f"2 and 3.*{named}"):
        assert set(vectors(ROTORS, START, 100, tolerance=1e-4, **options).multiplicities) == {1}


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-6, 1e-12])
def test_close_but_distinct_exponents_stay_apart(tolerance):
    close = PLANE.with_parameters(b=1e-5)  # a gap of 0.006, which looks like shear at first
    r = vectors(close, [0, 0, 0], 10, tolerance=tolerance)
    assert r.multiplicities == (1, 1, 1)
    oscillators = systems.three_oscillators()
    r = vectors(oscillators, oscillators.x0, 10, tolerance=tolerance)
    assert r.multiplicities == (1, 1, 2, 1, 1)
    ring = systems.lorenz96(12)
    assert vectors(ring, ring.x0, 1, burn_in=20, tolerance=tolerance).multiplicities == (1,) * 12


def test_the_look_ahead_does_not_end_a_call_whose_data_run_out():
    scales = np.full(150, 1.05)  # enough for the run, but too few to show the gap

    def step(t, x, v):
        factors = np.array([scales[int(t)], 1])
        return factors * x, factors[:, None] * v

    model = clvlib.TangentModel(step, 2)
    options = {"forward_transient": 60, "backward_transient": 60}
    assert vectors(model, [0, 0], 1, tolerance=0.5, **options).multiplicities == (1, 1)
