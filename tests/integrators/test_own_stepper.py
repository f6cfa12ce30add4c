"""A stepper that the library has never heard of runs on the same engine."""

import numpy as np
from numpy.testing import assert_allclose

import clvlib
from clvlib.integrators.dynamics import Code, Dynamics

SHEAR = np.array([[2, 1], [0, 0.5]])


def shear_steps(x, frame, timing):
    for _ in range(timing.steps):
        x[:] = SHEAR @ x
        frame[:] = SHEAR @ frame  # a stack of panels, each of shape (n, 4) or (n, 8)


class ShearDynamics(Dynamics):
    n, is_interpreted, is_matrix_free = 2, True, True

    def equal_steps(self, scheme, k):
        return Code(0, np.empty(0), python=shear_steps)


class Shear(clvlib.System):
    dt = interval = 1.0

    def dynamics(self, x0):
        return ShearDynamics()


def test_its_vectors_are_the_eigenvectors():
    result = clvlib.covariant_vectors(Shear(("x", "y")), [0, 0], 10)
    assert_allclose(result.exponents, np.log([2, 0.5]))
    assert_allclose(SHEAR @ result.vectors, result.vectors * [2, 0.5], atol=1e-11)
