# ---
# jupyter:
#   clvlib:
#     cost: 5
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
# # Start here: what is a covariant Lyapunov vector?
#
# Nudge a chaotic system, and the nudge grows. Lyapunov exponents say how fast. **Covariant Lyapunov
# vectors** (CLVs) say *in which direction* to nudge, at each point of an orbit, to get each of
# those rates.
#
# These notebooks explain and rerun *On the efficient numerical computation of covariant Lyapunov
# vectors*, by Jean-Jacq du Plessis, Malcolm Hillebrand and Charalampos Skokos, which we call "the
# paper". You need not have read it: linear algebra and a first course on differential equations are
# enough. The usual algorithm for CLVs has to warm up twice, and the paper asks a practical question
# about it. **How do you know when it has warmed up for long enough?**
#
# In this first notebook we write the algorithm ourselves, watch it fail for want of an answer, and
# find the answer. A list of all twelve notebooks is at the end.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.plots import diagrams
from clvlib.running import start

plots.use_style()
warnings.simplefilter("ignore", clvlib.AccuracyWarning)  # a result prints its own warnings
BLUE, RED, GREEN = plots.COLORS[:3]

# %% tags=["parameters"]
energy: float = 1 / 6  # of the orbit; above 1/6 it can escape
x: float = 0.0  # the start; px follows from the energy
y: float = 0.54
py: float = -0.06
dt: float = 0.025  # the step of the integrator
duration: int = 600  # the length of the window in which we want the vectors
guess: int = 30  # a guess at the length of each transient
tolerance: float = 1e-12  # two estimates agree when they are this close
seed: int = 0  # for the random starting vectors

# %%
report = start("00_start_here", globals())

# %% [markdown]
# ## Small nudges obey a linear equation
#
# Let $\mathbf x(t)$ solve $\dot{\mathbf x} = \mathbf f(\mathbf x)$ in $N$ dimensions. A second
# orbit, a tiny step $\mathbf w$ away, stays at a separation that obeys
#
# $$
# \dot{\mathbf w} = D\mathbf f\big(\mathbf x(t)\big)\,\mathbf w,
# \qquad\text{so that}\qquad
# \mathbf w(t) = M(\mathbf x, t)\,\mathbf w(0). \tag{1}
# $$
#
# We call $\mathbf w$ a *deviation vector*, and the $N \times N$ matrix $M$ the *propagator* from
# the starting point $\mathbf x$. Over a long time $\|\mathbf w\|$ grows or shrinks like
# $e^{\chi t}$. The theorem of Oseledets says that only $N$ rates are on offer, the *Lyapunov
# exponents* $\chi_1 \ge \dots \ge \chi_N$, and that each has a direction $\mathbf v_j(\mathbf x)$
# of its own:
#
# $$
# M(\mathbf x, t)\,\mathbf v_j(\mathbf x) \;\parallel\; \mathbf v_j\big(\mathbf x(t)\big),
# \qquad
# \lim_{t \to \pm\infty} \frac1t \ln \|M(\mathbf x, t)\,\mathbf v_j(\mathbf x)\| = \chi_j. \tag{2}
# $$
#
# These unit vectors are the CLVs. The first property is what *covariant* means: the dynamics
# carries the vector at one point onto the vector at the next. The second says that one rate holds
# toward both the future and the past. At an equilibrium with real eigenvalues the CLVs are just the
# eigenvectors of $D\mathbf f$, so think of them as **eigenvectors for an orbit that moves**. As
# with eigenvectors, they need not be orthogonal, and where exponents coincide only the subspace
# that their vectors span is determined.
#
# What are they for? They are tangent to the stable and unstable manifolds, so the angles between
# them test whether a system is hyperbolic. In a large system they show *where* an instability
# lives, and in a forecast they separate the errors that will grow from those that will fade.
#
# Our example is the paper's: the Hénon-Heiles model of a star in a galaxy, with the Hamiltonian
#
# $$
# H = \tfrac12(p_x^2 + p_y^2) + \tfrac12(x^2 + y^2) + x^2 y - \tfrac13 y^3. \tag{3}
# $$
#
# A chaotic orbit of it has the exponents $\chi_1, 0, 0, -\chi_1$. There is one unstable direction,
# one stable direction, and a plane between them called the *center subspace*. The text below takes
# the orbit to be chaotic, as the default one is. We cut it into pieces of one time unit, and keep
# the propagator $M_n$ of each.

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
rng = np.random.default_rng(seed)


def propagators(count):
    """M_0, M_1, ... for the first `count` time units of the orbit."""
    state, matrices = x0, []
    for _ in range(count):
        state, M = clvlib.propagator(system, state, 1.0, dt=dt)
        matrices.append(M)
    return matrices


print("x, y, px, py =", x0.round(4))

# %% [markdown]
# ## Why it takes an algorithm
#
# Try the obvious: take four random vectors and apply (1). To compare two directions we use the sine
# of the angle between them, written $\Delta$. It is 0 for parallel lines and 1 for perpendicular
# ones, and [it extends to subspaces](02_principal_angles.ipynb).

# %%
W, spread = rng.normal(size=(4, 4)), []
for M in propagators(300):
    W = M @ W
    W /= np.linalg.norm(W, axis=0)
    spread.append([clvlib.subspace_distance(W[:, 0], W[:, j]) for j in (1, 2, 3)])

fig, ax = plt.subplots()
ax.semilogy(np.arange(1, 301), np.maximum(spread, 1e-16), label=[f"$j = {j}$" for j in (2, 3, 4)])
ax.set(xlabel="$t$", ylabel=r"$\Delta$ between vector 1 and vector $j$")
ax.legend()
report.figure(fig, "start_collapse", delta=spread)

# %% [markdown]
# On a chaotic orbit the four vectors fall onto one line. Each holds a little of $\mathbf v_1$, and
# that part outgrows the rest. So $\mathbf v_1$ comes for free, but the other directions fade, and
# in the end are lost in the rounding error.
#
# ## The algorithm of Ginelli and co-workers
#
# Two ideas rescue them (Ginelli, Poggi, Turchi, Chaté, Livi and Politi, *Characterizing dynamics
# with covariant Lyapunov vectors*, 2007).
#
# **Going forward, keep the vectors orthonormal.** Put them in the columns of $Q_n$, which we call a
# *frame*, and after each step apply Gram-Schmidt, which is a QR factorisation:
#
# $$
# M_n Q_n = Q_{n+1} R_n, \qquad R_n \text{ upper triangular}. \tag{4}
# $$
#
# This does not change the span of the first $j$ columns, which settles on the span of the $j$
# fastest CLVs. The columns are not yet the CLVs, but we now know that $\mathbf v_j$ is a mixture of
# the first $j$ of them. In matrix form, $V_n = Q_n C_n$ with $C_n$ upper triangular.
#
# **Then go backward to find the mixture.** Inside that span $\mathbf v_j$ is the *slowest*
# direction, so with time reversed it is the one that takes over. By (4), a step back in time is
#
# $$
# C_n = R_n^{-1} C_{n+1}, \qquad \text{then rescale each column to length 1}. \tag{5}
# $$
#
# Both passes start from random matrices, and each needs a *transient* in which to forget them. That
# makes four phases.

# %%
fig, ax = plt.subplots(figsize=(8, 2.9))
diagrams.time_line({"start": 0, "$A'$": 3, "$B'$": 7, "turn back": 10}, top=3.1, ax=ax)
ax.fill_between([3, 7], 0, 3.1, color=GREEN, alpha=0.12, linewidth=0)
ax.text(5, 0.2, "window of accurate CLVs", ha="center")
for begin, end, height, label, color, transient in [
    (0, 3, 2.2, "1. forward transient\n$Q$ forgets its start", BLUE, True),
    (3, 10, 2.2, "", BLUE, False),
    (10, 7, 0.9, "3. backward transient\n$C$ forgets its start", RED, True),
    (7, 3, 0.9, "4. backward dynamics\nread off $V = QC$", RED, False),
]:
    diagrams.time_arrow(begin, end, height, label, color=color, dashed=transient, ax=ax)
ax.text(5, 2.32, "2. forward dynamics\nstore $Q$ and $R$", ha="center", va="bottom")
report.figure(fig, "fig01_four_phases")

# %% [markdown]
# *Figure 1 of the paper, drawn anew.* The vectors can be trusted only between $A'$ and $B'$, where
# both passes have settled. The forward pass must run on beyond $B'$, to lay down the $R_n$ that the
# backward transient uses. Here is the whole algorithm in NumPy.


# %%
def forward_pass(matrices):
    """Equation (4) from a random frame: every Q and every R."""
    Q = [np.linalg.qr(rng.normal(size=matrices[0].shape)).Q]
    R = []
    for M in matrices:
        q, r = np.linalg.qr(M @ Q[-1])
        Q.append(q)
        R.append(r)
    return np.array(Q), np.array(R)


def backward_pass(R):
    """Equation (5) from random coefficients at the far end: every C, earliest first."""
    C = [np.triu(rng.normal(size=R[0].shape))]
    for r in R[::-1]:
        c = np.linalg.solve(r, C[-1])
        C.append(c / np.linalg.norm(c, axis=0))
    return np.array(C[::-1])


# %%
def ginelli(forward, window, backward):
    """The CLVs at each time of the window, given the lengths of the two transients."""
    Q, R = forward_pass(propagators(forward + window + backward))  # phases 1 and 2
    C = backward_pass(R)  # phases 3 and 4
    return (Q @ C)[forward : forward + window + 1]


# %% [markdown]
# ## How long is long enough?
#
# `ginelli` wants two lengths from us, so let us guess them. It will return vectors whatever we say.
# But there is a test that needs no knowledge of the right answer: the true CLVs belong to the
# orbit, and cannot depend on our random numbers. **Run it twice and compare.**

# %%
first, second = ginelli(guess, duration, guess), ginelli(guess, duration, guess)
subspaces = {"unstable": [0], "center": [1, 2], "stable": [3]}
disagreement = {
    name: clvlib.subspace_distance(first[..., columns], second[..., columns])
    for name, columns in subspaces.items()
}

fig, ax = plt.subplots(figsize=(6.5, 3.4))
for name, delta in disagreement.items():
    ax.semilogy(np.maximum(delta, 1e-16), label=name)
ax.axhline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
ax.set(xlabel="time since $A'$", ylabel=r"$\Delta$ between the two runs")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
report.figure(fig, "start_guessed_transients", **disagreement)

# %% [markdown]
# A guess that is too short spoils the window from both ends, and the damage fades only as fast as a
# transient would have, so it can reach across most of it. On the left the forward pass is still
# settling, and on the right the backward pass.
#
# The unstable vector suffers only on the left, since the past of the orbit alone decides it, and
# the stable vector only on the right, since the future does. The center needs both. A guess that is
# too long gives no sign at all, and only wastes time.
#
# The figure also holds the cure. If the disagreement of two runs shows when the vectors are good,
# then watch it *during* each transient, and stop when
#
# $$
# \Delta\big[G_i, \tilde G_i\big] < \text{tolerance} \qquad \text{for every subspace } i, \tag{6}
# $$
#
# where $G_i$ and $\tilde G_i$ are the two estimates, or *twins*. This is the paper's **indirect
# method**. It is indirect because two estimates might agree and both be wrong. To test it, the
# paper sets it beside a **direct method**, which compares an estimate with a reference that has had
# a head start $T_\infty$ so long that it can stand in for the truth.

# %%
fig, ax = plt.subplots(figsize=(8, 3.4))
diagrams.time_line({r"$-T_\infty$": 0, "$0$": 6, "$T$": 10}, top=4.1, ax=ax)
for begin, height, label, color in [
    (0, 3.5, r"reference $G_i(-T_\infty, t)$", BLUE),
    (6, 2.7, r"estimate $\tilde G_i(0, t)$", BLUE),
    (6, 1.5, r"estimate $G_i(0, t)$", RED),
    (6, 0.7, r"its twin $\tilde G_i(0, t)$", RED),
]:
    diagrams.time_arrow(begin, 10, height, color=color, ax=ax)
    ax.text(8, height + 0.1, label, ha="center", va="bottom")
ax.text(3, 2.9, "direct method:\ncompare with a long head start", color=BLUE, ha="center", va="top")
ax.text(3, 1.4, "indirect method:\ncompare two fresh starts", color=RED, ha="center", va="top")
report.figure(fig, "fig02_two_methods")

# %% [markdown]
# *Figure 2 of the paper, drawn anew.* Each arrow is one set of vectors, started at random at its
# tail, and all ride on the same orbit. $G_i(t', t)$ is the estimate at time $t$ that began at $t'$.
# The backward transient is tested in the same way, with the arrows reversed.
#
# ## The same job in three lines
#
# `clvlib` is the algorithm above, compiled, with rule (6) built into both transients. There is no
# length to guess. It also has the paper's second idea, a [correction](07_center_correction.ipynb)
# that keeps the center subspace accurate in long runs.

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
result = clvlib.covariant_vectors(system, x0, duration, dt=dt, tolerance=tolerance, seed=seed)

# %%
print(result)

fig, axes = plots.panels("forward transient", "backward transient", sharey=True)
plots.convergence(result, "forward", ax=axes[0])
plots.convergence(result, "backward", ax=axes[1])
report.figure(
    fig,
    "start_transients",
    forward_times=result.forward_delta.times,
    forward=result.forward_delta.delta,
    backward_times=result.backward_delta.times,
    backward=result.backward_delta.delta,
)

# %% [markdown]
# The *multiplicities* are the dimensions of the subspaces, which the index $i$ counts from the
# fastest to the slowest. In (a) the estimates are the nested spans of the columns of $Q$, and the
# last is the whole space, which has nothing to converge to. In (b), $t_b$ is time counted backward
# from the turning point. The forward transient ends as soon as all its curves are under the dashed
# tolerance. The backward one may overshoot, because it must choose its turning point before it can
# start: the library tries later and later ones until one is far enough. The exponents above are
# averages over a short window, so take them as rough.
#
# Does the library agree with our few lines? We give `ginelli` the lengths that the library found.
# Its random numbers are different, so only the orbit and the integrator are shared.

# %%
if result.multiplicities == (1, 2, 1):
    ours = ginelli(round(result.forward_transient), duration, round(result.backward_transient))
    mismatch = max(
        clvlib.subspace_distance(ours[..., columns], result.vectors[..., columns]).max()
        for columns in subspaces.values()
    )
    bound = max(1e4 * tolerance, 1e-8)  # our random start may be slower than the library's two
    assert mismatch < bound
    power = np.log10(max(mismatch, 1e-16))
    print(f"The largest Delta between NumPy and clvlib, at any point, is about 1e{power:.0f}")
else:
    mismatch = None
    print("This orbit shows no chaos: it has no stable and unstable directions to compare or draw.")

report.record(
    chi_1=result.exponents[0],
    forward_transient=result.forward_transient,
    backward_transient=result.backward_transient,
    energy_error=result.energy_error,
    mismatch=mismatch,
)

# %% [markdown]
# ## What the vectors look like
#
# For a picture we want a short piece of orbit, finely sampled. With `at_x0` the window opens at the
# starting point itself, and the forward transient runs over the orbit's past. Panel (b) goes back
# to the longer window, and tests the rates in (2) by adding up each vector's growth.

# %%
options = {"dt": dt, "tolerance": tolerance, "seed": seed}
piece = clvlib.covariant_vectors(system, x0, 13, interval=0.1, at_x0=True, **options)
print("first vector at the start:", piece.vectors[0, :, 0].round(4))
print("last vector at the start: ", piece.vectors[0, :, -1].round(4))
growth = np.cumsum(result.growth_rates, axis=0)  # the points are one time unit apart

fig, axes = plots.panels("directions along the orbit", "growth of each vector", height=3.6)
fig.set_figwidth(9.5)
plots.vectors_on_orbit(piece, labels=["unstable", "stable"], every=4, ax=axes[0])
for j, color in enumerate([BLUE, GREEN, plots.COLORS[3], RED]):
    axes[1].plot(result.times[1:], growth[:, j], color=color, label=rf"$\mathbf{{v}}_{j + 1}$")
axes[1].set(xlabel="$t$", ylabel="logarithm of the growth")
axes[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
report.figure(fig, "start_vectors", states=piece.states, vectors=piece.vectors, growth=growth)

# %% [markdown]
# In (a) each stroke is the shadow of a four-dimensional unit vector on the $(x, y)$ plane, so a
# short one points mostly along the momenta. The two directions turn smoothly as the orbit carries
# them, and nothing holds them at right angles. In (b) the unstable vector climbs, the stable one
# falls, and the two in the center go nowhere: the mean slopes are the exponents. The slopes
# waver, though. Chaos comes in stronger and weaker spells, and that is why no single guess at
# a transient suits every stretch of an orbit.
#
# ## Things to try
#
# 1. Raise `guess` until the two runs agree to the tolerance across the whole window. Then move `y`
#    by 0.01. Is your guess still good?
# 2. The error of a transient falls roughly like $e^{-\chi_1 t}$ here. Predict the two lengths for
#    `tolerance = 1e-6`, then run it.
# 3. Change `seed`. Which of the printed numbers move, and why do the vectors at the start not?
# 4. Set `energy = 0.15`. The same start now gives a regular orbit, on which all four exponents
#    vanish. What does the library report once it has waited in vain?
#
# ## The notebooks
#
# Read 00 to 08 in order for the paper, and 09 to 11 for what lies beyond it. `make` runs them all.
# It writes each figure to `build/figures/` and the arrays behind it to `build/data/`, with the
# paper's figures named `fig01` to `fig14`. Notebooks that test the paper's statements add their
# verdicts to `build/claims.csv`.
#
# - **00, this one.** What is a CLV, and how is it computed? Writes Figs. 1 and 2.
# - [01, a toy model](01_toy_model.ipynb). Why does the algorithm need both directions of time?
#   Writes 3-D pictures of the subspaces.
# - [02, principal angles](02_principal_angles.ipynb). How far apart are two subspaces? Writes
#   Fig. 14, and the errors of each formula.
# - [03, Hénon-Heiles forward](03_henon_heiles_forward.ipynb). Do the direct and indirect methods
#   agree? Writes Fig. 3.
# - [04, Hénon-Heiles backward](04_henon_heiles_backward.ipynb). Why does the center subspace lose
#   its accuracy? Writes Figs. 4, 5 and 6.
# - [05, three oscillators forward](05_three_oscillators_forward.ipynb). What changes when there are
#   several gaps between exponents? Writes Fig. 9.
# - [06, three oscillators backward](06_three_oscillators_backward.ipynb). Does the center fail here
#   too? Writes Figs. 10 and 11.
# - [07, the center correction](07_center_correction.ipynb). How is it mended? Writes Figs. 7, 8, 12
#   and 13.
# - [08, how long is a transient?](08_how_long_is_a_transient.ipynb) What does a fixed guess cost?
#   Writes the distribution of stopping times.
# - [09, beyond the paper](09_beyond_the_paper.ipynb). Do the rule and the correction hold for
#   dissipative systems and larger centers? Writes the evidence, and the angles of two maps.
# - [10, your own system](10_your_own_system.ipynb). A template for your equations. Writes their
#   exponents, vectors and angles, with a NetCDF file of the result.
# - [11, parameter sweeps](11_parameter_sweeps.ipynb). How does the wait depend on the tolerance?
#   Writes a sweep's `summary.csv` and its plot.
