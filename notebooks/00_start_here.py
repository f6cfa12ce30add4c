# ---
# jupyter:
#   clvlib:
#     cost: 10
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
# # Start here: what is a covariant Lyapunov vector?
#
# Nudge a chaotic system, and the nudge grows. Lyapunov exponents say how fast. **Covariant Lyapunov
# vectors** (CLVs) say *in which direction*: at each point of an orbit they mark the nudges that
# will grow, and those that will fade. So they tell a forecaster which errors matter, and a
# physicist where in a large system an instability lives.
#
# The usual algorithm for CLVs has to warm up twice, and it gives an answer whether it has warmed up
# or not. **How do you know when it has?** That is the question of [*On the efficient numerical
# computation of covariant Lyapunov vectors*](https://arxiv.org/abs/2512.23002), by Jean-Jacq du
# Plessis, Malcolm Hillebrand and Charalampos Skokos, which we call "the paper". You need not have
# read it. Linear algebra and a first course on differential equations are enough, and there is a
# [glossary](../docs/glossary.md).
#
# Notebooks 00 to 07 all work in the same way. We build an idea in a few lines of NumPy. We then
# find it in [`paper.py`](../clvlib/paper.py), which holds the paper's whole method in a single
# file, and use it for a short experiment. Last, one call to the fast engine of `clvlib` repeats the
# experiment at full length.
#
# The code of every experiment is in view. The folded cells draw figures and illustrations, check
# the settings and keep records, and you need not read them. They must still run, so in JupyterLab
# begin with *Run > Run All Cells*. The next two cells hold the imports and the settings. You need
# not study the settings now. The text describes their default values.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
energy: float = 1 / 6  # of the Henon-Heiles orbit; above 1/6 it can escape
x: float = 0.0  # its start; px follows from the energy
y: float = 0.54
py: float = -0.06
dt: float = 0.025  # the step of the integrator
duration: int = 600  # the length of the window in which we want the vectors
guess: int = 30  # a guess at the length of each transient
tolerance: float = 1e-12  # two estimates agree when they are this close
seed: int = 0  # for the random starting vectors

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
from scipy.spatial import KDTree

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, STABLE, UNSTABLE, diagrams
from clvlib.running import lessons, start

plots.use_style()
warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # a result prints its own warnings
# `start` checks the parameters above. Its `report` shows figures, and saves them under `make`.
report = start("00_start_here", globals())

# %% [markdown]
# ## Two nearby orbits separate
#
# We begin with a system that fits on a sheet of paper. The *Hénon map* moves a point of the plane
# in steps, $\mathbf x_{n+1} = \mathbf f(\mathbf x_n)$, with
#
# $$
# \mathbf f(x, y) = (1 - 1.4\,x^2 + y,\; 0.3\,x). \tag{1}
# $$
#
# The points $\mathbf x_0, \mathbf x_1, \dots$ are an *orbit*. Here are two orbits that start
# $10^{-8}$ apart.


# %%
def henon(state):
    x, y = state
    return np.array([1 - 1.4 * x * x + y, 0.3 * x])


def follow(state, steps):
    states = [state]
    for _ in range(steps):
        states.append(henon(states[-1]))
    return np.array(states)


here = follow(np.zeros(2), 100)[-1]  # let the orbit settle first
one, other = follow(here, 70), follow(here + [1e-8, 0], 70)

# %% tags=["hide-input"]
apart = np.linalg.norm(one - other, axis=1)
fig, (left, right) = plots.panels("two orbits", "the distance between them")
left.plot(one[:, 0], ".-", color="black", linewidth=0.8)
left.plot(other[:, 0], ".-", color=ACCENT, linewidth=0.8)
left.set(xlabel="step $n$", ylabel="$x$")
right.semilogy(apart, ".-", color=ACCENT, linewidth=0.8)
right.semilogy(1e-8 * np.exp(0.42 * np.arange(46)), "k:", label="$10^{-8} e^{0.42 n}$")
right.set(xlabel="step $n$", ylabel="distance")
right.legend(loc="lower right")
report.figure(
    fig,
    "start_two_orbits",
    alt="Two orbits look identical for about thirty steps and then differ widely. On "
    "a logarithmic axis their distance climbs along a straight line from the very "
    "first steps.",
    distance=apart,
)

# %% [markdown]
# In (a) they seem to separate all at once. Panel (b) shows that their distance was growing from the
# start, exponentially, until it was as large as the orbit itself. This is *chaos*. The rate varies,
# and this piece of orbit is a little faster than most. Its long-time average, about 0.42 a step, is
# the largest **Lyapunov exponent**.
#
# ## A circle of nudges becomes an ellipse
#
# Does the direction of the nudge matter? Call it $\mathbf w$, the **deviation vector**. While it is
# small, Taylor's theorem gives
# $\mathbf f(\mathbf x + \mathbf w) \approx \mathbf f(\mathbf x) + D\mathbf f\,\mathbf w$, where the
# **Jacobian** $D\mathbf f$ is the matrix of partial derivatives $\partial f_i / \partial x_j$. So
# each step multiplies the nudge by a matrix:
#
# $$
# \mathbf w_{n+1} = M_n \mathbf w_n, \quad M_n = D\mathbf f(\mathbf x_n). \tag{2}
# $$
#
# A matrix that carries deviation vectors along an orbit is called a **propagator**. For several
# steps it is the product $M_{n-1} \cdots M_1 M_0$. Here is the Jacobian of (1). To test it, we put
# a circle of nudges through it, and compare the result with real orbits.


# %%
def jacobian(state):
    x, y = state
    return np.array([[-2.8 * x, 1], [0.3, 0]])


# %% tags=["hide-input"]
turn = np.linspace(0, 2 * np.pi, 241)
circle = np.array([np.cos(turn), np.sin(turn)])
ring = follow(here[:, None] + 1e-6 * circle[:, ::10], 2)
titles = "start", "one step", "two steps"
fig, axes = plots.panels(*titles, height=2.7, sharex=True, sharey=True)
ellipse = circle
for n, ax in enumerate(axes):
    ax.plot(*ellipse, color=ACCENT, label="predicted by the Jacobians")
    ax.plot(*(ring[n] - one[n][:, None]) / 1e-6, "k.", markersize=4, label="real orbits")
    ax.set(aspect="equal", ylim=(-2.4, 2.4), xlabel="$w_x$ / $10^{-6}$")
    ellipse = jacobian(one[n]) @ ellipse
axes[0].set(ylabel="$w_y$ / $10^{-6}$")
plots.legend_below(fig)
report.figure(
    fig,
    "start_ellipse",
    alt="A ring of 24 dots becomes an ellipse after one step and a needle after two. The "
    "dots lie on the curves that the Jacobians predict.",
)

# %% [markdown]
# The dots are 24 real orbits, started on a tiny circle and seen from the orbit at its middle. The
# circle is stretched one way and squeezed another. So there are *two* rates, and two directions to
# find.
#
# ## The directions to find
#
# Here they are, before we know how to compute them. The map has a *fixed point*, which it leaves
# where it is. The points whose orbits run into it form a curve, its **stable manifold**, which
# leaves the picture and comes back many times. The points whose orbits came out of it, long ago,
# form its **unstable manifold**. That one is folded over and over, and our orbits wander along it.


# %% tags=["hide-input"]
def henon_inverse(state):
    x, y = state
    return np.array([y / 0.3, x - 1 + 1.4 * (y / 0.3) ** 2])


def manifold(step, direction, length, steps):
    """The image of a short line through the fixed point. It uses no CLVs."""
    curve = fixed[:, None] + np.outer(direction, np.linspace(-length, length, 400_001))
    for _ in range(steps):
        curve = step(curve)
        curve[:, np.abs(curve).max(axis=0) > 50] = np.nan
    return curve


fixed = (np.sqrt(0.49 + 5.6) - 0.7) / 2.8 * np.array([1, 0.3])
values, directions = np.linalg.eig(jacobian(fixed))
outward, inward = directions.T[np.argsort(-np.abs(values))]
unstable, stable = manifold(henon, outward, 1e-3, 20), manifold(henon_inverse, inward, 1e-3, 7)
stable[:, (np.abs(stable) > [[1.6], [0.7]]).any(axis=0)] = np.nan

# Arrows go where a long orbit comes closest to the stable manifold, and well apart.
attractor = clvlib.covariant_vectors(systems.henon_map(), here, 20_000, seed=seed)
misses, _ = KDTree(stable.T[np.isfinite(stable[0])]).query(
    attractor.states, distance_upper_bound=0.01
)
chosen = []
for n in np.argsort(misses)[:100]:
    if np.linalg.norm(attractor.states[n] - [fixed, *attractor.states[chosen]], axis=1).min() > 0.3:
        chosen.append(n)

fig, ax = plt.subplots(figsize=(8.5, 4))
for j, (curve, name, color) in enumerate(
    [(unstable, "unstable", UNSTABLE), (stable, "stable", STABLE)]
):
    ax.plot(*curve, color=color, linewidth=0.7, alpha=0.65, label=f"{name} manifold")
    arrows = attractor.vectors[chosen, :, j]
    arrows = 0.2 * arrows * np.sign(arrows[:, j : j + 1])
    ax.quiver(
        *attractor.states[chosen].T,
        *arrows.T,
        color=color,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.005,
        zorder=3,
    )
    ax.plot([], [], color=color, linewidth=3, label=f"{name} CLV")
ax.plot(*fixed, "ko", zorder=4, label="fixed point")
ax.set(aspect="equal", xlim=(-1.5, 1.5), ylim=(-0.55, 0.6), xlabel="$x$", ylabel="$y$")
plots.legend_below(fig, columns=3)
report.figure(
    fig,
    "start_manifolds",
    alt="The Hénon map's folded unstable manifold in orange, crossed by the steep blue "
    "curves of its stable manifold. At the crossings an orange arrow lies along the "
    "orange curve and a blue arrow along the blue one.",
    points=attractor.states[chosen],
    vectors=attractor.vectors[chosen],
)

# %% [markdown]
# Two points close together on a blue curve share their future, so a nudge along it fades. Two on an
# orange curve share their past, and a nudge along that grows. The arrows are the CLVs. They were
# computed without these curves, and they lie along them: **CLVs are the tangents to the stable and
# unstable manifolds.** Every point of an orbit has such a pair of curves of its own, and we have
# drawn only the fixed point's.
#
# The arrows are not at right angles, and their angle changes from place to place. If it stays away
# from zero everywhere, the system is called [hyperbolic](../docs/glossary.md#hyperbolic), which
# much of the theory of chaos assumes. If a stable manifold merely touches an unstable one
# somewhere, the angle vanishes there. Exponents cannot detect such a
# [tangency](../docs/glossary.md#tangency), but CLVs can, and
# [notebook 09](09_beyond_the_paper.ipynb) finds them in this very map.
#
# ## Eigenvectors for an orbit that moves
#
# At the fixed point every step applies the same matrix, so the two directions are just its
# eigenvectors. Next simplest is an orbit that hops between two points,
# $\mathbf p \to \mathbf q \to \mathbf p$. A round trip from $\mathbf p$ applies $M_q M_p$, and one
# from $\mathbf q$ applies $M_p M_q$. So each point has eigenvectors of its own. How are they
# related?


# %%
def slopes(vectors):
    """The direction y / x of each column."""
    return (vectors[1] / vectors[0]).round(6)


x_p, x_q = (0.7 + np.sqrt(4.13) * np.array([1, -1])) / 2.8  # solves f(f(p)) = p
M_p, M_q = jacobian([x_p, 0.3 * x_q]), jacobian([x_q, 0.3 * x_p])
at_p = np.linalg.eig(M_q @ M_p).eigenvectors
at_q = np.linalg.eig(M_p @ M_q).eigenvectors

print("eigenvectors at p:", np.sort(slopes(at_p)))
print("eigenvectors at q:", np.sort(slopes(at_q)))
print("p's, carried to q:", np.sort(slopes(M_p @ at_p)))

# %% [markdown]
# The dynamics carries the eigenvectors at one point onto those at the next. It must: multiply
# $M_q M_p \mathbf v = \mu \mathbf v$ by $M_p$, and you have
# $M_p M_q (M_p \mathbf v) = \mu\,(M_p \mathbf v)$. Directions that travel with the orbit in this
# way are called **covariant**. Each grows by its eigenvalue $\mu$ in two steps, which is a rate of
# $\frac12 \ln|\mu|$.
#
# A chaotic orbit never closes, so there is no round trip to take eigenvectors of. Remarkably, the
# conclusion survives. By the theorem of [Oseledets (1968)](../docs/bibliography.md#oseledets-1968),
# a typical orbit in $N$ dimensions has $N$ exponents $\chi_1 \ge \dots \ge \chi_N$, and at each of
# its points a unit vector $\mathbf v_j$ for each, with two properties:
#
# $$
# M_n\,\mathbf v_j(\mathbf x_n) \;\parallel\; \mathbf v_j(\mathbf x_{n+1}), \tag{3}
# $$
#
# $$
# \|\mathbf w_n\| \sim e^{\chi_j n} \;\text{ if }\; \mathbf w_0 = \mathbf v_j(\mathbf x_0). \tag{4}
# $$
#
# **These vectors are the CLVs.** Equation (3) says that they are covariant. Equation (4) gives each
# its own rate, where $\sim$ means that this is the average rate over a long time. It holds for
# negative $n$ too: a CLV that grows toward the future shrinks at the same rate toward the past. As
# with eigenvectors, the sign of a CLV means nothing, and if two exponents are equal only the plane
# that their vectors span is determined.
#
# <details><summary>Must the system be one that can be run backward?</summary>
#
# The CLVs at a point depend on its past as well as on its future. If the system can be run
# backward, as the paper's can, each point has only one past, and so the CLVs belong to the point.
# Other systems, such as the logistic map $x \mapsto r\,x\,(1 - x)$, give a point several possible
# pasts. The algorithm still works for them, because it only goes back along an orbit that it has
# stored, and only needs to invert the Jacobians. The CLVs then belong to that orbit, with the past
# that it really had.
#
# </details>
#
# ## Why it takes an algorithm
#
# Try the obvious: take two random vectors and apply (2). To compare two directions we use $\Delta$,
# the sine of the angle between them, which is 0 for parallel lines and 1 for perpendicular ones.

# %%
rng = np.random.default_rng(seed)
W = rng.normal(size=(2, 2))  # one vector in each column
for n, state in enumerate(follow(here, 12)):
    if n % 3 == 0:
        print(f"step {n:2}: Delta = {paper.delta(W[:, :1], W[:, 1:]):.0e}")
    W = jacobian(state) @ W

# %% [markdown]
# They fall onto one line. A random vector is a mixture of $\mathbf v_1$ and $\mathbf v_2$, and its
# $\mathbf v_1$ part outgrows the rest. So $\mathbf v_1$ is easy to find, but $\mathbf v_2$ is soon
# lost in the rounding error. [Ginelli et al. (2007)](../docs/bibliography.md#ginelli-2007) recover
# it with two passes over the orbit.
#
# ## The forward pass: keep the vectors apart
#
# Hold the vectors at right angles, as the columns $\mathbf g_1, \dots, \mathbf g_N$ of an
# orthonormal matrix $Q_n$, which we call a **frame**. A step bends the frame, so straighten it
# again by the Gram-Schmidt process: rescale the first vector, remove from the second its part along
# the first and rescale it, and so on. In matrix form that is a QR factorisation,
#
# $$
# M_n Q_n = Q_{n+1} R_n. \tag{5}
# $$
#
# The upper-triangular $R_n$ records what was removed. Its diagonal holds the factors by which the
# vectors had grown, and the averages of their logarithms are the exponents.


# %%
def forward_pass(matrices):
    """Equation (5) from a random frame. Returns every Q and every R."""
    Q = [np.linalg.qr(rng.normal(size=matrices[0].shape)).Q]
    R = []
    for M in matrices:
        q, r = np.linalg.qr(M @ Q[-1])
        Q.append(q)
        R.append(r)
    return np.array(Q), np.array(R)


jacobians = np.array([jacobian(state) for state in follow(here, 4999)])
Q, R = forward_pass(jacobians)
stretching = np.abs(np.diagonal(R, axis1=1, axis2=2))
print("exponents:", np.log(stretching).mean(axis=0).round(3))

# %% [markdown]
# Here is the same loop in `paper.py`. The line `@njit` asks [numba](https://numba.pydata.org) to
# compile the function to machine code when it is first called. That takes a few seconds, and then a
# step costs about a microsecond. (The file has its own `product` and `qr`, because NumPy's round
# differently on different processors, and chaos would magnify that. `store(a, b)` copies `b` into
# `a`.)

# %%
show_source(paper.forward_pass)

# %% [markdown]
# The first vector is only ever rescaled, so it turns into $\mathbf v_1$, as before. Is
# $\mathbf g_2$ then $\mathbf v_2$? Watch both move along an orbit. For this picture we borrow a
# system that moves smoothly, the driven Duffing oscillator,
# $\ddot x = x - x^3 - 0.25\,\dot x + 0.4 \cos t$. Its state is a position and a velocity. It is a
# differential equation, but snapshots at equal times turn it into a map like any other.

# %% tags=["hide-input"]
duffing = clvlib.Flow({"x": "v", "v": "x - x^3 - 0.25*v + 0.4*cos(t)"})
tick, release = 0.125, 16  # a nudge is released once in this many ticks
ride = clvlib.covariant_vectors(duffing, [1, 0], 12, dt=tick / 8, interval=tick, burn_in=100)
frames, upper = np.linalg.qr(ride.vectors)
frames *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None]
bases, nudges = np.stack([frames, ride.vectors], axis=1), []
for n, (t, state) in enumerate(zip(ride.times, ride.states, strict=True)):
    if n % release == 0:
        nudge = bases[n, :, :, 1]
    nudges.append(nudge / np.linalg.norm(nudge, axis=1, keepdims=True))
    nudge = nudge @ clvlib.propagator(duffing, state, tick, dt=tick / 8, start=t)[1].T

fig, axes = plots.panels("Gram-Schmidt vectors", "covariant vectors", height=4.3, sharey=True)
artists = []
for ax, color, name in zip(axes, (ACCENT, STABLE), "gv", strict=True):
    ax.plot(*ride.states.T, color="0.75", linewidth=1)
    ax.set(aspect="equal", xlim=(-2.2, 2.2), ylim=(-1.8, 1.8), xlabel="position")
    first = diagrams.moving_arrow(color=UNSTABLE, label="$g_1 = v_1$", ax=ax)
    second = diagrams.moving_arrow(color=color, label=f"${name}_2$", ax=ax)
    (free,) = ax.plot([], [], "k--", linewidth=1, label="a nudge, left to the dynamics")
    artists.append((first, second, free))
axes[0].set(ylabel="velocity")
plots.legend_below(fig)


def draw(n):
    point = ride.states[n]
    for (first, second, free), basis, nudge in zip(artists, bases[n], nudges[n], strict=True):
        first.set_positions(point, point + 0.7 * basis[:, 0])
        second.set_positions(point, point + 0.7 * basis[:, 1])
        free.set_data(*np.transpose([point - 1.0 * nudge, point + 1.0 * nudge]))
    return [artist for group in artists for artist in group]


report.animation(
    fig,
    "start_riding",
    draw,
    range(6 * release),
    alt="Two pairs of arrows follow the same orbit. The Gram-Schmidt pair stays at right "
    "angles, and a dashed line released along its second arrow swings away. The "
    "covariant pair opens and closes, and the dashed line stays on its second arrow.",
    still=release + 8,
    fps=8,
)

# %% [markdown]
# Every two time units we release a nudge along the second arrow, and let the propagator carry it.
# That is the dashed line. In (a) it leaves $\mathbf g_2$ at once: we imposed the right angle, and
# the dynamics does not keep it. In (b) it stays on $\mathbf v_2$, which is what covariant means.
#
# ## The backward pass: find the mixture
#
# The frame is still useful. Gram-Schmidt never changes the span of the first $j$ vectors, so that
# span is carried by the dynamics alone. And just as a line turns toward $\mathbf v_1$, which has
# the largest exponent, a plane in a larger space turns toward the plane of $\mathbf v_1$ and
# $\mathbf v_2$, and so on. Hence $\mathbf v_j$ is a mixture of $\mathbf g_1, \dots, \mathbf g_j$
# and of no later vector. With the CLVs as the columns of $V_n$,
#
# $$
# V_n = Q_n C_n, \tag{6}
# $$
#
# where the matrix of **coefficients** $C_n$ is upper triangular. To see how it changes, carry (6)
# one step forward, and use (5):
#
# $$
# M_n Q_n C_n = Q_{n+1} (R_n C_n). \tag{7}
# $$
#
# By covariance the left side is $V_{n+1} = Q_{n+1} C_{n+1}$, except that its columns have other
# lengths. So $C_{n+1}$ is $R_n C_n$, rescaled: **$R_n$ is the propagator, as seen from the moving
# frame.**
#
# We do not know any $C_n$ to start from. If we guess one and run forward, every column falls onto
# $\mathbf v_1$ again. But column $j$ mixes only $\mathbf v_1, \dots, \mathbf v_j$, and of these the
# one we want has the *smallest* exponent. When time runs backward, that one outgrows the others. So
# guess $C$ at the far end of the orbit, and repeat
#
# $$
# C_n = R_n^{-1} C_{n+1}, \tag{8}
# $$
#
# rescaling each column to length 1. The zeros below the diagonal stay exactly zero, so no vector
# with a still smaller exponent can enter a column and outgrow it.
#
# In two dimensions you can see it work. Write our guess at $\mathbf v_2$ as
# $u\,\mathbf g_1 + \mathbf g_2$. Solving (8) and rescaling turns $u$ into
# $(R_{22}\,u - R_{12}) / R_{11}$. So each step back multiplies any error in $u$ by
# $R_{22} / R_{11}$, the small stretching factor over the large one. For the Hénon map that is
# typically $e^{\chi_2 - \chi_1} = 0.13$, nearly a digit a step.


# %%
def backward_pass(R):
    """Equation (8) from random coefficients. Returns every C, earliest first."""
    C = [np.triu(rng.normal(size=R[0].shape))]
    for r in R[::-1]:
        c = np.linalg.solve(r, C[-1])
        C.append(c / np.linalg.norm(c, axis=0))
    return np.array(C[::-1])


V = Q @ backward_pass(R)  # equation (6), at every point

# %% [markdown]
# That is the whole algorithm. To check it, we run both passes of `paper.py` on the same Jacobians,
# from other random vectors. (Its last argument switches off a correction that we shall meet in
# notebook 07.)

# %%
Q_2, R_2 = paper.forward_pass(jacobians, paper.random_frame(2, 2, rng))
C_2 = paper.backward_pass(R_2, paper.random_coefficients(2, rng), paper.UNCORRECTED)
for n in 0, 2500, 5000:
    print(f"slopes of v_1 and v_2 at step {n}")
    print("  ours:    ", slopes(V[n]))
    print("  paper.py:", slopes(Q_2[n] @ C_2[n]))

# %% [markdown]
# In the middle of the orbit the two runs agree. At step 0 they disagree on $\mathbf v_1$, because
# the frame is still random there. At the last step they disagree on $\mathbf v_2$, because the
# coefficients are. Each pass needs a warm-up, or **transient**, in which to forget its random
# start. That makes four phases.
#
# <details><summary>Why is the last vector right even at step 0?</summary>
#
# By (7), each step back multiplies $QC$ by $M_n^{-1}$. The last column of $C$ has no zeros to
# respect, so the last column of $QC$ is just a random vector that is carried back by the inverse
# propagators. The frame cancels out. Only the earlier columns rely on it to keep the vectors with
# smaller exponents out.
#
# </details>

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(8, 2.9))
diagrams.time_line({"start": 0, "$A'$": 3, "$B'$": 7, "turning point": 10}, top=3.1, ax=ax)
ax.fill_between([3, 7], 0, 3.1, color=GREY, alpha=0.12, linewidth=0)
ax.text(5, 0.2, "window of accurate CLVs", ha="center")
for begin, end, height, label, color, transient in [
    (0, 3, 2.2, "1. forward transient\n$Q$ forgets its start", "black", True),
    (3, 10, 2.2, "", "black", False),
    (10, 7, 0.9, "3. backward transient\n$C$ forgets its start", ACCENT, True),
    (7, 3, 0.9, "4. backward dynamics\nread off $V = QC$", ACCENT, False),
]:
    diagrams.time_arrow(begin, end, height, label, color=color, dashed=transient, ax=ax)
ax.text(5, 2.32, "2. forward dynamics\nstore $Q$ and $R$", ha="center", va="bottom")
report.figure(
    fig,
    "fig01_four_phases",
    alt="A time line. One arrow runs forward from the start to a turning point, and "
    "another runs back. Each begins with a dashed transient, and the window of "
    "accurate vectors lies where both are solid.",
)

# %% [markdown]
# **Figure 1 of the paper**, drawn anew. All the vectors can be trusted only in the *window* between
# the times that it calls $A'$ and $B'$, where both passes have settled. The forward pass must run
# on beyond $B'$, to store the $R_n$ that the backward transient uses.
#
# ## The paper's question: how long is long enough?
#
# The Hénon map forgets in a dozen steps or so. The paper's first example is harder: the
# *Hénon-Heiles system*, a model of a star in a galaxy, which shares with the map only one author's
# name. It is a differential equation for two positions and two momenta, and
# [notebook 03](03_henon_heiles_forward.ipynb) builds its propagators. For now `paper.integrate`
# gives us one for each unit of time, and our two passes work unchanged.
#
# A chaotic orbit of this system has the exponents $\chi_1, 0, 0, -\chi_1$, for reasons that
# notebooks 03 and 05 will give. So there is an **unstable** line, a **stable** line, and between
# them a plane that belongs to the two zeros, the **center subspace**.
# ([Notebook 02](02_principal_angles.ipynb) extends $\Delta$ to planes.)
#
# We want the vectors in a window whose `duration` is 600 time units, and we `guess` that 30 is
# enough for each transient. Was that enough? There is a test that needs no knowledge of the right
# answer. The true CLVs belong to the orbit, and cannot depend on our random numbers. So **run it
# twice and compare.**

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)  # the starting point that has this energy

# %% tags=["hide-input"]
lessons.stop_if_escaping(report, system, x0, duration + 2 * guess + 10_000, dt, escape_energy=1 / 6)
probe = clvlib.covariant_vectors(system, x0, duration, dt=dt, tolerance=tolerance, seed=seed)
report.record(
    chi_1=probe.exponents[0],
    forward_transient=probe.forward_transient,
    backward_transient=probe.backward_transient,
    energy_error=probe.energy_error,
)
if probe.multiplicities != (1, 2, 1):
    report.record(mismatch=None)
    report.stop("This orbit shows no chaos, so it has no stable and unstable directions.")


# %%
def with_guessed_transients():
    """The CLVs in the window, from new random vectors."""
    _, M = paper.integrate(paper.henon_heiles, x0, dt, guess + duration + guess)
    Q, R = forward_pass(M)
    return (Q @ backward_pass(R))[guess : guess + duration + 1]


first, second = with_guessed_transients(), with_guessed_transients()
subspaces = [slice(0, 1), slice(1, 3), slice(3, 4)]  # the unstable, center and stable columns
deltas = paper.distances(first, second, subspaces)  # Delta at each time, for each subspace

# %% tags=["hide-input"]
disagreement = dict(zip(["unstable", "center", "stable"], deltas.T, strict=True))
fig, ax = plt.subplots(figsize=(6.5, 3.6))
for (name, delta), color in zip(disagreement.items(), (UNSTABLE, CENTER, STABLE), strict=True):
    plots.ensemble(np.arange(len(delta)), delta, color=color, label=name, linewidth=1.3, ax=ax)
plots.tolerance_line(tolerance, ax=ax)
ax.set(xlabel="time since $A'$", ylabel=r"$\Delta$ between the two runs")
plots.legend_below(fig)
report.figure(
    fig,
    "start_guessed_transients",
    alt="The disagreement of two runs forms a V across the window. The unstable line is "
    "bad on the left, the stable line on the right, and the center on both sides. "
    "Only a short part in the middle is below the tolerance.",
    **disagreement,
)

# %% [markdown]
# The dashed line is our **tolerance**, $10^{-12}$, and in most of the window the two runs differ by
# more. On the left the forward pass is still settling, and on the right the backward pass. The
# unstable line comes from the forward pass alone, so it suffers only on the left. The stable line,
# like the last vector of the Hénon map, needs only the backward pass. The center needs both.
#
# The figure also suggests the remedy. Carry a second, independent estimate through each transient.
# We call it the **twin**. Watch the two, and
#
# $$
# \text{stop when } \Delta < \mathrm{tol} \text{ for every subspace}. \tag{9}
# $$
#
# This is the first of the paper's two ideas, and [notebook 03](03_henon_heiles_forward.ipynb)
# builds the loop. The second is a [one-line correction](07_center_correction.ipynb) that keeps the
# center accurate in long runs.
#
# ## The four phases, with no guess
#
# The function `ginelli` in `paper.py` has both ideas. Read it beside Figure 1. Its argument `sizes`
# holds the dimensions of the subspaces, which are called the *multiplicities* of the exponents.

# %%
show_source(paper.ginelli)

# %% [markdown]
# We give it plenty of orbit, and the window is whatever the two transients leave. To check its
# vectors, we also run our own two passes over that orbit.

# %%
_, M = paper.integrate(paper.henon_heiles, x0, dt, duration + 10_000)
forward, backward, clvs = paper.ginelli(M, (1, 2, 1), rng, tolerance)
print(f"the transients took {forward} and {backward} time units")

frames, factors = forward_pass(M)
ours = (frames @ backward_pass(factors))[forward : len(M) + 1 - backward]
mismatch = paper.distances(ours[::10], clvs[::10], subspaces).max()
print("our own code agrees to eight digits:", mismatch < 1e-8)

# %% [markdown]
# Our guess of 30 was far too short. In the check we ask for eight digits and not for twelve,
# because the tolerance says when to stop, and is not a bound on the error. Another random start may
# take longer to be forgotten, and an error that has once passed the tolerance can grow again for a
# while. [Notebook 08](08_how_long_is_a_transient.ipynb) measures the error at the moment of
# stopping.
#
# ## The same, on the engine
#
# `paper.py` is made for reading. The engine of `clvlib` is a second, separate program for the same
# method. It is faster, needs far less memory, finds the multiplicities by itself, and accepts
# equations of any kind. We shall use it for the paper's long runs.

# %%
result = clvlib.covariant_vectors(system, x0, duration, dt=dt, tolerance=tolerance, seed=seed)
print(result)

# %% tags=["hide-cell"]
report.record(mismatch=mismatch)
assert mismatch < max(1e4 * tolerance, 1e-8)

# %% [markdown]
# The window opens when the forward transient ends. The exponents are averages over this short
# window, so the two zeros come out only roughly. The last two lines name the method that solved the
# equations and its step `dt`, which is fixed and not adapted to the error as it goes. They also
# give the time between QR steps, and how well the energy was kept.
#
# Do not expect the two programs to give the same stopping times. They draw other random vectors,
# and they round differently. Chaos magnifies that rounding until, after about 300 time units, they
# follow different orbits. Both are equally good samples of the same chaotic motion.
#
# ## Three things to remember
#
# 1. CLVs are eigenvectors for an orbit that moves. The dynamics carries each onto its successor,
#    and each grows at its own Lyapunov exponent. They need not be orthogonal.
# 2. Ginelli's algorithm goes forward with $MQ = Q'R$, and backward with $R^{-1}$. The CLVs are the
#    columns of $QC$.
# 3. Each pass needs a transient. You can see that it is over when two independent estimates agree.
#
# ## Exercises
#
# **Exercise 1.** Find $\chi_1 + \chi_2$ for the Hénon map with pencil and paper. *Hint:* take the
# determinant of (5).
#
# <details><summary>Solution</summary>
#
# An orthonormal matrix has determinant $\pm 1$, so $|\det M_n|$ is the product of the diagonal of
# $R_n$, up to sign. The Jacobian has determinant $-0.3$ everywhere. Taking logarithms and averaging
# gives $\chi_1 + \chi_2 = \ln 0.3$. The sum of the exponents is the rate at which areas shrink.
#
# </details>

# %% tags=["solution"]
print(f"sum {np.log(stretching).mean(axis=0).sum():.6f}, ln 0.3 = {np.log(0.3):.6f}")

# %% [markdown]
# **Exercise 2.** Test equation (4). Write a function that is given propagators `M[n]` and, at the
# same points, unit vectors `v[n]` along one CLV. It should return the average of
# $\ln\|M_n \mathbf v_n\|$, which is the rate at which that CLV grows. Put your code in the next
# cell, and run the one after it to check your answer.


# %%
def growth_rate(M, v):
    """M has the shape (steps, N, N), and v the shape (steps, N)."""
    return None  # replace this line with your code


# %%
doubling = np.array([[[2.0, 0], [0, 0.25]]] * 3)
exponents = np.log(stretching[100:4900]).mean(axis=0)
cases = [  # each has the arguments, and the right answer
    ((doubling, np.array([[1.0, 0]] * 3)), np.log(2)),
    ((jacobians[100:4900], V[100:4900, :, 0]), exponents[0]),
    ((jacobians[100:4900], V[100:4900, :, 1]), exponents[1]),
]
check_answer(growth_rate, cases, within=2e-3)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Each CLV grows at its own exponent, which we had found from the diagonal of $R$ alone. Note that
# we take a fresh $\mathbf v_n$ at each step. Exercise 4 shows what happens otherwise.
#
# </details>


# %% tags=["solution"]
def solution(M, v):
    lengths = [np.linalg.norm(M[n] @ v[n]) for n in range(len(M))]
    return np.mean(np.log(lengths))


check_answer(solution, cases, within=2e-3)

# %% [markdown]
# **Exercise 3.** Why not simply take the eigenvectors of the Jacobian at each point? Compare the
# expanding one with $\mathbf v_1$, using the arrays `jacobians` and `V`.
#
# <details><summary>Solution</summary>
#
# One Jacobian knows one step, while $\mathbf v_1$ is shaped by the whole past. The two agree at a
# fixed point, where all steps are alike. Elsewhere they are typically over ten degrees apart, and
# at times at right angles.
#
# </details>

# %% tags=["solution"]
values, vectors = np.linalg.eig(jacobians[100:])
expanding = vectors[np.arange(len(values)), :, np.abs(values).argmax(axis=1)]
v_1 = V[100:-1, :, 0]
angles = np.degrees(np.arccos(np.abs((expanding * v_1).sum(axis=1)).clip(max=1)))
print(f"median {np.median(angles):.0f} degrees, largest {angles.max():.0f}")

# %% [markdown]
# **Exercise 4.** Take the Hénon map's $\mathbf v_2$ at one point, and multiply it by the Jacobians
# of the next 40 steps. By (4) it should shrink for ever. What will a computer find, and after how
# many steps? *Hint:* numbers are stored to about one part in $10^{16}$, so the vector starts with
# that much of $\mathbf v_1$. When are the two parts equal?
#
# <details><summary>Solution</summary>
#
# Rounding adds about $10^{-16}$ of $\mathbf v_1$, which gains on $\mathbf v_2$ at the rate
# $\chi_1 - \chi_2 \approx 2.04$. It takes over after roughly $\ln(10^{16}) / 2.04 \approx 18$
# steps, and the vector then grows on average, like any other. This is why the stable vector must be
# computed backward.
#
# </details>

# %% tags=["solution"]
w, lengths = V[2500, :, 1], [1]
for M_n in jacobians[2500:2540]:
    w = M_n @ w
    lengths.append(np.linalg.norm(w))

# %% tags=["solution", "hide-input"]
fig, ax = plt.subplots(figsize=(5, 2.8))
ax.semilogy(lengths, ".-", color=STABLE)
ax.set(xlabel="step", ylabel="length")
report.figure(
    fig,
    "start_stable_vector_released",
    alt="The length of the stable vector falls steeply for about eighteen steps, and then "
    "turns and climbs slowly.",
)

# %% [markdown]
# ## The course
#
# - [01](01_toy_model.ipynb): why two directions of time? A toy model in which every subspace can be
#   drawn.
# - [02](02_principal_angles.ipynb): how far apart are two subspaces? We build $\Delta$.
# - [03](03_henon_heiles_forward.ipynb): when is the forward transient over? We build a flow's
#   propagator, the SALI test for chaos, and the stopping loop.
# - [04](04_henon_heiles_backward.ipynb): why does the center lose accuracy? We build the backward
#   stopping loop, and meet the shear that spoils it.
# - [05](05_three_oscillators_forward.ipynb): what changes with more exponents? The smallest gap,
#   and why subspaces come in pairs.
# - [06](06_three_oscillators_backward.ipynb): is it only the center that fails? A control
#   experiment.
# - [07](07_center_correction.ipynb): how is it repaired? We add the one-line correction.
# - [08](08_how_long_is_a_transient.ipynb): what does a guessed transient cost? Sticky orbits, and
#   how to fool the rule.
#
# The notebooks from [09](09_beyond_the_paper.ipynb) on go beyond the paper, and
# [10](10_your_own_system.ipynb) is a template for your own equations. Ginelli's is not the only
# algorithm: the paper also names those of
# [Wolfe and Samelson (2007)](../docs/bibliography.md#wolfe-2007) and
# [Kuptsov and Parlitz (2012)](../docs/bibliography.md#kuptsov-2012). It does not test them,
# but [notebook 15](15_rival_algorithms.ipynb) compares both with Ginelli's.
# [Notebook 16](16_long_chains.ipynb) tries the paper's advice on long chains of oscillators.
#
# Next: [a toy model](01_toy_model.ipynb).
