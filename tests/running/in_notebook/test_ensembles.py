"""The orbits that run side by side are those of `paper.integrate`."""

import numpy as np
import pytest

from clvlib import paper, systems
from clvlib.running import ensembles


@pytest.mark.parametrize(("name", "dt"), [("henon_heiles", 0.025), ("three_oscillators", 0.02)])
def test_each_energy_error_is_that_of_the_single_orbit(name, dt):
    system, scheme = getattr(paper, name), (paper.DRIFTS, paper.KICKS)
    starts = np.outer(np.linspace(0.8, 1, ensembles.ORBITS), getattr(systems, name)().x0)
    found = ensembles.largest_energy_errors(system, scheme, starts, dt, 50)
    for start, error in zip(starts, found, strict=True):
        states, _ = paper.integrate(system, start, dt, 50)
        energies = np.array([paper.energy(system, state) for state in states])
        assert error == pytest.approx(np.abs(energies / energies[0] - 1).max(), rel=0, abs=1e-15)
    with pytest.raises(ValueError, match="40 starts"):
        ensembles.largest_energy_errors(system, scheme, starts[:5], dt, 50)


@pytest.mark.parametrize(
    ("hits", "answer"), [(0, "is unusual"), (10, "may or may not be ordinary"), (80, "is ordinary")]
)
def test_a_result_is_ordinary_only_if_enough_orbits_give_it(hits, answer):
    text = ensembles.draws(np.random.default_rng(0).permutation(400) < hits)
    assert text.startswith(f"{hits} of 400") and text.endswith(f"so it {answer}")
