"""The paper's experiments: Delta against time by the direct and indirect methods."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..diagnostics.energy import energy_error
from ..diagnostics.evidence import Evidence
from ..diagnostics.review import review
from ..engine.cursor import Cursor
from ..engine.descent import Descent
from ..engine.memory import budget, require_room
from ..engine.run import Run, restartable
from ..engine.tape import Tape
from ..errors import InputError
from ..geometry.gram_schmidt import orthonormal
from ..geometry.principal_angles import distance
from ..inputs import real, real_array, switch, whole
from ..results import Convergence
from ..systems.base import Steps, System
from .spectrum import spectrum_along
from .transients import Options, Transients

FEW_POINTS = 10**6  # stands in for `every`: the experiments keep only the times asked for


class _Estimates(NamedTuple):
    """Bases at each time: the reference's, and for each seed its own and its twin's."""

    reference: np.ndarray | None
    seeds: np.ndarray
    twins: np.ndarray

    @classmethod
    def from_stack(cls, stack: np.ndarray, has_head_start: bool) -> "_Estimates":
        """The stack holds the reference, and then each seed followed by its twin."""
        return cls(stack[:1] if has_head_start else None, stack[1::2], stack[2::2])

    def direct(self, subspaces: list[slice]) -> np.ndarray | None:
        """The direct method: Delta to a reference that has long since converged."""
        return None if self.reference is None else self._delta_to(self.reference, subspaces)

    def indirect(self, subspaces: list[slice]) -> np.ndarray:
        """The indirect method: Delta to a twin of the same age."""
        return self._delta_to(self.twins, subspaces)

    def _delta_to(self, others: np.ndarray, subspaces: list[slice]) -> np.ndarray:
        deltas = [distance(self.seeds[..., s], others[..., s]) for s in subspaces]
        return np.stack(deltas, axis=-1)


@restartable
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
    rtol: float | None = None,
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
    steps = Steps(dt, rtol, scheme, interval, _duration(times, t_inf), every=FEW_POINTS)
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        reference = Cursor(run)
        starts = _starting_frames(run, frames, n_seeds)
        counts = _counts(run, times, len(starts))
        lead, skipped = run.clock.count("t_inf", t_inf), run.clock.count("burn_in", burn_in)
        run.clock.room(skipped + lead + counts[-1])
        options = Options(forward_room=run.clock.room(skipped + lead))
        transients = Transients(run, options, multiplicities)
        splitting = transients.splitting
        run.progress.phase("reference", skipped + lead)
        reference.burn_in(skipped)
        reference = reference.copy()  # growth counts from here
        spectrum = spectrum_along(reference, lead, reviewed=False) if lead else None
        if not splitting.given:
            run.progress.phase("multiplicities")
            transients.forward(reference.copy())

        run.progress.phase("seeds", (2 * len(starts) + 1) * counts[-1])
        cursors = [reference, *(reference.copy(q) for pair in starts for q in pair)]
        visits = [_visit(cursor, counts) for cursor in cursors]
        states = visits[0][0]
        q = _Estimates.from_stack(np.array([frames for _, frames in visits]), lead > 0)
        filtration = [slice(0, end) for end in splitting.boundaries]

        review(Evidence(run, [skipped + lead + count for count in counts], states))
        interval = run.clock.interval
        return Convergence(
            direction="forward",
            times=np.array(counts) * interval,
            direct=q.direct(filtration),
            indirect=q.indirect(filtration),
            multiplicities=splitting.multiplicities,
            states=states,
            vectors=q.seeds.copy(),
            exponents=reference.log_growth() / ((lead + counts[-1]) * interval),
            energy_error=energy_error(run),
            warnings=tuple(run.doubts),
            settings=run.settings(
                t_inf=lead * interval, n_seeds=len(starts), burn_in=skipped * interval
            ),
            spectrum=spectrum,
        )


@restartable
def backward_convergence(
    system: System,
    x0: Any,
    times: Any,
    *,
    t_inf: float = 0.0,
    n_seeds: int = 20,
    center_correction: bool = True,
    frame: Any = None,
    multiplicities: Sequence[int] | None = None,
    dt: float | None = None,
    rtol: float | None = None,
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
    frame is young. To see them align throughout, give a `burn_in` of at least `max(times)`. Or go
    on from an earlier result whose times start at 0, with `x0=result.states[0]` and its old frame,
    `frame=result.vectors[0, 0]`. That N by k matrix then replaces the random one.
    """
    steps = Steps(dt, rtol, scheme, interval, _duration(times, t_inf), every=FEW_POINTS)
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        n_seeds, correct = whole("n_seeds", n_seeds), switch("center_correction", center_correction)
        counts, storage = _counts(run, times, n_seeds), budget(memory)
        lead, skipped = run.clock.count("t_inf", t_inf), run.clock.count("burn_in", burn_in)
        length = counts[-1] + lead
        options = Options(corrected=correct, forward_room=run.clock.room(skipped + length))
        transients = Transients(run, options, multiplicities, max_transient=max_transient)
        cursor = Cursor(run)
        if frame is not None:
            frame = real_array("frame", frame)
            cursor = cursor.copy(_orthonormal_frames(run, "frame", frame, stack=()))
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        run.progress.phase("forward transient")
        cursor, _ = transients.forward(cursor)
        subspaces = transients.splitting.subspaces

        run.progress.phase("forward", length)
        tape, start = Tape(cursor, storage), cursor.index + counts[-1]
        points = [start - count for count in counts]
        kept = cursor.samples_at(np.array(points[::-1], dtype=np.int64))
        tape.record(length, kept)
        states, q = kept.states[::-1].copy(), kept.frames[::-1]

        run.progress.phase("backward", length)
        descent = Descent(tape, run.random.coefficients(1, subspaces), transients.correction())
        descent.back_to(start)
        descent.join(run.random.coefficients(2 * n_seeds, subspaces))
        found = descent.visit(points)
        # Q is orthonormal, so Delta can be taken between the coefficients.
        c = _Estimates.from_stack(found.swapaxes(0, 1), lead > 0)

        review(Evidence(run, points, states))
        interval = run.clock.interval
        return Convergence(
            direction="backward",
            times=np.array(counts) * interval,
            direct=c.direct(subspaces),
            indirect=c.indirect(subspaces),
            multiplicities=transients.splitting.multiplicities,
            states=states,
            vectors=_product(q, c.seeds),
            exponents=cursor.log_growth() / (length * interval),
            energy_error=energy_error(run),
            warnings=tuple(run.doubts),
            settings=run.settings(
                t_inf=lead * interval,
                n_seeds=n_seeds,
                burn_in=skipped * interval,
                center_correction=correct,
            ),
        )


def _product(q: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Q C without BLAS, whose rounding depends on the CPU: a later run may start from it."""
    vectors = np.zeros((len(c), *q.shape))
    for j in range(q.shape[-1]):
        vectors[..., j:] += q[..., j, None] * c[..., None, j, j:]  # C is upper triangular
    return vectors


def _duration(times: Any, t_inf: Any) -> float:
    """Roughly, for choosing the interval. `_counts` says what is wrong with bad times."""
    return max(real_array("times", times).max(initial=0.0), real("t_inf", t_inf)) or 1.0


def _counts(run: Run, times: Any, n_seeds: int) -> list[int]:
    """Times as whole intervals: rounded, sorted and without repeats."""
    times = real_array("times", times)
    if times.ndim != 1 or not times.size or times.min() < 0 or times.max() < run.clock.interval:
        raise InputError(
            "times must be a list such as np.linspace(0, 300, 301) or np.geomspace(1, 1e6, 200), "
            f"with none negative and one of at least {run.clock.interval:g}"
        )
    run.clock.count("the last time", times.max())
    counts = np.unique(np.round(times / run.clock.interval).astype(int)).tolist()
    require_room(8 * n_seeds * len(counts) * run.n * run.k, "ask for fewer times or seeds")
    return counts


def _starting_frames(run: Run, frames: Any, n_seeds: Any) -> np.ndarray:
    if frames is None:
        seeds = range(whole("n_seeds", n_seeds))
        require_room(100.0 * seeds.stop * run.n * run.k, "ask for fewer seeds")
        frames = [[run.random.matrix(run.n), run.random.matrix(run.n)] for _ in seeds]
    frames = real_array("frames", frames)
    return _orthonormal_frames(run, "frames", frames, stack=(*frames.shape[:1], 2))


def _orthonormal_frames(
    run: Run, name: str, frames: np.ndarray, stack: tuple[int, ...]
) -> np.ndarray:
    shape = (*stack, run.n, run.k)
    if frames.shape != shape or (np.linalg.matrix_rank(frames) < run.k).any():
        raise InputError(
            f"{name} must have independent columns and the shape {shape}; its shape is "
            f"{frames.shape}"
        )
    return orthonormal(frames)


def _visit(cursor: Cursor, counts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The states and frames that `cursor` has after each of `counts` intervals."""
    kept = cursor.samples_at(cursor.index + np.array(counts, dtype=np.int64))
    cursor.advance(counts[-1], kept)
    return kept.states, kept.frames
