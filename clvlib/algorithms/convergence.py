"""The paper's experiments: Delta against time by the direct and indirect methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs import real_array, switch, whole
from ..systems.base import System
from . import checks
from .cursor import Cursor, Samples
from .descent import Descent, blocks, random_coefficients
from .geometry import distance, orthonormal
from .memory import budget, require_room
from .run import Run
from .splitting import Splitting
from .tape import Tape
from .transients import Transients


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Delta over time, for many seeds on one orbit.

    Attributes
    ----------
    direction : str
        "forward", where the subspaces are the filtration's, or "backward", the splitting's.
    times : ndarray of shape (n,)
        Since the seeds started: t for a forward run, t_b for a backward one.
    direct : ndarray of shape (seeds, n, subspaces), or None if `t_inf` is 0
        Delta between each seed and a reference that started `t_inf` earlier.
    indirect : ndarray of shape (seeds, n, subspaces)
        Delta between each seed and a twin that started with it.
    multiplicities : tuple of int
    states : ndarray of shape (n, N)
    vectors : ndarray of shape (seeds, n, N, k)
        Each seed's vectors: Q in a forward run, Q C in a backward one.
    exponents : ndarray of shape (k,)
        Over the whole orbit after `burn_in` and any forward transient.
    energy_error : float or None
    settings : dict
    """

    direction: str
    times: np.ndarray
    direct: np.ndarray | None
    indirect: np.ndarray
    multiplicities: tuple[int, ...]
    states: np.ndarray
    vectors: np.ndarray
    exponents: np.ndarray
    energy_error: float | None
    settings: dict[str, Any]

    def delta(self, method: str) -> np.ndarray:
        """The array of the method "direct" or "indirect"."""
        values = {"direct": self.direct, "indirect": self.indirect}.get(method)
        if values is None:
            raise InputError(f"method must be 'indirect', or 'direct' with a t_inf, not {method!r}")
        return values

    def stopping_times(
        self, method: str = "indirect", tolerance: float = 1e-12, subspace: int | None = None
    ) -> np.ndarray:
        """For each seed, the first of `times` at which Delta is below `tolerance`, or infinity.

        That is for all subspaces at once, or for the one with index `subspace`, counted from 0.
        """
        delta = self.delta(method)
        below = (delta.max(axis=2) if subspace is None else delta[:, :, subspace]) < tolerance
        return np.where(below.any(axis=1), self.times[below.argmax(axis=1)], np.inf)

    def __repr__(self) -> str:
        return (
            f"Convergence: {self.direction}, {len(self.indirect)} seeds, {len(self.times)} times "
            f"up to {self.times[-1]:g}, multiplicities {self.multiplicities}"
        )


def _counts(run: Run, times: Any, n_seeds: int) -> list[int]:
    """Times as whole intervals: rounded, sorted and without repeats."""
    times = real_array("times", times)
    if times.ndim != 1 or not times.size or times.min() < 0 or times.max() < run.interval:
        raise InputError(
            "times must be a list such as np.linspace(0, 300, 301) or np.geomspace(1, 1e6, 200), "
            f"with none negative and one of at least {run.interval:g}"
        )
    run.count("the last time", times.max())
    counts = np.unique(np.round(times / run.interval).astype(int)).tolist()
    require_room(8 * n_seeds * len(counts) * run.n * run.k, "ask for fewer times or seeds")
    return counts


def forward_convergence(
    system: System,
    x0: Any,
    times: Any,
    *,
    t_inf: float = 0.0,
    n_seeds: int = 20,
    frames: Any = None,
    multiplicities: Sequence[int] | None = None,
    dt: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    k: int | None = None,
    burn_in: float = 0.0,
    seed: int | None = 0,
    progress: bool | None = None,
) -> Convergence:
    """How random frames converge to the filtration, by the direct and indirect methods.

    A reference frame starts from `x0`. After `burn_in + t_inf`, each seed starts two more.

    Parameters
    ----------
    times : array
        When to measure Delta, with any spacing; rounded to whole intervals.
    t_inf : float
        The head start of the reference. With 0, only the indirect method is applied.
    n_seeds : int
    frames : array of shape (seeds, 2, N, k), optional
        Each seed's first frame and its twin, in place of random ones.

    The other arguments are those of `covariant_vectors`.
    """
    with Run(
        system, x0, dt=dt, scheme=scheme, interval=interval, k=k, seed=seed, progress=progress
    ) as run:
        reference = Cursor(run)
        starts = _starting_frames(run, frames, n_seeds)
        counts = _counts(run, times, len(starts))
        lead, skipped = run.count("t_inf", t_inf), run.count("burn_in", burn_in)
        run.room(skipped + lead + counts[-1])
        splitting = Splitting(run, multiplicities)
        run.progress.phase("reference", skipped + lead)
        reference.burn_in(skipped)
        reference = reference.copy()
        reference.advance(lead)
        if not splitting.given:
            transients = Transients(run, None, 1e-12, None)
            transients.forward(reference.copy(), None, run.room(reference.index))
            splitting = transients.splitting

        run.progress.phase("seeds", (2 * len(starts) + 1) * counts[-1])
        cursors = [reference, *(reference.copy(q) for pair in starts for q in pair)]
        visits = [_visit(cursor, counts) for cursor in cursors]
        q = np.array([matrices for _, matrices in visits])
        subspaces = [slice(0, end) for end in splitting.boundaries]
        return _compare(
            run, "forward", counts, q, subspaces, lead,
            multiplicities=splitting.multiplicities,
            states=visits[0][0],
            vectors=q[1::2].copy(),
            exponents=reference.log_growth() / ((lead + counts[-1]) * run.interval),
            indices=[skipped + lead + count for count in counts],
            burn_in=skipped * run.interval,
        )  # fmt: skip


def backward_convergence(
    system: System,
    x0: Any,
    times: Any,
    *,
    t_inf: float = 0.0,
    n_seeds: int = 20,
    center_correction: bool = True,
    multiplicities: Sequence[int] | None = None,
    dt: float | None = None,
    scheme: str | None = None,
    interval: float | None = None,
    k: int | None = None,
    burn_in: float = 0.0,
    max_transient: float | None = None,
    seed: int | None = 0,
    memory: float | str | None = None,
    progress: bool | None = None,
) -> Convergence:
    """How random vectors converge to the splitting, by the direct and indirect methods.

    After `burn_in` and a forward transient to 1e-12, the orbit runs on for `max(times) + t_inf`.
    A reference starts back from its end, and `t_inf` later, at t_b = 0, each seed starts two sets
    of vectors. The arguments are those of `forward_convergence` and `covariant_vectors`.

    Uncorrected center vectors part again as t_b nears the start of the orbit, where the forward
    frame is young. To see them align throughout, give a `burn_in` of at least `max(times)`.
    """
    with Run(
        system, x0, dt=dt, scheme=scheme, interval=interval, k=k, seed=seed, progress=progress
    ) as run:
        n_seeds, correct = whole("n_seeds", n_seeds), switch("center_correction", center_correction)
        counts, storage = _counts(run, times, n_seeds), budget(memory)
        lead, skipped = run.count("t_inf", t_inf), run.count("burn_in", burn_in)
        length = counts[-1] + lead
        transients = Transients(run, multiplicities, 1e-12, max_transient)
        cursor = Cursor(run)
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        transients.forward(cursor, None, run.room(skipped + length))
        sizes = transients.splitting.multiplicities

        run.progress.phase("forward", length)
        tape, start, seen = Tape(cursor.copy(), storage), cursor.index + counts[-1], []
        for count in reversed(counts):
            tape.record(start - count - tape.cursor.index)
            seen.append((tape.cursor.x.copy(), tape.cursor.matrix()))
        tape.record(start + lead - tape.cursor.index)
        states, q = (np.array(arrays) for arrays in zip(*reversed(seen), strict=True))

        run.progress.phase("backward", length)
        descent, found = Descent(tape, random_coefficients(run, 1, sizes), sizes, correct), []
        descent.back_to(start)
        descent.join(random_coefficients(run, 2 * n_seeds, sizes))
        for count in counts:
            descent.back_to(start - count)
            found.append(descent.matrices())
        c = np.stack(found, axis=1)  # Q is orthonormal, so Delta can be taken between the Cs
        return _compare(
            run, "backward", counts, c, blocks(sizes), lead,
            multiplicities=sizes,
            states=states,
            vectors=q @ c[1::2],
            exponents=tape.cursor.log_growth() / (length * run.interval),
            indices=[start - count for count in counts],
            burn_in=skipped * run.interval,
            center_correction=correct,
        )  # fmt: skip


def _starting_frames(run: Run, frames: Any, n_seeds: Any) -> np.ndarray:
    if frames is None:
        frames = [[run.random(run.n), run.random(run.n)] for _ in range(whole("n_seeds", n_seeds))]
    frames = real_array("frames", frames)
    if frames.shape[1:] != (2, run.n, run.k) or (np.linalg.matrix_rank(frames) < run.k).any():
        raise InputError(
            f"frames must have independent columns and the shape (seeds, 2, {run.n}, {run.k}); "
            f"its shape is {frames.shape}"
        )
    return orthonormal(frames)


def _visit(cursor: Cursor, counts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The states and frames that `cursor` has after each of `counts` intervals."""
    gaps = np.diff(counts, prepend=0)
    states, frames = [], []
    for equal in np.split(gaps, np.flatnonzero(np.diff(gaps)) + 1):  # an even run is one call
        samples = Samples(cursor, len(equal) + 1, max(1, int(equal[0])))
        cursor.advance(int(equal.sum()), samples)
        rows = slice(1, None) if equal[0] else slice(0, 1)
        states.append(samples.states[rows])
        frames.append(samples.frames[rows])
    return np.concatenate(states), np.concatenate(frames)


def _compare(
    run: Run, direction: str, counts: list[int], bases: np.ndarray, subspaces: list[slice],
    lead: int, *, multiplicities: tuple[int, ...], states: np.ndarray, vectors: np.ndarray,
    exponents: np.ndarray, indices: list[int], **settings: Any,
) -> Convergence:  # fmt: skip
    """`bases` stacks the reference, then each seed and its twin."""

    def deltas(others: np.ndarray) -> np.ndarray:
        return np.stack([distance(bases[1::2, ..., s], others[..., s]) for s in subspaces], axis=-1)

    checks.review(run, indices, states)
    return Convergence(
        direction=direction,
        times=np.array(counts) * run.interval,
        direct=deltas(bases[:1]) if lead else None,
        indirect=deltas(bases[2::2]),
        multiplicities=multiplicities,
        states=states,
        vectors=vectors,
        exponents=exponents,
        energy_error=checks.energy_error(run),
        settings=run.settings(t_inf=lead * run.interval, n_seeds=len(vectors), **settings),
    )
