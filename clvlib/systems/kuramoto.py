"""The Kuramoto-Sivashinsky equation, which is also the example of a `TangentModel`."""

import math
from typing import Any

import numpy as np

from ..inputs import positive, real_states, whole
from .tangent_model import TangentModel

HIGHEST_WAVENUMBER = 4.5  # by default; that mode is damped at a rate of 390
LEAST_WAVENUMBER = 2.25  # with 1.8, the largest exponent on a long ring is a sixth too high
MOST_MODES = 10**6  # setting up the scheme takes about 4 kB for each


class Etdrk4:
    """The scheme of Cox and Matthews (2002). It is exact for the linear terms, which are stiff."""

    def __init__(self, length: float, modes: int, dt: float) -> None:
        from scipy.fft import next_fast_len

        q = 2 * np.pi / length * np.arange(modes + 1)
        self._points = next_fast_len(3 * modes + 1, real=True)  # so that u² is not aliased
        rates = dt * (q**2 - q**4)
        self._whole, self._half = np.exp(rates), np.exp(rates / 2)

        # These quotients cancel near zero. Their means over a circle do not (Kassam and Trefethen).
        z = rates[:, None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
        quotients = [
            (np.exp(z / 2) - 1) / z,
            (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
            2 * (2 + z + np.exp(z) * (z - 2)) / z**3,
            (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
        ]
        self._weights = [dt * quotient.mean(axis=1).real * -1j * q for quotient in quotients]

    def _flux(self, z: np.ndarray) -> np.ndarray:
        """The modes of u²/2 in the first row, and of its change u v in the others."""
        fields = np.fft.irfft(z, self._points, norm="forward")
        fields[1:] *= fields[0]
        fields[0] *= fields[0] / 2
        return np.fft.rfft(fields, norm="forward")[:, : z.shape[1]]

    def __call__(self, t: float, x: np.ndarray, vectors: np.ndarray) -> Any:
        """The state and the vectors go through the same stages, as the rows of one array."""
        rows = np.zeros((1 + vectors.shape[1], 2 + x.size))  # the mean stays zero
        rows[0, 2:], rows[1:, 2:] = x, vectors.T
        z, (halfway, first, middle, last) = rows.view(complex), self._weights

        flux, decayed = self._flux(z), self._half * z
        a = decayed + halfway * flux
        flux_a = self._flux(a)
        flux_b = self._flux(decayed + halfway * flux_a)
        flux_c = self._flux(self._half * a + halfway * (2 * flux_b - flux))
        z = self._whole * z + first * flux + middle * (flux_a + flux_b) + last * flux_c

        rows = z.view(float)
        return rows[0, 2:], rows[1:, 2:].T


class KuramotoSivashinsky(TangentModel):
    """What `systems.kuramoto_sivashinsky` returns."""

    def __init__(self, length: float, modes: int | None, dt: float) -> None:
        length = positive("length", length)
        if modes is None:
            modes = max(8, math.ceil(HIGHEST_WAVENUMBER * length / (2 * np.pi)))
        modes = whole(f"modes, for length {length:g},", modes, most=MOST_MODES)
        dt = positive("dt", dt)
        super().__init__(Etdrk4(length, modes, dt), 2 * modes, dt)
        self.fastest_decay = 4 / dt  # up to there, exponents are right to about 1%
        if modes < (needed := math.ceil(LEAST_WAVENUMBER * length / (2 * np.pi))):
            self.caveat = (
                f"{modes} modes do not resolve a ring of length {length:g}, so the results are not "
                f"those of the equation: give at least {needed} modes, or leave modes out"
            )
        self.names = tuple(f"{part}{m + 1}" for m in range(modes) for part in ("re", "im"))
        self.equations = {"du/dt": "-u_xx - u_xxxx - u*u_x", "length": repr(length)}
        q = np.repeat(2 * np.pi / length * np.arange(1, modes + 1), 2)
        ripple = np.random.default_rng(0).random(self.dim) - 0.5
        self.x0 = ripple * np.exp(-(q**2)) * np.sqrt(22 / length)

    def field(self, states: Any, points: int | None = None) -> np.ndarray:
        """Convert states or tangent vectors to the values of u on a grid.

        Parameters
        ----------
        states : array_like of shape (..., N)
            The real and imaginary parts of the Fourier modes, along the last axis.
        points : int, optional
            The number of evenly spaced points on the ring. It must exceed N, and is 2 N by default.

        Returns
        -------
        ndarray of shape (..., points)
            The values of u.

        Examples
        --------
        >>> import clvlib
        >>> ring = clvlib.systems.kuramoto_sivashinsky(22)
        >>> ring.field(ring.x0, 100).shape
        (100,)
        """
        states = real_states("states", states, self.dim)
        points = 2 * self.dim if points is None else whole("points", points, least=self.dim + 1)
        modes = np.zeros((*states.shape[:-1], self.dim // 2 + 1), complex)
        modes[..., 1:] = states[..., ::2] + 1j * states[..., 1::2]
        return np.fft.irfft(modes, points, norm="forward")
