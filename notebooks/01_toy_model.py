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
# # A toy model: why two directions of time?
#
# The algorithm of [the first notebook](00_start_here.ipynb) runs forward and then backward. **What
# does each direction find, and how fast?** Here we take a system so simple that every subspace in
# the theory can be written down and drawn. It comes from Appendix A of
# [the paper](../docs/bibliography.md#du-plessis-2025), and it gives us the names that the later
# notebooks use.

# %%
import numpy as np

import clvlib
from clvlib import paper
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
exponents: list[float] = [1.0, 0.6, 0.35]  # three different rates, in falling order
shear: float = 1.0  # how far the second model's directions are tilted; 0 gives the first model
dt: float = 0.01  # the step of the engine's integrator
n_seeds: int = 10  # how many simulations, each from its own random vectors
tolerance: float = 1e-12  # two estimates agree when they are this close
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, GREY, diagrams
from clvlib.running import start

plots.use_style()
FIRST, SECOND, THIRD = plots.UNSTABLE, plots.CENTER, plots.STABLE  # colours go by rank
report = start("01_toy_model", globals())
if len(exponents) != 3 or np.diff(exponents).max() >= 0:
    raise clvlib.InputError(f"exponents must be three numbers in falling order, not {exponents}")

# %% [markdown]
# ## Three rates, and which one you see
#
# The model is three uncoupled equations, $\dot x_i = \lambda_i x_i$, with
# $\lambda_1, \lambda_2, \lambda_3 = 1, 0.6, 0.35$. These rates are its Lyapunov exponents. (Like
# the paper, we write $\lambda_i$ for the *distinct* exponents, and $\chi_j$ for the list with
# repeats. Here the two lists are the same.)
#
# The equations are linear, so a deviation vector obeys them too. Along each coordinate axis
# $\mathbf e_i$ it grows at that axis's rate:
#
# $$
# \mathbf w(t) = \sum_{i=1}^3 w_i\,e^{\lambda_i t}\,\mathbf e_i. \tag{1}
# $$
#
# The colours go by rank: orange for the largest rate, green for the middle one, and blue for the
# smallest. Before you look, think about $\mathbf w = (1, 1, 0)$. Which term of (1) is the largest
# far in the future? And far in the past, as $t \to -\infty$?

# %%
rates = np.array(exponents)
gaps = -np.diff(rates)  # the differences between neighbouring rates


# %% tags=["hide-input"]
def log_length(w, times, directions):
    """ln |w(t)|, when column i of `directions` grows at rate i. It cannot overflow."""
    parts = np.linalg.solve(directions, w)
    present = np.abs(parts) > 1e-12
    powers = np.outer(times, rates[present])
    largest = powers.max(axis=1, keepdims=True)
    scaled = (parts[present] * np.exp(powers - largest)) @ directions[:, present].T
    return largest[:, 0] + np.log(np.linalg.norm(scaled, axis=1) / np.linalg.norm(w))


def draw_growth(w, directions, ax):
    """The growth of w, with each half in the colour of the rate that it tends to."""
    for sign, place in (-1, (0.04, 0.42)), (1, (0.6, 0.3)):
        rate = log_length(w, [sign * 1e9], directions)[0] / (sign * 1e9)
        i, times = np.abs(rates - rate).argmin(), sign * np.linspace(0, 6, 100) / gaps.min()
        color = (FIRST, SECOND, THIRD)[i]
        ax.plot(times, log_length(w, times, directions), color=color, linewidth=2)
        ax.text(*place, rf"slope $\lambda_{i + 1}$", color=color, transform=ax.transAxes)
    ax.axvline(0, color=GREY, linewidth=0.5)


e1, e2, e3 = basis = np.eye(3)
fig, axes = plt.subplots(2, 2, figsize=(6.5, 4.6), sharex=True, sharey=True)
for ax, w in zip(axes.flat, [(1, 1, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0)], strict=True):
    draw_growth(w, basis, ax)
    ax.set_title(f"w = {w}")
fig.supxlabel("$t$", fontsize=10)
fig.supylabel("logarithm of the length", fontsize=10)
report.figure(
    fig,
    "toy_growth",
    alt="The logarithm of the length of four vectors, from the past to the future. The "
    "three mixtures bend upward at time zero. Only the vector (0, 1, 0) gives "
    "one straight line.",
)

# %% [markdown]
# Toward the future a vector shows the **largest** rate that it contains. Toward the past all three
# terms shrink, and the one that shrinks least is left, so it shows the **smallest**. We call these
# two slopes $\lambda^+(\mathbf w)$ and $\lambda^-(\mathbf w)$:
#
# $$
# \lambda^\pm(\mathbf w) = \lim_{t \to \pm\infty} \frac1t \ln \|\mathbf w(t)\|. \tag{2}
# $$
#
# A mixture gives a bent curve. Only a vector with a single component gives a straight line. It has
# the same rate in both directions of time, and that is what defines a CLV.
#
# ## Two filtrations and a splitting
#
# Now sort *all* vectors by their slopes.


# %% tags=["hide-input"]
def draw_subspaces(v1, v2, v3, axes=True):
    """Both filtrations and the splitting, for a model whose CLVs are v1, v2 and v3."""
    titles = "sorted by the future", "sorted by the past", "their intersections"
    fig, (future, past, both) = plots.panels(*titles, height=3.4, subplot_kw={"projection": "3d"})
    for ax in future, past, both:
        diagrams.space(axes=axes and ax is not both, ax=ax)
    for ax in future, both:
        diagrams.plane(v2, v3, color=GREY, ax=ax)
    for ax in past, both:
        diagrams.plane(v1, v2, color=SECOND, ax=ax)
    diagrams.line(v3, color=THIRD, ax=future)
    diagrams.line(v1, color=FIRST, ax=past)
    diagrams.label_at(0.4 * v2 - 0.6 * v3, r"$\Gamma_3^+$", color=THIRD, ax=future)
    diagrams.label_at(0.75 * (v3 - v2), r"$\Gamma_2^+$", ax=future)
    diagrams.label_at(-1.3 * v1 - 0.2 * v2, r"$\Gamma_1^-$", color=FIRST, ax=past)
    diagrams.label_at(0.6 * (v1 + v2), r"$\Gamma_2^-$", color=SECOND, ax=past)
    for i, (v, color) in enumerate([(v1, FIRST), (v2, SECOND), (v3, THIRD)]):
        diagrams.line(v, rf"$\Omega_{i + 1}$", color=color, reach=1.3, ax=both)
    return fig


report.figure(
    draw_subspaces(e1, e2, e3),
    "toy_filtrations",
    alt="Three scenes in three dimensions. The future gives an upright plane with a line "
    "in it, and the past a level plane with a line in it. The two planes cross along "
    "a third line.",
)

# %% [markdown]
# Take the future first, in (a). Almost all vectors grow at $\lambda_1$. The exceptions have
# $w_1 = 0$ and fill a plane, $\Gamma_2^+$. In that plane almost all grow at $\lambda_2$, and the
# exceptions to *that* fill a line, $\Gamma_3^+$. Such a sequence of subspaces, a line in a plane in
# a space, is called a **filtration**. Sorting by the past gives a second one, in (b), whose numbers
# run the other way.
#
# In words, $\Gamma_i^+$ holds the vectors that have no component with a rate above $\lambda_i$, and
# $\Gamma_i^-$ those that have none with a rate below it. They are spanned by:
#
# | $i$ | $\Gamma_i^+$ | $\Gamma_i^-$ | both |
# |---|---|---|---|
# | 1 | everything | $\mathbf e_1$ | $\mathbf e_1$ |
# | 2 | $\mathbf e_2, \mathbf e_3$ | $\mathbf e_1, \mathbf e_2$ | $\mathbf e_2$ |
# | 3 | $\mathbf e_3$ | everything | $\mathbf e_3$ |
#
# A vector in both has only the rate $\lambda_i$. Such vectors form the subspaces
#
# $$
# \Omega_i = \Gamma_i^+ \cap \Gamma_i^-. \tag{3}
# $$
#
# Together they are the **Oseledets splitting**, and the CLVs are unit vectors in them. Each
# direction of time gives us one line directly, but can only confine $\Omega_2$ to a plane. It takes
# both planes, crossing in (c), to fix it. (We need $\Gamma_i^+$ only for this definition. The
# algorithm never builds it.)
#
# ## What the forward pass finds
#
# Carry a random line forward, and it turns toward $\Gamma_1^-$, the direction with the largest
# rate. A random plane turns toward $\Gamma_2^-$, which holds the two largest. So **the forward pass
# finds the subspaces $\Gamma_i^-$**. The minus sign is no misprint: vectors that arrive at a point
# have been shaped by its *past*.
#
# The pass describes them by its Gram-Schmidt vectors: $\mathbf g_1$ along $\Gamma_1^-$, then
# $\mathbf g_2$ at right angles to it within $\Gamma_2^-$, and so on. Here these are
# $\mathbf e_1, \mathbf e_2, \mathbf e_3$, which are the CLVs. But that is luck, for this model's
# CLVs happen to be orthogonal.
#
# > **Beyond the paper.** The tilted model below, and the experiments on it, are ours.
#
# Keep the rates, and tilt the three directions. They are now the columns of a matrix $S$, and the
# equations are $\dot{\mathbf x} = S\,\mathrm{diag}(\lambda_i)\,S^{-1} \mathbf x$. By (1), every
# step of length $h$ has the same propagator, $S\,\mathrm{diag}(e^{\lambda_i h})\,S^{-1}$. So we
# need no integrator, and can go straight to the two passes of `paper.py`.

# %%
S = np.array([[1, shear, 0], [0, 1, shear], [0, 0, 1]])
h = min(1, 2 / gaps.sum())  # 1, unless the rates are far apart
steps = round(4 * np.log(1e16) / gaps.min() / h)  # several times what a transient can need


def propagators(S, rates):
    one_step = S @ np.diag(np.exp(h * rates)) @ np.linalg.inv(S)
    return np.array([one_step] * steps)


rng = np.random.default_rng(seed)
M = propagators(S, rates)
frames, R = paper.forward_pass(M, paper.random_frame(3, 3, rng))
C = paper.backward_pass(R, paper.random_coefficients(3, rng), paper.UNCORRECTED)

Q = frames[steps // 2]  # in the middle, far from both random starts
V = Q @ C[steps // 2]
Q, V = Q * np.sign(np.diag(Q)), V * np.sign(np.diag(V))  # a vector's sign is a matter of choice
print("Gram-Schmidt vectors, as columns", Q.round(4) + 0.0, sep="\n")
print("covariant vectors, as columns", V.round(4) + 0.0, sep="\n")

# %% [markdown]
# The CLVs are the columns of $S$, scaled to length 1. The Gram-Schmidt vectors have not moved at
# all: the first two columns of $S$ span the same plane as before, so the forward pass cannot tell
# the two models apart. Now let the dynamics carry $\mathbf g_2$ and $\mathbf v_2$ freely, and see
# which of them has a single rate.

# %% tags=["hide-input"]
fig = plt.figure(figsize=(8.5, 3.5))
scene, ax = fig.add_subplot(121, projection="3d"), fig.add_subplot(122)
diagrams.space(axes=False, ax=scene, elevation=30, azimuth=15)
diagrams.plane(e1, e2, color=SECOND, ax=scene)
diagrams.arrow(V[:, 0], "$g_1 = v_1$", color=FIRST, reach=1.5, ax=scene)
for j, color in (1, SECOND), (2, THIRD):
    diagrams.arrow(Q[:, j], f"$g_{j + 1}$", color=ACCENT, reach=1.3, ax=scene)
    diagrams.arrow(V[:, j], f"$v_{j + 1}$", color=color, reach=1.5, ax=scene)
scene.set_title(r"(a) the two sets of vectors, and the plane $\Gamma_2^-$")
times = np.linspace(-6, 6, 201) / gaps.min()
for name, w, color, dashes in ("v", S[:, 1], SECOND, "-"), ("g", e2, ACCENT, "--"):
    ax.plot(times, log_length(w, times, S), dashes, color=color, linewidth=2, label=f"${name}_2$")
ax.set(xlabel="$t$", ylabel="logarithm of the length", title="(b) released at $t = 0$")
ax.legend()
report.figure(
    fig,
    "toy_sheared",
    alt="The second Gram-Schmidt vector and the second covariant vector lie in one plane "
    "but point different ways. Released, the covariant one grows along a straight "
    "line, while the other bends upward in the future.",
    gram_schmidt=Q,
    covariant=V,
)

# %% [markdown]
# The curve of $\mathbf g_2$ bends. It lies in the right plane, but it is a mixture of $\mathbf v_1$
# and $\mathbf v_2$, and once the algorithm stops holding it at right angles it grows at
# $\lambda_1$. Right angles depend on the coordinates and units that we choose. The CLVs depend only
# on the dynamics.
#
# ## What the backward pass finds, and how fast
#
# The left half of (b) shows the remedy: run *backward*, and the mixture loses its $\mathbf v_1$
# component. We count backward time by $t_b$, which grows as $t$ falls. After a time $t_b$ the
# vector $\mathbf v_2 + a\,\mathbf v_1$ has become
#
# $$
# e^{-\lambda_2 t_b}
# \left(\mathbf v_2 + a\,e^{-(\lambda_1 - \lambda_2)\,t_b}\,\mathbf v_1\right). \tag{4}
# $$
#
# Any $\mathbf v_3$ would outgrow them both going backward, but there is none: $C$ is triangular, so
# this vector starts inside $\Gamma_2^-$. So **the backward pass finds the $\Omega_i$**, without
# ever building $\Gamma_i^+$. The unwanted part dies at the rate $\lambda_1 - \lambda_2$, a
# difference between neighbouring exponents that is called a **spectral gap**. Going forward it is
# the other way round: $\mathbf v_1 + a\,\mathbf v_2$ loses its $\mathbf v_2$, at the same rate. In
# general:
#
# | Pass | Finds | Must lose | So the error falls at the rate |
# |---|---|---|---|
# | forward | $\Gamma_i^-$ | its component along $\Omega_{i+1}$ | $\lambda_i - \lambda_{i+1}$ |
# | backward | $\Omega_i$ | its component along $\Omega_{i-1}$ | $\lambda_{i-1} - \lambda_i$ |
#
# In `paper.py` the two families of subspaces are just two ways to slice a matrix. $\Gamma_i^-$
# takes all the columns of $Q$ up to its own, and $\Omega_i$ takes only its own columns of $QC$.

# %%
show_source(paper.filtration, paper.splitting)

# %% [markdown]
# To test the table, we follow an estimate and its [twin](../docs/glossary.md#twin) through each
# pass, and measure $\Delta$ between them. ([The next notebook](02_principal_angles.ipynb) says how,
# for planes.) One such pair of random starts is a **simulation**, and we run `n_seeds` of them.

# %%
sizes = (1, 1, 1)  # three subspaces, each of one dimension
shown = np.linspace(0, 1.3 * np.log(1 / tolerance) / gaps.min() / h, 150).round().astype(int)
forward, backward = [], []
for _ in range(n_seeds):
    twins = [paper.forward_pass(M, paper.random_frame(3, 3, rng))[0][shown] for _ in range(2)]
    forward.append(paper.distances(*twins, paper.filtration(sizes)))

    starts = paper.random_coefficients(3, rng), paper.random_coefficients(3, rng)
    twins = [paper.backward_pass(R, last, paper.UNCORRECTED)[::-1][shown] for last in starts]
    backward.append(paper.distances(*twins, paper.splitting(sizes)))

# %% tags=["hide-input"]
fig, axes = plots.panels(
    r"forward, to $\Gamma_i^-$", r"backward, to $\Omega_i$", height=3.6, sharey=True
)
for ax, run, drawn in zip(axes, np.array([forward, backward]), [[0, 1], [1, 2]], strict=True):
    for i in drawn:
        color = (FIRST, SECOND, THIRD)[i]
        plots.ensemble(h * shown, run[..., i], color=color, label=f"$i = {i + 1}$", ax=ax)
    guides = 1e-2 * np.exp(-np.outer(h * shown, gaps))  # drawn low, to stay in sight
    ax.plot(h * shown, guides, "k:", label="slopes of the gaps")
    plots.tolerance_line(tolerance, ax=ax).set(ylim=(2e-17, 3))
axes[0].set(xlabel="$t$", ylabel=r"$\Delta$")
axes[1].set(xlabel="$t_b$")
plots.legend_below(fig, columns=5)
report.figure(
    fig,
    "toy_convergence",
    alt="In both passes the distance between twins falls along straight lines on a "
    "logarithmic axis, parallel to dotted lines whose slopes are the two gaps, until "
    "it levels off near 1e-16.",
    forward=forward,
    backward=backward,
)

# %% [markdown]
# You will meet this kind of figure often. Each thin curve is one simulation, and a thick curve is
# their *geometric mean*, which is their average on the logarithmic axis. Chance sets the height of
# a curve, and the gap sets its slope, until rounding stops it near $10^{-16}$. Note the green
# curve: going forward it has the narrow gap below it, 0.25, and going backward the wide gap above
# it, 0.4.
#
# The transient ends when the slowest curve reaches the tolerance. Setting
# $e^{-\text{gap} \cdot \tau} = \mathrm{tol}$ gives that **stopping time**:
#
# $$
# \tau \approx \frac{\ln(1/\mathrm{tol})}{\text{smallest gap}}. \tag{5}
# $$
#
# We compare it with the stopping rule of `paper.py`, and with that of the engine, which takes the
# model as a set of equations.

# %%
predicted = np.log(1 / tolerance) / gaps.min()
t, t_b, _ = paper.ginelli(M, sizes, rng, tolerance)

A = S @ np.diag(rates) @ np.linalg.inv(S)
model = clvlib.Flow({f"x{i}": "{}*x0 + {}*x1 + {}*x2".format(*A[i]) for i in range(3)})
result = clvlib.covariant_vectors(
    model, [0, 0, 0], 10, dt=dt, tolerance=tolerance, multiplicities=sizes, seed=seed
)

print(f"equation (5): {predicted:.0f}")
print(f"paper.py:     forward {h * t:.0f}, backward {h * t_b:.0f}")
t, t_b = result.forward_transient, result.backward_transient
print(f"the engine:   forward {t:.0f}, backward {t_b:.0f}")

# %% tags=["hide-cell"]
error = clvlib.subspace_distance(result.vectors[0].T[..., None], S.T[..., None]).max()
assert error < max(1e4 * tolerance, 1e-9)
report.record(
    predicted=predicted,
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    vector_error=error,
)

# %% [markdown]
# The random start moves a stopping time a little. Going backward the engine also tends to go on for
# too long, for a reason that [notebook 04](04_henon_heiles_backward.ipynb) gives. Still, (5) would
# serve as a stopping rule here. On a chaotic orbit it cannot, because the gaps are not known
# beforehand, and they hold only on average. We shall have to *measure* $\Delta$.
#
# ## Three things to remember
#
# 1. A vector shows the largest of its rates toward the future, and the smallest toward the past. A
#    CLV has only one rate.
# 2. The forward pass finds the nested subspaces $\Gamma_i^-$. The backward pass finds the subspaces
#    $\Omega_i$ inside them.
# 3. Both converge at the rate of a gap between exponents, so the smallest gap sets the stopping
#    time.
#
# ## Exercises
#
# **Exercise 1.** Predict the forward stopping time for the exponents $(0, -0.4, -0.65)$, which are
# the defaults minus 1, and for $(1, 0.6, 0.475)$.
#
# <details><summary>Solution</summary>
#
# Only the gaps enter (5). Lowering all three exponents changes no gap, so the prediction stays at
# 111, although nothing grows any more. In the second case the smallest gap is halved, to 0.125, and
# it doubles to 221. The measured times are a few percent longer, since (5) ignores the height at
# which a curve starts.
#
# </details>

# %% tags=["solution"]
for trio in (1, 0.6, 0.35), (0, -0.4, -0.65), (1, 0.6, 0.475):
    matrices = np.array([np.diag(np.exp(trio))] * 1000)
    stops = [paper.ginelli(matrices, sizes, rng)[0] for _ in range(21)]
    print(f"{trio}: median stopping time {np.median(stops):.0f}")

# %% [markdown]
# **Exercise 2.** Write a function that finds the two slopes $\lambda^+(\mathbf w)$ and
# $\lambda^-(\mathbf w)$ of equation (2) in the tilted model, without following the vector in time.
# *Hint:* `np.linalg.solve(S, w)` writes $\mathbf w$ as a mixture of the columns of $S$. Treat a
# component below $10^{-12}$ as absent.


# %%
def two_slopes(w, S, rates):
    """Return the rate of w toward the future, and its rate toward the past."""
    return None  # replace this line with your code


# %%
tilted, three = np.array([[1.0, 1, 0], [0, 1, 1], [0, 0, 1]]), np.array([3.0, 2, -1])
cases = [  # each has the arguments, and the right answer
    ((np.array([1.0, 1, 0]), tilted, three), (2, 2)),
    ((np.array([0.0, 1, 0]), tilted, three), (3, 2)),
    ((np.array([1.0, 2, 1]), tilted, three), (2, -1)),
    ((np.array([0.0, 0, 1]), tilted, three), (3, -1)),
]
check_answer(two_slopes, cases)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Find the rates that are present in the mixture. The future shows the largest, and the past the
# smallest. The first case is $\mathbf v_2$, and the second is $\mathbf g_2$.
#
# </details>


# %% tags=["solution"]
def solution(w, S, rates):
    present = rates[np.abs(np.linalg.solve(S, w)) > 1e-12]
    return present.max(), present.min()


check_answer(solution, cases)

# %% [markdown]
# **Exercise 3.** In the tilted model, which of the two filtrations has moved? Decide from the
# columns of $S$.
#
# <details><summary>Solution</summary>
#
# The first column of $S$ is still $\mathbf e_1$, and the first two still span the plane of
# $\mathbf e_1$ and $\mathbf e_2$, so the $\Gamma_i^-$ are as they were. The $\Gamma_i^+$ are
# spanned by the *last* columns, and those have moved. That is the information that the forward pass
# lacks.
#
# </details>

# %% tags=["solution", "hide-input"]
report.figure(
    draw_subspaces(*V.T, axes=False),
    "toy_filtrations_leaning",
    alt="The same three scenes for the tilted model. The plane and line of the future "
    "are tilted, while those of the past are unchanged.",
)

# %% [markdown]
# **Exercise 4.** Let $\lambda_2 = \lambda_3$ in the first model. Which subspaces are left, and what
# can "the second CLV" mean? Every chaotic orbit in the paper has such a pair of equal exponents.
#
# <details><summary>Solution</summary>
#
# There are two distinct exponents, so the splitting has two parts: the line of $\mathbf e_1$, and
# the whole plane of $\mathbf e_2$ and $\mathbf e_3$. By (1), every vector of that plane has the
# same rate in both directions, so any two independent ones serve as CLVs. The exponent has
# **multiplicity** 2. There is no gap inside the plane, so twins will agree on the plane but not on
# the vectors in it, and we must compare subspaces and not single vectors.
#
# </details>
#
# Next: [a distance between subspaces](02_principal_angles.ipynb).
