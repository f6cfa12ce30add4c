# ---
# jupyter:
#   clvlib:
#     cost: 80
#     paper:
#       duration: 1e7
#       n_stretches: 6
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
# # Three oscillators: is the center failure general?
#
# In [notebook 04](04_henon_heiles_backward.ipynb) the center plane of the Hénon-Heiles system lost
# accuracy as the backward pass went on. Our explanation used nothing about that system except that
# it conserves energy. If it is right, the same must happen to the
# [three oscillators](05_three_oscillators_forward.ipynb), and to their center plane *only*.
#
# This notebook puts that to the test, and draws Figures 10 and 11 of
# [the paper](https://arxiv.org/abs/2512.23002) by du Plessis, Hillebrand and Skokos. The experiment
# is theirs. The comparison with the angle, and the fits on many stretches, are ours.

# %%
from dataclasses import replace

import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import curves, start, verdicts

# %% tags=["parameters"]
energy: float = 0.09  # orbits can escape above 0.097
shares: list[float] = [1, 1, 1]  # the initial condition: how the oscillators share the energy
dt: float = 0.02  # the integrator's step
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
n_seeds: int = 20  # how many times the experiment is repeated
n_stretches: int = 10  # how many stretches of orbit the power law is fitted on
t_stretch: float = 1e6  # the length of each; the vectors go back over half of it
stretch_dt: float = 0.25  # the step of the faster scheme that integrates them
refine: int = 1  # sample Delta this many times more finely on them
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %%
report = start("06_three_oscillators_backward", globals())
plots.use_style()
as_in_paper = np.allclose((energy, *shares, dt), (0.09, 1, 1, 1, 0.02), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6

# %% [markdown]
# ## What we expect
#
# Six vectors now estimate five subspaces, and the center plane is the third:
#
# $$
# C_1 = \operatorname{span}(c_1), \quad C_2 = \operatorname{span}(c_2), \quad
# C_3 = \operatorname{span}(c_3, c_4), \quad C_4 = \operatorname{span}(c_5), \quad
# C_5 = \operatorname{span}(c_6). \tag{1}
# $$
#
# Going backward, $C_i$ must shed the directions of the exponent *above* its own, so
#
# $$
# \Delta_i \sim e^{-(\lambda_{i-1} - \lambda_i)\,t_b}. \tag{2}
# $$
#
# The gaps are those of the forward transient, moved along by one. Subspaces 2 and 5 have
# $\chi_1 - \chi_2$, subspaces 3 and 4 have $\chi_2$, and $C_1$ is right from the start. This gives
# us a control: $C_4$ converges at the center's rate but is a single line, with no second vector to
# align with.
#
# The layout is that of notebook 04. After the forward transient the orbit runs on for
# $T + T_\infty$; the reference turns back at its end, and the seeds join at $t_b = 0$.

# %%
system = systems.three_oscillators()
energies = energy * np.array(shares) / sum(shares)
x0 = np.append(np.zeros(3), np.sqrt(2 * energies / np.sqrt([1, 2, 3])))
options = dict(center_correction=False, multiplicities=(1, 1, 2, 1, 1), dt=dt, memory="1.6 GB")
log_times = np.geomspace(1, duration, 160).round()
times = np.union1d(np.arange(0, min(15000, duration), 40), log_times)
try:
    result = clvlib.backward_convergence(
        system, x0, times, t_inf=t_inf, n_seeds=n_seeds, seed=seed, **options
    )
except clvlib.ConvergenceError:
    print("The forward transient never ended: this orbit is regular or only weakly chaotic,")
    print("so it does not have five separate subspaces. Raise the energy or change the shares.")
    raise SystemExit from None

t_b, methods = result.times, ("direct", "indirect")
arrival = max(result.stopping_times(m, tolerance, i).max() for m in methods for i in (1, 3, 4))
assert result.indirect[..., 0].max() < 1e-15, "C_1 is the same for every seed"

# %%
until = min(duration, max(4000, 1.5 * arrival))
fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, methods, strict=True):
    plots.convergence(result, method, ax=ax, until=until, tolerance=tolerance)
    ax.axvline(min(4000, until), color="0.5", linestyle=":", linewidth=1)
shown = t_b <= until
report.figure(
    fig,
    "fig10_three_oscillators_backward",
    times=t_b[shown],
    direct=result.direct[:, shown],
    indirect=result.indirect[:, shown],
)

# %% [markdown]
# **Figure 10.** The start of the backward transient: a thin curve for each seed, their mean on the
# logarithmic scale thick, and the tolerance dashed. The paper's figure ends at $t_b = 4000$, the
# grey dotted line; ours goes on until this stretch has converged.
#
# The curves descend in the pairs that (2) predicts. Follow the center ($i = 3$) and its control
# ($i = 4$) in panel (a): they go down at much the same pace until the center meets the error of the
# aged reference, and the control goes on alone. Now for the whole run. From here on we keep only
# the times that are evenly spaced in the logarithm.

# %%
keep = np.isin(t_b, log_times)
rows = {name: getattr(result, name)[:, keep] for name in ("direct", "indirect", "vectors")}
whole = replace(result, times=t_b[keep], states=result.states[keep], **rows)
t_b = whole.times
settled = t_b > 2 * arrival  # by now, memory of the random start is below rounding
if settled.sum() < 10:
    print("The four lines have not settled, so there is no long run to look at.")
    print("Raise the duration, or the tolerance if it is near rounding.")
    raise SystemExit

# %%
direct, indirect = curves.log_mean(whole.direct), curves.log_mean(whole.indirect)

fig, axes = plots.panels("Direct", "Indirect", sharey=True)
for ax, method in zip(axes, methods, strict=True):
    plots.convergence(whole, method, ax=ax, loglog=True, tolerance=tolerance)
height = 30 * np.median(indirect[settled, 2] / t_b[settled])  # just above the curves
plots.power_law(1, (duration, height * duration), 2 * arrival, ax=axes[1])
report.figure(
    fig,
    "fig11_three_oscillators_backward_long",
    times=t_b,
    direct=whole.direct,
    indirect=whole.indirect,
)

# %%
last_decade = settled & (t_b >= duration / 10)
print("median Delta over the last decade of t_b\ni   direct  indirect")
for i in range(1, 5):
    a, b = np.median(direct[last_decade, i]), np.median(indirect[last_decade, i])
    remark = "   <- the center" if i == 2 else ""
    print(f"{i + 1} {a:8.0e} {b:9.0e}{remark}")
report.record(
    plateau=np.median(direct[settled, 2]), indirect_late=np.median(indirect[last_decade, 2])
)

# %% [markdown]
# **Figure 11.** The same on logarithmic time, with a dotted guide proportional to $t_b$.
#
# The single lines stay near rounding to the end of the run. Only the center plane does not.
#
# The lines even lie far below the floors of [Figure 9](05_three_oscillators_forward.ipynb), though
# the gaps are the same. That does not make them more accurate. There, each frame gathered its own
# rounding errors. Here, all estimates are built on one forward pass and inherit the same ones,
# which $\Delta$ cannot see. [Notebook 07](07_center_correction.ipynb) compares runs that do not
# share it.
#
# ## The same cause?
#
# Notebook 04 traced the error to the angle $\theta$ between the two center vectors, which shear
# closes:
#
# $$
# \Delta \sim \frac{\varepsilon}{\sin\theta} \propto u, \qquad
# u = t_b \left(1 - \frac{t_b}{T}\right) \approx t_b, \tag{3}
# $$
#
# where $\varepsilon$ is the rounding unit and $T$ the length of the run. The first relation can be
# read from the run we have. The second holds only on average, so we fit it on several consecutive
# stretches, as in notebook 04 and with its faster scheme. This transient is slower, so the fit
# starts at $t_b = 10^4$, or later if the control has not yet reached rounding.

# %%
faster = options | dict(scheme="srkn14a", dt=stretch_dt, n_seeds=1, max_transient=1e7)
times = np.append(0, np.geomspace(min(1e4, t_stretch / 20), t_stretch / 2, 100 * refine))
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
    delta, usable = np.maximum(run.indirect[0, :, 2], 1e-16), run.indirect[0, :, 3] < 1e-14
    if usable.sum() >= 10:
        lines.append(np.where(usable, delta, np.nan))
        slopes.append(np.polyfit(np.log(ages[usable]), np.log(delta[usable]), 1)[0])
if len(slopes) < 2:
    print("Too few stretches are long enough for a fit: raise t_stretch.")
    raise SystemExit
fit = verdicts.mean(slopes)
print(f"slope {fit:+.2f}; single stretches {min(slopes):+.1f} to {max(slopes):+.1f}")
report.record(delta_slope=fit.value, slope_error=np.std(slopes, ddof=1) / np.sqrt(len(slopes)))

# %%
c = whole.vectors[:, settled]
angles = curves.log_mean(clvlib.subspace_distance(c[..., 2:3], c[..., 3:4]))
wobble = indirect[settled, 2]
typical = np.ma.exp(np.ma.log(np.ma.masked_invalid(lines)).mean(axis=0))
eps, color = np.finfo(float).eps, plots.COLORS[2]

fig, (left, right) = plots.panels("Against the angle", "Against time, many stretches", sharey=True)
left.loglog(angles, wobble, ".", color=color, markersize=3)
left.loglog(np.sort(angles), eps / np.sort(angles), "k:", label=r"$\varepsilon / \sin\theta$")
left.set(xlabel=r"$\sin\theta$", ylabel=r"indirect $\Delta$ of the center plane")
left.legend()
right.loglog(ages, np.transpose(lines), color=color, linewidth=0.4, alpha=0.4)
right.loglog(ages, typical, color=color, linewidth=2)
height = np.ma.median(typical[1:] / ages[1:])
plots.power_law(1, (ages[-1], height * ages[-1]), ages[1], ax=right)
right.set(xlabel="$t_b$")
right.margins(y=0.15)
report.figure(fig, "three_oscillators_shear", sine=angles, delta=wobble, times=ages, curves=lines)

# %% [markdown]
# Panel (a) is the same picture as for Hénon-Heiles: the smaller the angle, the larger the error.
# Panel (b) is rougher. The slow transient leaves a shorter range of times for the fit, and its
# confidence interval shows it.
#
# ## Against the paper
#
# The paper says that over $10^7$ time units the center does not stay reliably below the threshold.
# We call it unreliable if it is above for more than one sample in twenty. The error grows with age,
# so shorter stretches leave this undecided. Twins are enough for both methods: if they are $\Delta$
# apart, one of them is at least $\Delta / 2$ from any reference.

# %%
if as_in_paper:
    old = ages >= ages[-1] / 10
    above = verdicts.median([np.mean(run.indirect[0, old, 2] > 1e-12) for run in runs])
    report.claim(
        "Three oscillators, uncorrected: the center does not stay converged",
        paper="not reliably below 1e-12, up to t_b = 1e7",
        rerun=f"the indirect Delta is above it in {above:.0%} of the samples",
        criterion="on the median stretch, above it in over 5% of the last decade before 1e7",
        holds=above.within(low=0.05) if ages[-1] == 1e7 else None,
        where="Sect. 3.2.2, Figs. 10 and 11",
        scale=f"{len(runs)} stretches by SRKN14A, t_b = {ages[-1] / 10:.0e} to {ages[-1]:.0e}",
    )
    report.claim(
        "Three oscillators, uncorrected: the indirect Delta of the center grows as a power of t_b",
        paper="exponent +1, up to t_b = 1e7",
        rerun=f"slope {fit:+.2f}",
        criterion="the mean slope against t_b is within 0.25 of +1",
        holds=fit.within(0.75, 1.25),
        where="Fig. 11(b)",
        scale=f"{len(slopes)} stretches by SRKN14A, t_b = {ages[1]:.0e} to {ages[-1]:.0e}",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ## Things to try
#
# 1. Set `tolerance` to `1e-8`. A user of that threshold would never notice the failure here. Use
#    (3) and the table to estimate how long a run would have to be before they did.
# 2. Change `seed`. Do the spikes of the center's curve move? What does that say about their cause?
# 3. Plot the angle between `result.vectors[..., 1:2]` and `result.vectors[..., 4:5]`, two lines
#    with different exponents. It fluctuates, but does it have a trend?
#
# Next: [the cure](07_center_correction.ipynb), for both systems.
