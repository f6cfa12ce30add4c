"""A stepper that the library has never heard of runs on the same engine."""

import numpy as np
from numpy.testing import assert_allclose

import clvlib
from clvlib.integrators.choice import Choice
from clvlib.integrators.stepper import Stepper, Timing

SHEAR = np.array([[2, 1], [0, 0.5]])


class ShearSteps(Stepper):
    def advance(self, x, frame, index):
        for _ in range(self.timing.steps):
            x[:] = SHEAR @ x
            frame[:] = SHEAR @ frame  # a stack of panels, each of shape (n, 4) or (n, 8)


class Shear(clvlib.System):
    def stepping(self, x0, k, steps):
        return Choice(ShearSteps(2, k, Timing(dt=1.0, steps=1)), scheme="map", interval=1.0)


def test_its_vectors_are_the_eigenvectors():
    result = clvlib.covariant_vectors(Shear(("x", "y")), [0, 0], 10)
    assert_allclose(result.exponents, np.log([2, 0.5]))
    assert_allclose(SHEAR @ result.vectors, result.vectors * [2, 0.5], atol=1e-11)
