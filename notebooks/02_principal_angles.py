# ---
# jupyter:
#   clvlib:
#     cost: 3
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: clvlib,-jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Principal angles: how far apart are two subspaces?
#
# The stopping rule says: wait until two estimates of a subspace agree to about $10^{-12}$. That
# needs a distance between subspaces, and a way to compute it that still works twelve digits down.
# **What should the distance be, and which formula can be trusted?** We follow Appendix B of du
# Plessis, Hillebrand and Skokos, *On the efficient numerical computation of covariant Lyapunov
# vectors*, and put each formula to the test.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import subspace_angles

import clvlib
from clvlib import plots
from clvlib.plots import diagrams
from clvlib.running import start

plots.use_style()
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY = plots.COLORS

# %% tags=["parameters"]
tilt: float = 50.0  # the angle in the drawings, in degrees from 0 to 90
dimension: int = 6  # of the space in the numerical tests; at least 4
n_triples: int = 2000  # how many random triples of planes test the triangle inequality
tolerance: float = 1e-12  # the smallest distance that we need to resolve
seed: int = 0  # for the random subspaces

# %%
report = start("02_principal_angles", globals())
rng = np.random.default_rng(seed)
if dimension < 4 or not 0 <= tilt <= 90:
    raise clvlib.InputError("dimension must be at least 4, and tilt between 0 and 90 degrees")

# %% [markdown]
# ## From one angle to several
#
# A computer holds a subspace as a matrix whose columns span it. Comparing the columns is no use,
# since one plane has endlessly many bases. We need something that belongs to the subspaces
# themselves.
#
# Between two lines there is one angle. Between subspaces $U$ and $V$, look first for the unit
# vectors, one in each, that are closest together. Set those two aside, and repeat the search among
# the directions at right angles to them:
#
# $$
# \cos\theta_k = \max_{\mathbf u \in U,\; \mathbf v \in V} \mathbf u \cdot \mathbf v
#              = \mathbf u_k \cdot \mathbf v_k, \qquad
# \|\mathbf u\| = \|\mathbf v\| = 1, \quad
# \mathbf u \perp \mathbf u_j, \; \mathbf v \perp \mathbf v_j \text{ for } j < k. \tag{1}
# $$
#
# The search ends when the smaller subspace is used up. It gives the *principal angles*
# $0 \le \theta_1 \le \theta_2 \le \dots \le \pi/2$, and the *principal vectors* $\mathbf u_k$ and
# $\mathbf v_k$.

# %%
e1, e2, e3 = np.eye(3)
leaning = np.cos(np.radians(tilt)) * e2 + np.sin(np.radians(tilt)) * e3

fig, (lines, planes) = plots.panels(
    "two lines", "two planes", height=3.6, subplot_kw={"projection": "3d"}
)
for ax, k in (lines, 1), (planes, 2):
    diagrams.space(axes=False, elevation=18, azimuth=-22, ax=ax)
    diagrams.arc(e2, leaning, rf"$\theta_{k}$", radius=0.3, ax=ax)
    for vector, name, color in (e2, "u", BLUE), (leaning, "v", RED):
        diagrams.arrow(vector, ax=ax)
        diagrams.label_at(1.15 * vector + 0.15 * np.cross(e1, vector), f"${name}_{k}$", ax=ax)
        diagrams.label_at(-1.6 * vector, f"${name.upper()}$", color=color, ax=ax)
        if ax is lines:
            diagrams.line(vector, color=color, reach=1.3, ax=ax)
        else:
            diagrams.plane(e1, vector, color=color, ax=ax)
diagrams.arrow(e1, ax=planes)
diagrams.label_at(e1 + 0.3 * e2 - 0.2 * e3, "$u_1 = v_1$", ax=planes)
report.figure(fig, "fig14_principal_angles", u=e2, v=leaning, shared=e1)

# %%
U, V = np.column_stack([e1, e2]), np.column_stack([e1, leaning])
angles = clvlib.principal_angles(U, V)
remixed = clvlib.principal_angles(U @ rng.normal(size=(2, 2)), V @ rng.normal(size=(2, 2)))
assert np.allclose(angles, [0, np.radians(tilt)]) and np.allclose(remixed, angles)

print("two lines:              ", np.degrees(clvlib.principal_angles(e2, leaning)).round(4))
print("two planes:             ", np.degrees(angles).round(4))
print("the same, in new bases: ", np.degrees(remixed).round(4))

# %% [markdown]
# *Figure 14 of the paper, drawn anew.* Two planes through the origin of $\mathbb R^3$ always share
# a line, so $\theta_1 = 0$ however different they are. The smallest angle tells whether subspaces
# *touch*. To tell whether two of equal dimension are *the same*, we need the largest, and the
# paper's distance is its sine:
#
# $$
# \Delta[U, V] = \sin\theta_{\max}. \tag{2}
# $$
#
# In words, $\Delta$ is the farthest that a unit vector of one subspace can be from the other.
#
# ## Two formulas, each with a blind spot
#
# Let the columns of $Q_U$ and $Q_V$ be orthonormal bases. The search (1) is then exactly what a
# singular value decomposition does (Björck and Golub, 1973). Writing $\sigma$ for the singular
# values, we can measure either the part of $V$ that lies in $U$, or the part that sticks out:
#
# $$
# \cos\theta_k = \sigma_k\big(Q_U^{\mathsf T} Q_V\big), \tag{3}
# $$
#
# $$
# \sin\theta_k = \sigma_k\big(Q_V - Q_U Q_U^{\mathsf T} Q_V\big), \tag{4}
# $$
#
# with the values in falling order in (3), and in rising order in (4). In exact arithmetic there is
# nothing to choose between them.


# %%
def by_cosine(U, V):
    QU, QV = np.linalg.qr(U).Q, np.linalg.qr(V).Q
    return np.arccos(np.minimum(np.linalg.svdvals(QU.T @ QV), 1))


def by_sine(U, V):
    QU, QV = np.linalg.qr(U).Q, np.linalg.qr(V).Q
    return np.arcsin(np.minimum(np.linalg.svdvals(QV - QU @ (QU.T @ QV)), 1))[::-1]


def planes_at(angles):
    """Two planes with these two principal angles, in a random orientation."""
    frame = np.linalg.qr(rng.normal(size=(dimension, 4))).Q
    return frame[:, :2], frame[:, :2] * np.cos(angles) + frame[:, 2:] * np.sin(angles)


# %% [markdown]
# `planes_at` builds a problem whose answer we know. We slide both angles toward $0$, then toward
# $\pi/2$, and record the error in the larger one.

# %%
offsets = np.geomspace(1e-15, 0.5, 80)
cases = [[(d / 2, d) for d in offsets], [(np.pi / 2 - 1.5 * d, np.pi / 2 - d) for d in offsets]]


def compare(methods):
    """Each method's error in the largest angle, near 0 and near pi/2, and a figure of them."""
    fig, axes = plots.panels("nearly the same", "nearly perpendicular", sharey=True)
    errors = {}
    for (name, method), marker in zip(methods.items(), "o+x", strict=False):
        found = [[method(*planes_at(angles)).max() for angles in case] for case in cases]
        errors[name] = np.abs(found - np.max(cases, axis=2))
        for ax, error in zip(axes, errors[name], strict=True):
            ax.loglog(offsets, np.maximum(error, 1e-17), marker, markersize=4, label=name)
    axes[0].set(xlabel=r"$\theta$", ylabel=r"error in $\theta$", ylim=(3e-18, 1e-6))
    axes[1].set(xlabel=r"$\pi/2 - \theta$")
    axes[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return fig, errors


fig, simple = compare({"cosine": by_cosine, "sine": by_sine})
report.figure(fig, "angles_two_formulas", offsets=offsets, **simple)

# %% [markdown]
# Each formula loses half of its sixteen digits at one end. (Errors of exactly zero are drawn at
# $10^{-17}$.) The reason is that a cosine is flat at the top:
#
# $$
# \cos\theta \approx 1 - \tfrac12\theta^2. \tag{5}
# $$
#
# Numbers just below 1 are spaced $\varepsilon \approx 10^{-16}$ apart, so all angles below
# $\sqrt\varepsilon \approx 10^{-8}$ have the same cosine. For those the formula returns either 0 or
# about $10^{-8}$, as the rounding falls, and these are the two branches on the left of (a). The
# sine is flat at $\pi/2$, and fails there in the same way.
#
# For a stopping rule the cosine would be fatal. It would report perfect agreement by accident, with
# the subspaces still $10^{-8}$ apart.
#
# ## The hybrid
#
# The blind spots are at opposite ends, so use each formula where it sees well: the sine below
# $\pi/4$, and the cosine above (Knyazev and Argentati, 2002). The paper uses SciPy's version of
# this hybrid. `clvlib` gets the same effect by passing the sine and the cosine to `arctan2`.


# %%
def hybrid(U, V):
    small, large = by_sine(U, V), by_cosine(U, V)
    return np.where(large < np.pi / 4, small, large)


fig, mended = compare(
    {"hybrid": hybrid, "SciPy": subspace_angles, "clvlib": clvlib.principal_angles}
)
report.figure(fig, "angles_hybrid", offsets=offsets, **mended)

assert simple["cosine"][0].max() > 1e-9 and simple["sine"][1].max() > 1e-9
assert all(error.max() < 1e-13 for error in mended.values())
print("cosine near 0, and sine near pi/2: worst error above 1e-09")
print("hybrid, SciPy and clvlib:          worst error below 1e-13")

# %% [markdown]
# All three stay at the level of rounding, at both ends.
#
# There is a harder case: a tiny angle *and* a large one between the same two planes. The choice of
# formula must then be made for each angle separately. We hold one angle at 1.2, and ask for the
# other.

# %%
methods = {"hybrid": hybrid, "SciPy": subspace_angles, "clvlib": clvlib.principal_angles}
mixed = {
    name: np.array([abs(method(*planes_at([d, 1.2])).min() - d) for d in offsets])
    for name, method in methods.items()
}
assert mixed["clvlib"].max() < 1e-13 and mixed["hybrid"].max() < 1e-13

fig, ax = plt.subplots()
for (name, error), marker in zip(mixed.items(), "o+x", strict=True):
    ax.loglog(offsets, np.maximum(error, 1e-17), marker, markersize=4, label=name)
ax.set(xlabel=r"$\theta_1$, with $\theta_2 = 1.2$", ylabel=r"error in $\theta_1$")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
report.figure(fig, "angles_mixed", offsets=offsets, **mixed)

# %% [markdown]
# Where a method shows the two branches again, it has used the cosine for the small angle. SciPy
# 1.17 does so here. That does no harm to the paper, whose thresholds concern subspaces with *all*
# their angles small. It matters when you look for tangencies between stable and unstable subspaces,
# as [notebook 09](09_beyond_the_paper.ipynb) does, since a tangency is one tiny angle.
#
# ## Is $\Delta$ really a distance?
#
# Let $P_U = Q_U Q_U^{\mathsf T}$ be the orthogonal projector onto $U$, which is the same for every
# basis. For subspaces of equal dimension, $\Delta[U, V] = \|P_U - P_V\|_2$. Being the norm of a
# difference, $\Delta$ is symmetric, vanishes only for $U = V$, and obeys the triangle inequality.
# For two estimates $G$ and $\tilde G$ of a true subspace $\Gamma$, that reads
#
# $$
# \Delta[G, \tilde G] \le \Delta[G, \Gamma] + \Delta[\tilde G, \Gamma]. \tag{6}
# $$
#
# The indirect method can see the left side, and would like to know the right. We test (6) on random
# planes, scattered about a true one by amounts from tiny to large.

# %%
truth = rng.normal(size=(n_triples, dimension, 2))
scatter = 10 ** rng.uniform(-12, 0, size=(n_triples, 1, 1))
G, twin = (truth + scatter * rng.normal(size=truth.shape) for _ in range(2))
seen = clvlib.subspace_distance(G, twin)
wanted = clvlib.subspace_distance(G, truth) + clvlib.subspace_distance(twin, truth)

P, P_twin = (Q @ Q.swapaxes(1, 2) for Q in (np.linalg.qr(G).Q, np.linalg.qr(twin).Q))
assert np.allclose(seen, np.linalg.norm(P - P_twin, 2, axis=(1, 2)), rtol=0, atol=1e-12)
assert (seen <= wanted + 1e-13).all()
print(f"the triangle inequality holds for all {n_triples} triples")
print(f"median of left side / right side: {np.median(seen / wanted):.1f}")

fig, ax = plt.subplots()
ax.semilogx(wanted, seen / wanted, ".", markersize=2)
ax.axhline(1, color="black", linestyle="--", linewidth=1)
ax.set(xlabel="right side of (6)", ylabel="left side / right side", ylim=(0, 1.08))
report.figure(fig, "angles_triangle", seen=seen, wanted=wanted)

# %% [markdown]
# No point lies above the dashed line: **two good estimates must agree**. The converse is not a
# theorem, for two estimates that make the same mistake agree perfectly. But the bottom of the plot
# is nearly empty. Independent errors seldom coincide, so the disagreement is usually a fair measure
# of the error, at every scale. The indirect method bets on this. Notebooks
# [08](08_how_long_is_a_transient.ipynb) and [09](09_beyond_the_paper.ipynb) show how it can lose.
#
# ## What no formula can repair
#
# So far our bases were well spread. Suppose instead that a plane is stored as two unit vectors with
# a small angle $\alpha$ between them. Its second direction is then hidden in their difference,
# which has length $\alpha$ and a rounding error of $\varepsilon$. We expect the stored plane to be
# wrong by
#
# $$
# \Delta \approx \varepsilon / \alpha. \tag{7}
# $$

# %%
alphas = np.geomspace(1e-12, 1, 100)
frames = np.linalg.qr(rng.normal(size=(len(alphas), dimension, 2))).Q
a, b = frames[..., 0], frames[..., 1]
narrow = np.stack([a, np.cos(alphas)[:, None] * a + np.sin(alphas)[:, None] * b], axis=-1)
drift = clvlib.subspace_distance(narrow, frames)  # zero, in exact arithmetic
epsilon = np.finfo(float).eps / 2
assert (drift < 100 * epsilon / alphas).all()

fig, ax = plt.subplots()
ax.loglog(alphas, drift, "o", markersize=3, label="measured")
ax.loglog(alphas, epsilon / alphas, ":", color="black", label=r"$\varepsilon / \alpha$")
ax.axhline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
ax.set(xlabel=r"angle $\alpha$ between the basis vectors", ylabel=r"$\Delta$ from the true plane")
ax.legend()
report.figure(fig, "angles_narrow_basis", alphas=alphas, delta=drift)

print(f"a tolerance of {tolerance:g} needs basis vectors about {epsilon / tolerance:.0e} apart")
worst = {f"{name.lower()}_error": error.max() for name, error in (simple | mended).items()}
report.record(narrowest_basis=epsilon / tolerance, triangle_ratio=np.median(seen / wanted), **worst)

# %% [markdown]
# The digits were lost when the vectors were stored, before any angle was computed. Keep this figure
# in mind. In [notebook 04](04_henon_heiles_backward.ipynb) the dynamics itself squeezes two basis
# vectors together, and (7) is the price.
#
# ## Things to try
#
# 1. Convert `U` and `V` to `np.float32` inside `by_cosine`. Use (5) to predict the worst error.
# 2. Find the principal angles between $\mathrm{span}(\mathbf e_1, \mathbf e_2, \mathbf e_3)$ and
#    $\mathrm{span}(\mathbf e_1, \mathbf e_2, \mathbf e_5)$ by hand, and check them. What is
#    $\Delta$, and what does it fail to tell you?
# 3. Set `dimension = 50`. Why does the cloud in the test of (6) narrow toward $1/\sqrt2$?
# 4. Give `G` and `twin` a large shared error and small separate ones. Where do the points go?
