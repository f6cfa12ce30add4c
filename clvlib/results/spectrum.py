"""The result of `lyapunov_spectrum`."""

from dataclasses import dataclass

from ..inputs import Floats
from .base import Result
from .printing import listed, summary


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Result):
    """The Lyapunov exponents of one orbit.

    Attributes
    ----------
    exponents : ndarray of shape (k,)
        The exponents, in decreasing order.
    standard_errors : ndarray of shape (k,)
        They come from the scatter of 20 consecutive batches. They are too small if the orbit
        remembers its past for as long as a batch, as a sticky orbit does.
    times : ndarray of shape (n,)
        Some times since the end of `burn_in`.
    running : ndarray of shape (n, k)
        The estimates of the exponents at those times.
    energy_error : float or None
        For a Hamiltonian, the largest error of the energy at the end of any interval. It is
        relative, or absolute if the energy is zero.
    warnings : tuple of str
        The accuracy warnings that the computation gave.
    settings : dict
        The equations, start, seed and options that produced this result.

    Examples
    --------
    >>> import clvlib
    >>> spectrum = clvlib.lyapunov_spectrum(clvlib.systems.henon_map(), [0, 0], 1e6)
    >>> round(spectrum.kaplan_yorke_dimension(), 2)
    1.26
    """

    __module__ = "clvlib"

    standard_errors: Floats
    times: Floats
    running: Floats

    def __repr__(self) -> str:
        pairs = zip(self.exponents, self.standard_errors, strict=True)
        exponents = listed([f"{value:z.4g} ± {error:.1g}" for value, error in pairs])
        title = f"Spectrum over {self.times[-1]:g} time units"
        lines = {"exponents": exponents}
        return summary(title, lines, self.settings, self.warnings, self.energy_error)
