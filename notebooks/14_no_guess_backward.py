# ---
# jupyter:
#   clvlib:
#     cost: 15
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
# # A backward transient with no guess
#
# > **Beyond the paper.** The method and the measurements in this notebook are ours.
#
# The forward transient is easy to stop: follow two frames, and stop when they agree.
# [The paper](../docs/bibliography.md#du-plessis-2025) calls the backward rule analogous, but there
# is a difference. The backward twins start in the future, and they must agree when they reach the
# end of the window. So we have to choose where to turn back *before* we know how long the transient
# is. If we turn too early, we must go further and try again.
#
# **Can we know, while we still go forward, that we have gone far enough?** We can. This notebook
# builds on [notebook 07](07_center_correction.ipynb), and needs only products of triangular
# matrices.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems

# %% tags=["parameters"]
n_segments: int = 100  # segments of the Henon-Heiles orbit, each with a transient of its own
tolerance: float = 1e-12  # two estimates agree when they are this close
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, STABLE
from clvlib.running import start

plots.use_style()
report = start("14_no_guess_backward", globals())

# %% [markdown]
# ## The idea
#
# Count the steps from the end of the window. Coefficients $C$ that start $n$ steps later arrive
# there as $P_n C$, apart from the lengths of their columns, where
#
# $$ P_n = R_1^{-1} R_2^{-1} \cdots R_n^{-1}. $$
#
# The backward pass multiplies these factors from right to left, so it needs the last one first.
# But we may just as well multiply from left to right, $P_n = P_{n-1} R_n^{-1}$. That uses each $R$
# at the moment when the forward pass makes it.
#
# The danger is the usual one. The entries of $P_n$ grow and shrink exponentially, and the two
# center columns become parallel. So we keep $P_n$ in two factors,
#
# $$ P_n = U B. $$
#
# Here $B$ is block diagonal, with one block for each subspace. It holds all the growth and all the
# [shear](../docs/glossary.md#shear). The other factor $U$ is upper triangular, with identity blocks
# on its diagonal. Each group of its columns spans the same subspace as in $P_n$, and those columns
# cannot become parallel. So $U$ needs no center correction.
#
# **One step.** Let $X = B R_n^{-1}$, so that the new product is $U X$. The new $B'$ is made of the
# diagonal blocks of $X$, and then
#
# $$ U' = U \, X B'^{-1}. $$
#
# **A random start.** Let $D$ be made of the diagonal blocks of $C$. Multiplying from the right by a
# block diagonal matrix changes no subspace, so $P_n C$ spans the same subspaces as
#
# $$ U \, (B C) (B D)^{-1}. $$
#
# Both formulas contain the same operation: take a triangular matrix, and divide it from the right
# by its own diagonal blocks. We write that first.


# %%
def inverse(R):
    return paper.solve(R, np.eye(len(R)))


def diagonal_blocks(X, subspaces):
    blocks = np.zeros_like(X)
    for s in subspaces:
        blocks[s, s] = X[s, s]
    return blocks


def with_identity_blocks(X, subspaces):
    return paper.product(X, inverse(diagonal_blocks(X, subspaces)))


# %% [markdown]
# One practical matter is left. The blocks of $B$ would overflow on a long transient, so we divide
# each by its largest entry after every step. The formulas need only the *ratios* of these divisors,
# for a row in one block and a column in a later block. Those ratios fall at the rate of the gap
# between the two exponents, so at worst they become zero, which does no harm.


# %%
def follow_forward(factors, starts, sizes):
    """After each R, the estimates that these starts would give if we turned back now."""
    subspaces, k = paper.splitting(sizes), sum(sizes)
    U, B, ratios = np.eye(k), np.eye(k), np.triu(np.ones((k, k)))
    for R in factors:
        X = paper.product(B, inverse(R))
        U = paper.product(U, ratios * with_identity_blocks(X, subspaces))
        divisors = np.repeat([np.abs(X[s, s]).max() for s in subspaces], sizes)
        B = diagonal_blocks(X, subspaces) / divisors
        ratios *= divisors[:, None] / divisors
        moved = [ratios * with_identity_blocks(paper.product(B, C), subspaces) for C in starts]
        yield [paper.product(U, C) for C in moved]


# %% [markdown]
# ## Is it the same as going back?
#
# It should be, for any length and for the same start. On the paper's Hénon-Heiles orbit, we let
# a window end at every thousandth time unit, and begin with the first of them. For each length
# we compare our estimate with an ordinary
# backward pass of that length, which has the center correction.

# %%
rng, sizes, center = np.random.default_rng(seed), (1, 2, 1), slice(1, 3)
subspaces, ends = paper.splitting(sizes), 1000 * np.arange(3, 3 + n_segments)  # of the windows

_, M = paper.integrate(paper.henon_heiles, systems.henon_heiles().x0, 0.025, ends[-1] + 50_000)
_, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
segments = [R[end:] for end in ends]
starts = paper.random_coefficients(4, rng), paper.random_coefficients(4, rng)


def deltas(one, other):
    """For the center and the stable line. The first subspace needs no backward transient."""
    return [paper.delta(one[:, s], other[:, s]) for s in subspaces[1:]]


def going_back(factors):
    return [paper.backward_pass(factors, C, center)[0] for C in starts]


ahead = list(follow_forward(segments[0][:400], starts, sizes))
lengths = np.arange(10, 401, 10)
back = [going_back(segments[0][:n]) for n in lengths]
differences = [deltas(ahead[n - 1][0], twins[0]) for n, twins in zip(lengths, back, strict=True)]
print(f"the two ways differ by less than 1e-13 at every length: {np.max(differences) < 1e-13}")

# %% tags=["hide-input"]
curves, dots = (np.array([deltas(*twins) for twins in found]) for found in (ahead, back))
fig, ax = plt.subplots(figsize=(6.5, 3.8))
for j, (name, color) in enumerate([("center", CENTER), ("stable", STABLE)]):
    ax.semilogy(1 + np.arange(400), np.maximum(curves[:, j], 1e-17), color=color, label=name)
    ax.semilogy(lengths, np.maximum(dots[:, j], 1e-17), "o", color=color, mfc="none")
ax.plot([], [], "o", color=GREY, mfc="none", label="by going back")
plots.tolerance_line(tolerance, ax=ax)
ax.set(xlabel="how far we go beyond the window", ylabel=r"$\Delta$ between the twins")
report.figure(
    plots.legend_below(fig),
    "no_guess_same_twins",
    alt="Two curves fall from 1 to 1e-16. The circles from separate backward passes lie on them.",
    curves=curves,
    lengths=lengths,
    dots=dots,
)

# %% [markdown]
# The lines come from one forward pass. Each pair of circles needed a backward pass of its own. They
# agree, so these are the paper's twins and the paper's stopping rule. Only the order of the
# multiplications is new.
#
# ## What does it save?
#
# The transient can now stop at the first step where the twins agree. We compare that with three
# other ways to choose the turning point, on the same segments:
#
# - **One safe length** for all segments. We are generous, and choose the longest that was needed.
# - **Doubling:** try 16 steps, and double the length until the twins agree.
# - **The engine** also tries again, but aims each new length from the last $\Delta$.


# %%
def by_following(factors):
    for n, twins in enumerate(follow_forward(factors, starts, sizes), start=1):
        if all(paper.delta(twins[0][:, s], twins[1][:, s]) < tolerance for s in subspaces[1:]):
            return n
    raise ValueError("The twins do not agree by the end of the orbit.")


def by_doubling(factors):
    n = 16
    while n < len(factors) and max(deltas(*going_back(factors[:n]))) >= tolerance:
        n *= 2
    return min(n, len(factors))


def by_the_engine(end):
    """It gets the same propagators, and its window is the last step before `end`."""
    matrices = clvlib.MatrixSequence(M)
    options = dict(multiplicities=sizes, forward_transient=end - 1, tolerance=tolerance, seed=seed)
    return clvlib.covariant_vectors(matrices, None, 1, **options).backward_transient


needed = np.array([by_following(factors) for factors in segments])
ways = {
    "following forward": needed,
    "the engine": np.array([by_the_engine(end) for end in ends]),
    "doubling": np.array([by_doubling(factors) for factors in segments]),
    "one safe length": np.full(n_segments, needed.max()),
}
for name, found in ways.items():
    print(f"{name:>17}: median {np.median(found):4.0f}, mean {found.mean():4.0f} time units")

# %% tags=["hide-input"]
report.record(**{name.replace(" ", "_"): found.mean() for name, found in ways.items()})
fig, ax = plt.subplots(figsize=(6.5, 3.8))
order, rank = np.argsort(needed), np.arange(1, n_segments + 1)
looks = [("-", "black"), (".", ACCENT), ("x", GREY), (":", GREY)]
for (name, found), (style, color) in zip(ways.items(), looks, strict=True):
    ax.plot(rank, found[order], style, color=color, markersize=4, label=name)
ax.set(xlabel="the segments, from the quickest to the slowest", ylabel="length of the transient")
ax.set_yscale("log")
ax.set_yticks([200, 300, 500, 1000], ["200", "300", "500", "1000"])
ax.minorticks_off()
report.figure(
    plots.legend_below(fig),
    "no_guess_lengths",
    alt="The lengths by following forward form a rising curve. The engine's lie just above it, "
    "those by doubling lie on a few levels further up, and the one safe length is far above most.",
    lengths=np.array([*ways.values()]),
)

# %% [markdown]
# Against one safe length, following forward saves more than half of the integration, and the gain
# is larger if the orbit has sticky segments. Against doubling it saves about three
# tenths, and against the engine about one tenth. (The engine draws its own random starts, so it is
# sometimes luckier than ours.) The last two ways also repeat their backward pass at each try.
#
# It also saves memory, because no $R$ of the transient is stored. The price is more arithmetic in
# each step: several triangular products, where a backward step has one for each twin. That is worth
# paying when the integration is the expensive part, or when the propagators arrive from a running
# simulation that cannot be repeated. For small systems the gain is small, so the engine keeps its
# retries.
#
# The method changes *when* we learn that the twins agree, and not what their agreement means. It
# can be fooled in the same ways as the paper's rule, which
# [notebook 09](09_beyond_the_paper.ipynb) describes.
#
# ## Exercise
#
# $U$ alone is the estimate from the start $C = I$. Why not compare $U$ with its own value one step
# earlier, and stop when it no longer changes? Count how often that would stop while the true error
# is still above 100 times the tolerance.
#
# <details><summary>Solution</summary>
#
# Successive values of $U$ share almost all of their error. The change in one step is only the
# newest term of a long sum, and it can be tiny by chance while the rest of the sum is still large.
# This rule stops far too early on several segments. Two different starts do not share their errors
# in that way.
#
# </details>

# %% tags=["solution"]
errors = []
for factors in segments[:30]:
    truth, previous = going_back(factors[:20_000])[0], None
    for (U,) in follow_forward(factors, [np.eye(4)], sizes):
        if previous is not None and np.abs(U - previous).max() < tolerance:
            break
        previous = U
    errors.append(max(deltas(U, truth)))
print(f"too early on {np.sum(np.array(errors) > 100 * tolerance)} of {len(errors)} segments")

# %% [markdown]
# Next: [Ginelli's algorithm and its rivals](15_rival_algorithms.ipynb).
