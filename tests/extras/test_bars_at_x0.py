"""With at_x0, the error bars show what the last bit of x0 does to the vectors."""

import numpy as np
import pytest

import clvlib
from clvlib import AccuracyWarning, systems

HH = systems.henon_heiles()
OSCILLATORS = systems.three_oscillators()


def moved_by_one_bit(system, result):
    """By point and subspace, the median over separate runs with one number of x0 changed."""
    distances = []
    for i in range(system.dim):
        x0 = result.states[0].copy()
        x0[i] = np.nextafter(x0[i], np.inf)
        other = clvlib.covariant_vectors(system, x0, result.times[-1], at_x0=True, seed=i + 1)
        subspaces = range(len(result.multiplicities))
        distances.append(
            [clvlib.subspace_distance(result.subspace(j), other.subspace(j)) for j in subspaces]
        )
    return np.median(distances, axis=0).T


@pytest.mark.filterwarnings("ignore:the rounding of x0")
def test_the_bars_match_a_change_of_one_bit_and_a_warning_names_it():
    states = clvlib.orbit(OSCILLATORS, OSCILLATORS.x0, 5000, every=1000).states[1:6]
    ratios = []
    serious = 0
    for x0 in states:
        r = clvlib.covariant_vectors(OSCILLATORS, x0, 2, at_x0=True, error_bars=True)
        moved = np.maximum(moved_by_one_bit(OSCILLATORS, r)[0], 1e-12)
        ratios.append(np.log10(np.maximum(r.errors[0], 1e-12) / moved))
        if moved.max() > 1e-6:
            serious += 1
            assert "rounding of x0" in r.warnings[0] and "t = 0 " in r.warnings[0]
    assert serious >= 3
    assert abs(np.median(ratios)) < 0.7 and np.min(ratios) > -2


def test_the_bars_grow_as_the_orbits_part():
    short = clvlib.covariant_vectors(HH, HH.x0, 20, at_x0=True, error_bars=True)
    assert short.errors.max() < 1e-9
    with pytest.warns(AccuracyWarning, match=r"rounding of x0 .* t = [1-9]"):
        long = clvlib.covariant_vectors(HH, HH.x0, 1000, at_x0=True, error_bars=True)
    assert long.errors[0].max() < 1e-9 and long.errors[-100:].max() > 0.1
    assert clvlib.covariant_vectors(HH, HH.x0, 1000, error_bars=True).errors.max() < 1e-9


def test_a_zero_is_exact():
    saddle = clvlib.Hamiltonian("p^2/2 + cos(q)", ["q"], ["p"])
    r = clvlib.covariant_vectors(saddle, [0, 0], 1000, at_x0=True, error_bars=True)
    assert r.errors.max() < 1e-11
