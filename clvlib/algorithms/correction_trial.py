"""The vectors of one window with and without the center correction, for one forward pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine import BackwardPass, Cursor, Run, Tape, memory_budget, require_memory, restartable
from ..integrators.choice import StepOptions
from ..systems.base import System
from .center_correction import center_correction
from .ginelli import Window
from .subspaces import Subspaces


class Trial(NamedTuple):
    states: np.ndarray  # (n, N)
    uncorrected: np.ndarray  # (n, N, k)
    corrected: np.ndarray


@restartable
def with_and_without_correction(
    system: System,
    x0: ArrayLike | None,
    duration: float,
    *,
    transient: float,
    multiplicities: Sequence[int],
    dt: float | None = None,
    every: int = 1,
    seed: int = 0,
    memory: float | str | None = None,
) -> Trial:
    """What two calls of `covariant_vectors` would find, in little over the time of one.

    Both transients last for `transient`, and nothing checks that this is enough. The
    `multiplicities` may stop short of the whole space. The other arguments are as there.
    """
    steps = StepOptions(duration=duration, dt=dt, every=every)
    with Run(system, x0, steps, k=sum(multiplicities), seed=seed) as run:
        window, subspaces = Window(run, duration, every), Subspaces(run, multiplicities).columns
        lead = run.clock.count("transient", transient, or_zero=False)
        require_memory(3 * window.points * run.n * run.k, "raise `every`")

        cursor = Cursor(run)
        cursor.advance(lead)
        kept, tape = window.samples(cursor), Tape(cursor, memory_budget(memory))
        tape.record(window.length, kept)
        tape.record(lead)

        start, found = run.random.coefficients(1, subspaces), []
        for enabled in False, True:
            backward = BackwardPass(tape, start, center_correction(subspaces, enabled))
            backward.back_to(kept.origin + window.length)
            vectors = kept._replace(frames=kept.frames.copy())
            backward.make_vectors(vectors)
            found.append(vectors.frames)
        return Trial(kept.states, *found)
