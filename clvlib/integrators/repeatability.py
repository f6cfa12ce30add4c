"""A user's function must give one answer for one input, or it has no derivative to follow."""

import numpy as np

from ..errors import InputError
from .callbacks import Field
from .dynamics import pointwise
from .probing import nan_if_undefined

LAST_BITS = 1e-14  # of the largest value; a parallel sum may round differently at each call


def not_repeatable(name: str, t: float) -> InputError:
    return InputError(
        f"{name} is not repeatable: two calls at t = {t:g} with the same arguments gave different "
        "results. Keep all of its memory in x, and draw any noise from a generator that is seeded "
        'by t. The manual shows how, in "Study a system with noise" (docs/large-models.md)'
    )


@np.errstate(all="ignore")
def require_repeatable(f: Field, times: np.ndarray, states: np.ndarray) -> None:
    """Other calls come between the two at one point, so a memory of the last call shows too."""
    values = pointwise(nan_if_undefined(f, states.shape[1:]))
    first = values(times, states)
    again = values(times[::-1], states[::-1])[::-1]
    differs = (np.abs(first - again) > LAST_BITS * np.abs(first).max(axis=0)).any(axis=1)
    if differs.any():
        raise not_repeatable("f", times[differs.argmax()])
