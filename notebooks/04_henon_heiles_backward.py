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
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Hénon-Heiles: the backward transient, and a subspace that will not settle
#
# [Going forward](03_henon_heiles_forward.ipynb), two random frames came to agree to rounding, and
# waiting longer did no harm. Is the same true of the backward transient, which turns the frame into
# covariant vectors?
#
# For one subspace it is not: the longer we wait, the *worse* it gets. We first watch it fail, as in
# Figures 4 to 6 of [the paper](https://arxiv.org/abs/2512.23002) by du Plessis, Hillebrand and
# Skokos, and then work out why. The failure, and its cause in two vectors that align, are their
# findings. The account of that alignment by shear, with equations (3) to (5), is ours. The paper
# refers to du Plessis (2024) for a closer study, which we have not compared with it.

# %%
from dataclasses import replace

import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import curves, start, verdicts

# %% tags=["parameters"]
energy: float = 1 / 6  # orbits can escape above 1/6
x: float = 0.0  # the initial condition; px follows from the energy
y: float = 0.54  # the initial condition
py: float = -0.06  # the initial condition
dt: float = 0.025  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
n_seeds: int = 20  # how many times the experiment is repeated
n_stretches: int = 16  # how many stretches of orbit the power laws are fitted on
t_stretch: float = 1e6  # the length of each; the vectors go back over half of it
stretch_dt: float = 0.25  # the step of the faster scheme that integrates them
refine: int = 1  # sample Delta this many times more finely on them
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %%
report = start("04_henon_heiles_backward", globals())
plots.use_style()
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6

# %% [markdown]
# ## The experiment
#
# The forward pass leaves an orthonormal frame $Q_n$ at each point of the orbit, and a triangular
# matrix $R_n$ that says how the next step stretches it. The backward pass writes its vectors
# $c_1, \dots, c_4$ as the columns of $Q_n A_n$. (The coefficients $A_n$ were called $C_n$ in
# [notebook 00](00_start_here.ipynb), but the paper needs that letter for subspaces.) It starts from
# a random upper-triangular $A$ and repeats
#
# $$
# A_n = R_n^{-1} A_{n+1}, \quad \text{then scale each column to length 1}. \tag{1}
# $$
#
# Backward in time the *least* expanding direction wins. So each $c_j$, confined to the span of the
# first $j$ columns of $Q$, turns toward the subspace of the $j$-th exponent:
#
# $$
# C_1 = \operatorname{span}(c_1) = \Omega_1, \quad
# C_2 = \operatorname{span}(c_2, c_3) \to \Omega_2, \quad
# C_3 = \operatorname{span}(c_4) \to \Omega_3. \tag{2}
# $$
#
# These are the unstable line, the *center* plane of the two zero exponents, and the stable line.
# $C_1$ has no freedom, so there is nothing to plot for it.
#
# Time $t_b$ now counts backward. We let the forward transient stop by itself, and run on for
# $T + T_\infty$, where $T$ is `duration`. The reference turns back at the far end. The seeds and
# their twins join it $T_\infty$ later, at $t_b = 0$, and all go back for $T$. The integration is
# that of the last notebook. The library mends the failure by default, so we must ask it not to.

# %%
system = systems.henon_heiles()
x0 = system.on_shell(energy=energy, x=x, y=y, py=py)
options = dict(center_correction=False, multiplicities=(1, 2, 1), dt=dt, memory="1.6 GB")
log_times = np.geomspace(1, duration, 160).round()
times = np.union1d(np.arange(0, min(2000, duration), 4), log_times)
try:
    result = clvlib.backward_convergence(
        system, x0, times, t_inf=t_inf, n_seeds=n_seeds, seed=seed, **options
    )
except clvlib.ConvergenceError:
    print("The forward transient never ended, so this orbit is regular or very nearly so.")
    print("It has no center plane apart from the rest. Raise the energy or move the start.")
    raise SystemExit from None

t_b, methods = result.times, ("direct", "indirect")
arrival = max(result.stopping_times(method, tolerance, subspace=2).max() for method in methods)
assert result.indirect[..., 0].max() < 1e-15, "C_1 is the same for every seed"

# %%
until = min(duration, max(1000, 1.3 * arrival))
fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, methods, strict=True):
    plots.convergence(result, method, ax=ax, until=until, tolerance=tolerance)
shown = t_b <= until
report.figure(
    fig,
    "fig04_henon_heiles_backward",
    times=t_b[shown],
    direct=result.direct[:, shown],
    indirect=result.indirect[:, shown],
)

# %% [markdown]
# **Figure 4.** The start of the backward transient: a thin curve for each seed, their mean on the
# logarithmic scale thick, and the tolerance dashed.
#
# Both subspaces set off exponentially, and the stable line ($i = 3$) goes all the way down to
# rounding. But compare the center plane ($i = 2$) in the two panels. With a long head start, the
# direct method levels off *above* the indirect one. Two novices agree with each other better than
# with the expert! To see which of them is at fault, we look at the whole run.
# From here on we keep only the times that are evenly spaced in the logarithm.

# %%
keep = np.isin(t_b, log_times)
rows = {name: getattr(result, name)[:, keep] for name in ("direct", "indirect", "vectors")}
whole = replace(result, times=t_b[keep], states=result.states[keep], **rows)
t_b = whole.times
settled = t_b > 2 * arrival  # by now, memory of the random start is below rounding
if settled.sum() < 10:
    print("The stable line has not settled, so there is no long run to look at.")
    print("Raise the duration, or the tolerance if it is near rounding.")
    raise SystemExit

# %%
direct, indirect = (curves.log_mean(whole.delta(method)[..., 1]) for method in methods)

fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, methods, strict=True):
    plots.convergence(whole, method, ax=ax, loglog=True, tolerance=tolerance)
height = 30 * np.median(indirect[settled] / t_b[settled])  # just above the curves
plots.power_law(1, (duration, height * duration), 2 * arrival, ax=axes[1])
report.figure(
    fig,
    "fig05_henon_heiles_backward_long",
    times=t_b,
    direct=whole.direct,
    indirect=whole.indirect,
)

# %%
plateau = np.median(direct[settled])
dip = curves.log_mean(result.indirect[:, result.times <= max(1e4, 10 * arrival), 1]).min()
last_decade = settled & (t_b >= duration / 10)
late = np.median(indirect[last_decade])
print(f"center, direct:   levels off at {plateau:.0e}")
print(f"center, indirect: dips to {dip:.0e}, but is typically {late:.0e} in the last decade")
stable = np.median(curves.log_mean(whole.indirect[:, settled, 2]))
print(f"stable, indirect: typically {stable:.0e}")
report.record(plateau=plateau, indirect_dip=dip, indirect_late=late)

# %% [markdown]
# **Figure 5.** The same on logarithmic time, with a dotted guide proportional to $t_b$.
#
# Given time, the novices drift apart as well. So age is the trouble: an estimate of the center
# plane is at its best just after it has converged, and the reference is the oldest of all. Nor is
# this a quirk of an overlong transient. Step (1) goes on unchanged through the window in which we
# want the vectors, so any long computation suffers.
#
# Do not read the stable line's $10^{-16}$ as its accuracy. All these estimates use the same $Q_n$
# and $R_n$, so $\Delta$ is blind to the rounding in those, and shows only what the backward pass
# adds. [Notebook 07](07_center_correction.ipynb) measures the whole error.
#
# ## The clue
#
# We know the plane only through the two vectors that span it. What are they doing?

# %%
c_2, c_3 = whole.vectors[..., 1:2], whole.vectors[..., 2:3]
sine = clvlib.subspace_distance(c_2, c_3)

fig, (ax,) = plots.panels("The two center vectors")
ax.loglog(t_b, sine.T, color=plots.COLORS[1], linewidth=0.4, alpha=0.3)
ax.loglog(t_b, curves.log_mean(sine), color=plots.COLORS[1])
ax.set(xlabel="$t_b$", ylabel=r"$\Delta[c_2, c_3]$")
height = 10 * np.median((curves.log_mean(sine) * t_b)[settled])
plots.power_law(-1, (duration, height / duration), 2 * arrival, ax=ax)
report.figure(fig, "fig06_center_vectors_align", times=t_b, sine=sine)

# %% [markdown]
# **Figure 6.** The sine of the angle between $c_2$ and $c_3$, with a dotted guide proportional to
# $1/t_b$.
#
# They are closing like a pair of scissors, though far from steadily. Why should two vectors with
# the *same* exponent align?
#
# ## Shear
#
# Think of two runners in neighbouring lanes, one slightly faster. The lanes stay the same distance
# apart while the lead grows, so the line between the runners swings round to point along the track.
#
# The center plane works in the same way. One of its directions is the velocity $f$ of the orbit,
# which the dynamics carries to the velocity at the later point. Another, $e$, leads to a
# neighbouring energy; scale it to change the energy by one unit. Energy is conserved, so the
# propagator $M$ can do nothing to $e$ but add some $f$:
#
# $$
# M f = f, \qquad M e = e + s f. \tag{3}
# $$
#
# Here $f$ and $e$ on the right are taken at the later point, and the *shear* $s$ is the runner's
# lead. Every center vector thus comes within an angle of order $1/|s|$ of $f$.
#
# For $c_3$ the shear $s_b$ has built up backward, since $t_b = 0$. But $c_2$ is tied to the first
# two columns of $Q$, and they have been sheared by some $s_f$ since the *forward* pass began. The
# two vectors approach $f$ from opposite ends of the orbit. If shear grows about in proportion to
# time, the angle $\theta$ between them obeys
#
# $$
# \sin\theta \sim \left|\frac{1}{s_b} + \frac{1}{s_f}\right|
# \propto \frac{1}{t_b} + \frac{1}{T - t_b} = \frac{1}{u}, \qquad
# u = t_b \left(1 - \frac{t_b}{T}\right). \tag{4}
# $$
#
# For $t_b \ll T$ this is the paper's $1/t_b$. It also says that the scissors reopen at the very
# end of the run, where the forward pass was young.
#
# ## Rounding does the rest
#
# Aligned vectors still span the right plane, in exact arithmetic. But the second direction of that
# plane is now their *difference*, of length $\sin\theta$, and each vector is stored with an error
# near $\varepsilon = 2 \times 10^{-16}$. So, as with the narrow basis of
# [notebook 02](02_principal_angles.ipynb), the plane wobbles by
#
# $$
# \Delta \sim \frac{\varepsilon}{\sin\theta} \propto u. \tag{5}
# $$
#
# Both halves of this story can be tested: that the vectors close in on $f$, and that $\Delta$
# depends on the angle as (5) says.

# %%
q_x, q_y, p_x, p_y = whole.states.T
flow = np.stack([p_x, p_y, -q_x - 2 * q_x * q_y, -q_y - q_x**2 + q_y**2], axis=-1)[..., None]
to_flow = [curves.log_mean(clvlib.subspace_distance(c, flow)) for c in (c_2, c_3)]
angles, wobble = curves.log_mean(sine)[settled], indirect[settled]
eps = np.finfo(float).eps

fig, (left, right) = plots.panels("Distance from the flow direction", "The cost of a small angle")
for j, distance in enumerate(to_flow, start=2):
    left.loglog(t_b, distance, linewidth=1, label=f"$c_{j}$")
left.set(xlabel="$t_b$", ylabel=r"$\Delta[c_j, f]$")
left.legend(loc="lower left")
right.loglog(angles, wobble, ".", color=plots.COLORS[1], markersize=3)
right.loglog(np.sort(angles), eps / np.sort(angles), "k:", label=r"$\varepsilon / \sin\theta$")
right.set(xlabel=r"$\sin\theta$", ylabel=r"indirect $\Delta$ of the center plane")
right.legend()
report.figure(fig, "center_shear", times=t_b, to_flow=to_flow, sine=angles, delta=wobble)
print(f"Delta * sin(theta) is typically {np.median(angles * wobble) / eps:.1f} eps")

# %% [markdown]
# In (a), $c_2$ lies along the flow as soon as it has converged, until the very end, and $c_3$
# creeps after it. In (b), each dot is one time from Figures 5(b) and 6. Erratic as those curves
# are, one is the mirror image of the other, and the dots run parallel to (5).
#
# This explains both panels of Figure 5. The indirect distance grows because the seeds age. The
# direct one is flat because the reference is already $T_\infty$ old when the seeds start, and its
# error hides theirs. On average, then, the plateau should rise in proportion to $T_\infty$, as long
# as $T$ grows with it. Two single runs need not show that, as we see next.
#
# ## Are the power laws real?
#
# On a chaotic orbit the shear grows erratically, as Figure 6 shows, so the slope on one stretch can
# be far off. We repeat the run on consecutive stretches, and fit a slope against $t_b$ to each. The
# vectors go back over only half of a stretch, which keeps the reopening in (4) below a factor of
# two. The fit starts at $t_b = 1000$, or later if the stable line shows that the transient is not
# over.
#
# That is a lot of orbit, so here we leave the paper's integrator for SRKN14A, another symplectic
# scheme. At ten times the step it is about four times as fast, and we print its energy error.

# %%
faster = options | dict(scheme="srkn14a", dt=stretch_dt, n_seeds=1, max_transient=1e7)
times = np.append(0, np.geomspace(min(100, t_stretch / 200), t_stretch / 2, 200 * refine))
point, runs = x0, []
for n in range(max(n_stretches, 2)):
    runs.append(
        clvlib.backward_convergence(
            system, point, times, burn_in=t_stretch / 2, seed=seed + n, **faster
        )
    )
    point = runs[-1].states[0]  # the next stretch begins where this one ends
print(f"energy error {max(run.energy_error for run in runs):.0e}")

ages, lines, slopes = runs[0].times, [], []
for run in runs:
    angle = clvlib.subspace_distance(run.vectors[0, ..., 1:2], run.vectors[0, ..., 2:3])
    pair = np.maximum([angle, run.indirect[0, :, 1]], 1e-16)
    usable = (ages >= 1000) & (run.indirect[0, :, 2] < 1e-14)
    if usable.sum() >= 10:
        lines.append(np.where(usable, pair, np.nan))
        slopes.append(np.polyfit(np.log(ages[usable]), np.log(pair[:, usable]).T, 1)[0])
if len(slopes) < 2:
    print("Too few stretches are long enough for a fit: raise t_stretch.")
    raise SystemExit
lines, slopes = np.array(lines), np.array(slopes)

# %%
fig, axes = plots.panels("Angle between the center vectors", "Error of the center plane")
names = r"$\sin\theta$", r"indirect $\Delta$"
for j, (ax, name, power) in enumerate(zip(axes, names, (-1, 1), strict=True)):
    typical = np.ma.exp(np.ma.log(np.ma.masked_invalid(lines[:, j])).mean(axis=0))
    ax.loglog(ages, lines[:, j].T, color=plots.COLORS[1], linewidth=0.4, alpha=0.4)
    ax.loglog(ages, typical, color=plots.COLORS[1], linewidth=2)
    height = np.ma.median(typical[1:] / ages[1:] ** power)
    plots.power_law(power, (ages[-1], height * ages[-1] ** power), 1000, ax=ax)
    ax.set(xlabel="$t_b$", ylabel=name)
    ax.margins(y=0.15)
report.figure(fig, "center_power_laws", times=ages, curves=lines, slopes=slopes)

fits = [verdicts.mean(values) for values in slopes.T]
for name, fit, values in zip(["angle", "Delta"], fits, slopes.T, strict=True):
    print(f"{name}: slope {fit:+.2f}; single stretches {values.min():+.1f} to {values.max():+.1f}")
deltas = np.maximum([run.indirect[0, :, 1] for run in runs], 1e-16)
oldest = np.median(deltas[:, ages >= ages[-1] / 2], axis=1)
print(f"Delta at the greatest age: from {oldest.min():.0e} to {oldest.max():.0e}")
errors = slopes.std(axis=0, ddof=1) / np.sqrt(len(slopes))
report.record(angle_slope=fits[0].value, delta_slope=fits[1].value, slope_errors=errors)

# %% [markdown]
# Here each thin curve is another stretch. The power laws describe their average, not any one of
# them. Look at the last line: at one and the same age, the error differs between stretches by more
# than a factor of ten. So the plateau of a single run, such as Figure 5(a), tells us its order of
# magnitude at best, and ten times the head start may raise it a hundredfold or not at all.
#
# ## Against the paper
#
# As in [notebook 03](03_henon_heiles_forward.ipynb), a verdict needs the whole confidence interval
# on its side. A slope must be within 0.25 of the paper's, and so nearer to it than to the
# $\pm 1/2$ that a random walk of the shear would give.

# %%
if as_in_paper:
    stretches = f"{len(runs)} stretches by SRKN14A"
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
            scale=f"{len(slopes)} stretches by SRKN14A, t_b = 1e+03 to {ages[-1]:.0e}",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# The paper quotes two levels as powers of ten, so we allow a factor of ten. Its plateau is the
# error of an estimate that is $10^7$ old. Our stretches have no reference, so we take the distance
# between twins of about that age, and leave the claim undecided if the stretches are shorter. For
# the dip we want the bottom of the curve and not its sharpest spike, which a finer grid would only
# deepen. So we take the median over each doubling of $t_b$, and the lowest of those.

# %%
if as_in_paper:
    level = verdicts.geometric_mean(oldest)
    report.claim(
        "Hénon-Heiles, uncorrected: the level at which the direct Delta of the center stalls",
        paper="about 1e-10 at an age of 1e7",
        rerun=f"{level:.0e} between twins",
        criterion="at that age, the geometric mean is within a factor of 10 of 1e-10",
        holds=level.within(1e-11, 1e-9) if ages[-1] == 1e7 else None,
        where="Sect. 3.1.2, Fig. 5(a)",
        scale=f"{stretches}, ages {ages[-1] / 2:.1e} to {ages[-1]:.1e}",
    )
    doublings = [(t <= ages) & (ages < 2 * t) for t in 100 * 2 ** np.arange(7) if t < ages[-1]]
    dips = np.min([np.median(deltas[:, during], axis=1) for during in doublings], axis=0)
    level = verdicts.geometric_mean(dips)
    report.claim(
        "Hénon-Heiles, uncorrected: the indirect Delta of the center dips before it grows",
        paper="to about 1e-14",
        rerun=f"to {level:.1e}",
        criterion="the geometric mean of the dips is within a factor of 10 of 1e-14",
        holds=level.within(1e-15, 1e-13),
        where="Sect. 3.1.2, Fig. 5(b)",
        scale=f"{stretches}, t_b = 100 to {min(ages[-1], 12800):.0f}",
    )

# %% [markdown]
# ## Things to try
#
# 1. Set `t_inf` to `1e4`. Where does the plateau go, and from what $t_b$ on do the two panels of
#    Figure 5 look alike?
# 2. Halve `dt`. If the integrator were to blame, the error would fall at least sixteenfold. Do the
#    dots in the test of (5) move?
# 3. Use (5) to estimate how long a run could be in single precision,
#    $\varepsilon \approx 10^{-7}$, before the center plane had no correct digit.
# 4. The plane is fine and only its basis is bad. Invent a cure before you read
#    [notebook 07](07_center_correction.ipynb).
#
# Next: [a system with two different gaps](05_three_oscillators_forward.ipynb).
