# ---
# jupyter:
#   clvlib:
#     cost: 3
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
# # Principal angles: how far apart are two subspaces?
#
# The stopping rule says: wait until two estimates of a subspace agree to about $10^{-12}$. That
# needs a distance between subspaces, and a way to compute it that still works when it is that
# small. **What should the distance be, and which formula can be trusted?** We follow Appendix B of
# [the paper](../docs/bibliography.md#du-plessis-2025).

# %%
import numpy as np
from scipy.linalg import subspace_angles

import clvlib
from clvlib import paper
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
tilt: float = 50.0  # the angle in the drawings, in degrees from 0 to 90
dimension: int = 6  # of the space in the numerical tests; at least 4
n_triples: int = 2000  # how many random triples of planes test the triangle inequality
tolerance: float = 1e-12  # the smallest distance that we need to resolve
seed: int = 0  # for the random subspaces

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, GREY, diagrams
from clvlib.running import start

plots.use_style()
report = start("02_principal_angles", globals())
if dimension < 4 or not 0 <= tilt <= 90:
    raise clvlib.InputError("dimension must be at least 4, and tilt between 0 and 90 degrees")

# %% [markdown]
# ## From one angle to several
#
# A computer holds a subspace as a matrix whose columns span it. Comparing the columns does not
# help, since one plane has infinitely many bases. We need something that belongs to the subspaces
# themselves. Start with a picture, in which one direction is turned away from an axis by the angle
# `tilt`.

# %%
e1, e2, e3 = np.eye(3)
tilted = np.cos(np.radians(tilt)) * e2 + np.sin(np.radians(tilt)) * e3

# %% tags=["hide-input"]
fig, (lines, planes) = plots.panels(
    "two lines", "two planes", height=3.6, subplot_kw={"projection": "3d"}
)
for ax, k in (lines, 1), (planes, 2):
    diagrams.space(axes=False, elevation=18, azimuth=-22, ax=ax)
    diagrams.arc(e2, tilted, rf"$\theta_{k}$", radius=0.3, ax=ax)
    for vector, name, color in (e2, "u", GREY), (tilted, "v", ACCENT):
        diagrams.arrow(vector, ax=ax)
        diagrams.label_at(1.15 * vector + 0.15 * np.cross(e1, vector), f"${name}_{k}$", ax=ax)
        diagrams.label_at(-1.6 * vector, f"${name.upper()}$", color=color, ax=ax)
        if ax is lines:
            diagrams.line(vector, color=color, reach=1.3, ax=ax)
        else:
            diagrams.plane(e1, vector, color=color, ax=ax)
diagrams.arrow(e1, ax=planes)
diagrams.label_at(e1 + 0.3 * e2 - 0.2 * e3, "$u_1 = v_1$", ax=planes)
report.figure(
    fig,
    "fig14_principal_angles",
    alt="Two lines with one angle between them. Beside them, two planes that share a line "
    "like the covers of a book, with the second principal angle measured across the "
    "spine.",
    u=e2,
    v=tilted,
    shared=e1,
)

# %% [markdown]
# **Figure 14 of the paper**, drawn anew. Between two lines there is one angle. The two planes in
# (b) are like the covers of an open book: along the spine they make no angle at all, and across it
# they make the angle $\theta_2$.
#
# The general recipe is the same. In subspaces $U$ and $V$, find the two unit vectors, one in each,
# that are closest together, and call their angle $\theta_1$. Set them aside, and repeat among the
# directions at right angles to them, until a subspace is used up. This gives the **principal
# angles** $\theta_1 \le \theta_2 \le \dots$, and the *principal vectors* $\mathbf u_k$ and
# $\mathbf v_k$ (which are not CLVs).
#
# The smallest angle tells whether the subspaces *touch*. To tell whether two of equal dimension are
# *the same* we need the largest, and the paper's distance is its sine:
#
# $$
# \Delta[U, V] = \sin\theta_{\max}. \tag{1}
# $$
#
# In words, $\Delta$ is the farthest that a unit vector of one subspace can be from the other.
#
# ## Computing it
#
# Let the columns of $Q_U$ and $Q_V$ be orthonormal bases. Every unit vector of $V$ is then
# $Q_V \mathbf a$, for some $\mathbf a$ on the unit circle (or sphere). If it makes an angle
# $\theta$ with $U$, it splits in two:
#
# - Its shadow in $U$ has the coordinates $Q_U^{\mathsf T} Q_V \mathbf a$, and the length
#   $\cos\theta$.
# - The rest, $(Q_V - Q_U Q_U^{\mathsf T} Q_V)\,\mathbf a$, sticks out of $U$ and has the length
#   $\sin\theta$.
#
# Each is a matrix times $\mathbf a$. A matrix turns the unit circle into an ellipse, as in
# [notebook 00](00_start_here.ipynb), and the half-axes of that ellipse are called its *singular
# values*. They are the longest and the shortest lengths that occur (and in more dimensions, the
# longest at right angles to the first, and so on), which is just our recipe. For the book, the
# shadow keeps the spine whole and shortens the direction across it, so the singular values are 1
# and $\cos\theta_2$. The longest shadow goes with the shortest rest, since
# $\cos^2\theta + \sin^2\theta = 1$. So there are two formulas
# ([Björck and Golub, 1973](../docs/bibliography.md#bjorck-1973)).


# %%
def by_cosine(U, V):
    QU, QV = np.linalg.qr(U).Q, np.linalg.qr(V).Q
    shadow = QU.T @ QV
    return np.arccos(np.minimum(np.linalg.svdvals(shadow), 1))


def by_sine(U, V):
    QU, QV = np.linalg.qr(U).Q, np.linalg.qr(V).Q
    sticks_out = QV - QU @ (QU.T @ QV)
    return np.arcsin(np.minimum(np.linalg.svdvals(sticks_out), 1))[::-1]  # smallest first


# %% [markdown]
# Try both on the planes of the figure, which we drew 50° apart. To show that the basis does not
# matter, we first mix its columns at random.

# %%
rng = np.random.default_rng(seed)
U = np.column_stack([e1, e2]) @ rng.normal(size=(2, 2))
V = np.column_stack([e1, tilted]) @ rng.normal(size=(2, 2))

print("by cosine:", np.degrees(by_cosine(U, V)).round(3))
print("by sine:  ", np.degrees(by_sine(U, V)).round(3))
print(f"Delta: {np.sin(by_sine(U, V)[-1]):.8f}")

# %% [markdown]
# ## Each formula fails at one end
#
# > **Beyond the paper.** The paper states that each formula fails at one end. The numerical tests
# > from here on are ours.
#
# In exact arithmetic the two are equally good. To see what rounding does, we build planes whose
# angles we know, slide the angles toward $0$ and then toward $\pi/2$, and record the error in the
# larger one.


# %%
def planes_at(angles, dimension=dimension):
    """Two planes with these two principal angles, in a random orientation."""
    frame = np.linalg.qr(rng.normal(size=(dimension, 4))).Q
    return frame[:, :2], frame[:, :2] * np.cos(angles) + frame[:, 2:] * np.sin(angles)


offsets = np.geomspace(1e-15, 0.5, 80)
near_zero = [(d / 2, d) for d in offsets]
near_right_angle = [(np.pi / 2 - 1.5 * d, np.pi / 2 - d) for d in offsets]


def errors_of(method):
    """The error in the larger angle: one row near 0, and one near pi/2."""
    rows = []
    for pairs in near_zero, near_right_angle:
        rows.append([abs(method(*planes_at(angles)).max() - max(angles)) for angles in pairs])
    return np.array(rows)


simple = {"cosine": errors_of(by_cosine), "sine": errors_of(by_sine)}

# %% tags=["hide-input"]
MARKS = [("o", ACCENT), ("+", "black"), ("x", GREY)]


def draw_errors(errors):
    fig, axes = plots.panels("nearly the same", "nearly perpendicular", height=3.5, sharey=True)
    for (name, rows), (marker, color) in zip(errors.items(), MARKS, strict=False):
        for ax, error in zip(axes, rows, strict=True):
            ax.loglog(offsets, np.maximum(error, 1e-17), marker, c=color, markersize=4, label=name)
    axes[0].set(xlabel=r"$\theta$", ylabel=r"error in $\theta$", ylim=(3e-18, 1e-6))
    axes[1].set(xlabel=r"$\pi/2 - \theta$")
    return plots.legend_below(fig)


fig = draw_errors(simple)
report.figure(
    fig,
    "angles_two_formulas",
    alt="For nearly equal planes the cosine formula's error rises to 1e-8 while the "
    "sine's stays near 1e-16. For nearly perpendicular planes the two change places.",
    offsets=offsets,
    **simple,
)
assert simple["cosine"][0].max() > 1e-9 and simple["sine"][1].max() > 1e-9

# %% [markdown]
# Each formula loses half of its sixteen digits at one end. (Errors of exactly zero are drawn at
# $10^{-17}$.) The reason is that a cosine is flat at the top:
#
# $$
# \cos\theta \approx 1 - \tfrac12\theta^2. \tag{2}
# $$
#
# A computer's numbers near 1 are spaced about $\varepsilon = 2.2 \times 10^{-16}$ apart, which is
# the **machine epsilon**. So all angles below $\sqrt\varepsilon \approx 10^{-8}$ have the same
# cosine. For those the formula returns either about $10^{-8}$ or 0, depending on the rounding. The
# first gives the level row of errors on the left of (a). The second is wrong by $\theta$ itself,
# and gives the rising diagonal. For larger angles, (2) says that an error $\varepsilon$ in the
# cosine moves $\theta$ by $\varepsilon / \theta$, and that is the falling diagonal. The sine is
# flat at $\pi/2$, and fails there in the same way.
#
# For a stopping rule the cosine would be fatal. It could report perfect agreement with the
# subspaces still $10^{-8}$ apart. But the two formulas fail at opposite ends, so use each where it
# is accurate ([Knyazev and Argentati, 2002](../docs/bibliography.md#knyazev-2002)). The paper uses
# SciPy's version of this hybrid.


# %%
def hybrid(U, V):
    small, large = by_sine(U, V), by_cosine(U, V)
    return np.where(large < np.pi / 4, small, large)


methods = {"ours": hybrid, "SciPy": subspace_angles, "clvlib": clvlib.principal_angles}
accurate = {name: errors_of(method) for name, method in methods.items()}

# %% tags=["hide-input"]
fig = draw_errors(accurate)
report.figure(
    fig,
    "angles_hybrid",
    alt="Our hybrid, SciPy and clvlib all keep their error near or below 1e-15, for "
    "nearly equal and for nearly perpendicular planes.",
    offsets=offsets,
    **accurate,
)
assert all(error.max() < 1e-13 for error in accurate.values())

# %% [markdown]
# All three keep their errors near $\varepsilon$, at both ends.
#
# ## $\Delta$ in `paper.py`
#
# For $\Delta$ we do not need the hybrid. We want the sine itself, and the sine formula gives that
# accurately at every angle. It was only the step from the sine back to the angle that lost digits.
# So `paper.py` takes `by_sine`, keeps the largest singular value, and leaves out the `arcsin`.

# %%
show_source(paper.delta)

# %% [markdown]
# The engine's `subspace_distance` gives the same number. It also accepts whole stacks of matrices,
# which we need in the next section.

# %%
for angle in 2e-12, 2e-6, np.pi / 2:
    A, B = planes_at([angle / 2, angle])
    ours, engine = paper.delta(A, B), clvlib.subspace_distance(A, B)
    print(f"exact {np.sin(angle):.1e}, paper.py {ours:.1e}, the engine {engine:.1e}")

# %% [markdown]
# ## Does agreement mean accuracy?
#
# $\Delta$ is a true distance, so it obeys the triangle inequality. For an estimate $\mathcal G$ of
# a subspace $\Gamma$, and its twin $\tilde{\mathcal G}$, that reads
#
# $$
# \Delta[\mathcal G, \tilde{\mathcal G}] \le
# \Delta[\mathcal G, \Gamma] + \Delta[\tilde{\mathcal G}, \Gamma]. \tag{3}
# $$
#
# The stopping rule can see the left side, the disagreement. It would like to know the right side,
# the sum of the two errors. We compare the two for random planes, scattered about a true one by
# amounts from tiny to large.

# %%
truth = rng.normal(size=(n_triples, dimension, 2))
scatter = 10 ** rng.uniform(-12, 0, size=(n_triples, 1, 1))
estimate = truth + scatter * rng.normal(size=truth.shape)
twin = truth + scatter * rng.normal(size=truth.shape)

seen = clvlib.subspace_distance(estimate, twin)
wanted = clvlib.subspace_distance(estimate, truth) + clvlib.subspace_distance(twin, truth)
print(f"seen / wanted: median {np.median(seen / wanted):.2f}, least {np.min(seen / wanted):.2f}")

# %% tags=["hide-input"]
assert (seen <= wanted + 1e-13).all()
fig, ax = plt.subplots()
ax.semilogx(wanted, seen / wanted, ".", color=GREY, markersize=2)
ax.axhline(1, color="black", linestyle=":", label="the limit set by (3)")
ax.set(xlabel="sum of the two errors", ylabel="disagreement / sum of the errors", ylim=(0, 1.08))
ax.legend(loc="lower right")
report.figure(
    fig,
    "angles_triangle",
    alt="A level cloud of points, mostly between 0.4 and 1, at every size of error from "
    "1e-12 to 1. None lies above 1 and almost none near 0.",
    seen=seen,
    wanted=wanted,
)

# %% [markdown]
# No point lies above the dotted line: **two good estimates must agree**. The converse is not a
# theorem, for two estimates that make the same mistake agree perfectly. But the bottom of the plot
# is nearly empty. Independent errors seldom coincide, so the disagreement is usually a fair measure
# of the error, at every scale. The stopping rule relies on this.
#
# This test is too kind to the rule, though. Each of these errors has many random components, which
# would all have to coincide. On a real orbit one component outlasts the rest, and two single
# numbers come close far more often. [Notebook 08](08_how_long_is_a_transient.ipynb) counts how
# often.
#
# ## What no formula can repair
#
# So far our bases were well spread. Suppose instead that a plane is stored as two unit vectors that
# are nearly parallel. From here on, $\theta$ is the angle *inside* this one basis. Its second
# direction is then hidden in their difference, which has a length of about $\sin\theta$. Each
# vector is stored with an error near $\varepsilon$, and that tilts the short difference by
#
# $$
# \Delta \sim \frac{\varepsilon}{\sin\theta}. \tag{4}
# $$

# %%
thetas = np.geomspace(1e-12, 1, 100)
drift = []
for theta in thetas:
    plane = np.linalg.qr(rng.normal(size=(dimension, 2))).Q
    a, b = plane.T
    narrow = np.column_stack([a, np.cos(theta) * a + np.sin(theta) * b])
    drift.append(paper.delta(narrow, plane))  # zero, in exact arithmetic

# %% tags=["hide-input"]
eps = np.finfo(float).eps
assert (drift < 50 * eps / thetas).all()
fig, ax = plt.subplots()
ax.loglog(thetas, drift, "o", color=ACCENT, markersize=3, label="measured")
ax.loglog(thetas, eps / np.sin(thetas), "k:", label=r"$\varepsilon / \sin\theta$")
plots.tolerance_line(tolerance, ax=ax)
ax.set(xlabel=r"angle $\theta$ between the basis vectors", ylabel=r"$\Delta$ from the true plane")
ax.legend()
report.figure(
    fig,
    "angles_narrow_basis",
    alt="The error of a stored plane rises in a straight line as its two basis vectors "
    "close up, parallel to epsilon over the sine of their angle and a little below "
    "it.",
    alphas=thetas,
    delta=drift,
)

worst = {f"{name.lower()}_error": error.max() for name, error in (simple | accurate).items()}
worst["hybrid_error"] = worst.pop("ours_error")
report.record(narrowest_basis=eps / tolerance, triangle_ratio=np.median(seen / wanted), **worst)

# %% [markdown]
# The dots run parallel to (4), a little below it. The digits were lost when the vectors were
# stored, before any angle was computed. Keep this figure in mind. In
# [notebook 04](04_henon_heiles_backward.ipynb) the dynamics itself squeezes two basis vectors
# together, and (4) is the error that results.
#
# ## Three things to remember
#
# 1. $\Delta$ is the sine of the largest principal angle. It does not depend on the bases, and it
#    vanishes only if the subspaces are the same.
# 2. Compute a small angle from its sine. Its cosine cannot tell angles apart below $10^{-8}$.
# 3. A plane stored as two vectors at an angle $\theta$ is known only to about
#    $\varepsilon / \sin\theta$.
#
# ## Exercises
#
# **Exercise 1.** In five dimensions, find by hand the principal angles between
# $\mathrm{span}(\mathbf e_1, \mathbf e_2, \mathbf e_3)$ and
# $\mathrm{span}(\mathbf e_1, \mathbf e_2, \mathbf e_5)$. What is $\Delta$, and what does it fail to
# tell you?
#
# <details><summary>Solution</summary>
#
# The two share $\mathbf e_1$ and $\mathbf e_2$, so two angles are zero. What is left is
# $\mathbf e_3$ against $\mathbf e_5$, a right angle. So $\Delta = 1$, as large as it can be,
# although the subspaces have a whole plane in common. $\Delta$ reports only the worst direction,
# which is what a stopping rule needs.
#
# </details>

# %% tags=["solution"]
axes_5 = np.eye(5)
print(np.degrees(clvlib.principal_angles(axes_5[:, [0, 1, 2]], axes_5[:, [0, 1, 4]])))

# %% [markdown]
# **Exercise 2.** There is a formula for $\Delta$ with no angles in it. The matrix
# $P_U = Q_U Q_U^{\mathsf T}$ gives the shadow of any vector in $U$, and it is the same for every
# orthonormal basis $Q_U$. Write a function that returns the largest singular value of $P_U - P_V$.
# The check compares it with the sine of a known angle.


# %%
def projector_distance(U, V):
    """The columns of U and V span the subspaces. They need not be orthonormal."""
    return None  # replace this line with your code


# %%
cases = []  # each has the arguments, and the right answer
for angle in 1.2, 0.1, 1e-9:
    A, B = planes_at([angle / 3, angle])
    cases.append(((A @ [[1, 2], [0, 3]], 5 * B), np.sin(angle)))
check_answer(projector_distance, cases, within=1e-13)

# %% [markdown]
# <details><summary>Solution</summary>
#
# This form shows at once that $\Delta$ is symmetric and obeys the triangle inequality, since the
# largest singular value is a norm. But it needs $N \times N$ matrices, which is costly for a few
# vectors in a large space.
#
# </details>


# %% tags=["solution"]
def solution(U, V):
    QU, QV = np.linalg.qr(U).Q, np.linalg.qr(V).Q
    return np.linalg.svdvals(QU @ QU.T - QV @ QV.T)[0]


check_answer(solution, cases, within=1e-13)

# %% [markdown]
# **Exercise 3.** In single precision, $\varepsilon \approx 1.2 \times 10^{-7}$. Use (2) to predict
# the smallest angle whose cosine can be told from 1.
#
# <details><summary>Solution</summary>
#
# We need $\theta^2 / 2$ to be comparable with $\varepsilon$, so $\theta$ must be a few times
# $10^{-4}$. A smaller angle comes back as zero.
#
# </details>

# %% tags=["solution"]
for theta in 1e-2, 1e-3, 1e-4:
    stored = float(np.float32(np.cos(theta)))
    print(f"{theta:.1e} comes back as {np.arccos(stored):.1e}")

# %% [markdown]
# **Exercise 4.** Give an estimate and its twin the *same* error of size $10^{-3}$, and separate
# errors of size $10^{-13}$. What does the stopping rule conclude? Does (3) still hold?
#
# <details><summary>Solution</summary>
#
# The twins differ by about $10^{-13}$, so the rule stops, with both of them wrong in the third or
# fourth digit. Inequality (3) holds, since it limits the disagreement only from above. Twins cannot
# see an error that they share, and we shall meet this more than once.
#
# </details>

# %% tags=["solution"]
true_plane, shared, own, twins_own = np.random.default_rng(0).normal(size=(4, 6, 2))
estimate = true_plane + 1e-3 * shared + 1e-13 * own
twin = true_plane + 1e-3 * shared + 1e-13 * twins_own
print(f"disagreement {clvlib.subspace_distance(estimate, twin):.0e}")
print(f"error        {clvlib.subspace_distance(estimate, true_plane):.0e}")

# %% [markdown]
# Next: [the paper's first experiment](03_henon_heiles_forward.ipynb).
#
# ## Appendix: one tiny angle beside a large one
#
# There is a harder case for the hybrid: a tiny angle *and* a large one between the same two planes.
# The formula must then be chosen for each angle separately. We hold one angle at 1.2, and ask for
# the other.

# %%
mixed = {
    name: np.array([abs(method(*planes_at([d, 1.2])).min() - d) for d in offsets])
    for name, method in methods.items()
}

# %% tags=["hide-input"]
assert mixed["clvlib"].max() < 1e-13 and mixed["ours"].max() < 1e-13

fig, ax = plt.subplots()
for (name, error), (marker, color) in zip(mixed.items(), MARKS, strict=True):
    ax.loglog(offsets, np.maximum(error, 1e-17), marker, color=color, markersize=4, label=name)
ax.set(xlabel=r"$\theta_1$, with $\theta_2 = 1.2$", ylabel=r"error in $\theta_1$")
plots.legend_below(fig)
report.figure(
    fig,
    "angles_mixed",
    alt="The error in a tiny angle beside a large one. Our hybrid and clvlib stay near "
    "1e-16, while SciPy's error rises to 1e-8.",
    offsets=offsets,
    **mixed,
)

# %% [markdown]
# Where a method shows errors up to $10^{-8}$ again, it has used the cosine for the small angle.
# SciPy 1.17 does so here. That does no harm to the paper, whose thresholds concern subspaces with
# *all* their angles small. It matters when you look for a [tangency](../docs/glossary.md#tangency),
# which is one tiny angle.
