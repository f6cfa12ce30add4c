"""The result of `lyapunov_spectrum`."""

from dataclasses import dataclass

import numpy as np

from .base import Result, listed


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """Lyapunov exponents.

    Attributes
    ----------
    exponents : ndarray of shape (k,)
        In falling order.
    standard_errors : ndarray of shape (k,)
        From the scatter of 20 consecutive batches. They are too small if the orbit remembers its
        past for as long as a batch, as a sticky one does.
    times : ndarray of shape (n,)
        Since the end of `burn_in`.
    running : ndarray of shape (n, k)
        The estimates at those times.
    energy_error, warnings, settings
        As in `CovariantVectors`.
    """

    standard_errors: np.ndarray
    times: np.ndarray
    running: np.ndarray

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.standard_errors, strict=True)
        exponents = listed([f"{value:z.4g} ± {error:.1g}" for value, error in pairs])
        return self._summary(
            f"Spectrum over {self.times[-1]:g} time units", {"exponents": exponents}
        )
