# ---
# jupyter:
#   clvlib:
#     cost: 60
#     paper:
#       n_oscillator_stretches: 400
#       n_stretches: 3000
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
# # How long is a transient?
#
# Each of the paper's experiments runs many simulations on *one* segment of orbit, and they finish
# close together. It is tempting to write that time down and use it ever after. **What would that
# cost?** We time the transients on hundreds of segments, find out what makes one slow, work out the
# cost of guessing, and finally try to fool the stopping rule itself.
#
# > **Beyond the paper.** [The paper](../docs/bibliography.md#du-plessis-2025) warns that the times
# > vary, mentions a sticky orbit, and notes that twins can be chosen so as to agree too soon. The
# > experiments here are ours.

# %%
import warnings

import numpy as np

import clvlib
from clvlib import systems

# %% tags=["parameters"]
energy: float = 1 / 6  # of the Henon-Heiles orbit
x: float = 0.0  # its initial condition; px follows from the energy
y: float = 0.54  # its initial condition
py: float = -0.06  # its initial condition
dt: float = 0.025  # its step
oscillator_energy: float = 0.09  # shared equally by the three oscillators
n_stretches: int = 300  # how many Henon-Heiles segments are timed
n_oscillator_stretches: int = 200  # the same for the three oscillators
oscillator_interval: float = 5  # the time between two comparisons of their frames
t_inf: float = 1e4  # the head start of the direct method's reference
n_seeds: int = 200  # how many simulations test the stopping rule
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %% tags=["hide-input"]
from clvlib import plots
from clvlib.plots import ACCENT, GREY
from clvlib.running import lessons, start, verdicts

plots.use_style()
report = start("08_how_long_is_a_transient", globals())
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= abs(oscillator_energy - 0.09) < 1e-9 and tolerance == 1e-12
as_in_paper &= min(n_stretches, n_oscillator_stretches) >= 200

# %% [markdown]
# ## Hundreds of segments
#
# We follow the Hénon-Heiles orbit once, and start a segment every 2000 time units. Those points are
# chosen by the clock alone, so they are a fair sample of where a computation might begin. This
# notebook needs thousands of transients, so it uses the engine throughout.

# %%
hh = systems.henon_heiles()
x0 = hh.on_shell(energy=energy, x=x, y=y, py=py)
options = dict(multiplicities=(1, 2, 1), dt=dt)

# %% tags=["hide-input"]
lessons.stop_if_escaping(report, hh, x0, 2000 * n_stretches + t_inf, dt, escape_energy=1 / 6)
lessons.stop_if_regular(report, hh, x0, "Raise the energy or move the start.", seed=seed, **options)

# %%
survey = clvlib.covariant_vectors(hh, x0, 2000 * n_stretches, every=10, seed=seed, **options)
points = survey.states[:-1:200]  # one in 2000 time units
gap = survey.exponents[0]
average = np.log(1 / tolerance) / gap
print(f"the gap is {gap:.3f}, so an average segment should need about {average:.0f}")

# %% [markdown]
# From each point we run the stopping loops of notebooks [03](03_henon_heiles_forward.ipynb) and
# [04](04_henon_heiles_backward.ipynb), with the center correction, and note the stopping time
# $\tau$.


# %%
def forward_histories(system, points, **options):
    """For each point, the times and the Delta of a forward transient that starts there."""
    options |= dict(tolerance=tolerance, max_transient=1e7, backward_transient=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*backward.transient")  # we want only the forward one
        return [
            clvlib.covariant_vectors(system, point, 1, seed=seed + n, **options).forward_delta
            for n, point in enumerate(points)
        ]


def backward_stop(point, seed):
    """To one time unit. A transient of over 15 times the average counts as infinite."""
    longest = 15 * average
    for searched in longest / 8, longest:  # few segments need the longer search
        times = np.append(np.arange(searched), longest)
        run = clvlib.backward_convergence(
            hh, point, times, n_seeds=1, seed=seed, max_transient=1e7, **options
        )
        stop = run.stopping_times("indirect", tolerance)[0]
        if stop <= searched:
            break
    return stop


histories = forward_histories(hh, points, **options)
forward = np.array([history.times[-1] for history in histories])
backward = np.array([backward_stop(point, seed + n) for n, point in enumerate(points)])

# %% tags=["hide-input"]
report.record(median_forward=np.median(forward), slowest_forward=forward.max())


def histograms(cases, name, alt):
    """`cases` gives two sets of stopping times, each with the paper's range."""
    fig, axes = plots.panels(*cases, height=3.1, sharex=True, sharey=True)
    finite = np.concatenate([stops[np.isfinite(stops)] for stops, _ in cases.values()])
    bins = np.geomspace(finite.min() / 1.05, finite.max() * 1.05, 40)
    ticks = [m * 10**e for e in range(1, 7) for m in (1, 2, 5) if bins[0] < m * 10**e < bins[-1]]
    for ax, (case, (stops, window)) in zip(axes, cases.items(), strict=True):
        ax.hist(stops[np.isfinite(stops)], bins, color=GREY, label="our segments")
        if as_in_paper:
            ax.axvspan(*window, color=ACCENT, alpha=0.4, zorder=0, label="the paper's one segment")
        ax.set(xscale="log", xlabel=r"stopping time $\tau$", ylabel="segments")
        ax.set_xticks(ticks, map(str, ticks))
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        fastest, median, slowest = np.percentile(stops, [0, 50, 100], method="nearest")
        print(f"{case}: {fastest:.0f} to {slowest:.0f}, median {median:.0f}")
    a, b = (stops for stops, _ in cases.values())
    report.figure(plots.legend_below(fig), name, alt=alt, a=a, b=b)


hh_cases = {
    "Hénon-Heiles, forward": (forward, (200, 270)),
    "Hénon-Heiles, backward": (backward, (580, 800)),
}
histograms(
    hh_cases,
    "stopping_times_henon_heiles",
    alt="Two histograms of stopping times peak near 200 and have long tails toward 1000. "
    "The paper's forward range lies at the peak, and its backward range far out in "
    "the tail.",
)

# %% [markdown]
# The time axes are logarithmic, and even so the distributions have long tails on the right. A
# segment can be only a little faster than the median, but it can be many times slower.
#
# The bands mark the stopping times that the paper reports, for 20 simulations on a single segment.
# Its backward transient took three times as long as its forward one. Our two histograms are much
# alike, so the likely reason is a slow segment, and not the direction of time. (The appendix does
# the same for the three oscillators.)
#
# ## What makes a segment slow?
#
# In [notebook 03](03_henon_heiles_forward.ipynb) the error of a transient shrank by a factor
# $\eta(t)$: the growth of the center, divided by that of the unstable vector. The center hardly
# grows at all. So to gain twelve digits, the orbit must stretch the unstable vector by $10^{12}$.
# Let $\gamma = \frac{d}{dt} \ln \|\mathbf w\|$ be the momentary growth rate of a nudge along that
# vector. Its long-time average is $\chi_1$. Then a transient that starts at $t_0$ should end when
#
# $$
# \int_{t_0}^{t_0 + \tau} \gamma(t)\,dt = \ln\frac{1}{\mathrm{tol}}. \tag{1}
# $$
#
# Our one long run, `survey`, recorded $\gamma$ all the way. So we can solve (1) for *every*
# starting point at no further cost, check it on the segments that we timed, and pick out the
# slowest of all.

# %%
gamma = survey.growth_rates[:, 0]
growth = np.append(0, np.cumsum(gamma * np.diff(survey.times)))  # the integral of gamma
record = np.maximum.accumulate(growth)  # the most that it has reached so far

# For each start, find the first point at which the integral has risen by ln(1 / tol).
ends = np.searchsorted(record, growth + np.log(1 / tolerance))
predicted = survey.times[ends.clip(max=len(growth) - 1)] - survey.times
sticky_start, tau = survey.states[predicted.argmax()], predicted.max()

sticky = clvlib.forward_convergence(
    hh, sticky_start, np.linspace(0, 1.5 * tau, 601), n_seeds=10, seed=seed, **options
)
sticky_stop = np.median(sticky.stopping_times("indirect", tolerance))
print(f"the slowest of {len(predicted)} starts: predicted {tau:.0f}, measured {sticky_stop:.0f}")

# %% tags=["hide-input"]
report.record(sticky_stop=sticky_stop if np.isfinite(sticky_stop) else None)

fig, (left, right) = plots.panels("the timed segments", "the slowest start", height=3.5)
left.plot(predicted[:-1:200], forward, ".", color=GREY, markersize=4)
left.axline((0, 0), slope=1, color="black", linestyle=":", label="equation (1)")
left.set(xlabel=r"$\tau$ from (1)", ylabel=r"measured $\tau$")
plots.convergence(sticky, ax=right, subspaces=[0, 1], tolerance=tolerance)
report.figure(
    plots.legend_below(fig),
    "slow_stretches",
    alt="Measured stopping times lie close to the predicted ones. From the slowest start, "
    "Delta hardly falls for over a thousand time units, and then drops at the usual "
    "rate.",
    predicted=predicted[:-1:200],
    measured=forward,
    times=sticky.times,
    indirect=sticky.indirect,
)

# %% [markdown]
# The dots in (a) follow the diagonal: a slow transient is a segment with little stretching. In (b),
# $\Delta$ stops falling for a long time. Where is the orbit meanwhile? We mark it on the Poincaré
# section of [notebook 03](03_henon_heiles_forward.ipynb).

# %% tags=["hide-input"]
sea, shore = (
    clvlib.orbit(hh, point, length, dt=dt, section={"x": 0}).states[:, [1, 3]]
    for point, length in [(x0, 2e5), (sticky_start, tau)]
)
fig, axes = plots.panels("a long orbit", "the slowest segment, on top", height=3.6, sharey=True)
for ax in axes:
    ax.plot(*sea.T, ".", color="0.65", markersize=0.6, rasterized=True)
    ax.set(xlabel="$y$")
axes[0].set(ylabel="$p_y$")
axes[1].plot(*shore.T, ".", color=ACCENT, markersize=4)
report.figure(
    fig,
    "sticky_section",
    alt="On the Poincaré section, most points of the slowest segment crowd along the "
    "edges of the regular islands.",
    sea=sea,
    shore=shore,
)

# %% [markdown]
# The orbit is **sticky**: it stays close to the edges of regular islands, the thin white areas in
# (a), and for a while behaves almost like a regular orbit. Equation (1) explains this after the
# event, but it is no stopping rule, since it needs the unstable vector that we were waiting for.
#
# ## The cost of a guess
#
# Suppose that we fix the length of the forward transient anyway. Our segments tell us how often
# that would be too short, and how badly. As the cost we count the time for which one frame is
# carried. A guess costs its own length. The stopping rule carries a twin as well, so it costs
# $2\tau$, which we average.


# %%
def error_after(history, guess):
    """Delta when a transient of this length ends; the tolerance, if it had already converged."""
    delta = history.delta.max(axis=1)[np.searchsorted(history.times, guess, side="right") - 1]
    return max(delta, tolerance)


print("              cost  too short  worst Delta")
for multiple in 1, 1.5, 2, 3, 5, 10:
    guess = round(multiple * average)
    worst = max(error_after(history, guess) for history in histories)
    print(f"guess x{multiple:<4}{guess:7.0f}{np.mean(forward > guess):11.1%}{worst:13.0e}")
print(f"the rule{2 * forward.mean():10.0f}{0:11.1%}{tolerance:13.0e}")

# %% [markdown]
# The guesses are multiples of the stopping time that the gap predicts. That prediction itself is
# too short on most segments, as in notebook 03. With the default settings, the two guesses whose
# costs lie either side of the rule's still fail on a few segments in a hundred, and then they can
# be wrong in the first digits. (On a sticky segment $\Delta$ can climb again, so the worst case
# need not improve from row to row.) The first guess in the table that never fails costs about four
# times as much as the rule. And a guess that has failed looks just like one that has not.
#
# The direct method would cost $T_\infty + 2\tau$. With the paper's $T_\infty = 10^7$ that is some
# 20,000 times as much, which is why the paper recommends the indirect one.
#
# ## How wrong is the rule?
#
# The rule's own row is perfect by construction, since the table judges by the distance between
# twins. For the *true* error we need a reference after all. We run 200 simulations on one segment,
# and read the direct $\Delta$ at the moment when the twins say "stop".

# %%
grid = np.geomspace(0.4, 15, 30) * average  # a first look, to see how long this segment needs
probe = clvlib.forward_convergence(hh, x0, grid, t_inf=t_inf, n_seeds=1, seed=seed, **options)
horizon = min(2 * probe.stopping_times("direct", tolerance)[0], grid[-1])
times = np.linspace(0, horizon, 201)
independent = clvlib.forward_convergence(
    hh, x0, times, t_inf=t_inf, n_seeds=n_seeds, seed=seed, **options
)

# %% tags=["hide-input"]
if np.isinf(independent.stopping_times("indirect", tolerance)).all():
    report.stop("The segment after t_inf is too slow for this test: change t_inf for another.")


# %%
def error_at_stop(result):
    """The direct Delta of each simulation, at the time when its twins agree."""
    stops = result.stopping_times("indirect", tolerance)
    done = np.flatnonzero(np.isfinite(stops))
    return result.direct[done, np.searchsorted(result.times, stops[done])].max(axis=1)


excess = error_at_stop(independent) / tolerance
print(f"true error, in tolerances: median {np.median(excess):.1f}")
for factor in 1, 10, 100:
    print(f"  above {factor:>3}: {np.sum(excess > factor)} of {len(excess)}")

# %% [markdown]
# So the tolerance is an estimate of the error, and not a bound. In
# [notebook 03](03_henon_heiles_forward.ipynb) we wrote the errors of the twins as $a\,\eta(t)$ and
# $\tilde a\,\eta(t)$. The rule sees only their difference, so it is too optimistic by a factor $r$
# when $a$ and $\tilde a$ happen to agree to one part in $r$. For that, $\tilde a$ must land in a
# range of width $2|a|/r$, so for large $r$ the chance is proportional to $1/r$. The constant
# depends on the segment. Our few counts are too small to test the law, which
# [notebook 09](09_beyond_the_paper.ipynb) does on more. So **set the tolerance a few digits below
# the accuracy that you need**, which costs far less than a reference.
#
# These counts belong to one segment, though. Twins start at the same time, so an unlucky starting
# point can mislead all simulations at once, as [notebook 09](09_beyond_the_paper.ipynb) shows.
#
# ## Fooling the rule
#
# What chance seldom does, we can do on purpose. Write a starting vector as
#
# $$
# \mathbf v_1 + a\,\mathbf v_2 + b\,\mathbf v_4, \tag{2}
# $$
#
# with $\mathbf v_2$ standing for the center. Compared with the first term, the center term shrinks
# at the rate $\chi_1$, and the stable term at $2\chi_1$. So the lasting error is the one in $a$,
# and twins with the same $a$ will agree too soon.
#
# There is a crude way to arrange that: copy the frame, with a tiny change. And there is a subtle
# way: change only $b$, by a lot. The twins then start far apart, but their difference shrinks twice
# as fast as the error that they share.
#
# <details><summary>Optional, and harder: how much of the stable vector?</summary>
#
# Any amount would fool the rule on the unstable line. But the rule also watches a three-dimensional
# subspace, and by [notebook 05](05_three_oscillators_forward.ipynb) that is the symplectic
# complement of some line. We want to change only the $b$ of *that* line as well. A change that
# conserves $\omega$ moves a line and its complement together, so if it adds only $\mathbf v_4$ to
# every vector, it adds only $\mathbf v_4$ to the hidden line.
#
# Adding $\omega(\mathbf v_4, \mathbf g)\,\mathbf v_4$ to each vector $\mathbf g$ is such a change:
# in the product of two changed vectors the cross terms cancel, and
# $\omega(\mathbf v_4, \mathbf v_4) = 0$. In the code, `omega` holds that amount for every column of
# every frame.
#
# </details>

# %%
Q, noise = 2 * np.random.default_rng(seed).random((2, 10, 4, 4)) - 1  # for ten simulations
here = clvlib.covariant_vectors(
    hh, independent.states[0], 1, at_x0=True, max_transient=1e7, **options
)
v_4 = here.vectors[0, :, -1:]
omega = (v_4[:2] * Q[:, 2:] - v_4[2:] * Q[:, :2]).sum(axis=1, keepdims=True)

twins = {"a near copy": Q + 1e-8 * noise, "a change along the stable vector": Q + omega * v_4}

fooled = {}
for name, twin in twins.items():
    frames = np.stack([Q, twin], axis=1)
    fooled[name] = clvlib.forward_convergence(hh, x0, times, t_inf=t_inf, frames=frames, **options)
    print(f"{name}: the true error at the stop is {np.median(error_at_stop(fooled[name])):.0e}")

# %% tags=["hide-input"]
fig, axes = plots.panels(*twins, height=3.5, sharey=True)
data = {}
for ax, run, key in zip(axes, fooled.values(), ["copy", "stable"], strict=True):
    for method, color in ("direct", "black"), ("indirect", ACCENT):
        delta = data[f"{key}_{method}"] = np.maximum(run.delta(method).max(axis=2), 1e-16)
        plots.ensemble(run.times, delta, color=color, label=method, ax=ax)
    plots.tolerance_line(tolerance, ax=ax).set(xlabel="$t$", ylabel=r"largest $\Delta$")
report.figure(
    plots.legend_below(fig),
    "fooling_the_rule",
    alt="With either specially chosen twin, the indirect Delta crosses the tolerance long before "
    "the direct one, which is the true error.",
    times=run.times,
    **data,
)

# %% [markdown]
# In both panels the twins cross the tolerance while the true error is still far above it. In (b)
# nothing looks suspicious at the start, and the rule stops with only a fraction of the digits that
# it promised.
#
# But look at what that took: we had to know a CLV before we began. Random frames are most unlikely
# to start so well matched. The practical lesson is (a): draw the twin afresh, and never derive it
# from the first frame.
#
# ## Three things to remember
#
# 1. The length of a transient belongs to the segment of orbit. A sticky segment can take many times
#    the average.
# 2. No fixed guess is both cheap and safe. The rule pays for a twin, and spends time only where the
#    orbit demands it.
# 3. The tolerance estimates the error and does not bound it. Ask for a few spare digits, and draw
#    the twin independently.
#
# ## Exercises
#
# **Exercise 1.** Relax the tolerance to $10^{-6}$. The typical transient roughly halves. Does the
# slowest? Think of panel (b) of the slowest start, and then use (1).
#
# <details><summary>Solution</summary>
#
# It does not. Most of the slowest transient is spent near an island, with little progress, and a
# looser tolerance hardly shortens that. What it saves is mostly part of the normal convergence that
# follows.
#
# </details>

# %% tags=["solution"]
for level in 1e-12, 1e-6:
    ends = np.searchsorted(record, growth + np.log(1 / level)).clip(max=len(growth) - 1)
    lengths = survey.times[ends] - survey.times
    print(f"tolerance {level:.0e}: median {np.median(lengths):.0f}, slowest {lengths.max():.0f}")

# %% [markdown]
# **Exercise 2.** You need the vectors to $10^{-8}$, and can accept a miss in about one run of a
# thousand. Which tolerance does the $1/r$ argument suggest, and what do the extra digits cost in
# Hénon-Heiles?
#
# <details><summary>Solution</summary>
#
# A miss by a factor $r$ has a chance of order $1/r$, so take $r = 1000$ and a tolerance of
# $10^{-11}$. Three more digits cost $\ln(1000) / \chi_1$, or about 54 time units, on top of
# $\ln(10^8) / \chi_1 \approx 145$. This is only a rough guide: the constant in front of $1/r$
# depends on the system and the segment.
#
# </details>
#
# **Exercise 3.** Build the twin with the *unstable* vector in place of $\mathbf v_4$, as `Q + v_1`.
# Is the rule still fooled? *Hint:* add $\mathbf v_1$ to (2), and rescale the result to the same
# form.
#
# <details><summary>Solution</summary>
#
# No. The sum is $2\mathbf v_1 + a\,\mathbf v_2 + \dots$, which is the same line as
# $\mathbf v_1 + \frac{a}{2}\mathbf v_2 + \dots$, so $a$ has changed. The twins then have different
# errors, as random ones do, and the true error at the stop is near the tolerance again.
#
# </details>

# %% tags=["solution"]
v_1 = here.vectors[0, :, :1]
frames = np.stack([Q, Q + v_1], axis=1)
other_twins = clvlib.forward_convergence(hh, x0, times, t_inf=t_inf, frames=frames, **options)
print(f"the true error at the stop is {np.median(error_at_stop(other_twins)):.0e}")

# %% [markdown]
# You have now built and tested all of the paper. Next:
# [beyond the paper](09_beyond_the_paper.ipynb), or straight to
# [your own system](10_your_own_system.ipynb).
#
# ## Appendix: the oscillators, and the paper's claims
#
# The [three oscillators](05_three_oscillators_forward.ipynb) have a fast pair of subspaces and a
# slow pair, which we time separately. Their transients are long, so it is enough to orthonormalise
# and compare every five time units. The Hénon-Heiles transients above are timed to one time unit,
# and a backward one that has not ended after 15 average transients counts as infinitely slow.

# %% tags=["hide-input"]
oscillators = systems.three_oscillators()
osc_x0 = np.append(np.zeros(3), np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3])))
length = 10_000 * n_oscillator_stretches
lessons.stop_if_escaping(report, oscillators, osc_x0, length, None, lessons.OSCILLATORS_ESCAPE)
path = clvlib.orbit(oscillators, osc_x0, length, every=10_000)
slower = forward_histories(
    oscillators, path.states[1:], multiplicities=(1, 1, 2, 1, 1), interval=oscillator_interval
)
fast_pair, slow_pair = (
    np.array([h.times[(h.delta[:, pair].max(axis=1) < tolerance).argmax()] for h in slower])
    for pair in ([0, 3], [1, 2])
)
osc_cases = {
    "Oscillators, forward, i = 1, 4": (fast_pair, (800, 1100)),
    "Oscillators, forward, i = 2, 3": (slow_pair, (7800, 8500)),
}
histograms(
    osc_cases,
    "stopping_times_three_oscillators",
    alt="Stopping times of the oscillators' fast pair peak near 1200, and those of the "
    "slow pair near 3500. Both have long tails, and the paper's range for the slow "
    "pair lies in its tail.",
)

# %% [markdown]
# ### The paper's stopping times
#
# Each of the paper's ranges of stopping times, or *windows* in the verdicts below, is the spread of
# 20 simulations on a single segment, so it is one draw from such a distribution. We ask whether it
# is an *ordinary* draw: do at least 2.5% of segments reach it from either side? One honest draw in
# twenty fails that test, so "differs" would mean that the paper's segment was unusual, not that its
# number is wrong.
#
# For a window out in the tail, the share rests on a few segments. Its confidence interval is then
# wide, and if it contains 2.5% we leave the matter undecided. It is wider still if the slow
# segments come in a row, since they are then one event and not many. That is why `make paper`
# times ten times as many Hénon-Heiles segments as we do by default.

# %% tags=["hide-input"]
cases = hh_cases | osc_cases
places = ["3.1.1, Fig. 3", "3.1.2, Fig. 7", "3.2.1, Fig. 9", "3.2.1, Fig. 9"]
if as_in_paper:
    for (name, (stops, (first, last))), where in zip(cases.items(), places, strict=True):
        as_slow, as_fast = verdicts.share(stops >= first), verdicts.share(stops <= last)
        report.claim(
            f"{name}: the time for Delta to reach 1e-12",
            paper=f"{first} to {last}, on one segment",
            rerun=f"{as_slow:.1%} need {first} or more, and {as_fast:.1%} need {last} or less",
            criterion="the window is an ordinary one: each share is at least 2.5%",
            holds=verdicts.all_of(as_slow.within(low=0.025), as_fast.within(low=0.025)),
            where=f"Sect. {where}",
            scale=f"{len(stops)} segments, one pair of estimates on each",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ### The sticky orbit
#
# The paper mentions a sticky orbit that needed almost 1000 time units, but gives no initial
# condition. Finding a slow segment of our own does not test that number, since a longer search
# tends to find a slower one. We can only say how common such long transients are, so this claim
# is listed apart, and is not counted.

# %% tags=["hide-input"]
if as_in_paper:
    report.claim(
        "Hénon-Heiles, forward: a sticky orbit converges far more slowly",
        paper="almost 1000 time units, on an orbit that is not given",
        rerun=f"{verdicts.share(forward >= 900):.1%} of segments need 900 or more; "
        f"the slowest that a search found needs {sticky_stop:.0f}",
        criterion="none: without the orbit, this cannot be rerun",
        holds=None,
        testable=False,
        where="Sect. 3.1.1",
        scale=f"{len(forward)} segments, and a search of {2000 * n_stretches:.0e} time units",
    )
