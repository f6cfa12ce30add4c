# ---
# jupyter:
#   clvlib:
#     cost: 35
#     paper:
#       n_stretches: 100
#       t_ensemble: 1e7
#       t_inf: 1e7
#       t_spectrum: 1e7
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
# # Hénon-Heiles: when is the forward transient over?
#
# The forward pass carries a random frame along the orbit until it has forgotten how it started.
# Stop too soon, and everything built on it is wrong. Stop too late, and time is wasted. **Can we
# watch it forget, without knowing the answer in advance?**
#
# Here we build the stopping rule of [the paper](../docs/bibliography.md#du-plessis-2025), starting
# from the chaos test that inspired it. Then we rerun the paper's first experiment, which asks
# whether the rule can be trusted.

# %%
import numpy as np
from numba import njit
from scipy.integrate import solve_ivp

import clvlib
from clvlib import paper, systems
from clvlib.running import check_answer, show_source

# %% tags=["parameters"]
energy: float = 1 / 6  # orbits can escape above 1/6
x: float = 0.0  # the initial condition; px follows from the energy
y: float = 0.54  # the initial condition
py: float = -0.06  # the initial condition
dt: float = 0.025  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 2000  # how long the random frames are followed
t_spectrum: float = 2e5  # the length of the run that measures the exponents
t_ensemble: float = 2e4  # the length of each orbit in the ensembles of the appendix
n_seeds: int = 20  # how many simulations, each from its own random frames
n_stretches: int = 50  # on how many other segments of orbit the experiment is repeated
refine: int = 1  # sample Delta this many times more finely on those
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, UNSTABLE, diagrams
from clvlib.running import curves, ensembles, lessons, start, verdicts

plots.use_style()
report = start("03_henon_heiles_forward", globals())

# %% [markdown]
# ## A marble in a bowl
#
# [Hénon and Heiles (1964)](../docs/bibliography.md#henon-1964) modelled a star in a galaxy as a
# particle in a bowl with three dips in its rim. Its energy, or *Hamiltonian*, is
#
# $$
# \begin{aligned}
# H &= \tfrac12 (p_x^2 + p_y^2) + U(x, y), \cr
# U &= \tfrac12 (x^2 + y^2) + x^2 y - \tfrac13 y^3.
# \end{aligned} \tag{1}
# $$
#
# A Hamiltonian gives the equations of motion by one rule: each position $q$ and its momentum $p$
# obey $\dot q = \partial H / \partial p$ and $\dot p = -\partial H / \partial q$. Here that is
# Newton's law, $\dot x = p_x$ and $\dot p_x = -\partial U / \partial x$, and likewise for $y$. The
# motion conserves $H$, and the state $(x, y, p_x, p_y)$ has four dimensions. The dips lie at
# $U = 1/6$, which is the paper's energy. It is the highest at which no orbit can escape.

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)  # the starting point that has this energy

# %% tags=["hide-input"]
longest = max(t_inf + duration, t_spectrum, t_ensemble, 1000 * n_stretches + 10 * duration, 5e4)
lessons.stop_if_escaping(report, system, x0, longest, dt, escape_energy=1 / 6)

path = clvlib.orbit(system, x0, 100, dt=dt, interval=4 * dt)
crossings = clvlib.orbit(system, x0, 5e4, dt=dt, section={"x": 0})
section = crossings.states
errors = np.abs(system.energy(section) / energy - 1)

X, Y = np.meshgrid(np.linspace(-1.1, 1.1, 200), np.linspace(-0.8, 1.2, 200))
potential = (X**2 + Y**2) / 2 + X**2 * Y - Y**3 / 3
fig, (left, right) = plots.panels("the bowl, and 100 time units", "Poincaré section", height=3.6)
left.contour(X, Y, potential, np.arange(-6, 14) / 36, colors="0.8", linewidths=0.6, linestyles="-")
left.contour(X, Y, potential, [1 / 6], colors="black", linewidths=1)
left.plot(*path.states[:, :2].T, color=ACCENT, linewidth=1)
left.set(aspect="equal", xlabel="$x$", ylabel="$y$")
right.plot(section[:, 1], section[:, 3], ".", color=ACCENT, markersize=1, rasterized=True)
right.set(xlabel="$y$", ylabel="$p_y$")
report.figure(
    fig,
    "henon_heiles_orbit",
    alt="An orbit loops irregularly inside the triangular contour of a bowl. Its Poincaré "
    "section is an egg-shaped area filled with dots, except for a few small empty "
    "islands.",
    section=section,
    times=crossings.times,
    errors=errors,
)

# %% [markdown]
# In (a) the grey lines are contours of $U$, and the black triangle is the level of the dips, which
# are at its corners. Panel (b) is a **Poincaré section**: over 50,000 time units, it marks
# $(y, p_y)$ each time the particle crosses $x = 0$ from the left. A *regular* orbit, one that is
# not chaotic, would leave a curve there. Ours fills an area. The holes are islands of regular
# motion, which the orbit cannot enter. But it can stay near their edges for a long time, and that
# will matter.
#
# ## The propagator of a flow
#
# For a map, the propagator of one step was the Jacobian. For a differential equation
# $\dot{\mathbf x} = \mathbf f(\mathbf x)$, or *flow*, the same Taylor expansion gives
# $\dot{\mathbf w} = D\mathbf f\,\mathbf w$. We want the matrix for which
# $\mathbf w(t) = M(t)\,\mathbf w(0)$, whatever $\mathbf w(0)$ is. Putting that in gives
#
# $$
# \dot M = D\mathbf f\big(\mathbf x(t)\big)\,M, \quad M(0) = I. \tag{2}
# $$
#
# This is the **variational equation**. The Jacobian changes along the orbit, so we solve for
# $\mathbf x$ and $M$ together.


# %%
def field(state):
    x, y, px, py = state
    return np.array([px, py, -x - 2 * x * y, -y - x**2 + y**2])


def jacobian(state):
    x, y, px, py = state
    return np.array(
        [
            [0, 0, 1, 0],
            [0, 0, 0, 1],
            [-1 - 2 * y, -2 * x, 0, 0],
            [-2 * x, -1 + 2 * y, 0, 0],
        ]
    )


# %%
def variational(t, packed):
    """SciPy wants one flat array, so the 16 entries of M follow the state."""
    state, M = packed[:4], packed[4:].reshape(4, 4)
    return np.append(field(state), jacobian(state) @ M)


solution = solve_ivp(variational, (0, 1), np.append(x0, np.eye(4)), rtol=1e-13, atol=1e-13)
ours = solution.y[4:, -1].reshape(4, 4)
print(ours.round(4))

# %% [markdown]
# ## Drift and kick
#
# A general solver like this one lets the error of the energy grow steadily during a long run. The
# paper uses a method that is made for Hamiltonian systems. It splits the motion into two parts,
# each of which can be solved exactly over a time $h$. In a **drift** the particle moves freely, and
# in a **kick** the force acts while the particle stands still:
#
# $$
# \text{drift: } \mathbf q \leftarrow \mathbf q + h\,\mathbf p, \qquad
# \text{kick: } \mathbf p \leftarrow \mathbf p - h\,\nabla U(\mathbf q).
# $$
#
# A deviation vector follows the derivative of each part. Its drift is the same, and its kick has
# the *Hessian*, the matrix of second derivatives of $U$, in place of the gradient. The simplest
# such method is the *leapfrog*: half a drift, a kick, and half a drift.


# %%
def leapfrog(state, steps):
    """The propagator over one time unit."""
    state, M, h = state.copy(), np.eye(4), 1 / steps
    for _ in range(steps):
        state[:2] += h / 2 * state[2:]
        M[:2] += h / 2 * M[2:]
        state[2:] += h * field(state)[2:]
        M[2:] += h * jacobian(state)[2:] @ M
        state[:2] += h / 2 * state[2:]
        M[:2] += h / 2 * M[2:]
    return M


for steps in 10, 20, 40:
    _, M = paper.integrate(paper.henon_heiles, x0, 1 / steps, 1)
    simple, aba864 = np.abs(leapfrog(x0, steps) - ours).max(), np.abs(M[0] - ours).max()
    print(f"{steps} steps: error of the leapfrog {simple:.1e}, of paper.py {aba864:.1e}")

# %% [markdown]
# Halving the step divides the leapfrog's error by 4, and that of `paper.py` by 16. It uses the
# paper's method, ABA864 ([Blanes et al., 2013](../docs/bibliography.md#blanes-2013)). That is the
# same idea with eight drifts and seven kicks in each step, whose lengths are chosen so that the
# largest errors cancel. With the paper's 40 steps, or `dt` = 0.025, the relative error of the
# energy stays below $10^{-10}$ for millions of time units.
#
# Here it is, with the function that describes the system. In this code `w` is not a deviation
# vector. It holds the inverse masses, which are 1 here. The arithmetic is written as plain loops,
# which is the form that numba makes fastest, and an eighth kick of length zero keeps the loop
# simple.

# %%
show_source(paper.henon_heiles, paper.aba864)

# %% [markdown]
# From here on `paper.integrate`, which calls this, gives us the propagators $M_0, M_1, \dots$, one
# for each unit of time.
#
# ## SALI: alignment as a test for chaos
#
# In [notebook 00](00_start_here.ipynb) two deviation vectors fell onto one line, and we treated
# that as a nuisance. [Skokos (2001)](../docs/bibliography.md#skokos-2001) made it a test for chaos.
# Keep both vectors at length 1, and follow the **Smaller Alignment Index**,
#
# $$
# \mathrm{SALI} = \min\big(\|\mathbf u - \mathbf w\|, \|\mathbf u + \mathbf w\|\big). \tag{3}
# $$
#
# It vanishes when $\mathbf u$ and $\mathbf w$ are parallel, whether they point the same way or
# opposite ways.


# %%
def sali(state, pair):
    _, propagators = paper.integrate(paper.henon_heiles, state, dt, 450)
    values = []
    for M in propagators:
        pair = M @ pair
        pair /= np.linalg.norm(pair, axis=0)
        u, w = pair.T
        values.append(min(np.linalg.norm(u - w), np.linalg.norm(u + w)))
    return np.array(values)


rng = np.random.default_rng(seed)
pair = rng.normal(size=(4, 2))  # two random vectors, as columns
island = system.on_shell(energy=1 / 6, x=0, y=0.5, py=0)  # the start of a regular orbit
on_orbit, on_island = sali(x0, pair), sali(island, pair)

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(6, 3.6))
t = np.arange(1, 451)
plots.ensemble(t, on_island, color=GREY, label="SALI, on an island", linewidth=1.5, ax=ax)
plots.ensemble(t, on_orbit, color=UNSTABLE, label="SALI, our orbit", linewidth=1.5, ax=ax)
ax.set(xlabel="$t$", ylabel="distance between the two vectors")
plots.legend_below(fig, columns=3)
report.figure(
    fig,
    "henon_heiles_sali",
    alt="On a regular orbit SALI falls only a little. On our chaotic orbit it falls by "
    "fifteen powers of ten in about 350 time units.",
    orbit=on_orbit,
    island=on_island,
)

# %% [markdown]
# On the island nothing grows exponentially, and SALI falls slowly if at all. On a chaotic orbit
# both vectors turn toward $\mathbf v_1$, and SALI falls exponentially. For a small angle, SALI and
# $\Delta$ both equal the angle.
#
# SALI asks *whether* two random vectors align. The paper's idea, which it credits to
# [du Plessis (2024)](../docs/bibliography.md#du-plessis-2024), is to ask *when*. If they have
# aligned, both have forgotten their start, and the transient is over.
#
# ## From two vectors to two frames
#
# SALI watches only the first vector. The forward pass must find all the nested subspaces
# $\Gamma_i^-$ of [notebook 01](01_toy_model.ipynb), so which are there?
#
# The exponents of a Hamiltonian system come in pairs $\pm\chi$, as
# [notebook 05](05_three_oscillators_forward.ipynb) explains. One pair is zero, because a small step
# along the orbit is only a delay, and a delay neither grows nor shrinks. That gives one zero, and
# its partner is the other. So the four exponents are $\chi_1, 0, 0, -\chi_1$. There are three
# distinct ones, with multiplicities 1, 2 and 1, and the frame gives an estimate $\mathcal G_i$ of
# each $\Gamma_i^-$:
#
# | Estimate | Spanned by | In Python | Name |
# |---|---|---|---|
# | $\mathcal G_1$ | $\mathbf g_1$ | `frame[:, :1]` | unstable |
# | $\mathcal G_2$ | $\mathbf g_1, \mathbf g_2, \mathbf g_3$ | `frame[:, :3]` | unstable + center |
# | $\mathcal G_3$ | all four | `frame` | whole space |
#
# The span of $\mathbf g_1$ and $\mathbf g_2$ is missing on purpose. It would cut between two equal
# exponents, where there is no gap to make it converge exponentially. And the whole space needs no
# watching. Here, then, is the paper's rule. We try it on the paper's own orbit, which starts at
# `system.x0`. We use `paper.product` and `paper.qr` in place of `@` and NumPy's QR, so that your
# computer prints the same number as ours.


# %%
def stopping_time(propagators, frame, twin):
    """The first time at which the two frames agree on every subspace."""
    for t, M in enumerate(propagators, start=1):
        frame, _ = paper.qr(paper.product(M, frame))
        twin, _ = paper.qr(paper.product(M, twin))
        unstable = paper.delta(frame[:, :1], twin[:, :1])
        with_center = paper.delta(frame[:, :3], twin[:, :3])
        if max(unstable, with_center) < 1e-12:
            return t


_, propagators = paper.integrate(paper.henon_heiles, system.x0, 0.025, 3000)
twins = paper.random_frame(4, 4, rng), paper.random_frame(4, 4, rng)
print("our loop stops at t =", stopping_time(propagators, *twins))

# %% [markdown]
# The loop in `paper.py` is the same, for any multiplicities. From the same frames it must stop at
# the same time.

# %%
show_source(paper.forward_transient)

# %%
sizes = (1, 2, 1)
print("paper.py stops at t =", paper.forward_transient(propagators, twins, sizes, 1e-12)[0])

# %% [markdown]
# Here is what the rule is waiting for. We stand at one point of the orbit, $t = 600$, and ask for
# its unstable direction after a transient that starts earlier and earlier. This is another piece of
# the orbit than before, so the stopping time is different.

# %% tags=["hide-input"]
matrices, carried, estimates = propagators[:600], np.eye(4), []
starts = np.column_stack([pair, np.random.default_rng(seed + 1).normal(size=(4, 10))])
for M in [np.eye(4), *matrices[::-1]]:
    carried = carried @ M  # the same end, from a start that is one time unit earlier
    carried /= np.abs(carried).max()
    estimates.append(carried @ starts / np.linalg.norm(carried @ starts, axis=0))
estimates = np.array(estimates)
estimates *= np.sign(estimates[-1, :, 0] @ estimates)[:, None]  # a line has no sign
apart = np.maximum(clvlib.subspace_distance(estimates[..., :1], estimates[..., 1:2]), 1e-16)
last = min(600, 30 + np.argmax(np.append(apart, 0) < tolerance))
lengths = np.union1d(np.arange(30), np.linspace(30, last, 50).astype(int))

fig, (left, right) = plots.panels(
    "estimates of the unstable line", "distance of the twins", height=3.7
)
left.set(aspect="equal", xlim=(-1.05, 1.05), ylim=(-1.5, 1.05), xlabel="$w_x$", ylabel="$w_y$")
for shadow in estimates[0, :2].T:
    left.plot(*np.outer(shadow, [-1, 1]), ":", color="0.75", linewidth=0.8)
others = [left.plot([], [], color="0.5", linewidth=1)[0] for _ in range(10)]
(first,) = left.plot([], [], color=UNSTABLE, linewidth=3, label="estimate")
(second,) = left.plot([], [], color="black", linewidth=1.2, label="twin")
digits = left.text(0.03, 0.02, "", family="monospace", fontsize=9, transform=left.transAxes)
right.semilogy(apart[: last + 1], color="0.85")
(trace,) = right.plot([], [], "o-", color=UNSTABLE, markevery=[-1])
plots.tolerance_line(tolerance, ax=right)
right.set(xlim=(0, last), ylim=(1e-16, 2), xlabel="length of the transient", ylabel=r"$\Delta$")
plots.legend_below(fig)


def draw(length):
    shadows = estimates[length, :2].T
    for line, shadow in zip([first, second, *others], shadows, strict=True):
        line.set_data(*np.outer(shadow, [-1, 1]))
    digits.set_text(f"estimate {shadows[0, 0]:+.13f}\ntwin     {shadows[1, 0]:+.13f}")
    trace.set_data(np.arange(length + 1), apart[: length + 1])
    return *others, first, second, digits, trace


report.animation(
    fig,
    "henon_heiles_twins",
    draw,
    lengths,
    alt="A fan of twelve random lines closes into one as the transient lengthens. Long "
    "after they look the same, the printed digits of two of them go on "
    "converging, while their distance sinks to the tolerance.",
    still=len(lengths) * 2 // 3,
    fps=6,
)

# %% [markdown]
# Panel (a) shows the $(x, y)$ parts of twelve unit vectors, and the first component of two of them
# in digits. The dotted lines are their random starts. The lines look identical early on. Most of
# the transient is spent on digits that no picture shows.
#
# ## Can the rule be trusted?
#
# Two estimates might agree and both be wrong, so the paper calls its rule the **indirect method**.
# It tests that against a **direct method**, which compares the estimate with a **reference**, a
# frame whose head start $T_\infty$ is so long that it can serve as the truth.

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(8, 3.4))
diagrams.time_line({r"$-T_\infty$": 0, "$0$": 6, "$T$": 10}, top=4.1, ax=ax)
for begin, height, label, color in [
    (0, 3.5, "reference", "black"),
    (6, 2.7, "estimate", "black"),
    (6, 1.5, "estimate", ACCENT),
    (6, 0.7, "its twin", ACCENT),
]:
    diagrams.time_arrow(begin, 10, height, color=color, ax=ax)
    ax.text(8, height + 0.1, label, ha="center", va="bottom")
ax.text(3, 2.9, "direct method:\ncompare with a long head start", ha="center", va="top")
ax.text(3, 1.4, "indirect method:\ncompare two fresh starts", color=ACCENT, ha="center", va="top")
report.figure(
    fig,
    "fig02_two_methods",
    alt="A time line with four arrows. In the direct method a reference starts in the "
    "distant past and an estimate at time zero. In the indirect method an estimate "
    "and its twin both start at time zero.",
)

# %% [markdown]
# **Figure 2 of the paper**, drawn anew. Each arrow is one frame, drawn at random at its left end,
# and all follow the same orbit. In `paper.py` the diagram becomes three forward passes and two
# comparisons.

# %%
show_source(paper.forward_methods)

# %% [markdown]
# One call is one simulation. We run five, with a head start of 2000 time units, which is about ten
# typical transients.

# %%
_, M = paper.integrate(paper.henon_heiles, x0, dt, 2000 + 600)
times = np.arange(0, 601, 4)
simulations = [paper.forward_methods(M, sizes, 2000, times, rng) for _ in range(5)]

# %% tags=["hide-input"]
short = curves.from_paper("forward", times, simulations, sizes)
report.figure(
    plots.both_methods(short, tolerance=tolerance)[0],
    "henon_heiles_forward_short",
    alt="Five simulations by paper.py. The direct and the indirect Delta fall in the same way, "
    "through the tolerance and down to about 1e-15.",
    times=times,
    direct=short.direct,
    indirect=short.indirect,
)

# %% [markdown]
# A thin curve is one simulation, and a thick one their geometric mean. Anything below $10^{-16}$ is
# drawn there. The two panels look alike, which is a first sign that the twin can replace the
# reference.
#
# ## The paper's experiment at full length
#
# The paper runs 20 simulations, with a far longer head start. The engine does all that in one call.
# The head start `t_inf` is $10^6$ by default. (The command `make paper` reruns all the notebooks at
# the paper's own scale, where it is $10^7$.) The frames therefore start on yet another piece of the
# orbit, which has its own stopping time.

# %%
times = np.union1d(np.arange(min(500, duration)), np.arange(0, duration + 1, 5))
result = clvlib.forward_convergence(
    system, x0, times, t_inf=t_inf, n_seeds=n_seeds, multiplicities=sizes, dt=dt, seed=seed
)
stops = {method: result.stopping_times(method, tolerance) for method in ("direct", "indirect")}
for method, values in stops.items():
    print(f"{method:>8}: stops at t = {values.min():g} to {values.max():g}")

# %% tags=["hide-input"]
until = min(duration, max(300, 1.3 * np.max(list(stops.values()))))
fig, _ = plots.both_methods(result, until=until, tolerance=tolerance)
report.figure(
    fig,
    "fig03_henon_heiles_forward",
    alt="Two panels that look alike. By both methods, Delta for the unstable line and for "
    "unstable plus center falls exponentially through the tolerance. Delta for the "
    "whole space stays near 1e-16.",
    times=result.times,
    direct=result.direct,
    indirect=result.indirect,
)

# %% [markdown]
# **Figure 3 of the paper**, rerun: $\Delta$ during the forward transient of the Hénon-Heiles
# system, by both methods.
#
# - **The two panels are nearly the same.** That is the paper's finding: the twin tells you what the
#   reference would, without the head start.
# - The two falling curves are alike, because the two gaps, from $\chi_1$ to 0 and from 0 to
#   $-\chi_1$, are equal.
# - All simulations have their bumps at the same times. The orbit sets the shape of a curve, and
#   chance mostly moves it up or down.
#
# ## Why the two methods agree
#
# > **Beyond the paper.** This argument, and all that is done below on many segments of orbit, are
# > ours.
#
# Here is a sketch, not a proof. Write a random vector in terms of the CLVs, as
# $\mathbf v_1 + a\,\mathbf v_2 + \dots$, where $\mathbf v_2$ stands for a direction in the center
# and the number $a$ is chance. Each part is carried separately, so later on the vector points along
#
# $$
# \mathbf v_1 + a\,\eta(t)\,\mathbf v_2 + \dots \tag{4}
# $$
#
# The factor $\eta(t)$ is the growth of $\mathbf v_2$ divided by that of $\mathbf v_1$. It tends to
# zero, and *it belongs to the orbit*, so it is the same for every random start. The twin has
# another number $\tilde a$. So has the reference, but its $\eta$ has had so long to shrink that its
# term is gone. There is such a term for each of the other CLVs. That of the stable vector shrinks
# at twice the rate, and soon does not count. The two center vectors have the same exponent, so both
# of their terms last. But the dynamics turns them toward one line, as
# [notebook 04](04_henon_heiles_backward.ipynb) will show, and so we can treat their sum as a single
# term. Then
#
# $$
# \begin{aligned}
# \Delta_\text{direct} &\propto |a|\,\eta(t), \cr
# \Delta_\text{indirect} &\propto |a - \tilde a|\,\eta(t).
# \end{aligned} \tag{5}
# $$
#
# So the curves share their bumps, and differ by a constant factor. That factor is usually near 1,
# and hardly matters in a fall through twelve powers of ten. It misleads if $\tilde a$ happens to be
# very near $a$, and [notebook 08](08_how_long_is_a_transient.ipynb) measures how rare that is.
#
# ## Why not just use the gap?
#
# In the toy model the stopping time was $\ln(1/\mathrm{tol})/\text{gap}$. That the gaps are the
# rates in the long run is a theorem, for which the paper cites
# [Noethen (2019)](../docs/bibliography.md#noethen-2019). So why measure anything? To find out, we
# first need the gap, which here is $\chi_1$.

# %%
if t_spectrum == t_inf:
    spectrum = result.spectrum  # the reference has already measured the exponents
else:
    spectrum = clvlib.lyapunov_spectrum(system, x0, t_spectrum, dt=dt, seed=seed)
gap = spectrum.exponents[0]

# %% tags=["hide-input"]
assert result.indirect[..., -1].max() < 1e-14, "every frame spans the whole space"
assert abs(spectrum.exponents.sum()) < 1e-9, "a Hamiltonian flow preserves volume"
# On a regular orbit vectors grow like t, so the estimate of an exponent falls like (ln t) / t.
chaotic = spectrum.exponents[0] > 3 * np.log(t_spectrum) / t_spectrum
report.record(chi_1=result.exponents[0], energy_error=result.energy_error, chaotic=chaotic)
for method, values in stops.items():
    median = np.median(values)
    report.record(**{f"stop_{method}": median if np.isfinite(median) else None})

if not chaotic:
    report.stop(
        "The orbit is regular, so no gap drives convergence. For chaos, try y = -0.15 and py = 0."
    )
if np.isinf(stops["indirect"]).any():
    print("This segment is slow, or the tolerance too small: raise duration or tolerance.")

# %% [markdown]
# Now we repeat the experiment on many **segments** of the orbit, which start 1000 time units apart.

# %%
predicted = np.log(1 / tolerance) / gap
print(f"the gap is {gap:.3f}, and predicts a stopping time of {predicted:.0f}")

horizon = min(3 * predicted, duration)
times = np.linspace(0, horizon, 200 * refine + 1)
head_start = max(round(8 * horizon, -2), 100)  # some twenty typical transients
points = clvlib.orbit(system, x0, 1000 * n_stretches, dt=dt, every=1000).states[1:]
options = dict(t_inf=head_start, n_seeds=n_seeds, multiplicities=sizes, dt=dt)
runs = [
    clvlib.forward_convergence(system, point, times, seed=seed + n, **options)
    for n, point in enumerate(points)
]

# %% tags=["hide-input"]
early = runs[0].times <= 20 / gap  # ends before rounding takes over
t, deltas = runs[0].times[early], np.array([curves.log_mean(run.indirect)[early] for run in runs])

fig, axes = plots.panels("unstable", "unstable + center", sharey=True)
for i, (ax, color) in enumerate(zip(axes, (UNSTABLE, CENTER), strict=True)):
    plots.ensemble(t, deltas[..., i], color=color, label="mean of the segments", ax=ax)
    ax.plot(t, np.exp(-gap * t), "k:", label="the rate of the gap")
    ax.set(xlabel="$t$", ylabel=r"indirect $\Delta$")
    ax.legend(loc="lower left")
report.figure(
    fig,
    "henon_heiles_rates",
    alt="Curves of Delta for many segments fan out over many powers of ten. Some hardly "
    "fall at all. Their mean falls a little more slowly than the line that the gap "
    "predicts.",
    times=t,
    deltas=deltas,
)

late = t > t[-1] / 4  # the frames need a moment to come near the answer
rates = -np.polyfit(t[late], np.log(deltas[:, late, 0]).T, 1)[0]
print(f"rates of single segments in (a): {rates.min():z.2f} to {rates.max():z.2f}")
print(f"their mean, with its 95% confidence interval: {verdicts.mean(rates):z.3f}")

# %% [markdown]
# Now each thin curve is another segment, and they spread widely. On some, $\Delta$ does not fall at
# all in this time, and the fitted rate is zero or even negative. The gap promises little about the
# segment that you happen to be on.
#
# Even their mean falls more slowly than the gap predicts, by more than its
# [confidence interval](../docs/glossary.md#confidence-interval) allows for chance. That does not
# contradict the theorem, which is about the limit of long times. One likely reason is that a zero
# exponent rules out exponential growth but not growth in proportion to $t$. Then $\eta$ goes like
# $t\,e^{-\chi_1 t}$, and the factor $t$ still counts over a short transient.
# [The next notebook](04_henon_heiles_backward.ipynb) finds such growth in the center.
#
# ## Three things to remember
#
# 1. Carry a twin frame, and stop when the two agree on every subspace. This is SALI's alignment,
#    put to a new use.
# 2. The twin usually stops the transient when a costly reference would, because all estimates lose
#    their error by the same factor.
# 3. The gap sets the stopping time only on average. On your own segment of orbit, measure it.
#
# ## Exercises
#
# **Exercise 1.** Suppose that six digits are enough, and the tolerance is $10^{-6}$. By how much
# does the typical stopping time shrink? Predict it, and then use `stopping_times` on the list
# `runs`.
#
# <details><summary>Solution</summary>
#
# The stopping time is proportional to $\ln(1/\mathrm{tol})$, so half the digits should take about
# half the time. Seen the other way, each further digit is cheap: it costs $\ln 10 / \text{gap}$, or
# some 18 time units.
#
# </details>

# %% tags=["solution"]
for level in 1e-6, 1e-12:
    found = [run.stopping_times("indirect", level) for run in runs]
    print(f"tolerance {level:.0e}: median stopping time {np.median(found):.0f}")

# %% [markdown]
# **Exercise 2.** We did not watch the span of the first *two* columns, because no gap drives it.
# Look at what it does, by passing `multiplicities=(1, 1, 1, 1)` to `forward_convergence`. Could a
# stopping rule wait for it?
#
# <details><summary>Solution</summary>
#
# You might expect it not to fall at all. In fact it comes down irregularly, with sudden drops and
# long pauses, because of the shear that the next notebook describes. But it does not fall
# exponentially. After 100,000 time units it is still far above the tolerance, so no stopping rule
# should wait for it.
#
# </details>

# %% tags=["solution"]
times = np.geomspace(1, 1e5, 100)
split = clvlib.forward_convergence(system, system.x0, times, multiplicities=(1, 1, 1, 1), n_seeds=3)

# %% tags=["solution", "hide-input"]
fig, ax = plt.subplots()
plots.ensemble(split.times, split.indirect[..., 0], color=UNSTABLE, label="one column", ax=ax)
plots.ensemble(split.times, split.indirect[..., 1], color=ACCENT, label="two columns", ax=ax)
ax.set(xscale="log", xlabel="$t$", ylabel=r"$\Delta$")
plots.tolerance_line(1e-12, ax=ax).legend(loc="lower left")
report.figure(
    fig,
    "henon_heiles_split_pair",
    alt="Delta for the first column falls to 1e-16 within a few hundred time units. "
    "For the first two columns it only drifts down, and never reaches the tolerance.",
)

# %% [markdown]
# **Exercise 3.** Give the reference a head start of only 10 time units. Does the direct $\Delta$
# still fall to the tolerance? Would anything warn you?
#
# <details><summary>Solution</summary>
#
# It still falls, and nothing warns you. The reference goes on converging too, so it has simply
# become a twin that started slightly earlier, and the "direct" method has turned into the indirect
# one. The direct method is only as good as your guess at $T_\infty$. Below, `burn_in` is time that
# passes before the reference starts, and it keeps the two experiments on the same segment.
#
# </details>

# %% tags=["solution"]
for lead in 10, 2000:
    timing = dict(t_inf=lead, burn_in=2000 - lead, multiplicities=(1, 2, 1))
    run = clvlib.forward_convergence(system, system.x0, range(800), n_seeds=5, **timing)
    print(f"head start {lead:4}: median stop {np.median(run.stopping_times('direct')):.0f}")

# %% [markdown]
# **Exercise 4.** Add a system of your own to `paper.py`'s two. It takes one function, in the form
# of `paper.henon_heiles`. Write it for a particle of unit mass in the potential
# $U = \tfrac12 (x^2 + y^2) + x^2 y^2$, from which no orbit can escape. Then find its stopping times
# from the state $(1, 0, 1, 3)$, with `paper.integrate` and `paper.ginelli`.


# %%
@njit
def quartic(q):
    """Return w, U, the gradient of U and its Hessian."""
    return None  # replace this line with your code


# %%
cases = [  # each has the arguments, and the right answer
    ((np.array([1.0, 0.0]),), ((1, 1), 0.5, (1, 0), ((1, 0), (0, 3)))),
    ((np.array([2.0, -3.0]),), ((1, 1), 42.5, (38, -27), ((19, -24), (-24, 9)))),
]
check_answer(quartic, cases)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Nothing else in `paper.py` has to change. This orbit is chaotic and has two degrees of freedom, so
# the multiplicities are again 1, 2 and 1. It moves faster than Hénon-Heiles, so we take a shorter
# step.
#
# </details>


# %% tags=["solution"]
@njit
def solution(q):
    x, y = q[0], q[1]
    U = (x * x + y * y) / 2 + x * x * y * y
    gradient = (x + 2 * x * y * y, y + 2 * x * x * y)
    hessian = ((1 + 2 * y * y, 4 * x * y), (4 * x * y, 1 + 2 * x * x))
    return (1.0, 1.0), U, gradient, hessian


check_answer(solution, cases)
_, M = paper.integrate(solution, [1, 0, 1, 3], 0.01, 5000)
forward, backward, _ = paper.ginelli(M, (1, 2, 1), rng)
print(f"stopping times: forward {forward}, backward {backward}")

# %% [markdown]
# Next: [the backward transient](04_henon_heiles_backward.ipynb), where something goes wrong.
#
# ## Appendix: the paper's claims, judged
#
# The appendices are the audit, for a reader who wants to know how closely we reproduce the paper.
# No later lesson depends on them.
#
# No rerun can visit the paper's segment of orbit: chaos turns one different rounding into a
# different orbit within a few hundred time units. So we turn each of its statements into a range of
# values, measure on many segments, and look at the 95% confidence interval, which is printed in
# brackets. The verdict is *agrees* if the interval lies inside the range, *differs* if it lies
# outside, and *undecided* if it contains an end of the range.
# [The reproduction page](../docs/reproduction.md) has the verdicts at the paper's own scale.
#
# The paper leaves some choices open. We split (1) into kinetic and potential energy for the
# integrator, draw the entries of a random frame uniformly from $[-1, 1]$, orthonormalise once per
# time unit, and put the initial condition at $-T_\infty$.
#
# `report.claim` prints a verdict and keeps it for `claims.csv`. `as_in_paper` switches the verdicts
# off when you change the experiment.

# %% tags=["hide-input"]
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf >= 1e6

fig, (ax,) = plots.panels("Estimates of the exponents")
plots.running_exponents(spectrum, ax=ax)
report.figure(
    fig,
    "henon_heiles_exponents",
    alt="Four running estimates settle as the orbit lengthens: one positive, one negative "
    "of the same size, and two at zero.",
    times=spectrum.times,
    running=spectrum.running,
)
for j, (value, error) in enumerate(zip(spectrum.exponents, spectrum.standard_errors, strict=True)):
    print(f"chi_{j + 1} = {value:z7.4f} ± {error:.4f}")

# %% [markdown]
# The estimates of the zero pair fall like $(\ln t)/t$, a bias that these standard errors leave out.
#
# ### The exponent and the energy
#
# The paper's exponent, 0.127, is an average over one orbit of $10^7$ time units. Even so long an
# orbit does not fix the third digit. The largest error of the energy depends on the orbit too,
# since rounding makes the energy wander at random. So we run an **ensemble**: many orbits that
# start $10^{-12}$ apart, and that chaos soon makes independent. Each is a run that the authors
# might have had on another computer.
#
# For the exponent we scan 128 orbits with SRKN14A, a scheme that is as accurate as the paper's at
# ten times the step. The energy error belongs to the paper's own scheme and step, so for that we
# follow 40 orbits with the arithmetic of `paper.py`.

# %% tags=["hide-input"]
if as_in_paper:
    nudged = np.array([system.on_shell(energy, x=x, y=y + 1e-12 * n, py=py) for n in range(128)])
    faster = dict(scheme="srkn14a", dt=0.25, k=1, jobs=1, seed=seed)
    exponents = clvlib.scan(system, nudged, t_ensemble, **faster).exponents[:, 0]
    scheme, end = (paper.DRIFTS, paper.KICKS), round(t_ensemble)
    worst = ensembles.largest_energy_errors(paper.henon_heiles, scheme, nudged[:40], dt, end)

    fig, (left, right) = plots.panels("the exponent", "the energy", height=3.1)
    left.hist(exponents, 30, color=GREY)
    left.axvspan(0.1265, 0.1275, color=ACCENT, alpha=0.4, zorder=0, label="rounds to 0.127")
    left.set(xlabel=r"$\chi_1$ of one orbit", ylabel="orbits")
    right.hist(worst / 1e-10, 15, color=GREY)
    right.axvline(1, color="black", linestyle="--", label="the paper's bound")
    right.set(xlabel="largest relative error, in units of $10^{-10}$")
    report.figure(
        plots.legend_below(fig),
        "henon_heiles_ensemble",
        alt="Two histograms. The exponents of single orbits spread more widely than the band that "
        "rounds to 0.127. Their largest energy errors lie close to the paper's bound.",
        exponents=exponents,
        energy_errors=worst,
    )

# %% [markdown]
# An ensemble answers two different questions, and we report both.
#
# 1. **Is the paper's value an ordinary result for one orbit?** We count the orbits that give it,
#    and call it ordinary if they are at least 2.5% of all.
# 2. **What does the ensemble give?** This decides the verdict. The mean exponent must round to
#    0.127. The energy error must stay below the bound by more than rounding can move it, so that
#    all 40 orbits keep the bound. If only some do, the bound lies inside their spread, and the
#    verdict is *undecided*.
#
# By default these orbits are short, and one [sticky](../docs/glossary.md#sticky-orbit) period can
# fill much of a short orbit. So they pass no verdict on the exponent, and they could break the
# bound but cannot confirm it. At the paper's length, 0.127 is an ordinary result, and yet
# [the mean is a little lower](../docs/reproduction.md#where-the-rerun-does-not-simply-agree).

# %% tags=["hide-input"]
if as_in_paper:
    assert result.energy_error < 1e-9, "the integrator has lost its order"
    exponent = verdicts.mean(exponents)
    report.claim(
        "Hénon-Heiles: the largest exponent",
        paper="about 0.127",
        rerun=f"a mean of {exponent:.4f}; " + ensembles.draws(np.abs(exponents - 0.127) <= 0.0005),
        criterion="over 1e7 time units, it rounds to 0.127",
        holds=exponent.within(0.1265, 0.1275) if t_ensemble >= 1e7 else None,
        where="Sect. 3.1",
        scale=f"{len(exponents)} orbits of {t_ensemble:.0e} time units by SRKN14A",
    )
    spread = verdicts.Estimate(np.median(worst), worst.min(), worst.max())
    report.claim(
        "Hénon-Heiles: the relative energy error at step 0.025",
        paper="always below 1e-10",
        rerun=f"at most {spread.value:.2e} on the median orbit, and from {spread.low:.2e} to "
        f"{spread.high:.2e} over all; " + ensembles.draws(worst < 1e-10),
        criterion="below 1e-10 by more than rounding moves it, at each whole time up to 1e7",
        holds=verdicts.so_far(spread.within(high=1e-10), t_ensemble, needed=1e7),
        where="Sect. 3",
        scale=f"{len(worst)} orbits of {t_ensemble:.0e} time units",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ### The curves
#
# On an axis of sixteen powers of ten, we read "no significant difference" as less than one of them,
# and "practically overlap" as less than half of one, at the worst moment before they reach the
# tolerance. The paper's simulations stop between $t = 200$ and $270$ by either method, which is 15%
# either side of the middle. ([Notebook 08](08_how_long_is_a_transient.ipynb) judges those times
# themselves.) A segment that has not converged when our run ends counts against each claim.

# %% tags=["hide-input"]
if as_in_paper:
    scale = f"{len(runs)} segments of {n_seeds} simulations, T_inf = {head_start:.0f}"
    factors = np.array([curves.largest_factor(r.direct, r.indirect, tolerance) for r in runs])
    report.claim(
        "Hénon-Heiles, forward: the direct and indirect curves agree",
        paper="no significant difference",
        rerun=f"a factor of {verdicts.median(factors):.1f}; "
        f"over 10 on {np.sum(factors > 10)} segments ({np.isinf(factors).sum()} unfinished)",
        criterion="on the median segment, the thick curves stay within a factor of 10",
        holds=verdicts.median(factors).within(high=10),
        where="Sect. 3.1.1, Fig. 3",
        scale=scale,
    )
    overlap = verdicts.median(
        [curves.largest_factor(r.indirect[..., 0], r.indirect[..., 1], tolerance) for r in runs]
    )
    report.claim(
        "Hénon-Heiles, forward: subspaces 1 and 2 converge together",
        paper="the mean curves practically overlap",
        rerun=f"a factor of {overlap:.1f}",
        criterion="on the median segment, the thick indirect curves stay within a factor of 3",
        holds=overlap.within(high=3),
        where="Fig. 3",
        scale=scale,
    )
    mismatch = verdicts.median([curves.stop_mismatch(run, tolerance) for run in runs])
    report.claim(
        "Hénon-Heiles, forward: both methods stop in the same window",
        paper="200 to 270 for both",
        rerun=f"{mismatch:.1%} apart",
        criterion="on the median segment, their median stopping times are within 15%",
        holds=mismatch.within(high=0.15),
        where="Sect. 3.1.1",
        scale=scale,
    )
