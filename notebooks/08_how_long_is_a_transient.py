# ---
# jupyter:
#   clvlib:
#     cost: 30
#     paper:
#       n_oscillator_stretches: 400
#       n_stretches: 600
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
# # How long is a transient?
#
# Each of the paper's experiments follows many seeds on *one* stretch of orbit, and the seeds finish
# close together. It is tempting to write that time down and use it ever after. This notebook shows
# why not. We time the transients on hundreds of stretches, hunt for a very slow one, put a price on
# guessing, and finally try to fool the stopping rule itself.
#
# Along the way we judge the convergence times in [the paper](https://arxiv.org/abs/2512.23002) by
# du Plessis, Hillebrand and Skokos. It warns that they vary, mentions a sticky orbit, and notes
# that twins can be contrived to agree too soon. The experiments here, and equations (1) to (3), are
# ours.

# %%
import numpy as np

import clvlib
from clvlib import plots, systems
from clvlib.running import start, verdicts

# %% tags=["parameters"]
energy: float = 1 / 6  # of the Henon-Heiles orbit
x: float = 0.0  # its initial condition; px follows from the energy
y: float = 0.54  # its initial condition
py: float = -0.06  # its initial condition
dt: float = 0.025  # its step
oscillator_energy: float = 0.09  # shared equally by the three oscillators
n_stretches: int = 300  # how many Henon-Heiles stretches are timed
n_oscillator_stretches: int = 200  # the same for the three oscillators
oscillator_interval: float = 5  # the time between two comparisons of their frames
t_inf: float = 1e4  # the head start of the direct method's reference
n_seeds: int = 200  # how many pairs of frames test the stopping rule
tolerance: float = 1e-12  # the distance that counts as converged
seed: int = 0  # for the random frames

# %%
report = start("08_how_long_is_a_transient", globals())
plots.use_style()
as_in_paper = np.allclose((energy, x, y, py, dt), (1 / 6, 0, 0.54, -0.06, 0.025), 0, 1e-9)
as_in_paper &= abs(oscillator_energy - 0.09) < 1e-9 and tolerance == 1e-12
as_in_paper &= min(n_stretches, n_oscillator_stretches) >= 200

# %% [markdown]
# ## Hundreds of stretches
#
# We follow the Hénon-Heiles orbit once, and start a stretch every 2000 time units. Those points are
# chosen by the clock alone, so they are a fair sample of where a computation might begin. The
# integration is that of [notebook 03](03_henon_heiles_forward.ipynb).

# %%
hh = systems.henon_heiles()
x0 = hh.on_shell(energy=energy, x=x, y=y, py=py)
options = dict(multiplicities=(1, 2, 1), dt=dt)
try:
    survey = clvlib.covariant_vectors(hh, x0, 2000 * n_stretches, every=10, seed=seed, **options)
except clvlib.ConvergenceError:
    print("A transient never ended, so this orbit is regular or very nearly so, and there is")
    print("nothing to time. Raise the energy or move the start.")
    raise SystemExit from None

points, gap = survey.states[:-1:200], survey.exponents[0]
needed = np.log(1 / tolerance)
print(f"the gap is {gap:.3f}, so an average stretch should need about {needed / gap:.0f}")

# %% [markdown]
# On each stretch we let the indirect method stop the forward transient, and keep the history of
# $\Delta$. For the backward transient, with the [center correction](07_center_correction.ipynb), we
# note when a pair first agrees; one that has not done so after 15 average transients counts as
# infinitely slow. Both are timed to one time unit.


# %%
def forward_histories(system, points, **options):
    options |= dict(tolerance=tolerance, max_transient=1e7)
    return [
        clvlib.covariant_vectors(system, point, 1, seed=seed + n, **options).forward_delta
        for n, point in enumerate(points)
    ]


histories = forward_histories(hh, points, **options)
forward = np.array([history.times[-1] for history in histories])

grid = np.geomspace(0.4, 15, 30) * needed / gap


def backward_stop(point, seed):
    def stop_among(times):
        run = clvlib.backward_convergence(
            hh, point, times, n_seeds=1, seed=seed, max_transient=1e7, **options
        )
        return run.stopping_times("indirect", tolerance)[0]

    # A coarse grid can step over the first crossing, so we repeat the run and look at every time.
    roughly = min(stop_among(grid), grid[-1])
    return stop_among(np.append(np.arange(roughly + 1), grid[-1]).clip(max=grid[-1]))


backward = np.array([backward_stop(point, seed + n) for n, point in enumerate(points)])

# %% [markdown]
# The [three oscillators](05_three_oscillators_forward.ipynb) have a fast pair of subspaces and a
# slow pair, which we time separately. Their transients are long, so it is enough to orthonormalise
# and compare every five time units.

# %%
oscillators = systems.three_oscillators()
osc_x0 = np.append(np.zeros(3), np.sqrt(2 * (oscillator_energy / 3) / np.sqrt([1, 2, 3])))
path = clvlib.orbit(oscillators, osc_x0, 10_000 * n_oscillator_stretches, every=10_000)
slower = forward_histories(
    oscillators, path.states[1:], multiplicities=(1, 1, 2, 1, 1), interval=oscillator_interval
)
fast_pair, slow_pair = (
    np.array([h.times[(h.delta[:, pair].max(axis=1) < tolerance).argmax()] for h in slower])
    for pair in ([0, 3], [1, 2])
)

cases = {  # the stopping times, and the paper's window
    "Hénon-Heiles, forward": (forward, (200, 270)),
    "Hénon-Heiles, backward": (backward, (580, 800)),
    "Oscillators, forward, i = 1, 4": (fast_pair, (800, 1100)),
    "Oscillators, forward, i = 2, 3": (slow_pair, (7800, 8500)),
}
print(f"{'':<31}" + "".join(f"{q:>8}" for q in ("fastest", "2.5%", "median", "97.5%", "slowest")))
for name, (stops, _) in cases.items():
    row = np.percentile(stops, [0, 2.5, 50, 97.5, 100], method="nearest")
    print(f"{name:<31}" + "".join(f"{value:8.0f}" for value in row))
report.record(median_forward=np.median(forward), slowest_forward=forward.max())

# %%
for label, names in ("henon_heiles", list(cases)[:2]), ("three_oscillators", list(cases)[2:]):
    fig, axes = plots.panels(*names, height=2.8, sharex=True, sharey=True)
    finite = np.concatenate([cases[name][0] for name in names])
    finite = finite[np.isfinite(finite)]
    bins = np.geomspace(finite.min() / 1.05, finite.max() * 1.05, 40)
    for ax, name in zip(axes, names, strict=True):
        stops, window = cases[name]
        ax.hist(stops[np.isfinite(stops)], bins)
        if as_in_paper:
            ax.axvspan(*window, color=plots.COLORS[3], alpha=0.4, zorder=0, label="the paper")
            axes[0].legend(loc="upper right")
        ax.set(xscale="log", xlabel="stopping time", ylabel="stretches")
        ticks = [
            m * 10**e for e in range(1, 7) for m in (1, 2, 5) if bins[0] < m * 10**e < bins[-1]
        ]
        ax.set_xticks(ticks, map(str, ticks))
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    report.figure(fig, f"stopping_times_{label}", a=cases[names[0]][0], b=cases[names[1]][0])

# %% [markdown]
# The time axes are logarithmic, and even so the distributions lean to the right. A stretch can be
# only a little faster than average, but it can be many times slower.
#
# At the paper's settings, orange bands mark its windows. Each is the spread of 20 seeds on a single
# stretch, so it is one draw from such a distribution. We ask whether it is an *ordinary* draw: do
# at least 2.5% of stretches reach it from either side? One honest draw in twenty fails that test,
# so "differs" would mean that the paper's stretch was unusual, not that its number is wrong. For a
# window out in the tail, the share rests on a handful of stretches. Its confidence interval is then
# wide, and if it contains 2.5% we leave the matter undecided. It is wider still if the slow
# stretches come in a row, since they are then one event and not many.

# %%
places = ["3.1.1, Fig. 3", "3.1.2, Fig. 7", "3.2.1, Fig. 9", "3.2.1, Fig. 9"]
if as_in_paper:
    for (name, (stops, (first, last))), where in zip(cases.items(), places, strict=True):
        as_slow, as_fast = verdicts.share(stops >= first), verdicts.share(stops <= last)
        report.claim(
            f"{name}: the time for Delta to reach 1e-12",
            paper=f"{first} to {last}, on one stretch",
            rerun=f"{as_slow:.1%} need {first} or more, and {as_fast:.1%} need {last} or less",
            criterion="the window is an ordinary one: each share is at least 2.5%",
            holds=verdicts.all_of(as_slow.within(low=0.025), as_fast.within(low=0.025)),
            where=f"Sect. {where}",
            scale=f"{len(stops)} stretches, one pair of estimates on each",
        )
else:
    print("These are not the paper's settings, so nothing is compared with it.")

# %% [markdown]
# ## What makes a stretch slow?
#
# Forgetting is paid for in stretching. Let $\gamma(t)$ be the momentary growth rate of the unstable
# vector, whose long-time average is $\lambda_1$. The center grows hardly at all, so a transient
# that starts at $t_0$ should end after the time $\tau$ for which
#
# $$
# \int_{t_0}^{t_0 + \tau} \gamma(t)\,dt = \ln\frac{1}{\text{tolerance}}. \tag{1}
# $$
#
# The survey recorded $\gamma$ along the whole orbit. So we can solve (1) for *every* starting point
# at no further cost, check it on the stretches that we timed, and pick out the slowest of all.

# %%
growth = np.append(0, np.cumsum(survey.growth_rates[:, 0] * np.diff(survey.times)))
ends = np.searchsorted(np.maximum.accumulate(growth), growth + needed)
predicted = survey.times[np.minimum(ends, len(growth) - 1)] - survey.times
sticky_start, tau = survey.states[predicted.argmax()], predicted.max()

sticky = clvlib.forward_convergence(
    hh, sticky_start, np.linspace(0, 1.5 * tau, 601), n_seeds=10, seed=seed, **options
)
sticky_stop = np.median(sticky.stopping_times("indirect", tolerance))
print(f"the slowest of {len(predicted)} starts: predicted {tau:.0f}, measured {sticky_stop:.0f}")

fig, (left, right) = plots.panels("The timed stretches", "The slowest stretch")
left.plot(predicted[:-1:200], forward, ".", markersize=4)
left.axline((0, 0), slope=1, color="black", linestyle=":")
left.set(xlabel=r"$\tau$ from (1)", ylabel="measured stopping time")
plots.convergence(sticky, ax=right, subspaces=[0, 1], tolerance=tolerance)
report.figure(
    fig,
    "slow_stretches",
    predicted=predicted[:-1:200],
    measured=forward,
    times=sticky.times,
    indirect=sticky.indirect,
)

# %% [markdown]
# The dots in (a) follow the dotted diagonal: a slow transient is a stretch with little stretching.
# In (b), the descent stalls for a long time. Where is the orbit meanwhile? We mark its crossings of
# $x = 0$ on the Poincaré section.


# %%
def section(point, length):
    """The points (y, py) at which the orbit crosses x = 0 from the left."""
    step = survey.settings["dt"]
    states = clvlib.orbit(hh, point, length, dt=step, interval=4 * step).states
    crosses = (states[:-1, 0] < 0) & (states[1:, 0] >= 0)
    a, b = states[:-1][crosses], states[1:][crosses]
    return (a + (b - a) * a[:, :1] / (a[:, :1] - b[:, :1]))[:, [1, 3]]


sea, shore = section(x0, 5e4), section(sticky_start, tau)
fig, (ax,) = plots.panels("Where the slowest stretch goes", height=3.8)
ax.plot(*sea.T, ".", color="0.7", markersize=1, rasterized=True, label="a long orbit")
ax.plot(*shore.T, ".", color=plots.COLORS[1], markersize=3, label="the slowest stretch")
ax.set(xlabel="$y$", ylabel="$p_y$")
ax.legend(loc="upper left", bbox_to_anchor=(0.62, 1.04), markerscale=3)
report.figure(fig, "sticky_section", sea=sea, shore=shore)

# %% [markdown]
# The orbit is *sticky*: it clings to the edge of regular islands, and for a while behaves almost
# like a regular orbit. The paper mentions such an orbit, which needed almost 1000 time units, but
# gives no initial condition. Finding a slow stretch of our own does not test that number, since a
# longer search tends to find a slower one. We can only say how common such waits are.

# %%
report.record(sticky_stop=sticky_stop if np.isfinite(sticky_stop) else None)
if as_in_paper:
    report.claim(
        "Hénon-Heiles, forward: a sticky orbit converges far more slowly",
        paper="almost 1000 time units, on an orbit that is not given",
        rerun=f"{verdicts.share(forward >= 900):.1%} of stretches need 900 or more; "
        f"the slowest that a search found needs {sticky_stop:.0f}",
        criterion="none: without the orbit, this cannot be rerun",
        holds=None,
        where="Sect. 3.1.1",
        scale=f"{len(forward)} stretches, and a search of {2000 * n_stretches:.0e} time units",
    )

# %% [markdown]
# ## The price of a guess
#
# Suppose that we fix the length $T$ of the forward transient anyway. The histories tell us how
# often that would fall short, and how badly. We count cost in intervals over which one frame is
# integrated. A guess costs $T$. The indirect method carries two frames, so it costs $2\tau$.


# %%
def error_after(history, guess):
    """Delta when a transient of this length ends; the tolerance, if it had already converged."""
    delta = history.delta.max(axis=1)[np.searchsorted(history.times, guess, side="right") - 1]
    return max(delta, tolerance)


guesses = np.round(np.array([1, 1.5, 2, 3, 5, 10]) * needed / gap)
print(f"{'':<16}mean cost   too short   worst Delta")
for guess in guesses:
    worst = max(error_after(history, guess) for history in histories)
    print(f"guess T = {guess:<6.0f}{guess:9.0f}{np.mean(forward > guess):12.1%}{worst:14.0e}")
print(f"indirect method {2 * forward.mean():9.0f}{0:12.1%}{tolerance:14.0e}")

# %% [markdown]
# The first guess is the one that the gap suggests, and it fails on a large share of the stretches.
# Longer guesses fail less often, but the few failures can still be gross, and every other run pays
# for the margin. (On a sticky stretch $\Delta$ can climb again, so the worst case need not improve
# from row to row.) Worse, a guess that has failed looks just like one that has not. The indirect
# method spends its time only where the orbit demands it. Its own row is perfect by construction,
# since the table judges by the indirect $\Delta$. We look at its true error next.
#
# ## Direct or indirect?
#
# The direct method carries two frames as well, and must first bring its reference through the head
# start:
#
# $$
# \text{cost}_\text{indirect} = 2\tau, \qquad \text{cost}_\text{direct} = T_\infty + 2\tau. \tag{2}
# $$
#
# And $T_\infty$ is itself a guess, which must exceed the longest transient that we fear. What does
# the extra cost buy? It shows the true error at the moment when the indirect method says "stop". We
# look at that moment for many pairs of frames, all on one stretch.

# %%
probe = clvlib.forward_convergence(hh, x0, grid, t_inf=t_inf, n_seeds=1, seed=seed, **options)
horizon = min(2 * probe.stopping_times("direct", tolerance)[0], grid[-1])
times = np.linspace(0, horizon, 201)
fair = clvlib.forward_convergence(hh, x0, times, t_inf=t_inf, n_seeds=n_seeds, seed=seed, **options)


def error_at_stop(result):
    """The direct Delta of each seed, when the indirect method stops it."""
    stops = result.stopping_times("indirect", tolerance)
    done = np.flatnonzero(np.isfinite(stops))
    return result.direct[done, np.searchsorted(result.times, stops[done])].max(axis=1)


excess = error_at_stop(fair) / tolerance
if not excess.size:
    print("The stretch after t_inf is too slow for this test: change t_inf to choose another.")
    raise SystemExit

# %%
cost = 2 * forward.mean()
for name, lead in ("this notebook's", t_inf), ("the paper's", 1e7):
    print(f"with {name} T_inf, direct costs {(lead + cost) / cost:.0f} times as much as indirect")
print(f"\ntrue error at the stop, in tolerances: median {np.median(excess):.1f}")
for factor in 1, 10, 100:
    print(f"  above {factor:>3}: {np.sum(excess > factor)} of {len(excess)} pairs")

# %% [markdown]
# The indirect method is not a rigorous bound. In notebook 03 we wrote the errors of two frames as
# $a\,\eta(t)$ and $\tilde a\,\eta(t)$; the rule sees only their difference, and is too hopeful by a
# factor $r$ when $a$ and $\tilde a$ agree to one part in $r$. By that argument the chance falls
# like $1/r$. So set the tolerance a few digits below the accuracy that you need, which is far
# cheaper insurance than a reference. The counts above belong to one stretch, though. Twins start at
# the same time, so an unlucky start can mislead all seeds at once, as
# [notebook 09](09_beyond_the_paper.ipynb) shows.
#
# ## Fooling the rule
#
# What chance seldom does, we can do on purpose. The triangle inequality runs only one way: two
# frames near the truth are near each other, but two frames near each other may be anywhere. Here
# are two ways to build a treacherous twin $\tilde G$ from a frame $G$.
#
# The crude way is to copy it, with a tiny change. The subtle way changes it a lot, but only along
# the stable vector $s$:
#
# $$
# \tilde g_j = g_j + (s^\top J g_j)\,s, \tag{3}
# $$
#
# where $J$ is the matrix of the symplectic product, as in
# [notebook 07](07_center_correction.ipynb). The difference then dies at the rate
# $\lambda_1 - \lambda_3 = 2\lambda_1$, while the error that both frames share, in the center plane,
# dies only at the rate $\lambda_1$.

# %%
rng = np.random.default_rng(seed)
g, noise = 2 * rng.random((2, 10, 4, 4)) - 1
here = clvlib.covariant_vectors(hh, fair.states[0], 1, at_x0=True, max_transient=1e7, **options)
s = here.vectors[0, :, -1:]
s_j_g = (s[:2] * g[:, 2:] - s[2:] * g[:, :2]).sum(axis=1, keepdims=True)
twins = {"A near copy": g + 1e-8 * noise, "A change along the stable vector": g + s_j_g * s}

fig, axes = plots.panels(*twins, sharey=True)
data = {}
for ax, (name, twin), key in zip(axes, twins.items(), ["copy", "stable"], strict=True):
    frames = np.stack([g, twin], axis=1)
    fooled = clvlib.forward_convergence(hh, x0, times, t_inf=t_inf, frames=frames, **options)
    for j, method in enumerate(["direct", "indirect"]):
        delta = data[f"{key}_{method}"] = np.maximum(fooled.delta(method).max(axis=2), 1e-16)
        ax.semilogy(fooled.times, delta.T, color=plots.COLORS[j], linewidth=0.4, alpha=0.4)
        ax.semilogy(fooled.times, np.exp(np.log(delta).mean(axis=0)), lw=2, label=method)
    ax.axhline(tolerance, color="black", linestyle="--", linewidth=1)
    ax.set(xlabel="$t$", ylabel=r"largest $\Delta$")
    ax.legend(loc="upper right")
    print(f"{name}: the true error at the stop is {np.median(error_at_stop(fooled)):.0e}")
report.figure(fig, "fooling_the_rule", times=fooled.times, **data)

# %% [markdown]
# In both panels the indirect distance crosses the dashed line while the true error is still far
# above it. In (b) nothing looks suspicious at the start, and the rule stops with only a fraction
# of the digits that it promised.
#
# But look at what that took: we had to know a covariant vector before we began. Random frames are
# most unlikely to start so well matched. The practical lesson is (a): draw the twin afresh, and
# never derive it from the first frame or from the same seed.
#
# ## Things to try
#
# 1. Set `tolerance` to `1e-6`. The typical transient halves. Does the slowest one?
# 2. Lower `energy` to 0.14, where the islands are larger, and start outside them at `y = -0.15`,
#    `py = 0`. What happens to the table of guesses?
# 3. Raise `n_stretches` to 2000, and plot `np.sort(predicted)` against its rank on logarithmic
#    axes. Does the tail look exponential, or like a power law?
# 4. In (3), use the unstable vector, `here.vectors[0, :, :1]`. Is the rule still fooled?
#
# Next: [beyond the paper](09_beyond_the_paper.ipynb), or straight to
# [your own system](10_your_own_system.ipynb).
