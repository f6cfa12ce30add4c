# ---
# jupyter:
#   clvlib:
#     cost: 100
#     paper:
#       duration: 1e7
#       interval: 2
#       n_stretches: 24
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
# # Three oscillators: is it only the center that fails?
#
# In [notebook 04](04_henon_heiles_backward.ipynb) the center lost accuracy, and we blamed the
# narrow angle between its two vectors. But there could be other causes. Perhaps any subspace in the
# middle of the spectrum suffers, or any that converges slowly. The Hénon-Heiles system cannot tell
# these apart, since its center is its only subspace in the middle.
#
# The [three oscillators](05_three_oscillators_forward.ipynb) can. **They have other subspaces in
# the middle, with the same narrow gap, and those are single lines.** So the second backward
# experiment of [the paper](../docs/bibliography.md#du-plessis-2025) comes with a *control*: a case
# that is alike in everything except the suspected cause.

# %%
import numpy as np

import clvlib
from clvlib import paper, systems
from clvlib.running import check_answer, curves, show_source

# %% tags=["parameters"]
energy: float = 0.09  # orbits can escape above 0.097
shares: list[float] = [1, 1, 1]  # the initial condition: how the oscillators share the energy
dt: float = 0.02  # the integrator's step
interval: int = 1  # the time between QR steps in the long runs; 2 halves their memory
t_inf: float = 1e6  # the head start of the reference; 1e7 in the paper
duration: float = 1e6  # how far back the random vectors go; 1e7 in the paper
n_seeds: int = 20  # how many simulations, each from its own random vectors
n_stretches: int = 10  # how many segments of orbit the power law is fitted on
t_stretch: float = 1e6  # twice the length of each of those segments
stretch_dt: float = 0.25  # the step of the faster scheme that integrates them
refine: int = 1  # sample Delta this many times more finely on them
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random vectors

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from clvlib import plots
from clvlib.plots import ACCENT, CENTER
from clvlib.running import lessons, start, verdicts

plots.use_style()
report = start("06_three_oscillators_backward", globals())

# %% [markdown]
# ## New pairs, and a control
#
# Going forward, each estimate had to lose its component with the next *smaller* exponent. Going
# backward it must lose that with the next *larger* one, as in [notebook 01](01_toy_model.ipynb). So
# each subspace now converges at the rate of the gap above it:
#
# | $i$ | Subspace | Vectors | Gap above it |
# |---|---|---|---|
# | 1 | strong unstable | $\mathbf c_1$ | none |
# | 2 | weak unstable | $\mathbf c_2$ | wide |
# | 3 | center | $\mathbf c_3, \mathbf c_4$ | narrow |
# | 4 | weak stable | $\mathbf c_5$ | narrow |
# | 5 | strong stable | $\mathbf c_6$ | wide |
#
# The pairs are now $i = 2, 5$ and $i = 3, 4$. The weak stable line is our control: it is in the
# middle of the spectrum and converges just as slowly, but it has no second vector to align with. If
# the narrow angle is not the cause, this line should fail too.

# %%
system, sizes = systems.three_oscillators(), (1, 1, 2, 1, 1)
_, weak_unstable, center, weak_stable, _ = paper.splitting(sizes)  # their columns, as slices
energies = energy * np.array(shares) / sum(shares)
x0 = np.append(np.zeros(3), np.sqrt(2 * energies / np.sqrt([1, 2, 3])))

# %% tags=["hide-input"]
longest = max(t_inf + duration, 150_000)
lessons.stop_if_escaping(report, system, x0, longest, dt, lessons.OSCILLATORS_ESCAPE)
advice, timing = "Raise the energy or change the shares.", dict(dt=dt, interval=interval)
lessons.stop_if_regular(report, system, x0, advice, multiplicities=sizes, seed=seed, **timing)

# %% [markdown]
# The test takes only a few lines. We carry two random sets of vectors back along one orbit, and
# compare them from $t_b = 30{,}000$ on, when the transient is long over.

# %%
rng = np.random.default_rng(seed)
_, M = paper.integrate(paper.three_oscillators, x0, dt, 150_000)
_, R = paper.forward_pass(M, paper.random_frame(6, 6, rng))

starts = paper.random_coefficients(6, rng), paper.random_coefficients(6, rng)
C, twin = (paper.backward_pass(R[50_000:], last, paper.UNCORRECTED)[::-1] for last in starts)
times = range(30_000, 100_000, 500)
for name, columns in ("center", center), ("weak stable", weak_stable):
    deltas = [paper.delta(C[t, :, columns], twin[t, :, columns]) for t in times]
    print(f"{name}: median Delta {np.median(deltas):.0e}")

# %% [markdown]
# The control passes, and the center does not. (A $\Delta$ of zero means that the twins agree as
# closely as the computer can tell.) In `paper.py`, the function `distances` makes this comparison
# for every subspace and every time. It is the last step of `backward_methods`, which we now use as
# in notebook 04.

# %%
show_source(paper.distances)

# %%
times = np.unique(np.geomspace(10, 50_000, 120).round().astype(int))
simulations = [
    paper.backward_methods(R, sizes, 50_000, times, paper.UNCORRECTED, rng) for _ in range(3)
]

# %% tags=["hide-input"]
short = curves.from_paper("backward", times, simulations, sizes)
report.figure(
    plots.both_methods(short, loglog=True, tolerance=tolerance)[0],
    "three_oscillators_backward_short",
    alt="Three simulations by paper.py. The three lines fall to 1e-16 and stay there. The center "
    "falls with the weak stable line at first, and then stays about a thousand times higher.",
    times=times,
    direct=short.direct,
    indirect=short.indirect,
)

# %% [markdown]
# ## The paper's experiment at full length
#
# All three lines reach $10^{-16}$, and only the center stays above it. Does that remain so in a run
# that is twenty times as long? We ask the engine.

# %%
log_times = interval * np.geomspace(1, duration / interval, 160).round()
times = np.union1d(np.arange(0, min(15000, duration), 40), log_times)  # closely spaced at first
options = dict(center_correction=False, multiplicities=sizes, dt=dt, memory="1.6 GB")
result = clvlib.backward_convergence(
    system, x0, times, t_inf=t_inf, n_seeds=n_seeds, interval=interval, seed=seed, **options
)

# %% tags=["hide-input"]
assert result.indirect[..., 0].max() < 1e-15, "the first line is the same in every simulation"

methods = "direct", "indirect"
arrival = max(result.stopping_times(m, tolerance, i).max() for m in methods for i in (1, 3, 4))
early = curves.at(result, result.times <= max(4000, 1.5 * arrival))
fig, axes = plots.both_methods(early, tolerance=tolerance)
for ax in axes:
    plots.time_mark(min(4000, duration), "end of the paper's figure", ax=ax)
plots.legend_below(fig, columns=3)
report.figure(
    fig,
    "fig10_three_oscillators_backward",
    alt="The weak unstable and strong stable lines converge first. The center and the "
    "weak stable line descend together later, until the center levels off and the "
    "line goes on down.",
    times=early.times,
    direct=early.direct,
    indirect=early.indirect,
)

# %% [markdown]
# **Figure 10 of the paper**, rerun: $\Delta$ at the start of the backward transient of the three
# oscillators, without the correction. The paper's figure ends at $t_b = 4000$, and ours goes on
# until our own segment has converged.
#
# Follow the center and its control in (a). They go down at much the same pace, until the center
# reaches the error that the reference has gathered, and the control goes on alone. Now for the
# whole run.

# %%
whole = curves.at(result, np.isin(result.times, log_times))  # keep only the logarithmic times

# %% tags=["hide-input"]
t_b = whole.times
settled = t_b > 2 * arrival  # by now, memory of the random start is below rounding
if settled.sum() < 10:
    report.stop(
        "The four lines have not settled, so there is no long run to look at. "
        "Raise the duration, or the tolerance if it is near 1e-16."
    )
direct, indirect = curves.log_mean(whole.direct), curves.log_mean(whole.indirect)

fig, axes = plots.both_methods(whole, loglog=True, tolerance=tolerance)
height = 30 * np.median(indirect[settled, 2] / t_b[settled])  # just above the curves
plots.power_law(1, (duration, height * duration), 2 * arrival, ax=axes[1])
report.figure(
    fig,
    "fig11_three_oscillators_backward_long",
    alt="On logarithmic time the three lines stay near 1e-16 to the end. Only the center "
    "stays high by the direct method, and climbs by the indirect one.",
    times=t_b,
    direct=whole.direct,
    indirect=whole.indirect,
)

# %% [markdown]
# **Figure 11 of the paper**, rerun: the whole of that backward run, on a logarithmic time axis.

# %% tags=["hide-input"]
late = settled & (t_b >= duration / 10)
print(f"median Delta from t_b = {duration / 10:.0e} on\n{'direct':>26} indirect")
for i, name in enumerate(["weak unstable", "center", "weak stable", "strong stable"], start=1):
    print(f"{name:<18}{np.median(direct[late, i]):8.0e}{np.median(indirect[late, i]):9.0e}")
report.record(plateau=np.median(direct[settled, 2]), indirect_late=np.median(indirect[late, 2]))

# %% [markdown]
# The control stays near $10^{-16}$ to the end, and so do the other lines. **Only the center's twins
# drift apart.** At the default length they stay near the tolerance, and
# [at the paper's](../docs/reproduction.md#three-oscillators), ten times ours, they are well above
# it. The rise is so erratic that one run can stay level for a long time. The appendix shows it as
# an average over many.
#
# ## What is special about the center?
#
# > **Beyond the paper.** The rest of this notebook is ours.
#
# Vectors with different exponents can come close too. So let us compare the angle inside the center
# with that between the two weak lines on either side of it.

# %%
c = whole.vectors  # indexed by simulation, time, component and vector
inside_center = clvlib.subspace_distance(c[..., 2:3], c[..., 3:4])  # c_3 and c_4
weak_lines = clvlib.subspace_distance(c[..., weak_unstable], c[..., weak_stable])

# %% tags=["hide-input"]
angles, deltas_settled = curves.log_mean(inside_center)[settled], indirect[settled, 2]
eps = np.finfo(float).eps

fig, (left, right) = plots.panels("two angles", "the cost of the center's angle")
plots.ensemble(
    t_b,
    curves.log_mean(weak_lines),
    color=ACCENT,
    label="weak unstable to weak stable",
    linewidth=1.3,
    ax=left,
)
plots.ensemble(
    t_b,
    curves.log_mean(inside_center),
    color=CENTER,
    label="inside the center",
    linewidth=1.3,
    ax=left,
)
left.set(xscale="log", xlabel="$t_b$", ylabel=r"$\sin\theta$")
left.legend(loc="lower left")
right.loglog(angles, deltas_settled, ".", color=CENTER, markersize=4)
right.loglog(np.sort(angles), eps / np.sort(angles), "k:", label=r"$\varepsilon / \sin\theta$")
right.set(xlabel=r"$\sin\theta$", ylabel=r"indirect $\Delta$ of the center")
right.legend()
report.figure(
    fig,
    "three_oscillators_shear",
    alt="The angle between the two weak lines wanders with no trend, while that inside "
    "the center sinks. The center's error, plotted against its angle, runs parallel "
    "to epsilon over the sine.",
    sine=angles,
    delta=deltas_settled,
    times=t_b,
    weak_lines=weak_lines,
)

# %% [markdown]
# In (a), the angle between the two lines wanders, but has no trend. It cannot have one: once they
# have converged, the lines are fixed by the point of the orbit, and do not depend on how far they
# have been carried. The two center vectors never forget. With no gap between them, nothing erases
# the shear that they have gathered, so their angle closes, although irregularly. (It opens again
# toward the end, near the start of the forward pass, just as in notebook 04.)
#
# Panel (b) is the same picture as for Hénon-Heiles: the error of the plane follows
# $\varepsilon / \sin\theta$. A line has no such weakness. It is stored as one unit vector, which is
# as good a basis as there is.
#
# ## An agreement that is too good to be true
#
# One thing in Figure 11 should make you suspicious. In
# [notebook 05](05_three_oscillators_forward.ipynb) the narrow gap left the forward twins nearly
# $10^{-13}$ apart. Here the weak stable line has the same narrow gap, is *built on* such a forward
# frame, and yet shows $10^{-16}$. Has the backward pass cleaned up the frame's errors?
#
# It has not. Each forward twin gathered rounding errors of its own. The backward twins share one
# forward pass, inherit the same errors, and cannot see them. To expose those, compute the line
# twice from scratch, with different random numbers.

# %%
_, M = paper.integrate(paper.three_oscillators, system.x0, 0.02, 70_000)  # the paper's orbit
lines = []
for _ in range(2):
    Q, R = paper.forward_pass(M, paper.random_frame(6, 6, rng))  # each has its own forward pass
    C = paper.backward_pass(R, paper.random_coefficients(6, rng), paper.UNCORRECTED)
    lines.append(paper.vectors(Q, C)[30_000:40_000:20])  # far from both ends

apart = paper.distances(*lines, [weak_stable])
print(f"the weak stable line of two whole runs: median Delta {np.median(apart):.0e}")

# %% [markdown]
# That is hundreds of times what the backward twins showed. So Figure 11 exaggerates the contrast:
# at the default length the center is really ten or twenty times worse than this line, and not
# thousands. The lesson is a general one, and [notebook 07](07_center_correction.ipynb) will need
# it: agreement tests only what the two estimates do *not* share.
#
# ## Three things to remember
#
# 1. Going backward, a subspace converges at the rate of the gap *above* it.
# 2. Only the center loses accuracy as the run goes on. A line beside it, with the same gap, does
#    not.
# 3. Backward twins share their forward pass, so their agreement says nothing about its errors.
#
# ## Exercises
#
# **Exercise 1.** Write a function that predicts both stopping times from the distinct exponents, if
# you want only the first `m` subspaces. Use $\ln(10^{12}) / \text{gap}$, and think about which gaps
# count in each direction. For the first two CLVs of the oscillators, which transient is the longer?


# %%
def stopping_times(exponents, m):
    """Return the forward and the backward time, for the first m >= 2 of these exponents."""
    return None  # replace this line with your code


# %%
oscillators = np.array([0.03, 0.008, 0, -0.008, -0.03])
cases = [  # each has the arguments, and the right answer
    ((oscillators, 2), (3454, 1256)),
    ((oscillators, 5), (3454, 3454)),
    ((np.array([1.0, 0.5, 0.4, -2]), 3), (276, 276)),
    ((np.array([1.0, 0.5, 0.0, -0.1]), 3), (276, 55)),
]
check_answer(stopping_times, cases, within=1)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Going forward, each wanted subspace needs the gap below it. Going backward, each needs the gap
# above it. So the gap just below the last wanted subspace counts only in the forward direction. For
# the first two CLVs of the oscillators that is the narrow gap, and the forward transient should be
# longer by about $0.022 / 0.008$, or nearly three. The last lines measure the medians over twelve
# segments.
#
# </details>


# %% tags=["solution"]
def solution(exponents, m):
    gaps = -np.diff(exponents)
    return np.log(1e12) / gaps[:m].min(), np.log(1e12) / gaps[: m - 1].min()


check_answer(solution, cases, within=1)

# %% tags=["solution"]
points = clvlib.orbit(system, system.x0, 120_000, every=10_000).states[1:]
pairs = [clvlib.covariant_vectors(system, point, 1, k=2, multiplicities=(1, 1)) for point in points]
print(f"forward  {np.median([run.forward_transient for run in pairs]):.0f}")
print(f"backward {np.median([run.backward_transient for run in pairs]):.0f}")

# %% [markdown]
# **Exercise 2.** A colleague works to a tolerance of $10^{-8}$, and says that the center has never
# given any trouble. Use the table under Figure 11 to estimate how long a run it would take to
# change their mind.
#
# <details><summary>Solution</summary>
#
# In the default run the twins are a few times $10^{-13}$ apart when $t_b$ is a few times $10^5$. If
# the error goes on growing in proportion to $t_b$, it typically reaches $10^{-8}$ near
# $t_b = 10^{10}$. That is a long extrapolation of an erratic law, and single points will be bad far
# sooner. But the colleague is partly right: in double precision this failure costs the last digits,
# and not the first.
#
# </details>
#
# Next: [the remedy](07_center_correction.ipynb), for both systems.
#
# ## Appendix: the power law, and the paper's claims
#
# That $\Delta$ grows in proportion to $t_b$ holds only on average, so we fit it on several
# consecutive segments, as in the appendix of [notebook 04](04_henon_heiles_backward.ipynb) and with
# its faster scheme. This transient is slower, so the fit starts at $t_b = 10^4$, or later if the
# control has not yet reached $10^{-14}$.

# %%
faster = options | dict(scheme="srkn14a", dt=stretch_dt, n_seeds=1, max_transient=1e7)
faster |= dict(interval=interval)
times = np.append(0, np.geomspace(min(1e4, t_stretch / 20), t_stretch / 2, 100 * refine))
point, past, runs = x0, dict(burn_in=t_stretch / 2), []
for n in range(max(n_stretches, 2)):
    run = clvlib.backward_convergence(system, point, times, seed=seed + n, **past, **faster)
    point, past = run.states[0], dict(frame=run.vectors[0, 0])  # the next goes on from here
    runs.append(run)
print(f"energy error {max(run.energy_error for run in runs):.0e}")

# %% tags=["hide-input"]
t_back, lines, slopes = runs[0].times, [], []
for run in runs:
    delta, usable = np.maximum(run.indirect[0, :, 2], 1e-16), run.indirect[0, :, 3] < 1e-14
    if usable.sum() >= 10:
        lines.append(np.where(usable, delta, np.nan))
        slopes.append(np.polyfit(np.log(t_back[usable]), np.log(delta[usable]), 1)[0])
if len(slopes) < 2:
    report.stop("Too few segments are long enough for a fit: raise t_stretch.")
fit = verdicts.mean(slopes)
print(f"slope {fit:+.2f}; single segments {min(slopes):+.1f} to {max(slopes):+.1f}")
report.record(delta_slope=fit.value, slope_error=np.std(slopes, ddof=1) / np.sqrt(len(slopes)))

# %% tags=["hide-input"]
fig, ax = plt.subplots()
plots.ensemble(t_back, lines, color=CENTER, ax=ax)
height = np.nanmedian(np.array(lines)[:, 1:] / t_back[1:])
plots.power_law(1, (t_back[-1], height * t_back[-1]), t_back[1], ax=ax)
ax.set(xscale="log", xlabel="$t_b$", ylabel=r"indirect $\Delta$ of the center")
ax.margins(y=0.15)
report.figure(
    fig,
    "three_oscillators_power_law",
    alt="Erratic curves of the center's Delta, one for each segment. Their mean rises "
    "roughly in proportion to backward time.",
    times=t_back,
    curves=lines,
)

# %% [markdown]
# Each thin curve is a segment. The slow transient leaves a shorter range of times for the fit than
# in notebook 04, and the confidence interval shows it.
#
# ### Why a few segments can mislead
#
# The slopes of single segments differ widely, and equation (8) of notebook 04 offers two causes.
# The first is chance: the shear $s_\text{back}$ comes in jumps. The second is the age of the
# forward frame. While the frame is young, $s_\text{fwd}$ is not much larger than $s_\text{back}$.
# The angle may then stop closing near the end of a segment, which would lower the slope.
#
# We can separate the two, because both shears can be read from the center vectors. The slope of
# $|s_\text{back}|$ is what an infinitely old frame would give. What (8) adds to it is the part of
# the frame. The rest of the slope of $\Delta$ comes from the points where we happen to measure.

# %% tags=["hide-input"]
parts, rates = [], []
for run in runs:
    usable = run.indirect[0, :, 3] < 1e-14
    if usable.sum() < 10:
        continue
    terms = [paper.three_oscillators(state) for state in run.states[usable]]
    speed = np.sqrt([1, 2, 3]) * run.states[usable, 3:]
    force = -np.array([gradient for _, _, gradient, _ in terms])
    f, gradient = np.hstack([speed, force])[..., None], np.hstack([-force, speed])[..., None]
    c = run.vectors[0, usable, :, 2:4]
    shear = (c * f).sum(axis=1) / (f * f).sum(axis=1) / (c * gradient).sum(axis=1)
    s_fwd, s_back = shear[:, 0], -shear[:, 1]
    logs = np.log(np.abs([s_back, 1 / (1 + s_back / s_fwd)]))
    parts.append(np.polyfit(np.log(t_back[usable]), logs.T, 1)[0])
    rates.append(s_back[-1] / t_back[usable][-1])
parts = np.column_stack([slopes, parts, slopes - np.sum(parts, axis=1)])

print("segments  slope of Delta = shear + frame +  rest")
for first in range(0, len(parts), 6):
    group = parts[first : first + 6]
    total, shear, frame, rest = group.mean(axis=0)
    label = f"{first + 1} to {first + len(group)}"
    print(f"{label:<9}{total:15.2f}{shear:8.2f}{frame:+8.2f}{rest:+8.2f}")
print(f"standard deviation of the slope of one segment: {np.std(slopes, ddof=1):.2f}")
print(f"shear per unit time: median {np.median(rates):.1f}, ", end="")
print(f"positive on {np.sum(np.array(rates) > 0)} of {len(rates)} segments")

# %% [markdown]
# Each row is a mean over consecutive segments, so the frame is youngest in the first row. Its part
# is small beside the scatter of single segments. At the paper's length
# [the same is true](../docs/reproduction.md#the-oscillators-slope), so the remedy is to average
# over many segments, and `make paper` takes 24.
#
# ### The verdicts
#
# The paper says that over $10^7$ time units the center does not stay reliably below the threshold.
# We call it unreliable if it is above for more than one sample in twenty. The error grows with
# $t_b$, so shorter segments leave this undecided. Twins are enough for both methods: if they are
# $\Delta$ apart, one of them is at least $\Delta / 2$ from any reference.

# %% tags=["hide-input"]
as_in_paper = np.allclose((energy, *shares, dt), (0.09, 1, 1, 1, 0.02), 0, 1e-9)
as_in_paper &= (n_seeds, tolerance) == (20, 1e-12) and t_inf == duration >= 1e6
if as_in_paper:
    last_decade = t_back >= t_back[-1] / 10
    above = verdicts.median([np.mean(run.indirect[0, last_decade, 2] > 1e-12) for run in runs])
    report.claim(
        "Three oscillators, uncorrected: the center does not stay converged",
        paper="not reliably below 1e-12, up to t_b = 1e7",
        rerun=f"the indirect Delta is above it in {above:.0%} of the samples",
        criterion="on the median segment, above it in over 5% of the last decade before 1e7",
        holds=above.within(low=0.05) if t_back[-1] == 1e7 else None,
        where="Sect. 3.2.2, Figs. 10 and 11",
        scale=f"{len(runs)} segments by SRKN14A, t_b = {t_back[-1] / 10:.0e} to {t_back[-1]:.0e}",
    )
    report.claim(
        "Three oscillators, uncorrected: the indirect Delta of the center grows as a power of t_b",
        paper="exponent +1, up to t_b = 1e7",
        rerun=f"slope {fit:+.2f}",
        criterion="the mean slope against t_b is within 0.25 of +1",
        holds=fit.within(0.75, 1.25),
        where="Fig. 11(b)",
        scale=f"{len(slopes)} segments by SRKN14A, t_b = {t_back[1]:.0e} to {t_back[-1]:.0e}",
    )
else:
    print("These are not the paper's settings, so nothing is compared with it.")
