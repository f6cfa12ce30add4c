"""The paper's experiments: Delta against time by the direct and indirect methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..diagnostics import Evidence, common_fields, review
from ..engine import BackwardPass, Cursor, Run, Tape, memory_budget, require_memory, restartable
from ..errors import InputError
from ..geometry.subspaces import distance, orthonormal
from ..inputs import real, real_array, switch, whole
from ..integrators.choice import StepOptions
from ..results import Convergence
from ..systems.base import System
from .spectrum import spectrum_along
from .subspaces import Subspaces
from .transients import Transients

FEW_POINTS = 10**6  # stands in for `every`: the experiments keep only the times asked for


@restartable
def forward_convergence(
    system: System,
    x0: ArrayLike | None,
    times: ArrayLike,
    *,
    t_inf: float = 0.0,
    n_seeds: int = 20,
    frames: ArrayLike | None = None,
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
    """Measure how random frames converge to the filtration, going forward in time.

    A reference frame starts from `x0`. After ``burn_in + t_inf``, each seed starts a frame and its
    twin. The direct method compares the frame with the reference, and the indirect one with the
    twin.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,)
        The state at time 0.
    times : array_like of shape (n,)
        When to measure Delta, counted from the start of the seeds. They may have any spacing, and
        are rounded to whole intervals.
    t_inf : float
        The head start of the reference. With 0, only the indirect method is applied.
    n_seeds : int
        The number of independent trials.
    frames : array_like of shape (seeds, 2, N, k), optional
        Each seed's first frame and its twin, in place of random ones.
    multiplicities : sequence of int, optional
        The dimensions of the subspaces, in order of decreasing exponent. By default they are found.
    dt, rtol, scheme, interval : optional
        How the equations are integrated, as in `covariant_vectors`.
    k : int, optional
        Compute only the first k vectors. By default all N are computed.
    burn_in : float
        The time that is discarded first, so that the orbit can reach its attractor.
    seed : int or None
        The seed of the random starting vectors. With None a new one is drawn and recorded.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    Convergence
        Delta by the `direct` and the `indirect` method, each of shape (seeds, n, subspaces).

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.forward_convergence(henon, henon.x0, range(31), t_inf=100, n_seeds=5)
    >>> result.indirect.shape
    (5, 31, 2)
    >>> print(result.direct[:, -1].max() < 1e-12)
    True
    """
    steps = StepOptions(
        duration=_duration(times, t_inf),
        dt=dt,
        rtol=rtol,
        scheme=scheme,
        interval=interval,
        every=FEW_POINTS,
    )
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        reference = Cursor(run)
        starts = _starting_frames(run, frames, n_seeds)
        counts = _counts(run, times, len(starts))
        lead, skipped = run.clock.count("t_inf", t_inf), run.clock.count("burn_in", burn_in)
        run.clock.intervals_left(skipped + lead + counts[-1])
        subspaces = Subspaces(run, multiplicities)
        run.progress.phase("reference", skipped + lead)
        reference.burn_in(skipped)
        reference = reference.copy()  # growth counts from here
        spectrum = spectrum_along(reference, lead, reviewed=False) if lead else None
        if not subspaces.given:
            run.progress.phase("multiplicities")
            Transients(run, subspaces, backward_length=0).forward(reference.copy(), 0)

        run.progress.phase("seeds", (2 * len(starts) + 1) * counts[-1])
        cursors = [reference, *(reference.copy(q) for pair in starts for q in pair)]
        visits = [cursor.samples_at(reference.index + np.array(counts)) for cursor in cursors]
        for cursor, visit in zip(cursors, visits, strict=True):
            cursor.advance(counts[-1], visit)
        states, q = visits[0].states, np.array([visit.frames for visit in visits])

        review(Evidence(run, visits[0].points(), states))
        return Convergence(
            direction="forward",
            times=np.array(counts) * run.clock.interval,
            multiplicities=subspaces.multiplicities,
            states=states,
            vectors=q[1::2].copy(),
            exponents=reference.log_growth() / ((lead + counts[-1]) * run.clock.interval),
            spectrum=spectrum,
            **_deltas(q, [slice(0, end) for end in subspaces.boundaries], lead),
            **_settings(run, lead, skipped, n_seeds=len(starts)),
        )


@restartable
def backward_convergence(
    system: System,
    x0: ArrayLike | None,
    times: ArrayLike,
    *,
    t_inf: float = 0.0,
    n_seeds: int = 20,
    center_correction: bool = True,
    frame: ArrayLike | None = None,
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
    """Measure how random vectors converge to the splitting, going backward in time.

    After `burn_in` and a forward transient to 1e-12, the orbit runs on for ``max(times) + t_inf``.
    A reference starts back from its end. After `t_inf`, each seed starts two sets of vectors.

    Parameters
    ----------
    system : System
        A `Hamiltonian`, `Flow`, `Map`, `TangentModel` or `MatrixSequence`.
    x0 : array_like of shape (N,)
        The state at time 0.
    times : array_like of shape (n,)
        When to measure Delta, counted from the start of the seeds. They may have any spacing, and
        are rounded to whole intervals.
    t_inf : float
        The head start of the reference. With 0, only the indirect method is applied.
    n_seeds : int
        The number of independent trials.
    center_correction : bool
        Whether to orthonormalise the vectors inside each subspace at every backward step.
    frame : array_like of shape (N, k), optional
        The frame at `x0`, in place of a random one.
    multiplicities : sequence of int, optional
        The dimensions of the subspaces, in order of decreasing exponent. By default they are found.
    dt, rtol, scheme, interval : optional
        How the equations are integrated, as in `covariant_vectors`.
    k : int, optional
        Compute only the first k vectors. By default all N are computed.
    burn_in : float
        The time that is discarded first, so that the orbit can reach its attractor.
    max_transient : float, optional
        The longest that the forward transient may last, as in `covariant_vectors`.
    seed : int or None
        The seed of the random starting vectors. With None a new one is drawn and recorded.
    memory : float or str, optional
        The budget for working storage, as in `covariant_vectors`.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs in a terminal or a notebook show one.

    Returns
    -------
    Convergence
        Delta by the `direct` and the `indirect` method, each of shape (seeds, n, subspaces).

    Notes
    -----
    Uncorrected center vectors separate again near the start of the orbit, where the forward frame
    has had little time to converge. To see them align throughout, give a `burn_in` of at least
    ``max(times)``. Or continue from an earlier result whose times start at 0, with
    ``x0=result.states[0]`` and ``frame=result.vectors[0, 0]``.

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.backward_convergence(henon, henon.x0, range(31), t_inf=100, n_seeds=5)
    >>> result.indirect.shape
    (5, 31, 2)
    >>> print(result.direct[:, -1].max() < 1e-12)
    True
    """
    steps = StepOptions(
        duration=_duration(times, t_inf),
        dt=dt,
        rtol=rtol,
        scheme=scheme,
        interval=interval,
        every=FEW_POINTS,
    )
    with Run(system, x0, steps, k=k, seed=seed, progress=progress) as run:
        n_seeds, correct = whole("n_seeds", n_seeds), switch("center_correction", center_correction)
        counts, storage = _counts(run, times, n_seeds), memory_budget(memory)
        lead, skipped = run.clock.count("t_inf", t_inf), run.clock.count("burn_in", burn_in)
        length = counts[-1] + lead
        subspaces = Subspaces(run, multiplicities)
        transients = Transients(
            run, subspaces, backward_length=0, max_transient=max_transient, corrected=correct
        )
        cursor = Cursor(run)
        if frame is not None:
            cursor = cursor.copy(_orthonormal_frames(run, "frame", frame, stack=()))
        run.progress.phase("burn-in", skipped)
        cursor.burn_in(skipped)
        run.progress.phase("forward transient")
        cursor = transients.forward(cursor, length).cursor.copy()

        run.progress.phase("forward", length)
        tape, start = Tape(cursor, storage), cursor.index + counts[-1]
        points = [start - count for count in counts]
        kept = cursor.samples_at(np.array(points[::-1]))
        tape.record(length, kept)
        states, q = kept.states[::-1].copy(), kept.frames[::-1]

        run.progress.phase("backward", length)
        reference = run.random.coefficients(1, subspaces.columns)
        backward = BackwardPass(tape, reference, transients.correction())
        backward.back_to(start)
        backward.join(run.random.coefficients(2 * n_seeds, subspaces.columns))
        c = backward.visit(points).swapaxes(0, 1)

        review(Evidence(run, points, states))
        return Convergence(
            direction="backward",
            times=np.array(counts) * run.clock.interval,
            multiplicities=subspaces.multiplicities,
            states=states,
            vectors=_product(q, c[1::2]),
            exponents=cursor.log_growth() / (length * run.clock.interval),
            # Q is orthonormal, so Delta can be taken between the coefficients.
            **_deltas(c, subspaces.columns, lead),
            **_settings(run, lead, skipped, n_seeds=n_seeds, center_correction=correct),
        )


def _deltas(bases: np.ndarray, groups: list[slice], lead: int) -> dict[str, Any]:
    """Both methods. `bases` holds the reference's, and then each seed's followed by its twin's."""
    reference, seeds, twins = bases[:1], bases[1::2], bases[2::2]

    def delta_to(others: np.ndarray) -> np.ndarray:
        return np.stack([distance(seeds[..., g], others[..., g]) for g in groups], axis=-1)

    # The reference has long converged, whereas a twin started together with its seed.
    return {"direct": delta_to(reference) if lead else None, "indirect": delta_to(twins)}


def _settings(run: Run, lead: int, skipped: int, **more: Any) -> dict[str, Any]:
    interval = run.clock.interval
    return common_fields(run, t_inf=lead * interval, burn_in=skipped * interval, **more)


def _product(q: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Q C without BLAS, whose rounding depends on the CPU: a later run may start from it."""
    vectors = np.zeros((len(c), *q.shape))
    for j in range(q.shape[-1]):
        vectors[..., j:] += q[..., j, None] * c[..., None, j, j:]  # C is upper triangular
    return vectors


def _duration(times: ArrayLike, t_inf: float | None) -> float:
    """Roughly, for choosing the interval. `_counts` says what is wrong with bad times."""
    return max(real_array("times", times).max(initial=0.0), real("t_inf", t_inf)) or 1.0


def _counts(run: Run, times: ArrayLike, n_seeds: int) -> list[int]:
    """Times as whole intervals: rounded, sorted and without repeats."""
    times = real_array("times", times)
    if times.ndim != 1 or not times.size or times.min() < 0 or times.max() < run.clock.interval:
        raise InputError(
            "times must be a list such as np.linspace(0, 300, 301) or np.geomspace(1, 1e6, 200), "
            f"with none negative and one of at least {run.clock.interval:g}"
        )
    run.clock.count("the last time", times.max())
    counts = np.unique(np.round(times / run.clock.interval).astype(int)).tolist()
    require_memory(8 * n_seeds * len(counts) * run.n * run.k, "ask for fewer times or seeds")
    return counts


def _starting_frames(run: Run, frames: ArrayLike | None, n_seeds: int) -> np.ndarray:
    if frames is None:
        seeds = range(whole("n_seeds", n_seeds))
        require_memory(100.0 * seeds.stop * run.n * run.k, "ask for fewer seeds")
        frames = [[run.random.matrix(run.n), run.random.matrix(run.n)] for _ in seeds]
    frames = real_array("frames", frames)
    return _orthonormal_frames(run, "frames", frames, stack=(*frames.shape[:1], 2))


def _orthonormal_frames(
    run: Run, name: str, frames: ArrayLike, stack: tuple[int, ...]
) -> np.ndarray:
    frames, shape = real_array(name, frames), (*stack, run.n, run.k)
    if frames.shape != shape or (np.linalg.matrix_rank(frames) < run.k).any():
        raise InputError(
            f"{name} must have independent columns and the shape {shape}; its shape is "
            f"{frames.shape}"
        )
    return orthonormal(frames)
