"""A chain, whose parameters may be arrays, goes on from its file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import clvlib
from clvlib import covariant_vectors as vectors

STIFFNESS = np.linspace(0.5, 1.5, 6)
RING = clvlib.Chain(6, bond="c*r^2/2 + r^4/4", parameters={"c": STIFFNESS})
X0 = [0, 1, -1, 2, 0.5, -2, 6, -4, 3, -7, 5, -3]


@pytest.mark.parametrize("options", [{"dt": 0.05, "error_bars": True}, {"k": 2}])
def test_a_disordered_ring_in_two_pieces(options, tmp_path):
    long = vectors(RING, X0, 20, **options)
    vectors(RING, X0, 10, **options).save(tmp_path / "ring.nc")
    first = clvlib.load(tmp_path / "ring.nc")
    later = vectors(RING.with_parameters(c=STIFFNESS.tolist()), first, 10)
    count = len(later.times)
    assert_array_equal(later.states, long.states[-count:])
    assert_allclose(later.vectors, long.vectors[-count:], rtol=0, atol=1e-9)
    assert ("dimension 4" in repr(later)) == ("k" not in options)
    for other in STIFFNESS[::-1], 1.0:
        with pytest.raises(clvlib.InputError, match="parameter c"):
            vectors(RING.with_parameters(c=other), first, 10)
