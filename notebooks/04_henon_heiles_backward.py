# ---
# jupyter:
#   clvlib:
#     cost: 50
#     paper:
#       duration: 1e7
#       n_stretches: 12
#       t_inf: 1e7
#       t_stretch: 2e7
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
# # Hénon-Heiles: the backward transient, and a plane that will not settle
#
# [Going forward](03_henon_heiles_forward.ipynb), twins came to agree to about fifteen digits, and
# waiting longer did no harm. **Is the same true going backward?** For one subspace it is not: the
# longer we wait, the *worse* it gets.
#
# We first write the backward stopping rule, which seems to work. Then we watch the center fail, as
# in Figures 4 to 6 of [the paper](../docs/bibliography.md#du-plessis-2025), and work out why.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems
from clvlib.running import check_answer, curves, show_source

# %% tags=["parameters"]
energy: float = 1 / 6  # orbits can escape above 1/6
x: float = 0.0  # the initial condition; px follows from the energy
y: float = 0.54  # the initial condition
py: float = -0.06  # the initial condition
dt: float = 0.025  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
n_seeds: int = 20  # how many simulations, each from its own random vectors
t_shear: int = 500_000  # the length of the orbit on which the shear is measured
n_stretches: int = 16  # how many segments of orbit the power laws are fitted on
t_stretch: float = 1e6  # twice the length of each of those segments
stretch_dt: float = 0.25  # the step of the faster scheme that integrates them
refine: int = 1  # sample Delta this many times more finely on them
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
from matplotlib.patches import Arc

from clvlib import plots
from clvlib.plots import ACCENT, CENTER, GREY, diagrams
from clvlib.running import lessons, start, verdicts

plots.use_style()
report = start("04_henon_heiles_backward", globals())

# %% [markdown]
# ## The same rule, backward
#
# Recall the backward pass of [notebook 00](00_start_here.ipynb). It starts from a random
# upper-triangular $C$, and repeats
#
# $$
# C_n = R_n^{-1} C_{n+1}, \tag{1}
# $$
#
# rescaling each column. The columns of $QC$, which we call $\mathbf c_1, \dots, \mathbf c_4$, are
# our estimates of the CLVs. There are four vectors but only three subspaces $\Omega_i$. Also, the
# text and the figures count from 1, as the paper does, while Python counts from 0. To avoid
# confusion, our code calls the subspaces by name.
#
# | Subspace | Name | Spanned by | In Python |
# |---|---|---|---|
# | $i = 1$ | unstable | $\mathbf c_1$ | `C[:, 0:1]` |
# | $i = 2$ | center | $\mathbf c_2, \mathbf c_3$ | `C[:, 1:3]` |
# | $i = 3$ | stable | $\mathbf c_4$ | `C[:, 3:4]` |
#
# The first needs no watching, since $\mathbf c_1$ is $\mathbf g_1$ whatever we draw. Column $j$ of
# $C$ holds the coordinates of $\mathbf c_j$ in the frame. The frame is orthonormal, so angles can
# be read from those coordinates, and we can compare twins without multiplying by $Q$. First we need
# a forward pass, here over 3000 time units of the paper's orbit.

# %%
system, sizes = systems.henon_heiles(), (1, 2, 1)
unstable, center, stable = paper.splitting(sizes)  # the three slices of the table

rng = np.random.default_rng(seed)
_, M = paper.integrate(paper.henon_heiles, system.x0, 0.025, 3000)
Q, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))


# %%
def step_back(r, C):
    C = paper.solve(r, C)  # equation (1), as np.linalg.solve would do it
    return C / np.linalg.norm(C, axis=0)


def stopping_time(R, C, twin):
    """How far back the two must go until they agree on every subspace."""
    for t_b, r in enumerate(R[::-1], start=1):
        C, twin = step_back(r, C), step_back(r, twin)
        deltas = [paper.delta(C[:, columns], twin[:, columns]) for columns in (center, stable)]
        if max(deltas) < 1e-12:
            return t_b


twins = paper.random_coefficients(4, rng), paper.random_coefficients(4, rng)
print("our loop stops after", stopping_time(R, *twins))

# %% [markdown]
# Here is that loop in `paper.py`. Its argument `center` belongs to the remedy of notebook 07. In
# this notebook we want to see the failure, so we pass `paper.UNCORRECTED`, which switches the
# remedy off.

# %%
show_source(paper.backward_transient)

# %%
stop, _ = paper.backward_transient(R, twins, sizes, paper.UNCORRECTED, 1e-12)
print("paper.py stops after", stop)

# %% [markdown]
# So the rule works in this direction too. The point where the twins agree is the end $B'$ of the
# window. (If you want the window to end at a given point, you must guess how far beyond it to turn
# back. The engine tries later and later turning points until the twins agree in time, and so it
# tends to go further than is needed.)
#
# ## Going on after the transient
#
# A real computation does not end there. Step (1) goes on through the whole window, which may be
# millions of time units long. So the paper keeps watching, by both methods of
# [notebook 03](03_henon_heiles_forward.ipynb).

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(8, 3))
diagrams.time_line(
    {"start": 0, "$t_b = T$": 1.6, "$t_b = 0$": 5.8, r"$t_b = -T_\infty$": 10}, top=3.5, ax=ax
)
diagrams.time_arrow(0, 1.6, 2.8, "transient", color=GREY, dashed=True, ax=ax)
diagrams.time_arrow(1.6, 10, 2.8, color=GREY, ax=ax)
diagrams.time_arrow(10, 1.6, 1.8, color="black", ax=ax)
ax.text(3.7, 2.92, "one forward pass, shared by all", ha="center", va="bottom")
ax.text(7.9, 1.92, "reference: its head start", ha="center", va="bottom")
diagrams.time_arrow(5.8, 1.6, 0.8, "estimates and their twins", color=ACCENT, ax=ax)
diagrams.time_arrow(5.8, 1.6, 0.5, color=ACCENT, ax=ax)
ax.text(7.9, 0.15, r"$\leftarrow t_b$ grows this way", ha="center", va="bottom")
report.figure(
    fig,
    "backward_experiment",
    alt="A time line. One forward pass runs to the far right. The reference turns back "
    "there, and halfway back the estimates and their twins join it, at backward time "
    "zero.",
)

# %% [markdown]
# Backward time $t_b$ counts from the moment when the estimates start. They go back for a time $T$,
# and the reference has already gone back for a time $T_\infty$.

# %%
show_source(paper.backward_methods)

# %% [markdown]
# We take $T = T_\infty = 50{,}000$, and measure $\Delta$ at times that are evenly spaced on a
# logarithmic axis.

# %%
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)  # the starting point that has this energy

# %% tags=["hide-input"]
if t_shear < 50_000:
    report.stop("The shear needs at least ten windows of 5000: raise t_shear to 50000 or more.")
longest = max(t_inf + duration, t_shear, 150_000)
lessons.stop_if_escaping(report, system, x0, longest, dt, escape_energy=1 / 6)
advice = "Raise the energy or move the start."
lessons.stop_if_regular(report, system, x0, advice, multiplicities=sizes, dt=dt, seed=seed)

# %%
_, M = paper.integrate(paper.henon_heiles, x0, dt, 150_000)
_, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
times = np.unique(np.geomspace(1, 50_000, 120).round().astype(int))
simulations = [
    paper.backward_methods(R, sizes, 50_000, times, paper.UNCORRECTED, rng) for _ in range(5)
]

# %% tags=["hide-input"]
short = curves.from_paper("backward", times, simulations, sizes)
report.figure(
    plots.both_methods(short, loglog=True, tolerance=tolerance)[0],
    "henon_heiles_backward_short",
    alt="Five simulations by paper.py. Delta for the stable line falls to 1e-16 and stays there. "
    "For the center it stays about a thousand times higher.",
    times=times,
    direct=short.direct,
    indirect=short.indirect,
)

# %% [markdown]
# As before, thin curves are simulations and thick ones their geometric mean. The stable line falls
# to $10^{-16}$, the size of one rounding error, and stays there. The center does not. To see where
# this leads, we need a longer run.
#
# ## The paper's experiment at full length
#
# On the engine, $T$ is `duration` and $T_\infty$ is `t_inf`. Both are $10^6$ by default, and the
# paper's $10^7$ under `make paper`. The engine applies the remedy unless we pass
# `center_correction=False`.

# %%
log_times = np.geomspace(1, duration, 160).round()
times = np.union1d(np.arange(0, min(2000, duration), 4), log_times)  # closely spaced at first
options = dict(center_correction=False, multiplicities=sizes, dt=dt, memory="1.6 GB")
result = clvlib.backward_convergence(
    system, x0, times, t_inf=t_inf, n_seeds=n_seeds, seed=seed, **options
)

# %% tags=["hide-input"]
assert result.indirect[..., 0].max() < 1e-15, "the unstable line is the same in every simulation"

arrival = max(result.stopping_times(m, tolerance, subspace=2).max() for m in ("direct", "indirect"))
early = curves.at(result, result.times <= max(1000, 1.3 * arrival))
fig, _ = plots.both_methods(early, tolerance=tolerance)
report.figure(
    fig,
    "fig04_henon_heiles_backward",
    alt="Delta for the stable line falls to 1e-16 by both methods. For the center it "
    "levels off early, and higher by the direct method than by the indirect one.",
    times=early.times,
    direct=early.direct,
    indirect=early.indirect,
)

# %% [markdown]
# **Figure 4 of the paper**, rerun: $\Delta$ at the start of the backward transient of the
# Hénon-Heiles system.
#
# Compare the center in the two panels. The direct method levels off *above* the indirect one: the
# two estimates agree with each other better than with the reference. Which of them is wrong? Look
# at the whole run.

# %%
whole = curves.at(result, np.isin(result.times, log_times))  # keep only the logarithmic times

# %% tags=["hide-input"]
t_b = whole.times
settled = t_b > 2 * arrival  # by now, memory of the random start is below rounding
if settled.sum() < 10:
    report.stop(
        "The stable line has not settled, so there is no long run to look at. "
        "Raise the duration, or the tolerance if it is near 1e-16."
    )
direct, indirect = curves.log_mean(whole.direct[..., 1]), curves.log_mean(whole.indirect[..., 1])

fig, axes = plots.both_methods(whole, loglog=True, tolerance=tolerance)
height = 30 * np.median(indirect[settled] / t_b[settled])  # just above the curves
plots.power_law(1, (duration, height * duration), 2 * arrival, ax=axes[1])
report.figure(
    fig,
    "fig05_henon_heiles_backward_long",
    alt="The same on logarithmic time. By the direct method the center stays on a "
    "plateau. By the indirect method it dips and then climbs, roughly in proportion "
    "to backward time.",
    times=t_b,
    direct=whole.direct,
    indirect=whole.indirect,
)

# %% [markdown]
# **Figure 5 of the paper**, rerun: the whole backward run, on a logarithmic time axis.

# %% tags=["hide-input"]
plateau = np.median(direct[settled])
dip = curves.log_mean(result.indirect[:, result.times <= max(1e4, 10 * arrival), 1]).min()
late = np.median(indirect[settled & (t_b >= duration / 10)])
print(f"center, direct:   levels off at {plateau:.0e}")
print(f"center, indirect: typically {late:.0e} after t_b = {duration / 10:.0e}")
report.record(plateau=plateau, indirect_dip=dip, indirect_late=late)

# %% [markdown]
# In the long run the twins drift apart as well, roughly in proportion to $t_b$. So **the further
# back an estimate of the center has been carried, the worse it is**. It is at its best just after
# it has converged, and the reference is the worst because it has gone the furthest. (The drop at
# the very last point is explained below.)
#
# (Do not read the stable line's $10^{-16}$ as its accuracy. All these estimates share one forward
# pass, so $\Delta$ is blind to its rounding errors. The frame's random start cancels out of the
# stable line, but the rounding in each $Q$ and $R$ does not. Notebooks
# [06](06_three_oscillators_backward.ipynb) and [07](07_center_correction.ipynb) measure whole
# errors.)
#
# ## The clue
#
# We know the center plane only through the two vectors that span it. What is the angle $\theta$
# between them doing?

# %%
c_2, c_3 = whole.vectors[..., 1:2], whole.vectors[..., 2:3]  # for each simulation and time
sine = clvlib.subspace_distance(c_2, c_3)

# %% tags=["hide-input"]
fig, (ax,) = plots.panels("The angle between the two center vectors")
plots.ensemble(t_b, sine, color=CENTER, linewidth=1.5, ax=ax)
ax.set(xscale="log", xlabel="$t_b$", ylabel=r"$\sin\theta = \Delta[c_2, c_3]$")
height = 10 * np.median((curves.log_mean(sine) * t_b)[settled])
plots.power_law(-1, (duration, height / duration), 2 * arrival, ax=ax).legend(loc="lower left")
report.figure(
    fig,
    "fig06_center_vectors_align",
    alt="The sine of the angle between the center vectors falls erratically, roughly as "
    "one over backward time, and jumps up again at the very last point.",
    times=t_b,
    sine=sine,
)

# %% [markdown]
# **Figure 6 of the paper**, rerun: the angle between the two center vectors. They become more and
# more nearly parallel, and their angle falls roughly as $1/t_b$. That is the paper's explanation,
# and [notebook 02](02_principal_angles.ipynb) has shown the consequence: a plane stored as two
# vectors at an angle $\theta$ is wrong by
#
# $$
# \Delta \sim \frac{\varepsilon}{\sin\theta}, \tag{2}
# $$
#
# where $\varepsilon = 2.2 \times 10^{-16}$. If $\theta$ falls like $1/t_b$, then $\Delta$ grows
# like $t_b$. But why should two vectors with the *same* exponent align?
#
# ## Shear
#
# > **Beyond the paper.** The rest of this notebook is ours. The paper refers to
# > [du Plessis (2024)](../docs/bibliography.md#du-plessis-2024) for a closer study of the
# > alignment, which we have not compared with this one.
#
# Think of two runners in neighbouring lanes, one slightly faster. The lanes stay the same distance
# apart while the lead grows, so the line between the runners turns to point along the track.
# Nothing grows exponentially, and still every such line ends up pointing the same way.

# %% tags=["hide-input"]
fig, (left, right) = plots.panels("two runners", "two center vectors", height=2.6)
for ax in left, right:
    ax.axhline(0, color="0.75", linewidth=1)
    ax.axhline(1, color="0.75", linewidth=1)
    ax.set(aspect="equal", ylim=(-1.1, 2))
    ax.set_axis_off()


def arrow(tail, tip, color, ax):
    diagrams.moving_arrow(color=color, ax=ax).set_positions(tail, tip)


for lead, shade in enumerate(["0.7", "0.5", "0.3", "black"]):
    arrow((0, 0), (1.6 * lead, 1), shade, left)
    left.text(1.6 * lead, 1.15, r"$e + s\,f$" if lead == 3 else "" if lead else "$e$", ha="center")
arrow((0, 0), (1.6, 0), ACCENT, left)
left.text(0.8, -0.4, "$f$", color=ACCENT)
left.text(5.4, -0.35, "this orbit", ha="right", color=GREY)
left.text(2.4, 1.6, "a neighbouring energy", ha="center", color=GREY)
left.set(xlim=(-0.6, 6))

right.plot([0, 2.6], [0, -1], color=CENTER, linewidth=1, linestyle="--")
arrow((0, 0), (-2.6, 1), CENTER, right)
arrow((0, 0), (3.6, 1), CENTER, right)
right.text(3.6, 1.15, r"$c_2 = e + s_\mathrm{fwd}\,f$", ha="right")
right.text(-2.6, 1.15, r"$c_3 = e - s_\mathrm{back}\,f$")
right.add_patch(Arc((0, 0), 3.6, 3.6, theta1=-21, theta2=15.5))
right.text(1.95, -0.42, r"$\theta$")
right.text(2.65, -1.05, "$-c_3$")
right.set(xlim=(-2.8, 3.8))
report.figure(
    fig,
    "center_shear_sketch",
    alt="An arrow between two lanes tilts further along the track as the lead grows. Two "
    "center vectors, sheared from opposite ends of the orbit, tilt opposite ways, so "
    "that their lines close in on the track from both sides.",
)

# %% [markdown]
# The center plane is like that. One of its directions is along the track: the velocity $\mathbf f$
# of the orbit. A nudge along it is only a delay, so the propagator carries it to the velocity at
# the later point. The other direction, $\mathbf e$, leads to the next lane, an orbit of slightly
# higher energy.
#
# Of course most nudges toward a higher energy grow exponentially, because they contain some
# $\mathbf v_1$. We mean the special one that has no unstable or stable part, and so stays in the
# center. A step along the track does not change the energy, so the amount of $\mathbf e$ in a
# center vector *is* its difference in energy. That is conserved, and the lanes can neither separate
# nor merge. All that the propagator can do to $\mathbf e$ is to add some $\mathbf f$:
#
# $$
# M \mathbf f = \mathbf f', \quad M \mathbf e = \mathbf e' + s\,\mathbf f'. \tag{3}
# $$
#
# The primes mark the later point, and the **shear** $s$ is the runner's lead, which is negative if
# the runner falls behind. As (a) shows, a vector with a large shear of either sign makes an angle
# of order $1/|s|$ with $\mathbf f$.
#
# Now apply this to our two vectors, as in (b).
#
# **The third vector** was drawn at random at $t_b = 0$, and has been carried *backward* since. Once
# it has lost its unstable part, it lies in the center. Each step back then undoes one step of (3),
# so the shear is subtracted:
#
# $$
# \mathbf c_3 \;\parallel\; \mathbf e - s_\text{back}\,\mathbf f, \tag{4}
# $$
#
# where $s_\text{back}$ is the shear between this point and $t_b = 0$.
#
# **The second vector** is also computed going backward, but it is the *forward* pass that decides
# it. To see why, write the first two random vectors of the forward pass in terms of the CLVs. By
# subtracting a multiple of the first from the second, we can remove $\mathbf v_1$ from the second
# without changing the plane that they span. What is left is a multiple of some
# $\mathbf u = \mathbf e + a\,\mathbf f + b\,\mathbf v_4$. The propagator from the start of the
# orbit shrinks the stable part away, and by (3) it shears the rest:
#
# $$
# M \mathbf u \;\to\; \mathbf e + s_\text{fwd}\,\mathbf f. \tag{5}
# $$
#
# Here $s_\text{fwd}$ is $a$ plus all the shear since the start of the orbit. The first random
# vector meanwhile turns toward $\mathbf v_1$. Gram-Schmidt never changes the span of the two, so
#
# $$
# \mathrm{span}(\mathbf g_1, \mathbf g_2) =
# \mathrm{span}(\mathbf v_1,\; \mathbf e + s_\text{fwd}\,\mathbf f). \tag{6}
# $$
#
# Because $C$ is triangular, $\mathbf c_2$ is confined to this plane. Going backward it loses its
# $\mathbf v_1$ part, and only one line is left for it:
#
# $$
# \mathbf c_2 \;\parallel\; \mathbf e + s_\text{fwd}\,\mathbf f. \tag{7}
# $$
#
# In (b) the two arrows, (4) and (7), turn away from each other, toward $\mathbf f$ and
# $-\mathbf f$. But the sign of a vector means nothing, and their *lines* approach the track from
# either side. So the two small angles add:
#
# $$
# \theta \sim \left| \frac{1}{s_\text{back}} + \frac{1}{s_\text{fwd}} \right|. \tag{8}
# $$
#
# This holds for shears of either sign, and the smaller shear decides the angle. While $t_b \ll T$,
# that is usually $s_\text{back}$. So if the shear grows in proportion to time, we have the paper's
# $1/t_b$. Equation (8) also explains the last points of Figures 5 and 6. At $t_b = T$ we are back
# near the start of the forward pass, where $s_\text{fwd}$ is small. So the angle opens again, and
# the error drops.
#
# Both parts of this explanation can be tested: that the vectors approach $\mathbf f$, and that
# $\Delta$ depends on their angle as (2) says.


# %%
def velocity_and_gradient(states):
    """f, and the gradient of H, at each of these states."""
    x, y, px, py = states.T
    U_x, U_y = x + 2 * x * y, y + x * x - y * y
    return np.stack([px, py, -U_x, -U_y], axis=-1), np.stack([U_x, U_y, px, py], axis=-1)


f, _ = velocity_and_gradient(whole.states)
to_flow = [clvlib.subspace_distance(c, f[..., None]) for c in (c_2, c_3)]

# %% tags=["hide-input"]
angles, deltas_settled = curves.log_mean(sine)[settled], indirect[settled]
to_flow, eps = [curves.log_mean(distance) for distance in to_flow], np.finfo(float).eps

fig, (left, right) = plots.panels("distance from the velocity", "the cost of a small angle")
left.loglog(t_b, to_flow[0], color="black", linewidth=1, label="$c_2$")
left.loglog(t_b, to_flow[1], color=CENTER, linewidth=1.5, label="$c_3$")
left.set(xlabel="$t_b$", ylabel=r"$\Delta[c_j, f]$")
left.legend(loc="lower left")
right.loglog(angles, deltas_settled, ".", color=CENTER, markersize=4)
right.loglog(np.sort(angles), eps / np.sort(angles), "k:", label=r"$\varepsilon / \sin\theta$")
right.set(xlabel=r"$\sin\theta$", ylabel=r"indirect $\Delta$ of the center")
right.legend()
report.figure(
    fig,
    "center_shear",
    alt="The second vector lies along the velocity as soon as it has converged, and the "
    "third slowly approaches it. The error of the center plane, plotted against the "
    "angle, runs parallel to epsilon over its sine.",
    times=t_b,
    to_flow=to_flow,
    sine=angles,
    delta=deltas_settled,
)
print(f"Delta is typically {np.median(angles * deltas_settled) / eps:.1f} times equation (2)")

# %% [markdown]
# In (a), $\mathbf c_2$ loses its $\mathbf v_1$ part in the first hundred time units. It then lies
# within about $1/T$ of $\mathbf f$, as its long lead demands, until the very end. $\mathbf c_3$
# starts with no lead, and follows it slowly. The two curves have their spikes together, which
# suggests that those belong to particular points of the orbit. Equation (8) leaves them out, since
# it ignores how $\mathbf e$ and $\mathbf f$ themselves vary.
#
# In (b), each dot is one time from Figures 5(b) and 6. Erratic as those curves are, the dots fall
# along a line parallel to (2).
#
# This explains both panels of Figure 5. The indirect distance grows as the twins gather shear. The
# direct one is flat because the reference has already gathered shear for a time $T_\infty$ when
# they start, and its error hides theirs.
#
# ## How the shear grows
#
# A runner gains a lead steadily. If the shear did that too, with some noise on top, the noise would
# average out, and Figure 6 would become smoother toward the right. It does not. So let us measure
# the shear itself.
#
# First we must say exactly what $\mathbf e$ is. We take the center vector that is at right angles
# to $\mathbf f$, and scale it so that it changes the energy by one unit:
# $\nabla H \cdot \mathbf e = 1$. The dot product of (3) with $\mathbf f'$ then gives the shear of
# one step, $s = \mathbf f' \cdot M\mathbf e \,/\, \|\mathbf f'\|^2$, and the shears of successive
# steps add up. We need an accurate plane for this, so we call `paper.ginelli`, which includes the
# remedy of notebook 07.


# %%
def dot(u, w):
    """The dot product at each time."""
    return np.sum(u * w, axis=-1, keepdims=True)


states, M = paper.integrate(paper.henon_heiles, x0, dt, t_shear)
first, _, V = paper.ginelli(M, sizes, rng)
states, M = states[first : first + len(V)], M[first : first + len(V) - 1]  # where V is known

f, gradient = velocity_and_gradient(states)
e = dot(V[..., 1], f) * V[..., 2] - dot(V[..., 2], f) * V[..., 1]  # at right angles to f
e /= dot(e, gradient)
carried = dot(M, e[:-1, None])[..., 0]  # M e
steps = (dot(carried, f[1:]) / dot(f[1:], f[1:]))[:, 0]

# %% [markdown]
# Now we cut the orbit into windows, and find the shear *per unit time* in each. For a steady drift
# with ordinary noise, the spread of these rates would fall like one over the square root of the
# window's length. That is tenfold from the first row of this table to the last.


# %%
def in_windows(values, length):
    """One row for each whole window."""
    return values[: len(values) // length * length].reshape(-1, length, *values.shape[1:])


rates = {length: in_windows(steps, length).mean(axis=1) for length in (50, 500, 5000)}
print("window  count  median rate  middle half  positive")
for length, rate in rates.items():
    low, median, high = np.percentile(rate, [25, 50, 75])
    middle = f"{low:.1f} to {high:.1f}"
    print(f"{length:6}{len(rate):7}{median:13.1f}{middle:>13}{np.mean(rate > 0):10.0%}")

# %% tags=["hide-input"]
fig, (left, right) = plots.panels("the shear along one orbit", "the tail of its rate", height=3.5)
gathered = np.median(in_windows(np.cumsum(steps), 50), axis=1)  # hides spikes that last a moment
left.plot(50 * np.arange(len(gathered)) / 1e5, gathered / 1e6, color=CENTER, linewidth=1)
left.set(xlabel="$t$, in units of $10^5$", ylabel="$s$, in units of $10^6$")
for (length, rate), color in zip(rates.items(), ["0.65", "black", CENTER], strict=True):
    share = np.arange(len(rate), 0, -1) / len(rate)
    right.loglog(np.sort(np.abs(rate)), share, color=color, label=f"windows of {length}")
right.loglog([10, 1e4], [1, 1e-3], "k:", label="$\\propto 1/r$")
right.set(xlim=(0.1, None), xlabel="$r$", ylabel="share with $|$rate$| > r$")
right.legend(loc="lower left")
report.figure(
    fig,
    "center_shear_distribution",
    alt="The total shear moves in jumps, of which one is most of the total. The share of windows "
    "whose rate exceeds r falls roughly as one over r, for short and long windows alike.",
    gathered=gathered,
    **{f"rates_{length}": rate for length, rate in rates.items()},
)
largest = np.sort(np.abs(rates[50]))[-len(rates[50]) // 50 :]
tail_index = 1 / np.log(largest[1:] / largest[0]).mean()  # Hill's estimate
print(f"the largest 2% of the rates in windows of 50 have a tail like 1 / r^{tail_index:.1f}")
report.record(shear_tail_index=tail_index)

# %% [markdown]
# The spread does not shrink. It even grows. The typical rate is negative, so the neighbour of
# higher energy usually falls behind. But in about one window in three it gains, at all three
# lengths.
#
# The figure shows why. In (a), one sudden jump outweighs all the rest. In (b), the chance of
# a rate above $r$ falls only about as fast as $1/r$. Such a distribution is called
# **heavy-tailed**. Among $n$ draws from it, the largest is about $n$ times a typical one, which is
# as much as all the others together. So averaging does not help: a window that is ten times as long
# typically holds a jump that is ten times as large.
#
# **The shear therefore grows roughly in proportion to time, but not at a steady rate.** A sum of
# such jumps would grow like that even with no drift at all. The paper's $1/t_b$ describes the
# typical size of the angle, and no run is so long that it must follow the law closely.
#
# ### Does the shear predict the error?
#
# By (2) and (8), the error should be proportional to a *combined* shear,
# $1 / |1/s_\text{back} + 1/s_\text{fwd}|$. To test that, we send uncorrected twins back through
# each window of 5000, and take medians over the last 200 time units of their way. The twins share
# the propagators with our measurement of the shear, but none of its vectors.

# %%
_, R = paper.forward_pass(M, paper.random_frame(4, 4, rng))
total = np.append(0, np.cumsum(steps))  # the shear since the start of the orbit
near_end = np.arange(0, 200, 10)
shears, errors = [], []
for begin in range(5000, len(R) - 5000, 5000):
    starts = paper.random_coefficients(4, rng), paper.random_coefficients(4, rng)
    ends = [paper.backward_pass(R[begin:][:5000], C, paper.UNCORRECTED)[near_end] for C in starts]
    center_delta, stable_delta = np.median(paper.distances(*ends, [center, stable]), axis=0)
    if stable_delta < 1e-14:  # otherwise the transient is not over
        s_fwd = total[begin + near_end]
        s_back = total[begin + 5000] - s_fwd
        shears.append(np.median(1 / np.abs(1 / s_back + 1 / s_fwd)))
        errors.append(center_delta)
shears, errors = np.array(shears), np.array(errors)

# %% tags=["hide-input"]
if len(errors) < 2:
    report.stop("Too few windows have converged for a comparison: raise t_shear.")
fig, (ax,) = plots.panels("One dot for each window of 5000")
ax.loglog(shears, errors, ".", color=CENTER)
ax.loglog(np.sort(shears), np.median(errors / shears) * np.sort(shears), "k:", label="slope 1")
ax.set(xlabel="combined shear", ylabel=r"indirect $\Delta$ of the center")
ax.legend(loc="upper left")
report.figure(
    fig,
    "center_shear_predicts",
    alt="The error of the center rises in proportion to the shear of its window, over several "
    "powers of ten, with some scatter.",
    shears=shears,
    errors=errors,
)
print(f"the middle 80% of the {len(errors)} windows span a factor of")
for name, values in ("shear", shears), ("error", errors), ("error / shear", errors / shears):
    low, high = np.percentile(values, [10, 90])
    print(f"{high / low:5.0f} in the {name}")
print(f"correlation of the logarithms: {np.corrcoef(np.log([shears, errors]))[0, 1]:.1f}")
del states, M, V, R, f, gradient, e, carried  # the appendix needs the memory

# %% [markdown]
# So the shear explains much of the spread of the errors, but not all of it: a factor of about ten
# remains when we divide by it. One reason is that (8) leaves out how long $\mathbf e$ and
# $\mathbf f$ are at the points where we measure.
#
# ## Three things to remember
#
# 1. The stopping rule works backward too, but the center plane then *loses* accuracy, roughly in
#    proportion to the backward time.
# 2. The cause is shear. A neighbouring orbit runs ahead or falls behind, so both center vectors
#    turn toward the velocity. The shear comes in heavy-tailed jumps, so it is erratic on any scale.
# 3. In exact arithmetic they would still span the right plane. It is rounding that turns a narrow
#    basis into a wrong plane.
#
# ## Exercises
#
# **Exercise 1.** Take $\theta \approx 1/t_b$ in (2). How long could a run be before the center has
# lost half of its digits? And in single precision, where $\varepsilon \approx 10^{-7}$, before it
# has none left?
#
# <details><summary>Solution</summary>
#
# The error is about $\varepsilon\,t_b$. In double precision it reaches $10^{-8}$ when $t_b$ is
# several times $10^7$. In single precision it reaches 1 near $10^7$, which is the length of the
# paper's runs. These are orders of magnitude, since the shear is erratic.
#
# </details>
#
# **Exercise 2.** Someone blames the integrator, whose error falls sixteenfold each time that its
# step is halved. You could rerun with other steps, but each gives a new chaotic orbit with another
# shear, so $\Delta$ would change anyway. Which combination of $\Delta$ and $\theta$ would settle
# the matter?
#
# <details><summary>Solution</summary>
#
# The product, since it does not depend on the shear. If (2) is right, $\Delta \sin\theta$ is a
# fraction of $\varepsilon$ whatever the step. If the integrator is to blame, it should fall steeply
# with the step. It does not. (In fact it could not: twins share the integrator, so its error
# cancels between them.)
#
# </details>

# %% tags=["solution"]
for step in 0.05, 0.025, 0.0125:
    times = np.geomspace(2000, 20_000, 100)
    run = clvlib.backward_convergence(system, system.x0, times, dt=step, center_correction=False)
    narrow = clvlib.subspace_distance(run.vectors[..., 1:2], run.vectors[..., 2:3])
    product = np.median(narrow * run.indirect[..., 1]) / np.finfo(float).eps  # 1 is the center
    print(f"step {step:<6}: Delta sin(theta) = {product:.1f} epsilon")

# %% [markdown]
# **Exercise 3.** The argument for (3) says that a nudge keeps its difference in energy. Write a
# function that returns this difference, $\nabla H \cdot \mathbf w$, for a nudge $\mathbf w$ at a
# given state. ($H$ is equation (1) of notebook 03.) Then carry a random nudge along the orbit. What
# happens to its length, and to its difference in energy?


# %%
def energy_difference(state, w):
    """The state and the nudge are both in the order x, y, px, py."""
    return None  # replace this line with your code


# %%
cases = []  # each has the arguments, and the answer that two nearby states give
for state, w in rng.uniform(-0.5, 0.5, (3, 2, 4)):
    above, below = system.energy(state + 1e-6 * w), system.energy(state - 1e-6 * w)
    cases.append(((state, w), (above - below) / 2e-6))
check_answer(energy_difference, cases, within=1e-8)

# %% [markdown]
# <details><summary>Solution</summary>
#
# The length grows exponentially, and the difference in energy does not change. Both orbits keep
# their own energy, however far apart they move.
#
# </details>


# %% tags=["solution"]
def solution(state, w):
    x, y, px, py = state
    return np.array([x + 2 * x * y, y + x * x - y * y, px, py]) @ w


check_answer(solution, cases, within=1e-8)
states, M = paper.integrate(paper.henon_heiles, system.x0, 0.025, 101)
w = rng.normal(size=4)
for t in range(101):
    if t % 50 == 0:
        print(f"t = {t:3}: length {np.linalg.norm(w):7.1f}, energy {solution(states[t], w):.4f}")
    w = M[t] @ w

# %% [markdown]
# **Exercise 4.** The plane is fine, and only its basis is bad. Invent a remedy. Where in
# `step_back` would it go, and why can it not spoil the plane?
#
# <details><summary>Solution</summary>
#
# After each step, replace the two center columns by an orthonormal basis of the same plane. A
# linear map takes equal planes to equal planes, whatever their bases, so the plane is carried
# exactly as before. But $\theta$ is now always 90°. This is the paper's remedy, and
# [notebook 07](07_center_correction.ipynb) adds it.
#
# </details>
#
# Next: [a system with two different gaps](05_three_oscillators_forward.ipynb). If you want the
# remedy now, go to [notebook 07](07_center_correction.ipynb) and come back.
#
# ## Appendix: the power laws, and the paper's claims
#
# The slope on one segment can be far off. So we repeat the run on consecutive segments, and fit a
# slope against $t_b$ to each. One forward frame runs through them all. It has already run for the
# length of one segment when the first begins, so the second term of (8) matters only near the end
# of the early segments. The fit starts at $t_b = 1000$, or later if the stable line
# shows that the transient is not over.
#
# That is a lot of orbit, so here we leave the paper's integrator for SRKN14A, another scheme for
# Hamiltonian systems. At ten times the step it is about four times as fast, and we print its energy
# error.

# %%
faster = options | dict(scheme="srkn14a", dt=stretch_dt, n_seeds=1, max_transient=1e7)
times = np.append(0, np.geomspace(min(100, t_stretch / 200), t_stretch / 2, 200 * refine))
point, past, runs = x0, dict(burn_in=t_stretch / 2), []
for n in range(max(n_stretches, 2)):
    run = clvlib.backward_convergence(system, point, times, seed=seed + n, **past, **faster)
    point, past = run.states[0], dict(frame=run.vectors[0, 0])  # the next goes on from here
    runs.append(run)
print(f"energy error {max(run.energy_error for run in runs):.0e}")

# %% tags=["hide-input"]
t_back, lines, slopes = runs[0].times, [], []
for run in runs:
    angle = clvlib.subspace_distance(run.vectors[0, ..., 1:2], run.vectors[0, ..., 2:3])
    pair = np.maximum([angle, run.indirect[0, :, 1]], 1e-16)
    usable = (t_back >= 1000) & (run.indirect[0, :, 2] < 1e-14)
    if usable.sum() >= 10:
        lines.append(np.where(usable, pair, np.nan))
        slopes.append(np.polyfit(np.log(t_back[usable]), np.log(pair[:, usable]).T, 1)[0])
if len(slopes) < 2:
    report.stop("Too few segments are long enough for a fit: raise t_stretch.")
lines, slopes = np.array(lines), np.array(slopes)

# %% tags=["hide-input"]
fig, axes = plots.panels("angle between the center vectors", "error of the center plane")
names = r"$\sin\theta$", r"indirect $\Delta$"
for j, (ax, name, power) in enumerate(zip(axes, names, (-1, 1), strict=True)):
    plots.ensemble(t_back, lines[:, j], color=CENTER, ax=ax)
    height = np.nanmedian(lines[:, j, 1:] / t_back[1:] ** power)
    plots.power_law(power, (t_back[-1], height * t_back[-1] ** power), 1000, ax=ax)
    ax.set(xscale="log", xlabel="$t_b$", ylabel=name)
    ax.margins(y=0.15)
report.figure(
    fig,
    "center_power_laws",
    alt="Many erratic curves, one for each segment. Their mean angle falls as one over "
    "backward time, and their mean error rises in proportion to it.",
    times=t_back,
    curves=lines,
    slopes=slopes,
)

fits = [verdicts.mean(values) for values in slopes.T]
for name, fit, values in zip(["angle", "Delta"], fits, slopes.T, strict=True):
    print(f"{name}: slope {fit:+.2f}; single segments {values.min():+.1f} to {values.max():+.1f}")
deltas = np.maximum([run.indirect[0, :, 1] for run in runs], 1e-16)
latest = np.median(deltas[:, t_back >= t_back[-1] / 2], axis=1)
print(f"Delta at the largest t_b: from {latest.min():.0e} to {latest.max():.0e}")
errors = slopes.std(axis=0, ddof=1) / np.sqrt(len(slopes))
report.record(angle_slope=fits[0].value, delta_slope=fits[1].value, slope_errors=errors)

# %% [markdown]
# Here each thin curve is another segment. The power laws describe their average, and not any one of
# them. So the plateau of a single run, such as Figure 5(a), tells us its order of magnitude at
# best. On average it should rise in proportion to $T_\infty$, if $T$ grows with it, but ten times
# the head start may raise it a hundredfold or not at all.
#
# At the default length both slopes come out a little steeper than 1, and they do so with other
# seeds too. Over the paper's range, twenty times as long, they are
# [close to 1](../docs/reproduction.md#claims).
#
# These segments also show the shear over far longer windows than before. By (4), we can read it
# from the third vector: it is the part along $\mathbf f$ for each unit of energy, with the sign
# changed.

# %%
totals = []
for run in runs:
    f, gradient = velocity_and_gradient(run.states[-1])
    c_3 = run.vectors[0, -1, :, 2]
    totals.append(-(dot(c_3, f) / dot(f, f) / dot(c_3, gradient))[0])
print(f"shear per unit time, on each segment of {runs[0].times[-1]:.0e}:")
print(*(f"{shear / runs[0].times[-1]:+.1f}" for shear in sorted(totals)))

# %% [markdown]
# Even over a whole segment, the rate has no settled size and no settled sign. The default segments
# happen to be mostly positive, although that was the rarer sign above.
#
# ### The slopes
#
# As in the appendix of [notebook 03](03_henon_heiles_forward.ipynb), a verdict needs the whole
# confidence interval on its side. A slope must be within 0.25 of the paper's, and so nearer to it
# than to the $\pm 1/2$ that an ordinary random walk of the shear, with no heavy tail, would give.

# %% tags=["hide-input"]
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6
if as_in_paper:
    segments = f"{len(runs)} segments by SRKN14A"
    laws = [
        ("the angle between the center vectors falls as a power of t_b", -1, "Fig. 6"),
        ("the indirect Delta of the center grows as a power of t_b", 1, "Fig. 5(b)"),
    ]
    for fit, (statement, power, figure) in zip(fits, laws, strict=True):
        report.claim(
            f"Hénon-Heiles, uncorrected: {statement}",
            paper=f"exponent {power:+d}, up to t_b = 1e7",
            rerun=f"slope {fit:+.2f}",
            criterion=f"the mean slope against t_b is within 0.25 of {power:+d}",
            holds=fit.within(power - 0.25, power + 0.25),
            where=f"Sect. 3.1.2, {figure}",
            scale=f"{len(slopes)} segments by SRKN14A, t_b = 1e+03 to {t_back[-1]:.0e}",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ### The levels
#
# The paper quotes two levels as powers of ten, so we allow a factor of ten. Its plateau is the
# error of an estimate that has gone back for $10^7$ time units. Our segments have no reference, so
# we take the distance between twins that have gone about as far, and leave the claim undecided if
# the segments are shorter. For the dip we want the bottom of the curve and not its sharpest spike,
# which a finer grid would only deepen. So we take the median over each doubling of $t_b$, and the
# lowest of those.

# %% tags=["hide-input"]
if as_in_paper:
    level = verdicts.geometric_mean(latest)
    report.claim(
        "Hénon-Heiles, uncorrected: the level at which the direct Delta of the center stalls",
        paper="about 1e-10 after going back for 1e7",
        rerun=f"{level:.0e} between twins",
        criterion="at that t_b, the geometric mean is within a factor of 10 of 1e-10",
        holds=level.within(1e-11, 1e-9) if t_back[-1] == 1e7 else None,
        where="Sect. 3.1.2, Fig. 5(a)",
        scale=f"{segments}, t_b = {t_back[-1] / 2:.1e} to {t_back[-1]:.1e}",
    )
    doublings = [
        (t <= t_back) & (t_back < 2 * t) for t in 100 * 2 ** np.arange(7) if t < t_back[-1]
    ]
    dips = np.min([np.median(deltas[:, during], axis=1) for during in doublings], axis=0)
    level = verdicts.geometric_mean(dips)
    report.claim(
        "Hénon-Heiles, uncorrected: the indirect Delta of the center dips before it grows",
        paper="to about 1e-14",
        rerun=f"to {level:.1e}",
        criterion="the geometric mean of the dips is within a factor of 10 of 1e-14",
        holds=level.within(1e-15, 1e-13),
        where="Sect. 3.1.2, Fig. 5(b)",
        scale=f"{segments}, t_b = 100 to {min(t_back[-1], 12800):.0f}",
    )
