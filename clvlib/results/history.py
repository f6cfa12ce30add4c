"""How a transient converged."""

from dataclasses import dataclass

from ..inputs import Floats


@dataclass(frozen=True, eq=False)
class History:
    """The distance Delta between the two estimates of a transient, over time.

    Where several principal angles matter at once, this is a little above the paper's Delta, because
    it is the square root of the sum of their squared sines.

    Attributes
    ----------
    times : ndarray of shape (n,)
        The time since the transient started.
    delta : ndarray of shape (n, subspaces)
        Delta for each subspace at those times.

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.covariant_vectors(henon, henon.x0, 1000)
    >>> print(result.forward_delta.delta[-1].max() < 1e-12)
    True
    """

    __module__ = "clvlib"

    times: Floats
    delta: Floats
