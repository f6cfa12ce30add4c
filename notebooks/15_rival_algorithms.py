# ---
# jupyter:
#   clvlib:
#     cost: 25
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Ginelli's algorithm and its rivals
#
# > **Beyond the paper.** The paper uses only Ginelli's algorithm. This comparison is ours.
#
# There are three other well-known ways to compute covariant vectors: the intersection of subspaces,
# the method of [Wolfe and Samelson](../docs/bibliography.md#wolfe-2007), and that of
# [Kuptsov and Parlitz](../docs/bibliography.md#kuptsov-2012). Each takes only a few lines.
# **Which is the most accurate, which is the cheapest, and do the others need a center correction
# too?** We give all four the same propagators, and compare them with an answer that is computed
# with 40 digits.
#
# We write the rivals in their simplest form, and not from their authors' programs. A tuned version
# may be faster than ours.

# %%
import decimal
import time

import numpy as np

import clvlib
from clvlib import paper, systems

# %% tags=["parameters"]
n_points: int = 500  # in the window, on each orbit
n_sites: int = 10  # the dimension of Lorenz-96
t_back: int = 20_000  # the length of both transients in the test of the center; at least 3000
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, STABLE, UNSTABLE
from clvlib.running import start

plots.use_style()
report = start("15_rival_algorithms", globals())

# %% [markdown]
# ## A second frame, from the future
#
# All four methods begin with the same forward pass. The first $b$ columns of its frame $Q$ span the
# $b$ fastest covariant vectors. That is knowledge from the past, and it is only half of what we
# need. Ginelli's algorithm gets the other half by carrying coefficients back from the future.
#
# The rivals carry a second *frame* back instead, with the transposed propagators $M^T$. We call it
# the **adjoint frame** $P$. Its first column is the direction to which future growth is most
# sensitive. A vector with any part along it grows at the largest rate, so every slower covariant
# vector must be perpendicular to it. In general:
#
# > The covariant subspace with columns $a + 1$ to $b$ lies in the span of the first $b$ columns of
# > $Q$, and is perpendicular to the first $a$ columns of $P$.
#
# The adjoint pass is just the forward pass, applied to the transposed matrices in reverse order.

# %%
rng = np.random.default_rng(seed)


def forward_frames(M):
    return paper.forward_pass(M, paper.random_frame(M.shape[1], M.shape[1], rng))


def adjoint_frames(M):
    return forward_frames(M[::-1].mT.copy())[0][::-1]


# %% [markdown]
# ## Three ways to solve one condition
#
# The rivals differ only in how they solve that condition. Each function below takes both frames at
# many times, and returns a basis of one subspace at each time.
#
# **The intersection.** The subspace is where the span of the first $b$ columns of $Q$ meets the
# span of the last $N - a$ columns of $P$. As in [notebook 02](02_principal_angles.ipynb), the
# singular values of the product of two bases are the cosines of their principal angles. We keep the
# directions whose cosine is 1.
#
# **Kuptsov and Parlitz** need only the leading columns of $P$. Write the vector as
# $Q_b \mathbf y$, where $Q_b$ holds the first $b$ columns. The condition is then
# $A \mathbf y = 0$ for the small matrix $A = P_a^T Q_b$. Solving it for all vectors amounts to an
# LU factorisation of $P^T Q$. We find each null space with a singular value decomposition, which
# also works for a plane.
#
# **Wolfe and Samelson** solve $A^T A \, \mathbf y = 0$. It has the same solutions, and a square
# symmetric matrix.


# %%
def intersection(Q, P, a, b):
    directions, _, _ = np.linalg.svd(Q[..., :b].mT @ P[..., a:])
    return Q[..., :b] @ directions[..., : b - a]


def kuptsov_parlitz(Q, P, a, b):
    _, _, directions = np.linalg.svd(P[..., :a].mT @ Q[..., :b])
    return Q[..., :b] @ directions[..., a:, :].mT


def wolfe_samelson(Q, P, a, b):
    A = P[..., :a].mT @ Q[..., :b]
    _, directions = np.linalg.eigh(A.mT @ A)  # the smallest eigenvalues come first
    return Q[..., :b] @ directions[..., : b - a]


rivals = {
    "intersection": intersection,
    "Wolfe-Samelson": wolfe_samelson,
    "Kuptsov-Parlitz": kuptsov_parlitz,
}


def by_a_rival(rival, Q, P, sizes):
    """All the vectors. The first subspace is already in Q."""
    first, *others = paper.splitting(sizes)
    return np.concatenate([Q[..., first], *(rival(Q, P, s.start, s.stop) for s in others)], axis=2)


def by_ginelli(Q, R, center, window):
    C = paper.backward_pass(R[window.start :], paper.random_coefficients(R.shape[1], rng), center)
    return Q[window] @ C[: window.stop - window.start]


# %% [markdown]
# ## An answer to compare with
#
# If we compared the methods with each other, we would not see the errors of the forward pass that
# they share. So we compute the vectors once more from other random starts, with Python's `decimal`
# numbers of 40 digits. Those do not overflow, and they have digits to spare, so the backward pass
# needs neither normalisation nor a correction.


# %%
def precise_qr(A):
    Q, R = A.copy(), np.zeros((A.shape[1], A.shape[1]), dtype=object)
    for j in range(A.shape[1]):
        R[j, j] = (Q[:, j] @ Q[:, j]).sqrt()
        Q[:, j] /= R[j, j]
        R[j, j + 1 :] = Q[:, j] @ Q[:, j + 1 :]
        Q[:, j + 1 :] -= Q[:, j, None] * R[j, j + 1 :]
    return Q, R


def precise_vectors(M, sizes, window):
    decimal.getcontext().prec = 40
    precise, N = np.frompyfunc(decimal.Decimal, 1, 1), M.shape[1]
    passes = [precise_qr(precise(paper.random_frame(N, N, rng)))]
    for matrix in M:
        passes.append(precise_qr(precise(matrix) @ passes[-1][0]))
    C, found = precise(paper.random_coefficients(N, rng)), []
    for t in range(len(M), window.start - 1, -1):
        Q, R = passes[t]
        if t < window.stop:
            found.append(np.hstack([precise_qr(Q @ C[:, s])[0] for s in paper.splitting(sizes)]))
        for i in reversed(range(N)):  # C becomes inv(R) C
            C[i] = (C[i] - R[i, i + 1 :] @ C[i + 1 :]) / R[i, i]
    return np.array(found[::-1], dtype=float)


# %% [markdown]
# ## Accuracy
#
# We take the paper's two orbits, and the Lorenz-96 model of
# [notebook 09](09_beyond_the_paper.ipynb). Each window has a margin on both sides for the
# transients. We check that the margins are long enough: across each, neighbouring subspaces must
# grow apart by much more than $10^{16}$, so that only rounding errors remain. The integrator's
# error plays no part here, because the exact answer is that for these same propagators.

# %%
hh, oscillators, ring = (
    systems.henon_heiles(),
    systems.three_oscillators(),
    systems.lorenz96(n_sites),
)
_, hh_M = paper.integrate(paper.henon_heiles, hh.x0, 0.025, 2 * t_back + n_points)
_, oscillators_M = paper.integrate(paper.three_oscillators, oscillators.x0, 0.02, 24_000 + n_points)
states = clvlib.orbit(ring, ring.x0, (6000 + n_points) / 2, interval=0.5, burn_in=50).states
ring_M = np.array([clvlib.propagator(ring, x, 0.5)[1] for x in states[:-1]])

cases = {  # the propagators, the multiplicities and the center
    "Hénon-Heiles": (hh_M[t_back - 3000 : t_back + n_points + 3000], (1, 2, 1), slice(1, 3)),
    "three oscillators": (oscillators_M, (1, 1, 2, 1, 1), slice(2, 4)),
    "Lorenz-96": (ring_M, (1,) * n_sites, paper.UNCORRECTED),
}


def errors_of(vectors, truth, sizes):
    """At each time, Delta for the worst subspace."""
    deltas = [
        clvlib.subspace_distance(vectors[..., s], truth[..., s]) for s in paper.splitting(sizes)
    ]
    return np.max(deltas, axis=0)


def digits_won(R, sizes):
    """Over these steps, at the slowest gap."""
    growth = np.log10(R.diagonal(axis1=1, axis2=2)).sum(axis=0)
    return min(growth[s.start - 1] - growth[s.start] for s in paper.splitting(sizes)[1:])


truths, errors = {}, {}
for system, (M, sizes, center) in cases.items():
    margin = (len(M) - n_points) // 2
    window = slice(margin, margin + n_points)
    truths[system] = precise_vectors(M, sizes, window)
    (Q, R), P = forward_frames(M), adjoint_frames(M)
    found = {name: by_a_rival(rival, Q[window], P[window], sizes) for name, rival in rivals.items()}
    found["Ginelli"] = by_ginelli(Q, R, center, window)
    errors[system] = {name: errors_of(V, truths[system], sizes) for name, V in found.items()}
    typical = max(np.median(values) for values in errors[system].values())
    digits = min(digits_won(R[:margin], sizes), digits_won(R[-margin:], sizes))
    print(f"{system}: the margins win {digits:.0f} digits; medians below 1e-9: {typical < 1e-9}")

# %% tags=["hide-input"]
colors = dict(zip(found, [ACCENT, UNSTABLE, STABLE, "black"], strict=True))
fig, axes = plots.panels(*errors, height=3.6, sharex=True, sharey=True)
for ax, by_method in zip(axes, errors.values(), strict=True):
    for name, values in by_method.items():
        share = np.arange(len(values), 0, -1) / len(values)
        ax.loglog(np.sort(values), share, color=colors[name], label=name)
    ax.set(xlabel=r"error $\Delta$")
axes[0].set(ylabel="share of the points with a larger error")
report.figure(
    plots.legend_below(fig),
    "rivals_accuracy",
    alt="For each system, the curves of the four methods lie close together. That of the "
    "intersection lies a little toward larger errors.",
    errors=np.array([[*by_method.values()] for by_method in errors.values()]),
)

# %% [markdown]
# A curve further to the left is better. **The four methods are about equally accurate.** (Each
# panel is one window, so a small difference may be chance.) Only the intersection is a little
# worse, because a cosine near 1 says little about a small angle. The system matters far more than
# the method. Where the oscillators' orbit magnifies rounding errors, it does so for all four alike.
# We expected $A^T A$ to cost Wolfe and Samelson's method some digits, but on these orbits it does
# not.
#
# ## Which methods need a center correction?
#
# In [notebook 04](04_henon_heiles_backward.ipynb) the two center vectors became parallel on a long
# backward run, and their plane was lost to rounding. We now give every method long transients on
# the Hénon-Heiles orbit, and run it in two ways:
#
# - **vector by vector**, as if all four exponents were different;
# - **with the center as a plane**. For Ginelli's algorithm this is the center correction. For a
#   rival it means asking for a null space of dimension two, as we did above.

# %%
window, truth = slice(t_back, t_back + n_points), truths["Hénon-Heiles"]
(Q, R), P = forward_frames(hh_M), adjoint_frames(hh_M)
treatments = {
    "vector by vector": ((1, 1, 1, 1), paper.UNCORRECTED),
    "as a plane": ((1, 2, 1), slice(1, 3)),
}

center_errors = {name: [] for name in found}
for label, (sizes, center) in treatments.items():
    found = {name: by_a_rival(rival, Q[window], P[window], sizes) for name, rival in rivals.items()}
    found["Ginelli"] = by_ginelli(Q, R, center, window)
    for name, V in found.items():
        center_errors[name].append(clvlib.subspace_distance(V[..., 1:3], truth[..., 1:3]))
    sines = [np.median(clvlib.subspace_distance(V[..., 1:2], V[..., 2:3])) for V in found.values()]
    count = np.sum(np.less(sines, 0.01))
    print(f"{label:>16}: nearly parallel center vectors in {count} of 4 methods")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6.5, 3.2))
for row, both in enumerate(center_errors.values()):
    for label, values, color, shift in zip(
        treatments, both, (GREY, CENTER), (-0.13, 0.13), strict=True
    ):
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
        ax.plot([low, high], [row + shift] * 2, color=color)
        ax.plot(middle, row + shift, "o", color=color, label=label)
ax.set(xscale="log", xlabel=r"error $\Delta$ of the center plane")
ax.set_yticks(range(4), center_errors)
ax.invert_yaxis()
report.figure(
    plots.legend_below(fig),
    "rivals_center",
    alt="For each of the four methods, the center is several digits less accurate when it is "
    "computed vector by vector than when it is computed as a plane.",
    errors=np.array([*center_errors.values()]),
)

# %% [markdown]
# The dots are medians, and the lines cover nine points in ten. Vector by vector, **all four methods
# lose about three digits**, and for the same reason: their two center vectors are nearly parallel.
# So the fault belongs to the center itself, and not to Ginelli's algorithm.
#
# The cures differ. Ginelli's algorithm carries the two vectors from step to step, so it needs the
# correction all along the way. The rivals carry only orthonormal frames, so **they need no
# correction**. They only need to be told that the center is a plane, at the points where you ask.
#
# ## Work and memory
#
# The forward pass is the same for all, so we time only what comes after it, on 2000 steps of each
# orbit. There are two parts: the pass back from the future, and the vectors themselves. The times
# are those of the computer that ran this notebook, and they leave out the integration.


# %%
def seconds(function, *arguments):
    """The best of three tries."""
    tries = []
    for _ in range(3):
        began = time.perf_counter()
        function(*arguments)
        tries.append(time.perf_counter() - began)
    return min(tries)


work = {}
for system, (M, sizes, center) in cases.items():
    M = M[:2000]
    (Q, R), P, last = (
        forward_frames(M),
        adjoint_frames(M),
        paper.random_coefficients(M.shape[1], rng),
    )
    unit, C = seconds(forward_frames, M), paper.backward_pass(R, last, center)
    adjoint = seconds(adjoint_frames, M)
    times = {
        name: [adjoint, seconds(by_a_rival, rival, Q, P, sizes)] for name, rival in rivals.items()
    }
    times["Ginelli"] = [seconds(paper.backward_pass, R, last, center), seconds(np.matmul, Q, C)]
    work[system] = np.array([*times.values()]) / unit

# %% tags=["hide-input"]
fig, axes = plots.panels(*work, height=2.8, sharey=True)
for ax, (back, solving) in zip(axes, (ratios.T for ratios in work.values()), strict=True):
    ax.barh([*colors], back, color=GREY, label="the pass back, at every step")
    ax.barh(
        [*colors],
        solving,
        left=back,
        color=ACCENT,
        label="the vectors, at each point that you keep",
    )
    ax.set(xlabel="time / that of the forward pass")
axes[0].invert_yaxis()
report.figure(
    plots.legend_below(fig),
    "rivals_work",
    alt="Bars of time for each method and system. Ginelli's is the shortest in each panel, and the "
    "rivals spend most of their time on solving for the vectors.",
)

# %% [markdown]
# The passes back cost about as much as the forward pass, or less. The large difference is in the
# vectors. Ginelli's need one matrix product at each point, and a rival needs one decomposition for
# each subspace. Part of that is the overhead of calling LAPACK on small matrices, and it matters
# little if you keep only one point in a hundred. But if the propagators are not stored, the adjoint
# pass must also integrate the tangent equations again, which Ginelli's backward pass never does.
#
# Memory can be counted. For $k$ vectors in $N$ dimensions, each method stores this for
# every step of the window and of the backward transient:
#
# | Method | Stored for each step | Columns of $Q$ and of $P$ |
# |---|---|---|
# | Ginelli | $R$, with $k (k + 1) / 2$ numbers | $k$, and none |
# | Kuptsov-Parlitz, Wolfe-Samelson | $M$ ($N^2$), or the state ($N$) | $k$, and $k - 1$ |
# | intersection | the same | $k$, and all $N$ |
#
# A rival can store just the state only if you have an *adjoint model*: a program that applies
# $M^T$ without forming it. All four also keep $Q$ at each point where the vectors are wanted.

# %%
for N, k in (4, 4), (40, 40), (1000, 10), (1000, 1000):
    print(f"N = {N:4}, k = {k:4}: R has {k * (k + 1) // 2:6} numbers, M {N * N:7}, the state {N:4}")

# %% [markdown]
# ## Which should you use?
#
# - **Use Ginelli's algorithm by default.** It was about as accurate as the rivals and took the
#   least work, and it needs no adjoint model. If two exponents are equal, use the center
#   correction.
# - **Use Kuptsov and Parlitz's method** if you have an adjoint model and memory is your limit. It
#   is also a good check of a result, because its backward half has nothing in common with
#   Ginelli's. Ask it for the center as a plane.
# - **Wolfe and Samelson's method** needs the same frames as Kuptsov and Parlitz's, and was as
#   accurate here. If you already have it, we found no reason to change.
# - **The intersection** is the definition turned into code. It is good for understanding, but it
#   needs all $N$ adjoint vectors, so it does not suit a large model.
#
# ## Exercise
#
# The matrix $A$ knows about tangencies before any vector is computed. For the Hénon-Heiles orbit,
# take $a = b = 1$, so that $A$ is the single number $\mathbf p_1 \cdot \mathbf q_1$. Which angle
# does it measure? Check your answer with the precise vectors.
#
# <details><summary>Solution</summary>
#
# $\mathbf q_1$ is the unstable vector, and $\mathbf p_1$ is the normal of the span of all the other
# covariant vectors. So $|A|$ is the sine of the angle between the unstable vector and that span. To
# test whether an orbit is [hyperbolic](../docs/glossary.md#hyperbolic) at this split, you need only
# one vector in each direction of time.
#
# </details>

# %% tags=["solution"]
Q, P = forward_frames(hh_M)[0][window], adjoint_frames(hh_M)[window]
from_frames = np.abs(np.sum(P[..., 0] * Q[..., 0], axis=1))
from_vectors = np.sin(clvlib.principal_angles(truth[..., 1:], truth[..., :1])[:, 0])
print(f"they agree to 1e-9 at every point: {np.abs(from_frames - from_vectors).max() < 1e-9}")
